"""Reading an array or a labelled matrix of links into the gain of each link."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from common.errors import InputError, listing
from common.game.network import Array
from femtobed.scenarios.arrays import Variables, in_full
from femtobed.scenarios.axes import ENDS, KEPT, Role, own_role, roles_of
from femtobed.scenarios.formats.binary import holds_arrays, open_variables
from femtobed.scenarios.formats.variables import Axis
from femtobed.scenarios.grid import Grid, Row, is_data, is_index, read_grid
from femtobed.scenarios.keys import LINK_KEYS, Key, check_unit, header_key, header_spelling
from femtobed.scenarios.numerals import holds_value
from femtobed.scenarios.readings import (
    LinkFile,
    Links,
    combined,
    identity,
    linear_gains,
    power_of,
)
from femtobed.scenarios.remarks import without_remarks
from femtobed.scenarios.suspects import other_order
from femtobed.scenarios.values import Index, Values, as_floats, check_names


class _Stored(NamedTuple):
    array: Any
    axes: Sequence[Axis]
    name: str
    """The variable's, or what stands in a table's corner. It may say what the values are."""
    place: str
    locate: Callable[[Index], str]


def is_array(given: LinkFile) -> bool:
    """Whether the file holds an array of links, and not a list with columns."""
    if given.axes is not None or not holds_arrays(given.source.path):
        return given.axes is not None
    with open_variables(given.source.path) as members:
        level = Variables(given.source, members).as_table()
        plain = level.plain()
        if any(set(ENDS) <= set(map(own_role, level.axes(name))) for name in plain):
            return True
        if {*given.headers, *map(header_spelling, level.members)} & set(ENDS):
            return False
        return len(plain) == 1 or bool(given.source.variable and not level.prefix)


def read_link_array(
    given: LinkFile, receivers: Sequence[str], users: Sequence[str], notes: list[str]
) -> Links:
    """The links from the users to the receivers, of which the first are the cells' HBSs."""
    for unused in [*(name for name in given.headers if name not in LINK_KEYS), *given.where][:1]:
        raise InputError(
            f"{given.source.path}: {'where' if given.where else unused} is about the columns of a "
            "list, and this is read as an array. Remove it, and say in axes what each axis is."
        )
    with _open(given, receivers, users, notes) as stored:
        shape, key = np.shape(stored.array), _key(given, stored)
        axes = stored.axes or [Axis()] * len(shape)
        roles = roles_of(shape, axes, given.axes or (), stored.place)
        array = in_full(stored.array, key, stored.place)
        picked = array[tuple(slice(r, r + 1) if isinstance(r, int) else slice(None) for r in roles)]
        numbers = as_floats(picked, stored.place, given.source.amplitude)
    for axis, role in zip(axes, roles, strict=True):
        if role in KEPT and own_role(axis) not in (None, role):
            notes.append(f"{stored.place}: the axis named {axis.name} is read as {role}, by axes.")

    rx, tx = (roles.index(end) for end in ENDS)
    entries = [list(range(length)) for length in numbers.shape]
    entries[rx] = _places(receivers, axes[rx], shape[rx], "rx", stored.place)
    entries[tx] = _places(users, axes[tx], shape[tx], "tx", stored.place)
    if not any(axes[end].labels or own_role(axes[end]) for end in (rx, tx)):
        power = power_of(numbers, key, given.source.amplitude).clip(0, 1e40)
        notes += other_order(stored.place, power, roles, entries[rx][: len(users)], entries[tx])
    ours = numbers[np.ix_(*entries)]

    def locate(index: Index) -> str:
        at = zip(roles, entries, np.unravel_index(index[0], ours.shape), strict=True)
        return stored.locate(tuple(r if isinstance(r, int) else e[i] for r, e, i in at))

    readings = Values(key, ours.ravel(), stored.place, locate)
    gains = _gains(given, readings, notes).reshape(ours.shape)
    channels = [""]
    if "channel" in roles:
        channel = roles.index("channel")
        channels = list(axes[channel].labels or map(str, range(1, shape[channel] + 1)))
        check_names(channels, lambda i: f"{stored.place}, channel {i + 1}", "channel")
    links, means = _combine(given, gains, roles, readings, notes)
    ends = np.unravel_index(links, (len(channels), len(receivers), len(users)))
    return Links(ends[0], ends[1], ends[2], means, channels, bool(key.unit))


def _gains(given: LinkFile, readings: Values, notes: list[str]) -> Array:
    def tx_power_dbm() -> Array:
        if given.tx_power_dbm is None:
            raise InputError(
                f"{readings.source}: received powers give gains only with the power that was "
                "sent. Under [links], add tx_power_dbm: a number."
            )
        return np.asarray(given.tx_power_dbm, dtype=float)

    if not (readings.key.unit or given.source.amplitude):
        readings.refuse(
            readings.numbers < 0,
            '{} is not a linear gain. Under [links], add values = "gain_db" if it is in dB, or '
            "amplitude = true.",
        )
    gains = linear_gains(given, readings, tx_power_dbm, notes)
    if (empty := np.isnan(gains)).any():
        notes.append(
            f"{readings.place((int(empty.argmax()),))}: entries with no value, {empty.sum():,} in "
            "all, are left out. To count one as no power, write -inf dB or a linear 0."
        )
    return gains


def _combine(
    given: LinkFile, gains: Array, roles: Sequence[Role], readings: Values, notes: list[str]
) -> tuple[Any, Array]:
    """Each link that has a value, by its place in C × receivers × users, and its gain."""
    if given.repeated and "mean" not in roles:
        notes.append(f'{readings.source}: repeated has no effect, since no axis is "mean".')
    summed = tuple(axis for axis, role in enumerate(roles) if role == "sum")
    empty = np.isnan(gains).all(axis=summed, keepdims=True)
    sums = np.nansum(gains, axis=summed, keepdims=True)
    kept = [roles.index(role) for role in KEPT if role in roles]
    at = np.nonzero(~empty)
    link = np.ravel_multi_index([at[axis] for axis in kept], [sums.shape[axis] for axis in kept])

    def place(i: int) -> str:
        return readings.place((int(np.ravel_multi_index([a[i] for a in at], gains.shape)),))

    # A simulator's antennas have deep nulls, and no placeholders.
    said = [] if given.source.amplitude else notes
    return combined(link, sums[at], given.repeated or "mean", place, said)[:2]


def _key(given: LinkFile, stored: _Stored) -> Key:
    """What the values are, by the scenario or by their name. Otherwise they are linear gains."""
    declared = {given.values, *given.headers} - {None}
    if len(declared) > 1:
        raise InputError(
            f"{stored.place}: the values are said to be {' and '.join(sorted(map(str, declared)))}."
            " Under [links], keep one."
        )
    own = LINK_KEYS.get(header_spelling(stored.name)) or header_key(stored.name)
    own = next((k for k in LINK_KEYS.values() if own and k.unit == own.unit), None)
    key = LINK_KEYS[str(declared.pop())] if declared else own or LINK_KEYS["gain"]
    try:
        check_unit(stored.name, key, stored.place)
    except InputError as error:
        raise InputError(f'{error} Under [links], write values = "gain_db" or the like.') from None
    return key


def _places(radios: Sequence[str], axis: Axis, length: int, end: str, place: str) -> list[int]:
    """Where each radio stands along an axis: by its label, or counting from 0."""
    labels = [identity(label) for label in axis.labels or map(str, range(length))]
    position = {label: i for i, label in enumerate(labels)}
    for radio in radios:
        if identity(radio) not in position:
            has = listing(map(repr, axis.labels), 12) if axis.labels else f"0 to {length - 1}"
            raise InputError(
                f"{place}: the radio {radio!r} is not on the axis {end}, which has {has}. Check "
                "the name, and the order of axes: users transmit, and base stations receive."
            )
        if len(position) < length and labels.count(identity(radio)) > 1:
            raise InputError(f"{place}: the label {radio!r} comes twice as {end}. Keep one.")
    return [position[identity(radio)] for radio in radios]


@contextmanager
def _open(
    given: LinkFile, receivers: Sequence[str], users: Sequence[str], notes: list[str]
) -> Iterator[_Stored]:
    if not holds_arrays(given.source.path):
        across = receivers if list(given.axes or ())[-1:] == ["rx"] else users
        yield _matrix(read_grid(given.source, notes), across, notes)
        return
    with open_variables(given.source.path) as members:
        variable = next(iter(given.headers.values()), given.source.variable)
        level, name, array = Variables(given.source, members).array(None, variable)
        place = level.place(name)
        yield _Stored(array, level.axes(name), name, place, lambda i: f"{place}, entry {list(i)}")


def _matrix(grid: Grid, across: Sequence[str], notes: list[str]) -> _Stored:
    """A table that labels both its rows and its columns, or neither."""
    grid = without_remarks(grid, across, notes)
    path, live = grid.source.path, [row for row in grid.rows if not row.commented]
    width = len(live[-1].cells)
    first = next((row for row in live if is_data(row) and 2 * len(row.cells) > width), None)
    if first is None:
        raise InputError(f"{path}: there are no numbers. Check the file and its form.")
    header = _header(grid, first, width, across)
    rows = [row for row in live if row.number >= (header.number + 1 if header else first.number)]
    if not rows:
        raise InputError(f"{path}: no row follows the header. Add the values.")
    for row in (row for row in rows if len(row.cells) != width):
        raise InputError(
            f"{path}, row {row.number}: it has {len(row.cells)} entries, and row "
            f"{rows[-1].number} has {width}. Give every row the same number."
        )
    grid.note_left_out(header, rows, notes)
    axes, corner, labels = [], "", list(map(str, range(1, width + 1)))
    if header:
        corner, *labels = ["", *header.cells][-width:]
        axes = [Axis(corner, grid.texts(rows, 0, "column 1")), Axis("", labels)]
    columns = {i: f"column {label}" for i, label in enumerate(labels, start=bool(header))}
    return _Stored(
        grid.numbers(rows, columns),
        axes,
        corner,
        str(path),
        lambda index: grid.place(rows[index[0]], f"column {labels[index[1]]}"),
    )


def _header(grid: Grid, first: Row, width: int, across: Sequence[str]) -> Row | None:
    """Of the rows down to the `first` of numbers, the one that names the most radios."""
    wanted = set(map(identity, across))

    def named(row: Row) -> int:
        return len(wanted.intersection(map(identity, row.cells)))

    above = [row for row in grid.rows if row.number < first.number]
    rows = [row for row in above if named(row) or (all(row.cells[1:]) and not row.commented)]
    if len(first.cells) < width or not holds_value(first.cells[0]):
        rows.insert(0, first)
    fitting = [row for row in rows if width > 1 and len(row.cells) in (width - 1, width)]
    if not fitting and any(len(c) > 1 and is_index(c) for c in (first.cells, first.cells[1:])):
        raise InputError(
            f"{grid.source.path}, row {first.number}: this could be gains, or number the columns. "
            "Label both the rows and the columns, with an empty corner, or neither."
        )
    return max(reversed(fitting), key=named, default=None)
