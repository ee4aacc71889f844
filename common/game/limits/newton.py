"""A price for each of several limits, by Newton's method on the dual problem.

The dual is convex in the prices. Its gradient is each limit less its total, and its Hessian is how
fast the totals fall as the prices rise. At its minimum no limit is exceeded, and a limit with room
left has the price 0.

Inside, totals are *shares* of their limits, and each price is its limit's *value*, price × limit.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array
from common.game.per_cell import clip
from common.game.search import Search

_STRIDE = 10.0
"""One step changes the value of a channel by at most this factor."""
_STEEPEST_FALL, _NEGLIGIBLE = 3.0, 0.02
"""A cell beside a receiver is held back by that price alone, which no slope shows while the cell is
silent. So a price falls by at most this factor, until it is this share of its channel's."""
_FAR, _NEAR = 0.1, 0.5
"""Below the first share slopes mislead, and within the second distance a plain step is safe."""
_FIRST_DAMPING, _DAMPING_FACTOR = 0.03, 4.0
"""Levenberg's: nearly a full step at first, and quick to shrink after one that overshot."""
_LENIENT_STEPS = 20
"""At first a step may overshoot. Later each must go downhill, which is slower but sure."""
_MOST_TRIALS_ON_A_LINE = 50
"""Halving a step this often leaves only rounding."""
_ENDLESS = 1e12
"""Such a share shows that the first prices, which an earlier search left, charge a cell nothing."""
_NEARLY_FREE = 1e-20
"""A channel that is still not full at this share of its opening prices is tried for free."""


def distance(value: Array, shares: Array) -> float:
    """How far the end is: the excess over each limit, and the unsold share of each priced one."""
    unsold = np.minimum(1 - shares, 10 * len(value) * value / (value.sum() or 1.0))
    gaps = np.maximum(np.log(np.maximum(shares, 1)), unsold)
    return math.sqrt(gaps @ gaps)


@dataclass
class _Line:
    """A step, and what is known of the dual's slope along it."""

    start: Array
    step: Array
    slope: float
    slope_low: float
    slope_high: float = 0.0
    low: float = 0.0
    high: float = np.inf
    at: float = 1.0
    trials: int = 0

    def next_point(self, slope: float, curvature: float) -> Array:
        """Narrow the bracket, and aim just short of the lowest point."""
        if slope > 0:
            self.high, self.slope_high = self.at, slope
        else:
            self.low, self.slope_low = self.at, slope
        self.trials += 1
        aim, width = 0.1 * self.slope, self.high - self.low
        share = (aim - self.slope_low) / ((self.slope_high - self.slope_low) or 1.0)
        share = min(max(share, 0.3), 0.9) if self.trials < 3 else 0.5
        if curvature > 0 and slope < -3 * self.slope and self.trials % 3:
            by_newton = (self.at + (aim - slope) / curvature - self.low) / (width or 1.0)
            share = by_newton if 0.02 < by_newton < 0.98 else share
        self.at = self.low + share * width
        return self.start + self.at * self.step


class Newton(Search):
    """Projected Newton steps with Levenberg's damping, and a search along a step that overshoots.

    The damping is what carries it where the Hessian is singular: with duplicate receivers, more
    limits than cells, or every cell at its peak.
    """

    wants_slopes = wants_reserve = reaches_zero = True
    patience = 1

    def __init__(self, limit: float | Array, exponent: float, opening: Array) -> None:
        """`opening` has a price of the right size for each limit, in a row for each receiver."""
        super().__init__(limit)
        self._limits = limit = np.atleast_1d(limit)
        self._exponent, self._shape = exponent, opening.shape
        self._scale = (opening * limit.reshape(opening.shape)).sum(axis=0)
        """The latest value of each channel that was not 0."""
        self._opening = opening.ravel()
        self._products = np.outer(limit, limit)
        self._nearly_free = _NEARLY_FREE * self._scale

    def first_prices(self, guess: Array) -> Array:
        self._line: _Line | None = None
        self._steps, self._least, self._damping = 0, np.inf, _FIRST_DAMPING
        return guess

    def next_prices(self, prices: Array, totals: Array) -> Array:
        value, shares = prices * self._limits, totals / self._limits
        gap = distance(value, shares)
        if self._line is None and shares.max() > _ENDLESS and (prices < self._opening).any():
            return self.first_prices(np.maximum(prices, self._opening))
        hessian = self._hessian(value, shares)
        if (line := self._line) is not None:
            slope = float((1 - shares) @ line.step)
            self._steps += 1
            if not self._accepts(line, slope, gap):
                curvature = float(line.step @ hessian @ line.step) if self.wants_slopes else 0.0
                return np.asarray(np.maximum(line.next_point(slope, curvature), 0) / self._limits)
            self._damping *= _DAMPING_FACTOR if line.trials else 1 / _DAMPING_FACTOR
            self._damping = min(max(self._damping, 1e-12), 1.0)
        self._least = min(self._least, gap)
        step = self._plain_step(value, shares, hessian, gap) if gap < _NEAR else None
        if step is None:
            step = self._following(value, shares, hessian, gap) - value
        slope = float((1 - shares) @ step)
        self._line = _Line(value, step, slope, slope)
        return np.asarray(np.maximum(value + step, 0) / self._limits)

    def _hessian(self, value: Array, shares: Array) -> Array:
        hessian: Array = self.slopes / self._products
        hessian.flat[:: len(value) + 1] = np.maximum(hessian.diagonal(), 0.0)
        return hessian

    def _accepts(self, line: _Line, slope: float, gap: float) -> bool:
        if gap < 0.7 * self._least or line.trials >= _MOST_TRIALS_ON_A_LINE or line.slope >= 0:
            return True
        if self._steps < _LENIENT_STEPS:
            return slope < -line.slope
        is_short = line.high < np.inf and slope < 0.8 * line.slope
        return slope <= 0 and not is_short

    def _plain_step(self, value: Array, shares: Array, hessian: Array, gap: float) -> Array | None:
        """The damped Newton step, if every limit has a price and none would come near 0. That is
        the usual end of a search, and needs none of the care in `_following`."""
        if not value.all() or not shares.all():
            return None
        damping = np.maximum(self._damping * gap / (4 * value), 1e-13 * hessian.diagonal() + 1e-300)
        step = np.asarray(np.linalg.solve(_plus_diagonal(hessian, damping), shares - 1))
        return step if (abs(step) < value / 2).all() else None

    def _following(self, value: Array, shares: Array, hessian: Array, gap: float) -> Array:
        """The minimum of the damped quadratic model, over prices of at least 0."""
        by_channel, used = value.reshape(self._shape), shares.reshape(self._shape)
        sums = by_channel.sum(axis=0)
        self._scale = np.where(sums > 0, sums, self._scale)
        stays_priced = (sums > self._nearly_free) & (not self.is_bounded)
        if 0 < (fullest := float(shares.max())) < _FAR and stays_priced.all():
            # From this far the slopes tell little, so all the prices just fall together.
            return value * max(fullest ** (0.6 / self._exponent), 1 / _STRIDE)
        # A total is near a power of its channel's prices, so a tangent's step is stretched to fit.
        mean = np.where(sums > 0, (by_channel * used).sum(axis=0) / self._scale, 1)
        mean = clip(mean, 0.02, 50.0)
        stretched = ((used - 1) * (mean if self._exponent == 1 else mean * (mean + 1) / 2)).ravel()
        guarded = by_channel / _STEEPEST_FALL * (by_channel > _NEGLIGIBLE * sums)
        least = (np.maximum(_anchors(by_channel, used), guarded) * stays_priced).ravel()
        size = (by_channel + 0.3 * self._scale / len(by_channel)).ravel()
        resistance = clip(shares, 0.01, 1.0) / size
        weight, excess = self._damping * min(gap, 1.0), stretched
        for _ in range(40):
            damping = np.maximum(weight * resistance, 1e-13 * hessian.diagonal() + 1e-300)
            model = _plus_diagonal(hessian, damping)
            following = least + _nonnegative_minimum(model, excess + model @ (value - least), value)
            if (following - value) @ (shares - 1) <= 0 and excess is stretched:
                excess = shares - 1
            elif (following.reshape(self._shape).sum(axis=0) > _STRIDE * self._scale).any():
                weight = weight * _DAMPING_FACTOR or 1e-12
            else:
                break
        if self.is_bounded or (is_heard := used.any(axis=0)).all():
            return np.asarray(following)
        return np.asarray(np.where(np.tile(is_heard, len(used)), following, least))


def _plus_diagonal(matrix: Array, diagonal: Array) -> Array:
    total = matrix.copy()
    total.ravel()[:: len(diagonal) + 1] += diagonal
    return total


def _anchors(value: Array, shares: Array) -> Array:
    """The least value of each limit. One on each channel stays priced, or demand could explode."""
    least, is_dear = np.zeros(value.shape), value > 0.1 * value.max(axis=0)
    fullest = np.where(is_dear, shares, -1).argmax(axis=0), np.arange(value.shape[1])
    least[fullest] = value[fullest] / _STRIDE
    return least


def _nonnegative_minimum(matrix: Array, vector: Array, guess: Array) -> Array:
    """The x ≥ 0 that minimises x·matrix·x/2 − vector·x, by Júdice and Pires's block pivoting."""
    scale = 1 / np.sqrt(matrix.diagonal())
    matrix, vector = matrix * scale * scale[:, None], vector * scale
    free: NDArray[np.bool_] = guess > 0
    fewest, patience, rounding = len(free) + 1, 3, 1e-15 * np.abs(vector).max()
    for _ in range(20 * len(free) + 20):
        solution, chosen = np.zeros(len(free)), free.nonzero()[0]
        solution[chosen] = np.linalg.solve(matrix.take(chosen, 0).take(chosen, 1), vector[chosen])
        wrong = np.where(free, solution < 0, matrix @ solution - vector < -rounding)
        if not (count := int(np.count_nonzero(wrong))):
            break
        fewest, patience = (count, 3) if count < fewest else (fewest, patience - 1)
        free ^= wrong if patience >= 0 else np.arange(len(free)) == np.flatnonzero(wrong)[-1]
    return np.asarray(np.maximum(solution, 0) * scale)
