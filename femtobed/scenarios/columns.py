"""A table of any kind as columns that are asked for by name. The others are never looked at."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from common.errors import InputError, listing
from common.game.network import Array
from femtobed.scenarios.arrays import Variables
from femtobed.scenarios.axes import axes_line
from femtobed.scenarios.formats.binary import holds_arrays, open_variables
from femtobed.scenarios.grid import MOST_TITLE_ROWS, Grid, Row, read_grid
from femtobed.scenarios.keys import header_spelling, is_unit
from femtobed.scenarios.source import Source
from femtobed.scenarios.tables import join_units
from femtobed.scenarios.values import as_floats


class Columns(ABC):
    def __init__(self, source: Source, headers: list[str]) -> None:
        self.path, self.headers = source.path, headers

    def find(self, name: str, any_unit: bool = False) -> int | None:
        """The column with that header, however it was typed."""
        found = [i for i, header in enumerate(self.headers) if header == name]
        found = found or [i for i, h in enumerate(self.headers) if _letters(h) == _letters(name)]
        if any_unit and not found:
            found = [i for i, h in enumerate(self.headers) if _letters(name) in _spellings(h)]
        if len(found) > 1:
            raise InputError(f"{self.path}: several columns are headed {name}. Rename all but one.")
        return found[0] if found else None

    def missing(self, name: str, remedy: str) -> InputError:
        headers = listing((header[:40] for header in self.headers), 24)
        return InputError(f"{self.path}: no column is {name}; there are {headers}. {remedy}")

    @abstractmethod
    def texts(self, column: int) -> list[str]: ...

    @abstractmethod
    def numbers(self, column: int, rows: Sequence[int]) -> Array:
        """NaN marks an empty entry."""

    @abstractmethod
    def place(self, column: int, row: int) -> str: ...


@contextmanager
def open_columns(source: Source, wanted: Collection[str], notes: list[str]) -> Iterator[Columns]:
    """Of a table's first rows, the header is the one that names the most `wanted` columns."""
    if holds_arrays(source.path):
        with open_variables(source.path) as members:
            yield _ArrayColumns(Variables(source, members).as_table())
    else:
        yield _GridColumns(read_grid(source, notes), wanted, notes)


class _GridColumns(Columns):
    def __init__(self, grid: Grid, wanted: Collection[str], notes: list[str]) -> None:
        letters, width = set(map(_letters, wanted)), len(grid.rows[-1].cells)

        def fitness(row: Row) -> tuple[int, bool, bool]:
            named = sum(not letters.isdisjoint(_spellings(cell)) for cell in row.cells)
            return named, len(row.cells) == width, not row.commented

        grid, header = join_units(grid, max(grid.rows[:MOST_TITLE_ROWS], key=fitness))
        super().__init__(grid.source, header.cells)
        self._grid, self._rows = grid, grid.rows_under(header, notes)
        for row in self._rows if grid.delimiter == " " else ():
            if sum(map(bool, row.cells)) < sum(map(bool, header.cells)):
                raise InputError(
                    f"{self.path}, row {row.number}: there are fewer values than headers, and "
                    "whitespace cannot show which is missing. Write nan for it."
                )

    def texts(self, column: int) -> list[str]:
        return self._grid.texts(self._rows, column, self.headers[column])

    def numbers(self, column: int, rows: Sequence[int]) -> Array:
        chosen = [self._rows[row] for row in rows]
        return self._grid.numbers(chosen, {column: self.headers[column]})[:, 0]

    def place(self, column: int, row: int) -> str:
        return self._grid.place(self._rows[row], self.headers[column])


class _ArrayColumns(Columns):
    def __init__(self, variables: Variables) -> None:
        super().__init__(variables.source, list(variables.members))
        self._variables = variables
        self._length: int | None = None

    def texts(self, column: int) -> list[str]:
        self._load(column)
        return self._variables.texts(self.headers[column])

    def numbers(self, column: int, rows: Sequence[int]) -> Array:
        place = self._variables.place(self.headers[column])
        return as_floats(self._load(column)[list(rows)], place, self._variables.source.amplitude)

    def place(self, column: int, row: int) -> str:
        return f"{self._variables.place(self.headers[column])}, value {row + 1}"

    def _load(self, column: int) -> Array:
        name = self.headers[column]
        array: Array = np.atleast_1d(np.squeeze(self._variables.load(name)))
        self._length = self._length or len(array)
        if array.shape != (self._length,):
            raise InputError(
                f"{self._variables.place(name)}: the shape is {' × '.join(map(str, array.shape))}. "
                f"Give every column one value for each of the {self._length:,} rows."
                + f" For an array, write {axes_line(array.shape)}."
                * (array.ndim > 1)
            )
        return array


def _letters(header: str) -> str:
    return header_spelling(header).replace("_", "") or header


def _spellings(header: str) -> set[str]:
    """A header's letters, with and without its unit."""
    stem, _, last = header_spelling(header).rpartition("_")
    return {_letters(header), _letters(stem)} if stem and is_unit(last) else {_letters(header)}
