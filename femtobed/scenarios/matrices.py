"""Finding one key's vector or matrix in a grid of text, with its labels."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from common.errors import InputError
from femtobed.scenarios.grid import Grid, Row, is_data, is_index
from femtobed.scenarios.keys import Key, check_agrees, check_unit, header_key, is_unit
from femtobed.scenarios.numerals import looks_numeric
from femtobed.scenarios.remarks import without_remarks
from femtobed.scenarios.tables import find_header, join_units, read_table
from femtobed.scenarios.values import Index, Values, folded, order_of


class _Body(NamedTuple):
    rows: list[Row]
    column_labels: list[str] | None
    labelled: bool
    """Whether each row starts with a label."""


def read_values(grid: Grid, key: Key, names: Sequence[str] | None, notes: list[str]) -> Values:
    """If a matrix is labelled, its columns are put in the order of its rows."""
    if header := find_header(grid):
        grid, header = join_units(grid, header)
    if header and (own := _own_header(header, key)):
        check_agrees(own, key, f"{grid.source.path}, row {header.number}")
        if is_headed_as(grid, key):
            return read_table(grid, notes, only=key).columns[0]

    values = read_matrix(grid, key, names or (), (), None, notes)
    row_labels, column_labels, matrix = values.row_labels, values.labels, values.numbers
    (rows, columns), source, locate = matrix.shape, values.source, values.place
    if columns == 1:
        check_agrees("".join(column_labels or ()), key, str(grid.source.path))
        values = Values(key, matrix[:, 0], source, lambda i: locate((i[0], 0)), row_labels)
    elif rows == 1:
        values = Values(key, matrix[0], source, lambda i: locate((0, i[0])), column_labels)
    else:
        values = Values(key, matrix, source, locate, row_labels or column_labels)
        if row_labels and column_labels and rows == columns:
            values = values.along(1, order_of(column_labels, row_labels, source))
    if values.labels and is_index(values.labels) and set(values.labels) != set(names or ()):
        return replace(values, labels=None)
    return values


def _own_header(header: Row, key: Key) -> str | None:
    own = (cell for cell in header.cells if (k := header_key(cell)) and k.quantity == key.quantity)
    return next(own, None)


def is_headed_as(grid: Grid, key: Key) -> bool:
    """Whether the grid is a table, of which the key is one column."""
    header = find_header(grid)
    if header is None or not _own_header(header, key):
        return False
    return len(header.cells) == 1 or len({cell for cell in header.cells if header_key(cell)}) > 1


def read_matrix(
    grid: Grid,
    key: Key,
    across: Sequence[str],
    down: Sequence[str],
    is_header: Callable[[Row], bool] | None,
    notes: list[str],
) -> Values:
    """The numbers as they stand, with their labels, which may be the names `across` and `down`.

    `is_header` says whether a first row of numbers names the columns. Without it, both the rows
    and the columns are cells.
    """
    grid = without_remarks(grid, across, notes)
    rows, column_labels, labelled = _find_body(grid, across, down, is_header, notes)
    row_labels = grid.texts(rows, 0, "column 1") if labelled else None
    _check_units(grid, rows[0], key, {*across, *(row_labels or ())})
    if column_labels and len(column_labels) > 1 and len(set(column_labels)) == 1:
        column_labels = None if is_unit(column_labels[0]) else column_labels
    columns = {
        i: f"column {column_labels[i - labelled] if column_labels else i + 1}"
        for i in range(labelled, len(rows[0].cells))
    }

    def locate(index: Index) -> str:
        return grid.place(rows[index[0]], columns[index[1] + labelled])

    source = f"{grid.source.path}, {key.spelling}"
    return Values(key, grid.numbers(rows, columns), source, locate, column_labels, row_labels)


def _check_units(grid: Grid, first: Row, key: Key, names: set[str]) -> None:
    """Refuse a row of units, above the first row of numbers, that are not the key's."""
    for row in grid.rows[: grid.rows.index(first)]:
        units = {cell for cell in row.cells[len(row.cells) > 1 :] if cell}
        if len(units) == 1 and units.isdisjoint(names) and is_unit(unit := units.pop()):
            check_unit(f"in {unit}", key, f"{grid.source.path}, row {row.number}")


def _find_body(
    grid: Grid,
    names: Sequence[str],
    down: Sequence[str],
    is_header: Callable[[Row], bool] | None,
    notes: list[str],
) -> _Body:
    live = [row for row in grid.rows if not row.commented]
    width = len(live[-1].cells)
    first = next((row for row in live if is_data(row) and 2 * len(row.cells) > width), None)
    if first is None:
        raise InputError(f"{grid.source.path}: there are no numbers. Check the file and its form.")
    start = grid.rows.index(first)
    above, rows = grid.rows[:start], live[live.index(first) :]
    is_headed = any(len(row.cells) >= width > 1 and all(row.cells[1:]) for row in above)
    if len(rows) > 1 and (
        not is_headed and is_header(rows[0]) if is_header else _labels_are_numbers(rows, names)
    ):
        above, rows = [*above, rows[0]], rows[1:]

    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{grid.source.path}, row {row.number}: it has {len(row.cells)} entries, and row "
                f"{rows[0].number} has {width}. Give every row the same number."
            )
    if width == 1:  # Whitespace text splits a header of several words.
        grid.note_left_out(None, rows, notes)
        return _Body(rows, [" ".join(row.cells).strip() for row in above[-1:]] or None, False)
    leftmost = [row.cells[0] for row in rows]
    known = [set(names), set(down), *(set(row.cells[1:]) for row in above)]
    labelled = (
        2 * sum(bool(cell) and not looks_numeric(cell) for cell in leftmost) > len(rows)
        or (len(rows) > 1 and set(leftmost) in known)
        or (width == 2 and len(rows) > 2 and is_index(leftmost))
        or (is_header is not None and _has_a_corner(above, width, names))
    )
    header = _column_header(above, width, labelled, {*names, *(leftmost if labelled else ())})
    if labelled and width == 2:
        # A name with no value beside it looks like a title. Below a header, it cannot be one.
        bare = [row for row in above if not row.commented and row.cells[1:] == [""]]
        rows = [row for row in bare if header and row.number > header.number] + rows
        notes += [
            f"{grid.source.path.name}, row {row.number} has no value, and is taken for a title."
            for row in bare
            if not header
        ]
    grid.note_left_out(header, rows, notes)
    return _Body(rows, header.cells[labelled - width :] if header else None, labelled)


def _has_a_corner(above: list[Row], width: int, names: Sequence[str]) -> bool:
    """Whether a header leaves the first column out of the matrix."""
    known = set(map(folded, names))
    return any(
        len(row.cells) == width
        and all(row.cells[1:])
        and (not row.cells[0] or set(map(folded, row.cells[1:])) == known)
        for row in above
    )


def _column_header(
    above: list[Row], width: int, labelled: bool, names: Iterable[str]
) -> Row | None:
    """The nearest row that names the cells, even in a comment; else the nearest that fits."""
    count, known = width - labelled, set(map(folded, names))
    full = [r for r in reversed(above) if len(r.cells) >= count and all(r.cells[-count:])]
    naming = (r for r in full if 2 * sum(folded(c) in known for c in r.cells[-count:]) > count)
    fitting = (r for r in full if len(r.cells) <= width and (count == 1 or not r.commented))
    return next(naming, None) or next(fitting, None)


def _labels_are_numbers(rows: list[Row], names: Sequence[str]) -> bool:
    """Whether a first row that looks like data really names the columns."""
    top, below = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if top == ["", "0"]:  # A pandas Series.
        return True
    if len(top) == len(below) > 1:
        return is_index(top) or set(top) in (set(names), set(below))
    is_corner = not re.search(r"\d", top[0]) or not looks_numeric(top[0])
    return is_corner and len(set(below)) == len(below) and set(top[1:]) == set(below)
