"""What the axes of an array are: as a scenario declares them, and as a file names them."""

import json
from collections.abc import Sequence
from itertools import combinations

from common.errors import InputError
from femtobed.scenarios.formats.variables import Axis

ENDS = ("rx", "tx")
KEPT = ("channel", *ENDS)
"""The axes that a scenario's gains have, in their order."""
COMBINED = ("sum", "mean")

Role = str | int
"""One of those words, or the place of the one entry to take."""

_MEANINGS = (
    '"rx" and "tx" are the radios, "channel" the channels, "sum" adds the powers of paths, "mean" '
    "averages antennas or times, and a number picks one drop."
)
_SIONNA = ("rx", "mean", "tx", "mean", "sum", "mean")


def own_role(axis: Axis) -> str | None:
    """What the file itself says that an axis is."""
    return name if (name := axis.name.lower()) in KEPT else None


def check_roles(raw: object, place: str) -> list[Role]:
    if isinstance(raw, list) and all(r in (*KEPT, *COMBINED) or type(r) is int for r in raw):
        return raw
    raise InputError(f'{place}: give a list, such as axes = ["rx", "tx", "sum"]. {_MEANINGS}')


def roles_of(
    shape: Sequence[int], axes: Sequence[Axis], declared: Sequence[Role], place: str
) -> list[Role]:
    """The role of each axis. Those that the file names may be left out of the `declared`."""
    own, size = [own_role(axis) for axis in axes], " × ".join(map(str, shape)) or "one number"
    roles: list[Role] = list(declared)
    if len(declared) == own.count(None):
        others = iter(declared)
        roles = [role or next(others) for role in own]
    if len(roles) != len(shape) or any(roles.count(r) not in (r in ENDS, 1) for r in KEPT):
        raise InputError(
            f"{place}: the shape is {size}. Say what each axis is, with one rx and one tx, as in "
            f"{axes_line(shape, axes)}. {_MEANINGS}"
        )
    for axis, (role, length) in enumerate(zip(roles, shape, strict=True)):
        if isinstance(role, int) and not 0 <= role < length:
            raise InputError(
                f"{place}: the shape is {size}, so axis {axis + 1} has no entry {role}. In axes, "
                f"give one from 0 to {length - 1}."
            )
    return roles


def under_links(shape: Sequence[int], axes: Sequence[Axis] = (), channels: int = 0) -> str:
    """The remedy for gains that have more axes than a key takes, or have them in another order."""
    return (
        "Name the file under [links], and say there what each axis is, as in "
        f"{axes_line(shape, axes, channels)}. {_MEANINGS}"
    )


def axes_line(shape: Sequence[int], axes: Sequence[Axis] = (), channels: int = 0) -> str:
    """A line for the user to check, which keeps all the power. Nothing is ever read by it."""
    roles = [own_role(axis) for axis in axes] or [None] * len(shape)
    if len(shape) == len(_SIONNA) and not any(roles):
        roles = list(_SIONNA)
    missing = [end for end in ENDS if end not in roles]
    free = [axis for axis, role in enumerate(roles) if role is None]

    def unlikeness(radios: Sequence[int]) -> tuple[bool, int]:
        lengths = [shape[axis] for axis in radios]
        return 1 in lengths, max(lengths, default=0) - min(lengths, default=0)

    radios = min(combinations(free, len(missing)), key=unlikeness, default=None)
    if radios is None:
        return f"axes = {json.dumps(ENDS)}"
    for axis in free:
        if axis in radios:
            roles[axis] = missing.pop(0)
        elif shape[axis] == channels and "channel" not in roles:
            roles[axis] = "channel"
        else:
            roles[axis] = "sum" if shape[axis] > 1 else "mean"
    return f"axes = {json.dumps(roles)}"
