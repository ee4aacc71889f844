"""What a search of femtobed's own is told, and the secant search for one price."""

import math
from typing import NamedTuple

import numpy as np

from common.own.search import PriceSearch


class Search(PriceSearch):
    """One of femtobed's own, which says more of itself and is told more than a user's."""

    reaches_zero = False
    """Whether it gives a price of 0 by itself. One that only multiplies never does."""
    patience = 0
    """How many times as long as Newton's method it may go without progress; 0 for no bound."""
    settling_error = 0.0
    """The share by which the latest total may be off, since the cells settled only roughly."""
    is_bounded = False
    """Whether prices of 0 would bring a finite demand, as when all cells are at their peaks."""

    def first_price(self, guess: float) -> float:
        return float(self.first_prices(np.array([guess]))[0])


class _Trial(NamedTuple):
    level: float
    share: float
    """The total over the limit."""
    error: float = 0.0
    """A share this close to 1 bounds nothing."""


class Secant(Search):
    """Secant steps in the level w = 1/price, in which a sparse total is piecewise linear.

    Far from the limit the kinks blur into a curve, so the step is taken on a power of the total
    that puts the three best trials in line. On the last linear piece that power is 1, and the step
    is exact. Peak powers and coupling can defeat any fit: a bracket is kept to fall back on.
    """

    _STRIDE = 10.0
    """The factor by which the price moves when no fit can be trusted."""
    wants_reserve = True

    def __init__(self, limit: float, longest_rise: float = math.inf) -> None:
        """One step multiplies the price by at most `longest_rise`."""
        super().__init__(limit)
        self._longest_rise = longest_rise
        self._best: list[_Trial] = []
        self._elasticity = 1.6
        """d log(total) / d log(w). One search leaves its estimate to the next."""
        self.first_price(1.0)

    def first_price(self, guess: float) -> float:
        if len(self._best) > 1:
            self._elasticity = min(max(_elasticity(*self._best[:2]), 0.05), 1e6)
        self._best = []
        self._below, self._above = _Trial(0.0, 0.0), _Trial(math.inf, math.inf)
        self._gaps = [math.inf, math.inf]
        self._silences = 0
        """Trials in a row at which nobody bought."""
        return guess

    def next_price(self, price: float, interference: float) -> float:
        trial = _Trial(1 / price, interference / self.limit, self.settling_error)
        if trial.share < 1 - trial.error:
            self._below = trial
        elif trial.share >= 1 + trial.error:
            self._above = trial
        if trial.share > 0:
            others = [t for t in self._best if t.share != trial.share and t.level != trial.level]
            self._best = sorted([trial, *others], key=_gap)[:3]
            self._gaps.append(_gap(self._best[0]))

        low, high = self._below.level, self._above.level
        steps = [level for level in self._estimates() if low < level < high]
        self._silences = 0 if trial.share else self._silences + 1
        stuck = self._gaps[-1] > self._gaps[-3] / 2 if trial.share else self._silences > 1
        if abs(trial.share - 1) < trial.error:
            level = steps[0] if steps and not stuck and low < high else trial.level
        elif high == math.inf:
            level = min(steps[0], low * 1e3) if steps and not stuck else low * self._STRIDE
        elif steps and not stuck:
            level = steps[0]
        else:
            level = math.sqrt(low) * math.sqrt(high) if low else high / self._STRIDE
        return min(1 / level, price * self._longest_rise)

    def _estimates(self) -> list[float]:
        """Where the total may meet the limit, most trusted first."""
        if not self._best:
            return []
        best, low = self._best[0], self._below.level
        # A trial at which nobody buys shows no slope, so stay clear of one.
        near_silence = low > 0 and self._below.share == 0
        if len(self._best) == 1:
            level = _along_power_law(best, self._elasticity)
            return [max(level, best.level**0.7 * low**0.3) if near_silence else level]
        straight = _secant(best, self._best[1], 1.0)
        if len(self._best) == 2:
            curved = _along_power_law(best, _elasticity(best, self._best[1]))
        else:
            curved = _secant(best, self._best[1], _straightening_power(self._best))
        if near_silence and (curved <= low or len(self._best) == 2):
            curved = (max(curved, low) + straight) / 2
        return [curved, straight]


def _gap(trial: _Trial) -> float:
    return max(abs(math.log(trial.share)), trial.error)


def _elasticity(a: _Trial, b: _Trial) -> float:
    return math.log(b.share / a.share) / (math.log(b.level / a.level) or math.inf)


def _along_power_law(trial: _Trial, elasticity: float) -> float:
    exponent = -math.log(trial.share) / max(elasticity, 1e-9)
    return trial.level * math.exp(min(exponent, 100.0))


def _box_cox(share: float, power: float) -> float:
    return math.expm1(min(power * math.log(share), 600.0)) / power


def _secant(a: _Trial, b: _Trial, power: float) -> float:
    at_a, at_b = _box_cox(a.share, power), _box_cox(b.share, power)
    return a.level - at_a * (b.level - a.level) / ((at_b - at_a) or math.inf)


def _straightening_power(trials: list[_Trial]) -> float:
    """The power of the total that is linear in the level over three trials."""
    first, middle, last = sorted(trials)
    if not first.share < middle.share < last.share:
        return 1.0
    position = (middle.level - first.level) / (last.level - first.level)
    to_middle, to_last = middle.share / first.share, last.share / first.share
    low, high = -1.0, 3.1  # No midpoint of these is 0.
    for _ in range(48):
        power = (low + high) / 2
        if _box_cox(to_middle, power) > position * _box_cox(to_last, power):
            low = power
        else:
            high = power
    return power
