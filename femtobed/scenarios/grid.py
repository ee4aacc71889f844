"""Delimited text and spreadsheets as rows of text, and the numbers in them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common.errors import InputError
from common.game.network import Array
from femtobed.scenarios.formats.delimited import read_delimited
from femtobed.scenarios.formats.workbook import read_sheet
from femtobed.scenarios.numerals import (
    UNSAVED,
    holds_value,
    looks_numeric,
    parse_number,
    plain,
    shows_decimal_comma,
    unsaved_formula,
)
from femtobed.scenarios.source import Source
from femtobed.scenarios.values import MAX_CELLS, check_size

MOST_TITLE_ROWS = 50
_MOST_ROWS = 2 * MAX_CELLS


class Row(NamedTuple):
    number: int
    """As an editor shows it."""
    cells: list[str]
    commented: bool = False

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass
class Grid:
    """The rows that hold anything. Empty columns at either side are left off."""

    source: Source
    rows: list[Row]
    delimiter: str = ""

    def place(self, row: Row, column: str) -> str:
        return f"{self.source.path}, row {row.number}, {column}"

    def texts(self, rows: list[Row], position: int, column: str) -> list[str]:
        """One column of those rows. `column` is its name for messages."""
        texts = [row.cell(position) for row in rows]
        if UNSAVED in "".join(texts):
            first = next(i for i, text in enumerate(texts) if UNSAVED in text)
            raise InputError(f"{self.place(rows[first], column)}: {unsaved_formula(texts[first])}")
        return texts

    def numbers(self, rows: list[Row], columns: dict[int, str]) -> Array:
        """Those columns of those rows as a matrix. `columns` gives each a name for messages."""
        if len(columns) > 1:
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

    def rows_under(self, header: Row, notes: list[str]) -> list[Row]:
        """The rows of the table with that header."""
        rows = [row for row in self.rows if row.number > header.number and not row.commented]
        if not rows:
            raise InputError(f"{self.source.path}: no row follows the header. Add the values.")
        for row in rows:
            if any(row.cells[len(header.cells) :]):
                raise InputError(
                    f"{self.source.path}, row {row.number}: there are more values than headers. "
                    "Put names that hold the delimiter in quotes, and name every column."
                )
        self.note_left_out(header, rows, notes)
        return rows

    def note_left_out(self, header: Row | None, rows: list[Row], notes: list[str]) -> None:
        """Note each title or comment that has numbers where the `rows` that are read have them."""
        numeric = [i for i, cell in enumerate(rows[-1].cells) if holds_value(cell)]
        for row in self.rows:
            is_read = not row.commented and row.number >= rows[0].number
            if is_read or (header and row.number == header.number):
                continue
            alike = bool(numeric) and all(looks_numeric(row.cell(i)) for i in numeric)
            among_the_rows = row.number > (header or rows[0]).number
            if alike or (among_the_rows and len(row.cells) > 1 and is_data(row)):
                why = "starts with #" if row.commented else "stands above the table"
                notes.append(f"{self.source.path.name}, row {row.number} {why}: left out.")

    @cached_property
    def _decimal_comma(self) -> bool:
        """Whether the file shows that a comma is its decimal mark."""
        if self.source.decimal:
            return self.source.decimal == ","
        texts = (plain(c) for row in self.rows if not row.commented for c in row.cells if "," in c)
        return any(shows_decimal_comma(text, self.delimiter) for text in texts)

    def _number(self, written: str, row: Row, column: str) -> float:
        try:
            return parse_number(written, self._decimal_comma, self.source.amplitude)
        except ValueError as error:
            raise InputError(f"{self.place(row, column)}: {error}") from None


def is_data(row: Row) -> bool:
    """Whether most of a row is numbers, besides any label."""
    cells = [cell for cell in row.cells[1:50] if cell] or row.cells[:1]
    mistyped = len(row.cells) == 1 and re.fullmatch(r"[-+.]*\d\S*", plain(row.cells[0]))
    return bool(mistyped) or 2 * sum(map(looks_numeric, cells)) >= len(cells)


def is_index(labels: Sequence[str]) -> bool:
    """Whether these are the row numbers that pandas or R writes."""
    return any(list(labels) == [str(i + first) for i in range(len(labels))] for first in (0, 1))


def read_grid(source: Source, notes: list[str]) -> Grid:
    if source.index is not None:
        raise InputError(
            f"{source.path}: index picks from a stack in a numpy, MATLAB or HDF5 file, and this "
            "is a table. Remove index."
        )
    if source.path.suffix.lower() in (".xlsx", ".xlsm"):
        rows = _trim(read_sheet(source, notes), source.path)
        width = max(len(row.cells) for row in rows if not row.commented)
        for row in rows:  # A sheet does not store the empty cells at the end of a row.
            row.cells.extend([""] * (0 if row.commented else width - len(row.cells)))
        return Grid(source, rows)
    lines, delimiter = read_delimited(source, notes)
    return Grid(source, _trim(lines, source.path), delimiter)


def _trim(raw: Iterable[tuple[int, list[str]]], path: Path) -> list[Row]:
    rows = []
    for number, written in raw:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in written]
        commented = bool(cells) and cells[0].startswith("#") and not looks_numeric(cells[0])
        if commented:
            cells[0] = cells[0].lstrip("# ")
        if any(cells):
            rows.append(Row(number, cells, commented))
        if len(rows) > _MOST_ROWS:
            raise InputError(
                f"{path}: there are too many rows; the limit is {_MOST_ROWS:,}. Keep only those "
                "that the scenario needs."
            )
    live = [row.cells for row in rows if not row.commented]
    if not live:
        raise InputError(f"{path}: the file holds no values. Put them in it, or name another.")
    left, right = 0, max(map(len, live))
    while not any(cells[left] for cells in live if len(cells) > left):
        left += 1
    while not any(cells[right - 1] for cells in live if len(cells) >= right):
        right -= 1
    for row in rows:
        if row.commented:
            row.cells[:] = _without_padding(row.cells)
        else:
            del row.cells[right:], row.cells[:left]
    return [row for row in rows if row.cells[0] or not _has_no_units(row)]


def _has_no_units(row: Row) -> bool:
    """Whether this is a row of units that has only dashes."""
    return row.cells.count("-") > 1 and set(row.cells) == {"", "-"}


def _without_padding(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]
