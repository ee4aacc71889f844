"""Columns of text to the right of a matrix or a vector: remarks, or labels that stand last."""

from collections.abc import Sequence
from dataclasses import replace

from femtobed.scenarios.grid import Grid, Row, is_data
from femtobed.scenarios.keys import is_unit
from femtobed.scenarios.numerals import holds_value, is_missing
from femtobed.scenarios.values import folded

_REMARK_HEADERS = ("remark", "note", "comment")


def without_remarks(grid: Grid, names: Sequence[str], notes: list[str]) -> Grid:
    """The grid less its remarks. Text that may be anything else stays, and is refused later."""
    live = [row for row in grid.rows if not row.commented]
    if holds_value(live[-1].cell(max(len(row.cells) for row in live) - 1)):
        return grid
    numeric = [row for row in live if any(map(holds_value, row.cells))]
    if len(numeric) < 2:
        return grid
    first = next(filter(is_data, numeric), numeric[0])
    body = [row for row in numeric if row.number >= first.number]
    end = max(map(_end_of_numbers, body))
    above = [row for row in live if row.number < numeric[0].number and any(row.cells[end:])]
    header = above[-1] if above else Row(0, [])
    remarks = [cell for row in numeric for cell in row.cells[end:] if not is_missing(cell)]

    labelled = not any(holds_value(row.cells[0]) for row in body) and any(r.cells[0] for r in body)
    last = {folded(row.cell(end)) for row in body}
    if not labelled and len(last) == len(body) and "" not in last:
        known, columns = {*map(folded, names)}, {*map(folded, header.cells[:end])}
        is_remark = folded(header.cell(end)).rstrip("s") in _REMARK_HEADERS
        if last in (known, columns) or (known and columns == known and not is_remark):
            return without_remarks(_with_column_first(grid, end), names, notes)
        if not is_remark:
            return grid

    cells = {*map(folded, names), *(folded(row.cells[0]) for row in body)}
    headers = {*map(folded, header.cells[end:])} - {""}
    all_empty = bool(headers) and (end - labelled == len(body) or (labelled and end == 2))
    if (
        not (remarks or all_empty)
        or any(map(is_unit, remarks))
        or headers & cells
        or (grid.delimiter == " " and not headers)  # The text may be part of the number before it.
    ):
        return grid
    for position in range(end, max(len(row.cells) for row in (header, *numeric))):
        if any(row.cell(position) for row in (header, *numeric)):
            name = repr(header.cells[position][:40]) if header.cell(position) else position + 1
            notes.append(f"{grid.source.path.name}: the text column {name} is left out.")
    rows = [row._replace(cells=row.cells[:end]) for row in grid.rows]
    return replace(grid, rows=[row for row in rows if any(row.cells)])


def _end_of_numbers(row: Row) -> int:
    return next(i + 1 for i in reversed(range(len(row.cells))) if holds_value(row.cells[i]))


def _with_column_first(grid: Grid, position: int) -> Grid:
    rows = [
        row._replace(cells=[row.cell(position), *row.cells[:position], *row.cells[position + 1 :]])
        for row in grid.rows
    ]
    return replace(grid, rows=rows)
