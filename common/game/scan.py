"""Scanning a uniform price for the most revenue within the limit, from the totals alone.

Revenue is the price times the total. With peak powers or coupling it has several local maxima, so
the whole range is sampled first, and then every gap that may still hide a better price.
"""

import math

import numpy as np

from common.game.network import Array

_NARROWEST_GAP, _NARROWEST_BESIDE_A_CYCLE = 2e-7, 5e-4
"""In octaves of the price. Prices at which the cells do not settle are slow to try."""


class RevenueScan:
    """The totals seen so far, and where to look next. `solve` and the MBS both use it.

    `ceiling` is the largest total that is allowed. The scan ends when no gap promises more than
    `accuracy` above the best revenue, as a share of it.
    """

    def __init__(self, ceiling: float, accuracy: float) -> None:
        self._ceiling, self._accuracy = ceiling, accuracy
        self._seen: dict[float, tuple[float, bool]] = {}

    def observe(self, price: float, total: float, settled: bool = True) -> None:
        """Take the total at a price, in place of any earlier one."""
        self._seen[price] = total, settled

    def best(self) -> tuple[float, float]:
        """The most revenue that an allowed price has earned, and that price; or else two zeros."""
        earnings = (
            (price * total, price)
            for price, (total, settled) in self._seen.items()
            if settled and 0 < total <= self._ceiling
        )
        return max(earnings, default=(0.0, 0.0))

    def next_prices(self, parts: int) -> list[float]:
        """Prices that cut each promising gap into about so many parts, the best gap's first."""
        prices = np.array(sorted(self._seen))
        if len(prices) < 2:
            return []
        totals, settled = np.array([self._seen[price] for price in prices.tolist()]).T
        promise = _promise(prices, np.minimum(totals, self._ceiling))
        octaves = np.log2(prices)
        worth_a_look = promise > self.best()[0] * (1 + self._accuracy)
        allowed = (settled > 0) & (totals <= self._ceiling)
        narrowest = np.where(settled[:-1] * settled[1:], _NARROWEST_GAP, _NARROWEST_BESIDE_A_CYCLE)
        worth_a_look &= (allowed[:-1] | allowed[1:]) & (np.diff(octaves) > narrowest)
        gaps = sorted(np.flatnonzero(worth_a_look), key=lambda gap: -promise[gap])
        return [price for i in gaps for price in _inside(octaves[i], octaves[i + 1], parts)]


def _promise(prices: Array, totals: Array) -> Array:
    """The most revenue that each gap may hold.

    That is no more than its higher price times its larger total, and no more than the steepest
    slope in or beside it could add.
    """
    revenue, width = prices * totals, np.diff(prices)
    slope = np.pad(np.abs(np.diff(revenue)) / width, 1, constant_values=totals.max())
    steepest = np.maximum(np.maximum(slope[:-2], slope[2:]), slope[1:-1])
    by_slope = np.maximum(revenue[:-1], revenue[1:]) + steepest * width
    promise: Array = np.minimum(by_slope, prices[1:] * np.maximum(totals[:-1], totals[1:]))
    return promise


def _inside(low: float, high: float, parts: int) -> list[float]:
    """Prices between two octaves. They lie on a grid that no limit shifts, so a scan under a
    higher limit finds the same maximum again."""
    step = 2.0 ** math.floor(math.log2((high - low) / parts) + 1e-6)
    return grid(low + step / 4, high - step / 4, step)


def grid(low: float, high: float, step: float) -> list[float]:
    """The prices between two octaves that are whole multiples of `step` octaves."""
    return [2.0 ** (k * step) for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
