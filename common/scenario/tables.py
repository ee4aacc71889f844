"""Finding the table, the vector or the matrix in a grid of text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from common.errors import InputError, suggestion
from common.scenario.grid import Grid, Row, looks_numeric
from common.scenario.keys import CELL_KEYS, Key, header_key, header_spelling
from common.scenario.values import Index, Values, check_names, order_of

_MOST_TITLE_ROWS = 50


@dataclass
class Table:
    """Keys under `[cells]`, from one file."""

    names: list[str] | None = None
    columns: list[Values] = field(default_factory=list)


def read_table(grid: Grid, notes: list[str], only: Key | None = None) -> Table:
    """Every column, or `only` one and the names."""
    header = _header(grid) or next(row for row in grid.rows if not row.commented)
    rows = _uncommented(grid, [row for row in grid.rows if row.number > header.number], notes)
    if not rows:
        raise InputError(f"{grid.source.path}: no row follows the header. Add one for each cell.")
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{grid.source.path}, row {row.number}: there are more values than headers. Put "
                "names that hold the delimiter in quotes, and name every column."
            )

    table = Table()
    for position, text in enumerate(header.cells):
        cells = [row.cells[position] if position < len(row.cells) else "" for row in rows]
        key = header_key(text)
        if key is None:
            unnamed = not text or text.startswith("Unnamed")
            if only or (unnamed and (not any(cells) or _is_index(cells))):
                continue
            is_text = any(cells) and not any(map(looks_numeric, cells))
            if is_text and not get_close_matches(header_spelling(text), CELL_KEYS):
                notes.append(f"{grid.source.path.name}: the text column {text[:40]!r} is left out.")
                continue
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


def read_values(grid: Grid, key: Key, names: Sequence[str] | None, notes: list[str]) -> Values:
    """One key's vector or matrix. If it is labelled, its columns are put in its rows' order."""
    header = _header(grid)
    headed = [k for k in map(header_key, header.cells if header else ()) if k]
    if header and any(k.quantity == key.quantity for k in headed):
        if key not in headed:
            raise InputError(
                f"{grid.source.path}, row {header.number}: the header's unit is not that of the "
                f"key {key.spelling}. Make the two agree."
            )
        if len(headed) > 1 or len(header.cells) == 1:
            return read_table(grid, notes, only=key).columns[0]

    rows, column_labels, labelled = _find_body(grid, names, notes)
    row_labels = [row.cells[0] for row in rows] if labelled else None
    width = len(rows[0].cells)
    columns = {
        i: f"column {column_labels[i - labelled] if column_labels else i + 1}"
        for i in range(labelled, width)
    }
    source = f"{grid.source.path}, {key.spelling}"

    def locate(index: Index) -> str:
        return grid.place(rows[index[0]], columns[index[1] + labelled])

    matrix = grid.numbers(rows, columns)
    if len(columns) == 1:
        values = Values(key, matrix[:, 0], source, lambda i: locate((i[0], 0)), row_labels)
    elif len(rows) == 1:
        values = Values(key, matrix[0], source, lambda i: locate((0, i[0])), column_labels)
    else:
        values = Values(key, matrix, source, locate, row_labels or column_labels)
        if row_labels and column_labels and len(rows) == len(columns):
            values = values.taken(range(len(rows)), order_of(column_labels, row_labels, source))
    if values.labels and _is_index(values.labels) and set(values.labels) != set(names or ()):
        return replace(values, labels=None)
    return values


def _header(grid: Grid) -> Row | None:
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


def _uncommented(grid: Grid, rows: list[Row], notes: list[str]) -> list[Row]:
    for row in rows:
        if row.commented and len(row.cells) > 1 and _is_data(row):
            notes.append(f"{grid.source.path.name}, row {row.number} starts with #: left out.")
    return [row for row in rows if not row.commented]


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row.cells[1:50] if cell] or row.cells[:1]
    return 2 * sum(map(looks_numeric, cells)) >= len(cells)


def _is_index(labels: Sequence[str]) -> bool:
    """Whether these are the row numbers that pandas writes."""
    return list(labels) == [str(i) for i in range(len(labels))]


def _find_body(
    grid: Grid, names: Sequence[str] | None, notes: list[str]
) -> tuple[list[Row], list[str] | None, bool]:
    """The rows of numbers, the labels above them, and whether each starts with a label."""
    live = [row for row in grid.rows if not row.commented]
    width = len(live[-1].cells)
    first = next((row for row in live if _is_data(row) and 2 * len(row.cells) > width), None)
    if first is None:
        raise InputError(f"{grid.source.path}: there are no numbers. Check the file and its form.")
    start = grid.rows.index(first)
    header = grid.rows[start - 1] if start else None
    rows = _uncommented(grid, grid.rows[start:], notes)
    if len(rows) > 1 and _labels_are_numbers(rows, names):
        header, rows = rows[0], rows[1:]

    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{grid.source.path}, row {row.number}: it has {len(row.cells)} entries, and row "
                f"{rows[0].number} has {width}. Give every row the same number."
            )
    heads = list(header.cells) if header else []
    leftmost = [row.cells[0] for row in rows]
    labelled = width > 1 and (
        2 * sum(bool(cell) and not looks_numeric(cell) for cell in leftmost) > len(rows)
        or (len(rows) > 1 and set(leftmost) in (set(heads[1:]), set(names or ())))
    )
    labels = heads[-(width - labelled) :] if len(heads) in (width, width - labelled) else []
    # A comment above the numbers is their header only if it names the cells.
    if header and header.commented and not set(labels) & {*(names or ()), *leftmost}:
        labels = []
    return rows, labels if labels and all(labels) else None, labelled


def _labels_are_numbers(rows: list[Row], names: Sequence[str] | None) -> bool:
    """Whether a first row that looks like data really names the cells."""
    top, below = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if len(top) == len(below) > 1:
        return _is_index(top) or set(top) in (set(names or ()), set(below))
    return (
        not looks_numeric(top[0]) and len(set(below)) == len(below) and set(top[1:]) == set(below)
    )
