"""Steering a search to the prices of several limits, and knowing when it cannot get there."""

import numpy as np

from common.game.clearing import CYCLE, MOST_CYCLES, NoEquilibrium
from common.game.limits.newton import distance
from common.game.network import Array
from common.game.pricing import HIGHEST_PRICE
from common.game.search import Search

_MOST_IDLE_ROUNDS, _MOST_IDLE_DENSE_ROUNDS = 200, 40
"""Newton's method needs no more to make progress, and dense cells may have no prices to find."""
_NEGLIGIBLE_REVENUE = 1e-9
"""A limit with room that earns this share of the revenue is as good as free."""


def clears(prices: Array, totals: Array, low: Array, high: Array) -> bool:
    """Whether no total is above `high`, and none that has a price is below `low`."""
    return bool((totals <= high).all() and not prices[totals < low].any())


class Clearing:
    """One search for prices that keep each total below `high`, and each priced one above `low`."""

    def __init__(
        self, search: Search, guess: Array, low: Array, high: Array, opening: Array, can_jump: bool
    ) -> None:
        """`opening` gives the prices' scale. The totals `can_jump` between equilibria."""
        self._search, self._low, self._high, self._can_jump = search, low, high, can_jump
        self._least, self._idle, self._cycles = np.inf, 0, 0
        self._last_settled: Array | None = None
        self._least_revenue = 1e-3 * float(opening @ high)
        self._proposed = checked(search.first_prices(guess.copy()), len(high))
        self.prices = self._proposed
        """Those to try next."""

    @property
    def came_near(self) -> bool:
        """Whether a looser tolerance might have been met."""
        return bool(self._least < 1e-3)

    def is_met_by(self, totals: Array) -> bool:
        return clears(self.prices, totals, self._low, self._high)

    def observe(self, totals: Array, settled: bool = True) -> bool:
        """Take the totals at `prices`, and say whether they clear the market."""
        if not settled:
            self._sidestep()
            return False
        if self.is_met_by(totals):
            return True
        self._last_settled, search = self.prices, self._search
        self._watch_progress(distance(self.prices * search.limit, totals / search.limit))
        following = search.next_prices(self._proposed.copy(), totals.copy())
        self.prices = self._proposed = checked(following, len(totals))
        if not search.reaches_zero:
            revenue = self.prices * self._high
            is_free = revenue < _NEGLIGIBLE_REVENUE * max(revenue.sum(), self._least_revenue)
            self.prices = np.where(is_free & (totals < self._low), 0.0, self.prices)
        return False

    def _sidestep(self) -> None:
        """Totals that have not settled are kept from the search; try quieter prices instead."""
        self._cycles += 1
        if self._cycles == MOST_CYCLES:
            raise NoEquilibrium(CYCLE)
        last = self._last_settled
        quieter = self.prices * 10 if last is None else (self.prices + last) / 2
        self.prices = self._proposed = checked(self._search.first_prices(quieter), len(quieter))

    def _watch_progress(self, gap: float) -> None:
        if gap < 0.99 * self._least:
            self._least, self._idle = gap, 0
        self._idle += 1
        most = _MOST_IDLE_DENSE_ROUNDS if self._can_jump else _MOST_IDLE_ROUNDS
        most *= self._search.patience
        if not most or self._idle <= most:
            return
        cause = (
            f"no prices were found that meet the limits: in {most:,} rounds the totals came no "
            f"closer to them than {100 * self._least:.3g} %"
        )
        if self._can_jump and not self.came_near:
            raise NoEquilibrium(f"{cause}, as when cells switch between equilibria")
        raise NoEquilibrium(cause, "Loosen --tolerance")


def checked(proposed: object, limits: int) -> Array:
    """What a search gave, as a price for each limit."""
    prices = np.array(proposed, float)
    if not (prices.shape == (limits,) and prices.min() >= 0 and prices.max() < HIGHEST_PRICE):
        raise NoEquilibrium(
            f"the search gave the prices {np.array2string(prices, precision=3, threshold=8)}, "
            f"and not {limits} finite ones of at least 0",
            "Check any follower or search of your own",
        )
    return prices
