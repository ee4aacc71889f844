"""Finding a table, whose columns are keys, in a grid of text."""

from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from common.errors import InputError, suggestion
from common.scenario.grid import Grid, Row, is_data, is_index, looks_numeric
from common.scenario.keys import CELL_KEYS, Key, header_key, header_spelling
from common.scenario.values import Values, check_names

_MOST_TITLE_ROWS = 50


@dataclass
class Table:
    """Keys under `[cells]`, from one file."""

    names: list[str] | None = None
    columns: list[Values] = field(default_factory=list)


def read_table(grid: Grid, notes: list[str], only: Key | None = None) -> Table:
    """Every column, or `only` one and the names."""
    header = find_header(grid) or next(row for row in grid.rows if not row.commented)
    rows = uncommented(grid, [row for row in grid.rows if row.number > header.number], notes)
    if not rows:
        raise InputError(f"{grid.source.path}: no row follows the header. Add one for each cell.")
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{grid.source.path}, row {row.number}: there are more values than headers. Put "
                "names that hold the delimiter in quotes, and name every column."
            )

    table, has_names = Table(), CELL_KEYS["name"] in map(header_key, header.cells)
    for position, text in enumerate(header.cells):
        cells = [row.cells[position] if position < len(row.cells) else "" for row in rows]
        key = header_key(text)
        if key is None:
            unnamed = not text or text.startswith("Unnamed")
            if unnamed and (not any(cells) or is_index(cells)):
                continue
            is_text = any(cells) and not any(map(looks_numeric, cells))
            is_prose = is_text and not get_close_matches(header_spelling(text), CELL_KEYS)
            if is_prose and not has_names and position == 0:
                key, has_names = CELL_KEYS["name"], True
                notes.append(f"{grid.source.path.name}: the first column is taken for the names.")
            elif only:
                continue
            elif is_prose and has_names:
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
            check_names(cells, lambda i: grid.place(rows[i], "name"))
            table.names = cells
        elif only is None or key.quantity == only.quantity:
            table.columns.append(_column(grid, rows, position, key))
    table.columns = [replace(values, labels=table.names) for values in table.columns]
    return table


def find_header(grid: Grid) -> Row | None:
    """Of the first rows, the one that names the most keys."""

    def keys(row: Row) -> int:
        return sum(header_key(cell) is not None for cell in row.cells[: len(CELL_KEYS)])

    best = max(grid.rows[:_MOST_TITLE_ROWS], key=lambda row: (keys(row), not row.commented))
    return best if keys(best) else None


def _column(grid: Grid, rows: list[Row], position: int, key: Key) -> Values:
    return Values(
        key,
        grid.numbers(rows, {position: key.spelling})[:, 0],
        f"{grid.source.path}, {key.spelling}",
        lambda index: grid.place(rows[index[0]], key.spelling),
    )


def uncommented(grid: Grid, rows: list[Row], notes: list[str]) -> list[Row]:
    for row in rows:
        if row.commented and len(row.cells) > 1 and is_data(row):
            notes.append(f"{grid.source.path.name}, row {row.number} starts with #: left out.")
    return [row for row in rows if not row.commented]
