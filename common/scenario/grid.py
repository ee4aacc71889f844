"""Delimited text and spreadsheets as rows of text, and the numbers in them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common.errors import InputError, suggestion
from common.game.network import Array
from common.scenario.files import Source, check_file, read_text
from common.scenario.values import check_size

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_EMPTY = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.I)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2},\d{3}")
_COMPLEX = re.compile(r"\(?[-+]?[\d.][-+\d.e ]*[ij]\)?", re.I)
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_LIKE_A_NUMBER = re.compile(r"[-+(]?[.,]?\d[-+\d.,eij)]*( ?(dbm?|m?w|%))?|[-+]?(inf|nan)", re.I)


class Row(NamedTuple):
    number: int
    """As an editor shows it."""
    cells: list[str]
    commented: bool = False


@dataclass
class Grid:
    """The rows that hold anything. Empty columns at either side are left off."""

    source: Source
    rows: list[Row]
    delimiter: str = ""

    def place(self, row: Row, column: str) -> str:
        return f"{self.source.path}, row {row.number}, {column}"

    def numbers(self, rows: list[Row], columns: dict[int, str]) -> Array:
        """Those columns of those rows as a matrix. `columns` gives each a name for messages."""
        check_size((len(rows), len(columns)), str(self.source.path))
        matrix = np.empty((len(rows), len(columns)))
        for position, row in enumerate(rows):
            texts = [row.cells[i] if i < len(row.cells) else "" for i in columns]
            try:
                if self._decimal_comma or "_" in "".join(texts):
                    raise ValueError
                matrix[position] = list(map(float, texts))
            except ValueError:
                matrix[position] = [
                    self._number(text, row, column)
                    for text, column in zip(texts, columns.values(), strict=True)
                ]
        return matrix

    @cached_property
    def _decimal_comma(self) -> bool:
        """Whether the file shows that a comma is its decimal mark."""
        if self.source.decimal:
            return self.source.decimal == ","
        texts = (plain(c) for row in self.rows if not row.commented for c in row.cells if "," in c)
        return any(
            _WITH_COMMA.fullmatch(text)
            and (self.delimiter == ";" or not _THOUSANDS.fullmatch(text))
            for text in texts
        )

    def _number(self, written: str, row: Row, column: str) -> float:
        text = plain(written)
        if text.lower() in _EMPTY:
            return np.nan
        if self._decimal_comma and "." not in text:
            text = text.replace(",", ".")
        elif self._decimal_comma and _THOUSANDS.fullmatch(text.replace(".", ",")):
            text = text.replace(".", ",")
        if _NUMBER.fullmatch(text):
            return float(text)
        if _THOUSANDS.fullmatch(text):
            remedy = 'is ambiguous. Drop thousands separators, or give the file decimal = ",".'
        elif _COMPLEX.fullmatch(text):
            remedy = "is a complex amplitude, and femtobed needs power gains. Save abs(h)**2."
        else:
            remedy = "is not a number. Write it like -93.2 or 1e-9, with no unit."
        raise InputError(f"{self.place(row, column)}: {written[:40]!r} {remedy}")


def plain(text: str) -> str:
    """A number's text, rid of typography."""
    if text.isascii():
        return text
    # NFKC would turn 10⁵ into 105, so only full-width forms are folded.
    folded = (unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in text)
    return "".join(folded).translate(_MINUS_SIGNS).replace("∞", "inf")


def looks_numeric(text: str) -> bool:
    """Whether the text stands for a number, even a bad or a missing one."""
    if text.lower() in _EMPTY:
        return bool(text)
    return bool(_LIKE_A_NUMBER.fullmatch(plain(text)) or _SHEET_ERROR.fullmatch(text))


def is_data(row: Row) -> bool:
    """Whether most of a row is numbers, besides any label."""
    cells = [cell for cell in row.cells[1:50] if cell] or row.cells[:1]
    mistyped = len(row.cells) == 1 and re.fullmatch(r"[-+.]*\d\S*", plain(row.cells[0]))
    return bool(mistyped) or 2 * sum(map(looks_numeric, cells)) >= len(cells)


def is_index(labels: Sequence[str]) -> bool:
    """Whether these are the row numbers that pandas or R writes."""
    return any(list(labels) == [str(i + first) for i in range(len(labels))] for first in (0, 1))


def read_grid(source: Source, notes: list[str]) -> Grid:
    suffix = source.path.suffix.lower()
    if suffix in (".xls", ".ods", ".pkl", ".pickle"):
        raise InputError(f"{source.path}: {suffix} files are not read. Save it as .xlsx or .csv.")
    if suffix in (".xlsx", ".xlsm"):
        rows = _trim(_sheet_rows(source), source.path)
        width = max(len(row.cells) for row in rows if not row.commented)
        for row in rows:  # A sheet does not store the empty cells at the end of a row.
            row.cells.extend([""] * (0 if row.commented else width - len(row.cells)))
        return Grid(source, rows)
    text = read_text(source.path, notes, source.encoding)
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text, source)
    return Grid(source, _trim(_text_rows(text, delimiter, source.path), source.path), delimiter)


def _find_delimiter(text: str, source: Source) -> str:
    """Judge by the last lines, since titles and headers stand first. A space is any whitespace."""
    sample = text if len(text) < 2**20 else text[-(2**20) :].partition("\n")[2]
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in sample.split("\n")]
    lines = [plain(line) for line in lines if line.strip() and not line.startswith("#")]
    last = lines[-8:]
    for delimiter in "\t;|":
        # A tab that only pads the ends of lines divides nothing.
        if 2 * sum(delimiter in line.strip("\t") for line in last) > len(last):
            return delimiter
    if not any("," in line for line in last):
        return " "

    # Commas divide the columns, unless they are the decimal marks of whitespace text.
    def all_numbers(words: list[str]) -> bool:
        return all(_WITH_COMMA.fullmatch(word) or _NUMBER.fullmatch(word) for word in words)

    data = [line for line in lines if all_numbers(line.split()[1:] or line.split())]
    if last[-1] not in data or any("," in line for line in lines if line not in data):
        return ","
    if source.decimal:
        return " " if source.decimal == "," else ","
    # Whole numbers in two columns are a matrix of two cells, or numbered cells with a value each.
    pairs = [line.split(",") for line in lines if re.fullmatch(r"\S+,\d+", line)]
    numbered = len({left for left, _ in pairs if left.isdigit()}) == len(pairs) > 1
    if len(pairs) == len(lines) and (numbered or len(pairs) == 2):
        raise InputError(
            f'{source.path}: {data[0]!r} may be one number or two. Give the file decimal = "," '
            'for one, or decimal = "." for two.'
        )
    return "," if len(lines) == 1 and " " not in lines[0] else " "


def _text_rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[^\S\n]*([#%][^\S\n]*)?", lambda m: "#" if m[1] else "", text)
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotes.") from None


def _sheet_rows(source: Source) -> Iterator[Row]:
    import openpyxl

    path = source.path
    check_file(path)
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {s.title: s for s in book.worksheets if any(map(any, s.values))}
            if source.sheet is None and len(sheets) > 1:
                raise InputError(
                    f"{path}: there are several sheets ({', '.join(sheets)}). Name one: "
                    f'{{ file = "{path.name}", sheet = "{next(iter(sheets))}" }}.'
                )
            if source.sheet is not None and source.sheet not in sheets:
                raise InputError(
                    f"{path}: no sheet {source.sheet!r} holds anything. "
                    f"{suggestion(source.sheet, sheets)}"
                )
            if not sheets:
                return
            title = source.sheet or next(iter(sheets))
            formulas = openpyxl.load_workbook(file, read_only=True)[title]
            for sheet in (sheets[title], formulas):
                sheet.reset_dimensions()  # Some writers state them wrongly.
            pairs = zip(sheets[title].values, formulas.values, strict=True)
            for number, (cells, written) in enumerate(pairs, start=1):
                # A formula with no saved value must not pass for a link that is not heard.
                shown = (w if c is None else c for c, w in zip(cells, written, strict=True))
                yield Row(number, ["" if cell is None else str(cell) for cell in shown])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and ZIP readers raise.
        raise InputError(f"{path}: the workbook cannot be read ({error}). Save it again.") from None


def _trim(raw: Iterable[Row], path: Path) -> list[Row]:
    rows = []
    for number, written, _ in raw:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in written]
        commented = bool(cells) and cells[0].startswith("#") and not looks_numeric(cells[0])
        if commented:
            cells[0] = cells[0].lstrip("# ")
        if any(cells):
            rows.append(Row(number, cells, commented))
            check_size((len(rows) - 2,), str(path))
    live = [row.cells for row in rows if not row.commented]
    if not live:
        raise InputError(f"{path}: the file holds no values. Put them in it, or name another.")
    left = min(next(i for i, cell in enumerate(cells) if cell) for cells in live)
    right = max(len(c) - next(i for i, cell in enumerate(reversed(c)) if cell) for c in live)
    return [
        row._replace(cells=_without_padding(row.cells) if row.commented else row.cells[left:right])
        for row in rows
    ]


def _without_padding(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]
