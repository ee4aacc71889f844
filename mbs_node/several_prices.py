"""The rule for several limits: stop at the prices at which each is met, or has room and is free."""

import numpy as np

from common.game.limits.clearing import Clearing, clears
from common.game.network import Array
from common.game.search import Search
from mbs_node.market import Procedure, Total
from mbs_node.offers import ClearingRule, Offers

_FIRST_SURCHARGE = 0.01
"""Quotes at a tariff are seldom far above the plan, so a search above it starts at this share."""


class SeveralPrices(ClearingRule):
    def __init__(self, offers: Offers, search: Search, opening: Array) -> None:
        self._offers, self.search, self._opening = offers, search, opening
        self.at_tariff, self._has_tariff = np.zeros_like(opening), False

    def first(self, guess: Array) -> Procedure[Array]:
        yield from ()
        low, high, can_jump = self._offers.search_bounds()
        self._clearing = Clearing(self.search, guess, low, high, self._opening, can_jump)
        self._is_first = True
        return self._clearing.prices

    def first_above(self, prices: Array, quotes: Total) -> Procedure[Array]:
        planned, self._has_tariff = self._offers.planned, True
        return self.first(_FIRST_SURCHARGE * (planned if planned.any() else self._opening))

    def after(self, total: Total) -> Procedure[Array | None]:
        yield from ()
        offers, target, firm = self._offers, self._offers.target, self._offers.is_firm(total)
        prices, was_first, self._is_first = offers.prices, self._is_first, False
        self.status = "converged" if prices.any() else "slack"
        self.search.is_bounded = total.pinned or self._has_tariff
        still_holds = firm and was_first and clears(prices, total.watts, target.low, target.high)
        if still_holds or self._clearing.observe(total.watts, firm):
            return None
        target.missed(total.watts, prices + offers.planned)
        return self._clearing.prices

    def keeps_to_plan(self, quotes: Total) -> bool:
        """Not if a limit that the plan fills has room left."""
        return not self._offers.planned[quotes.watts < self._offers.target.low].any()
