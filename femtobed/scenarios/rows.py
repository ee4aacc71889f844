"""Finding a matrix in a grid of text whose columns are cells, and rows channels or receivers."""

from collections.abc import Sequence
from dataclasses import replace

from common.errors import InputError
from femtobed.scenarios.grid import Grid, Row, is_index
from femtobed.scenarios.keys import Key
from femtobed.scenarios.labels import Names
from femtobed.scenarios.matrices import is_headed_as, read_matrix, read_values
from femtobed.scenarios.numerals import holds_value
from femtobed.scenarios.values import Values, folded, order_of, refuse_totals


def read_by_receiver(
    grid: Grid, key: Key, names: Names, cells: int, receivers: Names, notes: list[str]
) -> Values:
    """M × N gains. A single column is one receiver's, unless there is a single cell."""
    values = _read(grid, key, names, receivers, notes)
    if values.numbers.shape[1] == 1 and cells > 1:
        values = replace(_turned(values), row_labels=None)
    refuse_totals(replace(values, labels=values.row_labels))
    return replace(
        values,
        labels=_telling(values.labels, names),
        row_labels=_telling(values.row_labels, receivers),
    )


def read_by_channel(
    grid: Grid, key: Key, names: Names, channels: Sequence[str], notes: list[str]
) -> Values:
    """C × N values, or else what a scenario with no channels would read."""
    said: list[str] = []
    are_cells = False
    if not is_headed_as(grid, key):
        values = _read(grid, key, names, channels, said)
        rows = _folded(values.row_labels)
        may_be_cells = bool(rows) and rows in (_folded(names), _folded(values.labels))
        may_be_channels = rows == _folded(channels)
        are_cells = may_be_cells and not may_be_channels
        if (may_be_channels and not may_be_cells) or not (
            values.is_dense or 1 in values.numbers.shape
        ):
            notes += said
            return _by_channel(replace(values, labels=_telling(values.labels, names)), channels)
    values = read_values(grid, key, names, notes)
    values = values.transposed() if grid.source.transposed else values
    return values.with_axis(0) if values.is_dense and are_cells else values


def _by_channel(values: Values, channels: Sequence[str]) -> Values:
    rows = _telling(values.row_labels, channels)
    are_counted = is_index(channels) and _folded(rows) != _folded(channels)
    if rows and not are_counted:
        values = values.along(0, order_of(rows, channels, values.source, "channel"))
    values = replace(values, row_labels=None)
    return values.with_axis(1) if values.is_dense else values


def _read(grid: Grid, key: Key, names: Names, rows: Names, notes: list[str]) -> Values:
    across, down = (rows, names) if grid.source.transposed else (names, rows)

    def is_header(row: Row) -> bool:
        """Whether a first row that looks like data names the columns."""
        corner, *rest = row.cells
        if across and _folded(across) in (_folded(row.cells), _folded(rest)):
            return True
        if len(rest) > 1 and not corner and is_index(rest):
            return True
        if rest and (is_index(row.cells) or (is_index(rest) and not holds_value(corner))):
            if not key.unit:
                raise InputError(
                    f"{grid.source.path}, row {row.number}: this could be gains, or number the "
                    "columns. Put a row with the columns' names above the gains."
                )
            return len(rest) > 1 or corner == "0" or rest == ["0"]
        return False

    values = read_matrix(grid, key, across or (), down or (), is_header, notes)
    return _turned(values) if grid.source.transposed else values


def _turned(values: Values) -> Values:
    return replace(values.transposed(), labels=values.row_labels, row_labels=values.labels)


def _telling(labels: Names, names: Names) -> Names:
    """The labels, unless they only count the rows or columns."""
    return None if labels and is_index(labels) and set(labels) != set(names or ()) else labels


def _folded(names: Names) -> set[str]:
    return set(map(folded, names or ()))
