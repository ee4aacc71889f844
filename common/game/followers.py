"""The followers' game: best responses, and how a dense network settles by repeating them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from common.game.damping import Damping
from common.game.network import Array, Network
from common.game.per_cell import PerCell, clip, every

MAX_SLOTS = 2_000
"""Powers that still move after this many slots at one price are taken to cycle."""

NEGLIGIBLE_SINR = 1e-6
"""A cell that transmits no more than this is on the very edge of entering."""

_ROUNDING = 8 * float(np.finfo(np.float64).eps)


def best_response(weight: PerCell, price: PerCell, floor: PerCell, cap: PerCell) -> PerCell:
    """The interference that each cell buys: (λ/μ − c)⁺, clipped to its cap."""
    return clip(weight / price - floor, 0.0, cap)


def is_settled(bought: PerCell, best: PerCell, floor: PerCell, precision: float) -> PerCell:
    """Whether each cell is at its best response. A cell can tell this of itself."""
    allowed = (precision * best + _ROUNDING * (floor + best)) * (best > 0)
    return abs(best - bought) <= allowed


def rough_precision(previous: float | None, price: float) -> float:
    """How closely cells need settle at a price, judged by the step that led to it.

    A long step shows that the search is still far from the limit, and needs only a rough total.
    """
    step = 1.0 if previous is None else min(abs(price / previous - 1), 1.0)
    return min(step / 100, step**2 / 10)


def transmits(bought: Array, floor: Array, cap: Array) -> NDArray[np.bool_]:
    """Whether each cell buys more than a rounding error."""
    return (bought > NEGLIGIBLE_SINR * floor) | (bought >= cap)


def is_pinned(bought: PerCell, floor: PerCell, cap: PerCell) -> bool:
    """Whether every cell is silent or at its peak, so that a nearby price changes nothing."""
    return every((bought <= NEGLIGIBLE_SINR * floor) | (bought >= cap))


def settle(
    network: Network, prices: Array | float, start: Array | None = None
) -> tuple[Array, bool]:
    """What the cells come to buy at fixed prices, from silence or `start`, and if it settled."""
    bought, settled = settle_each(network, np.atleast_2d(prices), start)
    return bought[0], bool(settled[0])


def settle_each(
    network: Network,
    prices: Array,
    start: Array | None = None,
    precision: float = 1e-13,
    best_at: Callable[[Array, Array], Array] | None = None,
) -> tuple[Array, NDArray[np.bool_]]:
    """`settle` for many cases at once, along the first axis of `prices`.

    `best_at` gives the best responses to floors and prices, if they are not those of one limit.
    """
    outcome = np.zeros((len(prices), *network.gain_to_mbs.shape))
    bought = outcome.copy() if start is None else outcome + start
    moving, damping = np.arange(len(prices)), Damping(np.zeros_like(outcome))
    for _ in range(MAX_SLOTS):
        floor = network.floor_amid(bought / network.gain_to_mbs)
        if best_at:
            best = best_at(floor, prices)
        else:
            best = best_response(network.utility, prices, floor, network.cap)
        done = is_settled(bought, best, floor, precision).reshape(len(moving), -1).all(axis=1)
        if done.any():
            outcome[moving[done]] = best[done]
            moving, prices, bought, best = moving[~done], prices[~done], bought[~done], best[~done]
            damping.keep(~done)
            if not len(moving):
                break
        following = network.within_peak(damping.towards(bought, best, network.cap))
        damping.learn(bought, best)
        bought = following
    outcome[moving] = bought
    settled = np.ones(len(outcome), bool)
    settled[moving] = False
    return outcome, settled
