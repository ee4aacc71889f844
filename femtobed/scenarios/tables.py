"""Finding a table, whose columns are keys, in a grid of text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from common.errors import InputError, suggestion
from femtobed.scenarios.grid import MOST_TITLE_ROWS, Grid, Row, is_index
from femtobed.scenarios.keys import CELL_KEYS, Key, header_key, header_spelling, is_unit
from femtobed.scenarios.numerals import holds_value, is_missing
from femtobed.scenarios.values import Values, check_names


@dataclass
class Table:
    """Keys under `[cells]`, from one file."""

    names: list[str] | None = None
    columns: list[Values] = field(default_factory=list)
    radios: dict[str, list[str]] = field(default_factory=dict)
    """For a list of links: each cell's `user` and `hbs`."""


def read_table(
    grid: Grid, notes: list[str], only: Key | None = None, parts: Sequence[str] = ()
) -> Table:
    """Every column, or `only` one and the names. Columns headed as one of `parts` name radios."""
    header = find_header(grid, parts) or next(row for row in grid.rows if not row.commented)
    grid, header = join_units(grid, header)
    rows = grid.rows_under(header, notes)

    table, has_names = Table(), CELL_KEYS["name"] in map(header_key, header.cells)
    for position, text in enumerate(header.cells):
        if header_spelling(text) in parts:
            table.radios[header_spelling(text)] = grid.texts(rows, position, text)
            continue
        key = header_key(text)
        if key is None:
            cells = [row.cell(position) for row in rows]
            unnamed = not text or text.startswith("Unnamed")
            if unnamed and (not any(cells) or is_index(cells)):
                continue
            misspelt = get_close_matches(header_spelling(text), CELL_KEYS)
            is_prose = not misspelt and not any(map(holds_value, cells))
            if is_prose and not has_names and position == 0 and any(cells):
                key, has_names = CELL_KEYS["name"], True
                notes.append(f"{grid.source.path.name}: the first column is taken for the names.")
            elif only:
                continue
            elif is_prose and (has_names or table.radios or not all(cells)):
                notes.append(f"{grid.source.path.name}: the text column {text[:40]!r} is left out.")
                continue
            else:
                raise InputError(
                    f"{grid.place(header, f'column {position + 1}')}: the column {text[:40]!r} is "
                    f"unknown. {suggestion(header_spelling(text), CELL_KEYS)}"
                )
        if key.quantity == "name":
            if table.names is not None:
                raise InputError(f"{grid.place(header, text)}: names come twice. Keep one column.")
            table.names = grid.texts(rows, position, "name")
            check_names(table.names, lambda i: grid.place(rows[i], "name"))
        elif only is None or key.quantity == only.quantity:
            if only and table.columns:
                raise InputError(f"{grid.place(header, text)}: this comes twice. Keep one column.")
            table.columns.append(_column(grid, rows, position, key))
    table.columns = [replace(values, labels=table.names) for values in table.columns]
    return table


def find_header(grid: Grid, parts: Sequence[str] = ()) -> Row | None:
    """Of the first rows, the one that names the most keys."""

    def keys(row: Row) -> int:
        first = row.cells[: len(CELL_KEYS)]
        return sum(header_key(cell) is not None or header_spelling(cell) in parts for cell in first)

    best = max(grid.rows[:MOST_TITLE_ROWS], key=lambda row: (keys(row), not row.commented))
    return best if keys(best) else None


def join_units(grid: Grid, header: Row) -> tuple[Grid, Row]:
    """If a row of units follows the header, the grid and the header with the two made one."""
    at = grid.rows.index(header)
    if len(grid.rows) < at + 3:
        return grid, header
    units, sample = grid.rows[at + 1 : at + 3]
    given = {
        i: unit
        for i, unit in enumerate(units.cells[: len(header.cells)])
        if not is_missing(unit) and holds_value(sample.cell(i))
        if header_key(header.cells[i]) != CELL_KEYS["name"]
    }
    # Whitespace cannot show which columns have no unit.
    aligned = grid.delimiter != " " or len(units.cells) == len(header.cells)
    if not aligned or any(map(holds_value, units.cells)) or not any(map(is_unit, given.values())):
        return grid, header
    cells = list(header.cells)
    for i, unit in given.items():
        if header_spelling(cells[i]).split("_")[-1] != header_spelling(unit):
            cells[i] = f"{cells[i]} {unit}"
    joined = header._replace(cells=cells)
    return replace(grid, rows=[*grid.rows[:at], joined, *grid.rows[at + 2 :]]), joined


def _column(grid: Grid, rows: list[Row], position: int, key: Key) -> Values:
    return Values(
        key,
        grid.numbers(rows, {position: key.spelling})[:, 0],
        f"{grid.source.path}, {key.spelling}",
        lambda index: grid.place(rows[index[0]], key.spelling),
    )
