"""The one problem behind both pricings: the level w at which Σ min((a·w − c)⁺, cap) = Q.

A cell enters at the level t = c/a. Everything is computed from differences of those levels, and
never as a·w − c, which would lose all of Q's digits when Q is far below c.
"""

from bisect import bisect_left

import numpy as np

from common.game.network import Array


def thresholds(weight: Array, floor: Array) -> Array:
    """For each cell, the limit Q above which it is admitted: Theorem 4.1's T, Corollary 4.1's T̃."""
    entry = floor / weight
    order = entry.argsort()
    limits = np.empty_like(entry)
    limits[order] = _totals_at_entry(entry[order], weight[order].cumsum())
    return limits


def fill(weight: Array, floor: Array, cap: Array | None, limit: float) -> tuple[float, Array]:
    """The level, and what each cell buys there, in O(N log N).

    If the caps sum to no more than the limit, it is the lowest level that reaches them all.
    """
    entry = floor / weight
    order = entry.argsort()
    entries, slopes = entry[order], weight[order].cumsum()
    totals = _totals_at_entry(entries, slopes)
    # Algorithm 4.1 removes cells from the end until the last one's threshold is below Q.
    last = int(totals.searchsorted(limit)) - 1
    rise = (limit - totals[last]) / slopes[last]
    bought = weight * (entries[last] - entry + rise)
    bought[order[last + 1 :]] = 0.0
    if cap is None or (bought <= cap).all():
        return float(entries[last] + rise), bought
    if cap.sum() <= limit:
        return float(((floor + cap) / weight).max()), cap.copy()
    return _fill_capped(weight, entry, entries, cap, limit)


def _totals_at_entry(entries: Array, slopes: Array) -> Array:
    totals = np.zeros(len(entries))
    (slopes[:-1] * (entries[1:] - entries[:-1])).cumsum(out=totals[1:])
    return totals


def _fill_capped(
    weight: Array, entry: Array, entries: Array, cap: Array, limit: float
) -> tuple[float, Array]:
    def bought_at(level: float) -> Array:
        return np.clip(weight * (level - entry), 0.0, cap)

    admitted = bisect_left(entries.tolist(), limit, key=lambda level: bought_at(level).sum())
    base = float(entries[admitted - 1])
    bought = bought_at(base)

    # Above `base` nobody enters, and the cells fill up one after another.
    rising = np.flatnonzero((entry <= base) & (bought < cap))
    if not len(rising):  # What is left of the limit is a rounding error.
        return base, bought
    rising = rising[((cap - bought)[rising] / weight[rising]).argsort()]
    room, slope = (cap - bought)[rising], weight[rising]
    filled_before = np.concatenate(([0.0], room[:-1].cumsum()))
    rise = float(((limit - bought.sum() - filled_before) / slope[::-1].cumsum()[::-1]).max())
    bought[rising] = np.minimum(bought[rising] + slope * rise, cap[rising])
    return base + rise, bought
