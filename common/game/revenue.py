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
"""An ascent ends on its least gain long before, so this and the next only bound the loops."""
_MOST_HALVINGS = 12
_LEAST_GAIN = 1e-11
_NARROWINGS, _SIXTEENTHS = 6, np.linspace(0, 1, 17)
"""They leave a multiplier within 1e-5, and interpolation does the rest."""
_ROUGH_STEPS, _ROUGH_HALVINGS = 40, 11
"""Enough to tell which local optimum a start leads to."""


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


def explore(network: Network, limit: float, starts: int) -> Array:
    """Rough local optima from many scattered starts, climbed side by side. The best row is first.

    The starts are the same shares of every limit, so that one limit does not find an optimum that
    a higher one misses.
    """
    scatter = np.random.default_rng(0).uniform(0, 1, (starts, len(network)))
    bought = np.minimum(limit / len(network), network.cap) * 1e-6**scatter
    for _ in range(_ROUGH_STEPS):
        floor, toll = _floor_and_toll(network, bought)
        weight = np.sqrt(network.utility * floor)
        high = np.log((network.utility / floor).max(axis=1, keepdims=True))
        for halving in range(1, _ROUGH_HALVINGS + 1):
            trial = high - 64 / 2**halving
            wanted = weight / np.sqrt(np.exp(trial) + toll) - floor
            target = np.minimum(np.maximum(wanted, 0.0), network.cap)
            high = np.where(target.sum(axis=1, keepdims=True) > limit, high, trial)
        bought = np.where(target > 0, np.sqrt(target * (bought + 1e-3 * target)), bought / 10)
        bought = np.minimum(bought, network.cap)
        bought *= limit / np.maximum(bought.sum(axis=1, keepdims=True), limit)
    bought[target == 0] = 0.0
    earned = bought / (bought + _floor_and_toll(network, bought)[0]) @ network.utility
    return bought[np.argsort(-earned, kind="stable")]


def _floor_and_toll(network: Network, bought: Array) -> tuple[Array, Array]:
    """The toll is the revenue that the other cells lose for each unit that a cell buys."""
    assert network.cross_gain is not None
    floor = network.floor_amid(bought / network.gain_to_mbs)
    harm = network.utility * bought / (bought + floor) ** 2
    toll = (harm * network.gain_to_mbs / network.direct_gain) @ network.cross_gain
    return floor, toll / network.gain_to_mbs


def _tolled_optimum(network: Network, limit: float, bought: Array, cap: Array) -> Array:
    """Maximise Σ λ·x/(x + c) − toll·x under the limit: x = √(λ·c/(ν + toll)) − c."""
    floor, toll = _floor_and_toll(network, bought)
    weight = np.sqrt(network.utility * floor)

    def at(multipliers: Array) -> Array:
        wanted: Array = weight / np.sqrt(multipliers[:, None] + toll) - floor
        return np.minimum(np.maximum(wanted, 0.0), cap)

    # Nobody buys at the top of this range. Each pass narrows its logarithm sixteen times.
    width = 200.0
    low = float(np.log((network.utility / floor).max())) + 1 - width
    for _ in range(_NARROWINGS):
        tried = at(np.exp(low + width * _SIXTEENTHS))
        totals = tried.sum(axis=1)
        if not (over := min(int(np.count_nonzero(totals > limit)), 16)):
            return np.asarray(tried[0])
        low, width = low + width * _SIXTEENTHS[over - 1], width / 16
    too_much, too_little = totals[over - 1 : over + 1]
    share = max(limit - too_little, 0.0) / ((too_much - too_little) or np.inf)
    return np.asarray(tried[over] + share * (tried[over - 1] - tried[over]))


def _tidy(network: Network, limit: float, bought: Array, cap: Array) -> Array:
    """Give what the last step left of the limit to the cells below their peak, if that pays."""
    free = (bought > 0) & (bought < cap)
    if not free.any():
        return bought
    scale = 1 + (limit - bought.sum()) / bought[free].sum()
    filled = np.minimum(np.where(free, bought * scale, bought), cap)
    return filled if revenue(network, filled) >= revenue(network, bought) * (1 - 1e-12) else bought
