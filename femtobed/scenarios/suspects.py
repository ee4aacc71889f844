"""Warnings of gains that can be used, and are probably not what was meant."""

import json
from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from common.errors import listing
from common.game.network import Array
from femtobed.scenarios.axes import ENDS, Role
from femtobed.scenarios.units import to_db
from femtobed.scenarios.values import REAL_GAIN_DB, Values

_OUTLIER_DB = 30.0
"""Rayleigh fading puts the highest of a million readings about 13 dB above their median."""
_BETTER_DIAGONAL_DB = 10.0
"""A wrong order of axes has a diagonal like the rest, and a real one stands 20 dB or more above."""


def gains_above_one(values: Values, gains: Array) -> list[str]:
    """Normalised gains may exceed 1, but then no direct link is tiny."""
    above = gains > 1
    if not above.any():
        return []
    others = gains.diagonal(0, -2, -1) if values.is_dense else gains
    others = others[(others > 0) & (others <= 1)]
    if not others.size or np.median(others) >= 10 ** (REAL_GAIN_DB / 10):
        return []
    first = tuple(map(int, np.unravel_index(above.argmax(), above.shape)))
    return [
        f"{values.place(first)}: a linear gain of {gains[first]:.3g} stands among gains of about "
        f"{np.median(others):.1g} ({np.count_nonzero(above):,} above 1 in all). It is used as it "
        "is. Remove it if it is a placeholder, or check its unit."
    ]


def outliers(gains: Array, medians: Array, place: Callable[[int], str]) -> list[str]:
    """The readings that stand far above the `medians` of their links, and so decide the mean."""
    far = np.flatnonzero((medians > 0) & (gains > medians * 10 ** (_OUTLIER_DB / 10)))
    if not far.size:
        return []
    worst = int(far[np.argmax(gains[far] / medians[far])])
    return [
        f"{place(worst)}: this reading is {to_db(gains[worst] / medians[worst]):.0f} dB above its "
        f"link's median, and decides the mean ({far.size:,} such in all). If it is a logger's "
        'placeholder, remove it, or set repeated = "median" under [links].'
    ]


def deaf_receivers(
    source: str, gains: Array, names: Sequence[str] | None, channels: Sequence[str] | None
) -> list[str]:
    """The protected receivers that hear nobody, whose limits therefore restrain nobody."""
    deaf, found = np.atleast_2d(~gains.any(axis=-1)), []
    for receiver in np.flatnonzero(deaf.any(axis=0)).tolist():
        name, on = names[receiver] if names else f"receiver{receiver + 1}", deaf[:, receiver]
        some = listing(np.compress(on, channels or [""]).tolist()) if not on.all() else ""
        found.append(f"{name} on channel {some}" if some else name)
    if not found:
        return []
    return [
        f"{source}: no user is heard by {listing(found, 12)}, so nothing is held to the limit "
        "there. Check that the gains were written in full."
    ]


def other_order(
    source: str, power: Array, roles: Sequence[Role], hbss: list[int], users: list[int]
) -> list[str]:
    """Another order of equally long axes, if in it the direct links stand out much more."""

    def contrast_db(order: Sequence[Role]) -> float:
        matrices = np.moveaxis(power, [order.index(end) for end in ENDS], (0, 1))
        matrices = matrices[np.ix_(hbss, users)].reshape(len(users), len(users), -1)
        means, own = np.nansum(matrices, axis=-1), np.eye(len(users), dtype=bool)
        floor = means[means > 0].min(initial=1.0) / 10
        decibels = to_db(np.maximum(means, floor))
        return float(decibels[own].mean() - decibels[~own].mean())

    orders, lengths = [], [power.shape[roles.index(end)] for end in ENDS]
    for ends in permutations(range(power.ndim), 2):
        if [power.shape[axis] for axis in ends] == lengths:
            rest = iter(role for role in roles if role not in ENDS)
            orders.append(
                [ENDS[ends.index(a)] if a in ends else next(rest) for a in range(power.ndim)]
            )
    if len(users) < 2 or len(orders) < 2:
        return []
    best = max(orders, key=contrast_db)
    if (better := contrast_db(best)) < max(given := contrast_db(roles), 0) + _BETTER_DIAGONAL_DB:
        return []
    return [
        f"{source}: read as {json.dumps(roles)}, the direct links stand {given:.0f} dB above the "
        f"cross links, and in another order {better:.0f} dB. If that is the file's, write axes = "
        f"{json.dumps(best)} under [links], with rx and tx the right way round."
    ]
