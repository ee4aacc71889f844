"""What a scenario's limits are made of: its channels, and the receivers that it protects."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from common.errors import InputError
from femtobed.scenarios.values import Values, check_names, folded, shape_text

MAX_LIMITS = 256
MAX_CHANNELS = 256
MBS = "MBS"
"""The name of the first receiver."""


class Limit(NamedTuple):
    """The most interference that one receiver tolerates."""

    receiver: str
    channel: str | None
    """None if the limit is for the whole band."""
    watts: float


def channel_names(raw: object, place: str) -> tuple[str, ...] | None:
    """The names that were given, or for a count `1`, `2` and so on."""
    if raw is None:
        return None
    if isinstance(raw, Integral) and not isinstance(raw, bool) and 0 < int(raw) <= MAX_CHANNELS:
        raw = range(1, int(raw) + 1)
    if not 0 < len(names := _as_names(raw)) <= MAX_CHANNELS:
        raise InputError(
            f"{place}: give a whole number from 1 to {MAX_CHANNELS}, or a list of at most "
            f"{MAX_CHANNELS} names."
        )
    check_names(names, lambda position: f"{place}, value {position + 1}", "channel")
    return names


def receiver_names(raw: object, place: str) -> tuple[str, ...]:
    if not (names := _as_names(raw)):
        raise InputError(f"{place}: give a list with one name for each receiver.")
    check_names(names, lambda position: f"{place}, receiver {position + 1}", "receiver")
    for position, name in enumerate(names):
        if folded(name.strip()) == folded(MBS):
            raise InputError(
                f"{place}, receiver {position + 1}: {name!r} is a duplicate, since the MBS is "
                "always protected. Remove this receiver, or rename it."
            )
    return names


def _as_names(raw: object) -> tuple[str, ...]:
    """Whole numbers pass for names. Whatever else is not text becomes an empty name."""
    given = raw.tolist() if isinstance(raw, np.ndarray) else raw
    if isinstance(given, str) or not isinstance(given, Sequence):
        return ()
    return tuple(
        str(name) if isinstance(name, str | Integral) and not isinstance(name, bool) else ""
        for name in given
    )


def check_scope(scope: object, place: str) -> None:
    if not isinstance(scope, str) or scope not in ("channel", "band"):
        raise InputError(
            f'{place}: {scope!r} is unknown. Give "channel" for a limit on each channel, or '
            '"band" for one on their sum.'
        )


def check_receivers(
    gain: Values, names: Sequence[str] | None, others: Sequence[Values], names_place: str
) -> int:
    """The number of protected receivers, on which their names and other values must agree."""
    receivers: int = gain.numbers.shape[-2]
    shapes = {values.source: values.numbers.shape for values in others}
    shapes |= {} if names is None else {names_place: (len(names),)}
    for place, shape in shapes.items():
        if shape not in ((), (receivers,)):
            raise InputError(
                f"{place}: the shape is {shape_text(shape)}, but there are {receivers} protected "
                f"receivers (from {gain.source}). Give {receivers} values."
            )
    return receivers


def check_limit_count(protected: int, channels: int | None, scope: str, place: str) -> None:
    each = channels if channels and scope == "channel" else 1
    if (limits := (1 + protected) * each) > MAX_LIMITS:
        remedy = ', use fewer channels, or set limit_scope = "band"' if each > 1 else ""
        raise InputError(
            f"{place}: the MBS and {protected:,} protected receivers have {limits:,} limits, and "
            f"{MAX_LIMITS} is the most. Protect fewer receivers{remedy}."
        )
