"""The rows of a sheet in an Excel workbook, with the saved values of its formulas."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from common.errors import InputError, suggestion
from common.files.text import check_file
from femtobed.scenarios.numerals import UNSAVED, holds_value
from femtobed.scenarios.source import Source


def read_sheet(source: Source, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row as text, with the row's number."""
    import openpyxl

    path = source.path
    check_file(path)
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            uncomputed = _asks_to_be_computed(file)
            saved = openpyxl.load_workbook(file, read_only=True, data_only=True)
            written = openpyxl.load_workbook(file, read_only=True)
            for sheet in (*saved.worksheets, *written.worksheets):
                sheet.reset_dimensions()  # Some writers state them wrongly.
            if (title := _choose_sheet(written, source, notes)) is None:
                return
            rows = zip(saved[title].rows, written[title].rows, strict=True)
            for number, pair in enumerate(rows, start=1):
                yield number, [_text(*cell, uncomputed) for cell in zip(*pair, strict=True)]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and ZIP readers raise.
        raise InputError(f"{path}: the workbook cannot be read ({error}). Save it again.") from None


def _choose_sheet(book: Any, source: Source, notes: list[str]) -> str | None:
    path = source.path
    titles = [
        sheet.title
        for sheet in book.worksheets
        if any(value not in (None, "") for row in sheet.values for value in row)
    ]
    if source.sheet is None and len(titles) > 1:
        numeric = [title for title in titles if _holds_numbers(book[title])]
        if len(numeric) == 1:
            notes.append(f"{path.name}: only the sheet {numeric[0]!r} holds numbers, and is read.")
            return str(numeric[0])
        raise InputError(
            f"{path}: there are several sheets ({', '.join(titles)}). Name one: "
            f'{{ file = "{path.name}", sheet = "{(numeric or titles)[0]}" }}.'
        )
    if source.sheet is not None and source.sheet not in titles:
        raise InputError(
            f"{path}: no sheet {source.sheet!r} holds anything. {suggestion(source.sheet, titles)}"
        )
    return source.sheet or next(iter(titles), None)


def _holds_numbers(sheet: Any) -> bool:
    cells = (cell for row in sheet.rows for cell in row)
    return any(cell.data_type == "f" or holds_value(str(cell.value)) for cell in cells)


def _asks_to_be_computed(file: IO[bytes]) -> bool:
    """Whether `fullCalcOnLoad` is set. openpyxl says that it is even where it is absent."""
    with zipfile.ZipFile(file) as archive:
        return any(
            re.search(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""", archive.read(name))
            for name in archive.namelist()
            if re.fullmatch(r"(.*/)?workbook\d*\.xml", name)
        )


def _text(saved: Any, written: Any, uncomputed: bool) -> str:
    if written.data_type == "f":
        # A library cannot compute a formula. It saves nothing, or 0, and asks Excel to do so.
        empty_text = saved.data_type in ("str", "s", "inlineStr")
        if (saved.value is None and not empty_text) or (uncomputed and saved.value == 0):
            return f"{UNSAVED}{getattr(written.value, 'text', written.value)}"
    return "" if saved.value is None else str(saved.value)
