"""Climbing the revenue of a dense network under non-uniform prices.

At its marginal prices a purchase earns Σ λ·SINR/(1 + SINR). Each step keeps every cell's own term,
which is concave, and charges it a linear toll for the harm it does to the others. That problem has
a closed form up to one multiplier, and its solution lies uphill, so a line search along it always
gains. The limit is a stationary point, as with Shen and Yu's quadratic transform, which the tests
compare it with. Unlike the transform it is quick at high SINR, and it silences cells exactly.
"""

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array, Network

_MOST_STEPS = 400
_MOST_HALVINGS = 12
_LEAST_GAIN = 1e-11


def revenue(network: Network, bought: Array) -> float:
    """What the MBS earns by selling `bought` at its marginal prices."""
    floor = network.floor_amid(bought / network.gain_to_mbs)
    return float(network.utility @ (bought / (bought + floor)))


def ascend(
    network: Network, limit: float, start: Array, allowed: NDArray[np.bool_] | None = None
) -> Array:
    """A local optimum that earns at least as much as `start`, with only `allowed` cells on."""
    cap = network.cap if allowed is None else np.where(allowed, network.cap, 0.0)
    bought = start * (limit / max(start.sum(), limit))
    before = bought
    for _ in range(_MOST_STEPS):
        target = _tolled_optimum(network, limit, bought, cap)
        moved = _extrapolate(network, limit, before, _line_search(network, bought, target), cap)
        if revenue(network, moved) <= revenue(network, bought) * (1 + _LEAST_GAIN):
            break
        before, bought = bought, moved
    return _tidy(network, limit, np.where(target > 0, bought, 0.0), cap)


def _line_search(network: Network, bought: Array, target: Array) -> Array:
    """Halve the step while that helps: a full one can gain a little and still overshoot."""
    earned, gained = revenue(network, bought), revenue(network, target)
    for _ in range(_MOST_HALVINGS):
        nearer = (bought + target) / 2
        at_nearer = revenue(network, nearer)
        if gained > earned and at_nearer <= gained:
            break
        target, gained = nearer, at_nearer
    return target


def _extrapolate(network: Network, limit: float, before: Array, now: Array, cap: Array) -> Array:
    """Follow the trend of the last two steps, in decibels, for as long as it pays.

    Cells that drown each other gain by rising or falling together, which single steps do slowly.
    """
    trend = np.divide(now, before, out=np.ones_like(now), where=before > 0)
    earned = revenue(network, now)
    for _ in range(_MOST_HALVINGS):
        trend = np.clip(trend, 0.1, 10.0)
        further = np.minimum(now * trend, cap)
        further *= limit / max(further.sum(), limit)
        at_further = revenue(network, further)
        if at_further <= earned:
            break
        now, earned, trend = further, at_further, trend**2
    return now


def _tolled_optimum(network: Network, limit: float, bought: Array, cap: Array) -> Array:
    """Maximise Σ λ·x/(x + c) − toll·x under the limit: x = √(λ·c/(ν + toll)) − c."""
    assert network.cross_gain is not None
    floor = network.floor_amid(bought / network.gain_to_mbs)
    harm = network.utility * bought / (bought + floor) ** 2
    toll = (harm * network.gain_to_mbs / network.direct_gain) @ network.cross_gain
    toll /= network.gain_to_mbs
    weight = np.sqrt(network.utility * floor)

    def at(multipliers: Array) -> Array:
        wanted: Array = weight / np.sqrt(multipliers[:, None] + toll) - floor
        return np.minimum(np.maximum(wanted, 0.0), cap)

    # Nobody buys at the top of this range. Each pass narrows its logarithm sixteen times.
    high = float(np.log((network.utility / floor).max())) + 1
    low = high - 200
    for _ in range(13):
        grid = np.linspace(low, high, 17)
        tried = at(np.exp(grid))
        over = int((tried.sum(axis=1) > limit).sum())
        if over == 0:
            break
        low, high = grid[min(over, 16) - 1], grid[min(over, 16)]
    optimum: Array = tried[min(over, 16)]
    return optimum


def _tidy(network: Network, limit: float, bought: Array, cap: Array) -> Array:
    """Give what the last step left of the limit to the cells below their peak, if that pays."""
    free = (bought > 0) & (bought < cap)
    if not free.any():
        return bought
    scale = 1 + (limit - bought.sum()) / bought[free].sum()
    filled = np.minimum(np.where(free, bought * scale, bought), cap)
    return filled if revenue(network, filled) >= revenue(network, bought) * (1 - 1e-12) else bought
