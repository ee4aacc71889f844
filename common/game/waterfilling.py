"""The one problem behind both pricings: the level w at which Σ min((a·w − c)⁺, cap) = Q.

A cell enters at the level t = c/a. Sorting those levels solves it exactly, from their differences
and never as a·w − c, which would lose all of Q's digits when Q is far below c. Where that is no
danger, a few steps of Newton's method find the same level without the sort.
"""

from bisect import bisect_left
from functools import partial
from typing import Any

import numpy as np

from common.game.network import Array

ROUNDING = 1e-14
"""Caps that add up to within this share of the limit meet it."""

_MOST_NEWTON_STEPS = 16
"""After these, a sort is quicker."""
_MOST_CANCELLATION = 100
"""Floors of more times the limit would cost a·w − c more than two of Q's digits."""
_CLOSE_CALL = 1e-9
"""A cell this near its entry is left to the exact method."""
_LONGEST_FOR_BLAS = 10_000
"""Beyond this OpenBLAS uses threads, which cost more than they save here."""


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
    level, bought = _by_newton(weight, floor, entry, limit) or _by_sorting(weight, entry, limit)
    if cap is None or (bought <= cap).all():
        return level, bought
    if cap.sum() <= limit:
        return float(((floor + cap) / weight).max()), cap.copy()
    return _fill_capped(weight, entry, cap, limit)


def _by_newton(
    weight: Array, floor: Array, entry: Array, limit: float
) -> tuple[float, Array] | None:
    """Algorithm 4.1, removing at once every cell that the level has fallen below."""
    slope, floors, admitted = float(weight.sum()), float(floor.sum()), len(entry)
    dot: Any = np.ndarray.dot if len(entry) <= _LONGEST_FOR_BLAS else partial(np.einsum, "i,i")
    for _ in range(_MOST_NEWTON_STEPS):
        level = (limit + floors) / slope
        inside = entry < level * (1 + _CLOSE_CALL)
        if (count := int(np.count_nonzero(inside))) == admitted:
            surely_inside = np.count_nonzero(entry < level * (1 - _CLOSE_CALL))
            if floors > _MOST_CANCELLATION * limit or surely_inside != count:
                break
            bought = weight * level
            bought -= floor
            return level, np.maximum(bought, 0.0, out=bought)
        ones = inside.astype(np.float64)
        slope, floors, admitted = float(dot(weight, ones)), float(dot(floor, ones)), count
    return None


def _by_sorting(weight: Array, entry: Array, limit: float) -> tuple[float, Array]:
    """Theorem 4.1: the last cell to be admitted is the last whose threshold is below Q."""
    order = entry.argsort()
    entries, slopes = entry[order], weight[order].cumsum()
    totals = _totals_at_entry(entries, slopes)
    last = int(totals.searchsorted(limit)) - 1
    rise = (limit - totals[last]) / slopes[last]
    bought = weight * (entries[last] - entry + rise)
    bought[order[last + 1 :]] = 0.0
    return float(entries[last] + rise), bought


def _totals_at_entry(entries: Array, slopes: Array) -> Array:
    totals = np.zeros(len(entries))
    (slopes[:-1] * (entries[1:] - entries[:-1])).cumsum(out=totals[1:])
    return totals


def _fill_capped(weight: Array, entry: Array, cap: Array, limit: float) -> tuple[float, Array]:
    def bought_at(level: float) -> Array:
        return np.clip(weight * (level - entry), 0.0, cap)

    # Where the total is flat at the limit, rounding must not pick the far end of the flat.
    entries = np.sort(entry)
    admitted = bisect_left(
        entries, limit * (1 - ROUNDING), key=lambda level: bought_at(level).sum()
    )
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
