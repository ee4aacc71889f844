"""Searches for the price at which the total interference meets a limit."""

import math
from typing import Any, NamedTuple

import numpy as np

from common.game.network import Array


class PriceSearch:
    """How the MBS picks its next price. Subclass it to try a search of your own.

    The price is the one number that the MBS broadcasts, and a higher one means less interference.
    The MBS decides when the search has converged, and shows it only totals that have settled.
    Write `next_price` for one limit, or `next_prices` for any number of them. With `duration` it
    never ends: it is asked after every round, and `limit` follows any margin.

    Args:
        limit: The total interference to aim for, in watts. With several limits it is an array, in
            the order of `Result.limits`.

    Examples:
        >>> import femtobed
        >>> class Proportional(femtobed.PriceSearch):
        ...     def next_price(self, price, interference):
        ...         return price * max(interference / self.limit, 0.01) ** 0.5
        >>> result = femtobed.run(search=Proportional, in_process=True)
        >>> result.status, result.prices.round(3).tolist()
        ('converged', [0.491, 0.491, 0.491])
    """

    wants_slopes: bool = False
    """Set it to have the cells report their slopes, which you then find in `slopes`."""
    wants_reserve: bool = False
    """Set it to have the MBS guard against floods. With one limit it then offers the cells' reserve
    price where yours is lower. With several it caps each cell."""
    slopes: Array
    """K × K: how fast each total falls as each price rises, at the prices that were just tried."""

    def __init__(self, limit: float | Array) -> None:
        self.limit: Any = limit
        """The total interference to aim for, in watts."""

    def first_price(self, guess: float) -> float:
        """Begin a search.

        This is called again whenever the network changes: forget any bracket then.

        Args:
            guess: A price to start from. At first it scales with the limit, and later it is the
                latest price.

        Returns:
            The first price to try, above 0.
        """
        return guess

    def next_price(self, price: float, interference: float) -> float:
        """Choose the next price.

        Args:
            price: The price that was just tried.
            interference: The total that it brought at the MBS, in watts.

        Returns:
            The price to try next, above 0.
        """
        return float(self.next_prices(np.array([price]), np.array([interference]))[0])

    def first_prices(self, guess: Array) -> Array:
        """Begin a search with several limits, as `first_price` does with one.

        Args:
            guess: A price for each limit to start from. Later guesses may hold zeros.

        Returns:
            The first prices to try, each at least 0.
        """
        return guess

    def next_prices(self, prices: Array, totals: Array) -> Array:
        """Choose the next price of each limit.

        The search has converged when no limit is exceeded, and each that has room left has the
        price 0. The MBS rounds a negligible price of such a limit down to 0 for you.

        Args:
            prices: The prices that were just tried.
            totals: The interference that they brought under each limit, in watts.

        Returns:
            The prices to try next, each at least 0.
        """
        raise NotImplementedError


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
