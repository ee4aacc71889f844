"""Steering a search to the prices of several limits, and knowing when it cannot get there."""

import numpy as np

from common.game.clearing import CYCLE, TRY_CENTRAL, NoEquilibrium
from common.game.limits.demand import EXPONENTS
from common.game.limits.newton import Newton
from common.game.limits.quasi_newton import QuasiNewton
from common.game.limits.slopes import Shape
from common.game.network import Array
from common.game.search import PriceSearch

_MOST_CYCLES = 4
_MOST_IDLE_ROUNDS, _MOST_IDLE_DENSE_ROUNDS = 200, 40
_PATIENCE_WITHOUT_SLOPES = 5
_NEGLIGIBLE_WORTH = 1e-9
_HIGHEST_PRICE = 1e150


def opening_prices(pricing: str, limits: Array, shape: Shape, cells: int) -> Array:
    """The lowest prices that keep any cells of utility 1 under every limit, a row by receiver."""
    buyers = cells * shape.channels / shape.per_receiver
    return (buyers / limits / (1 if pricing == "uniform" else 4)).reshape(shape.receivers, -1)


def newton_search(
    pricing: str, limits: Array, shape: Shape, cells: int, has_slopes: bool = True
) -> Newton:
    opening = opening_prices(pricing, limits, shape, cells)
    return (Newton if has_slopes else QuasiNewton)(limits, EXPONENTS[pricing], opening)


def clears(prices: Array, totals: Array, low: Array, high: Array) -> bool:
    """Whether no total is above `high`, and none that has a price is below `low`."""
    return bool((totals <= high).all() and not prices[totals < low].any())


class Clearing:
    """One search for prices that keep each total below `high`, and each priced one above `low`."""

    def __init__(
        self, search: PriceSearch, guess: Array, low: Array, high: Array, dense: bool = False
    ) -> None:
        self._is_dense = dense
        self._search, self._low, self._high = search, low, high
        self._least, self._idle, self._cycles = np.inf, 0, 0
        self._last_settled: Array | None = None
        self._first_worth = float(guess @ high)
        self._proposed = self._checked(search.first_prices(guess.copy()))
        self.prices = self._proposed
        """Those to try next."""

    @property
    def came_near(self) -> bool:
        """Whether a looser tolerance might have been met."""
        return bool(self._least < 1e-3)

    def is_met_by(self, totals: Array) -> bool:
        return clears(self.prices, totals, self._low, self._high)

    def observe(
        self, totals: Array, slopes: Array | None, is_bounded: bool, settled: bool = True
    ) -> bool:
        """Take the totals at `prices`, and say whether they clear the market."""
        if not settled:
            self._sidestep()
            return False
        if self.is_met_by(totals):
            return True
        self._last_settled, search = self.prices, self._search
        if isinstance(search, Newton):
            search.slopes, search.is_bounded = slopes, is_bounded
        self.prices = self._proposed = self._checked(
            search.next_prices(self._proposed.copy(), totals.copy())
        )
        if isinstance(search, Newton):
            self._watch_progress(search.gap)
        else:  # A search that only multiplies never reaches 0.
            worth = self.prices * self._high
            negligible = _NEGLIGIBLE_WORTH * max(worth.sum(), 1e-3 * self._first_worth)
            self.prices = np.where((totals < self._low) & (worth < negligible), 0.0, self.prices)
        return False

    def _sidestep(self) -> None:
        """Totals that have not settled are kept from the search; try quieter prices instead."""
        self._cycles += 1
        if self._cycles == _MOST_CYCLES:
            raise NoEquilibrium(CYCLE, TRY_CENTRAL)
        last = self._last_settled
        quieter = self.prices * 10 if last is None else (self.prices + last) / 2
        self.prices = self._proposed = self._checked(self._search.first_prices(quieter))

    def _watch_progress(self, gap: float) -> None:
        if gap < 0.99 * self._least:
            self._least, self._idle = gap, 0
        self._idle += 1
        most = _MOST_IDLE_DENSE_ROUNDS if self._is_dense else _MOST_IDLE_ROUNDS
        most *= _PATIENCE_WITHOUT_SLOPES if isinstance(self._search, QuasiNewton) else 1
        if self._idle <= most:
            return
        cause = (
            f"no prices were found that meet the limits: in {most:,} rounds the totals came no "
            f"closer to them than {100 * self._least:.3g} %"
        )
        if self._is_dense and not self.came_near:
            raise NoEquilibrium(f"{cause}, as when cells switch between equilibria", TRY_CENTRAL)
        raise NoEquilibrium(cause, "Loosen --tolerance")

    def _checked(self, proposed: object) -> Array:
        prices = np.array(proposed, float)
        fits = prices.shape == self._high.shape
        if not (fits and prices.min() >= 0 and prices.max() < _HIGHEST_PRICE):
            raise NoEquilibrium(
                f"the search gave the prices {np.array2string(prices, precision=3, threshold=8)}, "
                f"and not {len(self._high)} finite ones of at least 0",
                "Check any follower or search of your own",
            )
        return prices
