"""Putting one key's array in the scenario's order, by the names and labels of its axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from common.errors import InputError, listing
from femtobed.scenarios.axes import ENDS, own_role
from femtobed.scenarios.formats.variables import Axis
from femtobed.scenarios.grid import is_index
from femtobed.scenarios.keys import Key
from femtobed.scenarios.numerals import is_number
from femtobed.scenarios.values import Values, folded, order_of

Names = Sequence[str] | None


@dataclass(frozen=True)
class Known:
    """The names to which the labels of an array are matched."""

    cells: Names = None
    channels: Names = None
    receivers: Names = None
    offered: list[Sequence[str]] = field(default_factory=list)
    """Collects the labels that are met while the cells have no names."""


def axis_order(key: Key, shape: Sequence[int], axes: Sequence[Axis]) -> list[int]:
    """The order in which the key wants the axes. One with no name takes the next free place."""
    own = [own_role(axis) for axis in axes]
    wanted = _roles(key, shape, "channel" in own)
    named = [role if role in wanted or role is None else "cell" for role in own]
    free = [role for role in wanted if role not in named]
    if len(free) != named.count(None) or not set(named) <= {None, *wanted}:
        return list(range(len(shape)))
    roles = [role or free.pop(0) for role in named]
    return [roles.index(role) for role in wanted]


def _roles(key: Key, shape: Sequence[int], has_channels: bool) -> list[str]:
    is_square = key.quantity == "gain_to_hbs" and len(set(shape)) == 1
    if len(shape) == 2 and (key.quantity == "gain" or is_square) and not has_channels:
        return list(ENDS)
    return [[], ["cell"], ["channel", "cell"], ["channel", *ENDS]][len(shape)]


def matched(
    values: Values, axes: Sequence[Axis], known: Known, is_declared: bool, notes: list[str]
) -> Values:
    """The values with each labelled axis in the order of the names. What does not fit is noted.

    `is_declared` says whether the scenario states which way round the matrix is.
    """
    own = [own_role(axis) for axis in axes]
    is_by_channel = bool(known.channels) and own[:1] == ["channel"]
    if is_by_channel and len(axes) == 2 and values.is_dense:
        return matched(values.with_axis(1), [axes[0], Axis(), axes[1]], known, True, notes)
    roles = _roles(values.key, values.numbers.shape, has_channels=False)
    is_unclear = values.is_dense and not is_declared and not set(own) & set(ENDS)
    if (is_unclear and any(axis.name for axis in axes[-2:])) or any(
        said not in (None, role) and not (role == "cell" and said in ENDS)
        for said, role in zip(own, roles, strict=True)
    ):
        notes.append(
            f"{values.source}: the axes {', '.join(axis.name or '?' for axis in axes)} are read "
            f"as {', '.join(roles)}. If that is wrong, name them rx, tx and channel in the file, "
            "or declare axes under [links]."
        )

    def match(along: list[int], names: Names, what: str) -> Values:
        """Rows and columns are matched together or not at all, which keeps the diagonal."""
        labels = [given for axis in along if (given := axes[axis].labels)]
        if not labels or not names:
            return values
        try:
            orders = [order_of(given, names, "") for given in labels]
        except InputError:
            odd = next((given for given in labels if set(given) != set(names)), labels[0])
            if not all(map(is_index, labels)) and not (what == "channel" and is_index(names)):
                notes.append(
                    f"{values.source}: the labels {listing(odd)} are not the {what}s' names "
                    f"({listing(names)}), so the values are taken in their order. Use the same "
                    "names, or name the file under [links]."
                )
            return values
        ordered = values
        for axis, order in zip(along, orders * len(along), strict=False):
            ordered = ordered.along(axis, order)
        return ordered

    if roles[:1] == ["channel"]:
        values = match([0], known.channels, "channel")
    if values.key.quantity == "gain" and "rx" in roles:
        values = match([-2], known.receivers, "receiver")
        labels = axes[-2].labels
        if not known.receivers and _may_name(labels) and "mbs" not in map(folded, labels or ()):
            values = replace(values, row_labels=labels)
    cells = [-2, -1] if values.is_dense else [-1]
    if not axes or own[-1] == "channel":
        return values
    names, given = known.cells, [labels for axis in cells if (labels := axes[axis].labels)]
    if not names and given and _may_name(given[0], any(map(_may_name, given))):
        known.offered.append(names := given[0])
    return match(cells, names, "receiver" if names is known.receivers else "cell")


def _may_name(labels: Names, may_count: bool = False) -> bool:
    """Whether these are names, and not a count or positions."""
    if not labels or (is_index(labels) and not may_count) or len(set(labels)) < len(labels):
        return False
    return all(label and not ("." in label and is_number(label)) for label in labels)
