"""Offering a price for each of several limits, until every limit is met or free."""

import numpy as np

from common.game.clearing import CYCLE, TRY_CENTRAL, NoEquilibrium
from common.game.followers import MAX_SLOTS
from common.game.limits.clearing import Clearing, clears, newton_search, opening_prices
from common.game.network import Array
from common.game.search import PriceSearch
from common.protocol.plugins import load_class
from mbs_node.offers import Offers, Procedure, Total

_MOST_COMMITS = MAX_SLOTS
_FIRST_SURCHARGE = 0.01


class LimitsClearing:
    def __init__(self, offers: Offers) -> None:
        market, settings = offers.market, offers.settings
        assert market.limits is not None and market.shape is not None
        self._offers, shares = offers, market.limits / market.limit
        self._low, self.aim, self._high = (
            shares * edge for edge in (offers.low, offers.aim, offers.high)
        )
        self._is_central = settings.search == "central"
        self._asks_slopes = self._is_central or settings.search == "newton"
        # At a tariff every cell answers as it does a uniform price.
        problem = "uniform" if self._is_central else settings.pricing, self.aim, market.shape
        self._search: PriceSearch = (
            load_class(settings.search, "next_prices")(self.aim)
            if "search" in settings.plugins
            else newton_search(*problem, len(market.cells), self._asks_slopes)
        )
        self._opening = offers.prices = opening_prices(*problem, len(market.cells)).ravel()

    def clear(self) -> Procedure[str]:
        """From the latest prices, find those that clear, with the cells settled on the air."""
        offers = self._offers
        for _ in range(_MOST_COMMITS):
            total = yield from self._search_from(offers.prices)
            if not offers.quoted or (yield from offers.commit(total)):
                return "converged" if offers.prices.any() else "slack"
        raise NoEquilibrium(CYCLE, TRY_CENTRAL)

    def hold(self, quotes: Total) -> Procedure[Total]:
        """Commit the quotes at a tariff until the cells settle. While they quote too much, commit
        those at a surcharge that meets the limits instead."""
        offers = self._offers
        for _ in range(_MOST_COMMITS):
            if is_too_much := bool((quotes.totals > self._high).any()):
                guess = offers.planned + self._opening * (not offers.planned.any())
                quotes = yield from self._search_from(_FIRST_SURCHARGE * guess)
            if (yield from offers.commit(quotes)) and not (is_too_much and self._is_off(quotes)):
                return quotes
            quotes = yield from offers.offer_prices(np.zeros_like(self.aim), slopes=False)
        return quotes._replace(flags=0)

    def _is_off(self, quotes: Total) -> bool:
        """Whether a limit that the plan fills has room left."""
        return bool(self._offers.planned[quotes.totals < self._low].any())

    def _search_from(self, guess: Array) -> Procedure[Total]:
        offers, low, high = self._offers, self._low, self._high
        if offers.quoted and offers.market.dense and not offers.blur:
            # Each commit moves the next quotes, so a search must end well inside its bounds.
            low, high = self.aim - (high - self.aim) / 10, self.aim + (high - self.aim) / 10
        can_jump = offers.market.dense and not offers.quoted
        clearing, is_first = Clearing(self._search, guess, low, high, can_jump), True
        while True:
            total = yield from offers.offer_prices(clearing.prices, self._asks_slopes)
            # A quote is a firm answer even while the powers behind it are still moving.
            is_firm, is_bounded = total.settled or offers.quoted, total.pinned or self._is_central
            if (
                is_first
                and is_firm
                and clears(clearing.prices, total.totals, self._low, self._high)
            ):
                return total
            if clearing.observe(total.totals, total.slopes, is_bounded, is_firm):
                return total
            if offers.resolution:
                offers.resolution.missed(total.totals / self.aim, offers.prices)
            is_first = False
