"""The rule for one limit: stop at the base price that meets it, and flood nobody on the way."""

import math

import numpy as np

from common.game.clearing import Clearing
from common.game.network import Array
from common.game.pricing import largest_entry
from common.game.search import Search
from mbs_node.market import Procedure, Total
from mbs_node.offers import ClearingRule, Offers

_SAME_PRICE = 1e-9
"""Prices that differ by this share differ by rounding alone."""
_ROOM_FOR_ONE, _ROOM_FOR_ALL = 1.0, 6.0
"""How many times the limit one step may let one cell, and all cells together, add to the total."""
_ROOM_GROWTH = 3.0
"""Each reserve price that brings too little widens the room of the next by this factor."""


class OnePrice(ClearingRule):
    at_tariff = np.ones(1)
    _is_first: bool
    _is_peak_price: bool

    def __init__(self, offers: Offers, search: Search, pricing: str) -> None:
        self._offers, self.search, self._pricing = offers, search, pricing

    def first(self, guess: Array) -> Procedure[Array]:
        self._begin(guess.item())
        return (yield from self._opening())

    def first_above(self, prices: Array, quotes: Total) -> Procedure[Array]:
        self._begin(prices.item())
        if self.search.wants_slopes:  # These quotes came with none.
            return prices
        self._clearing.observe(prices.item(), quotes.watts.item())
        return (yield from self._opening())

    def after(self, total: Total) -> Procedure[Array | None]:
        offers, clearing, target = self._offers, self._clearing, self._offers.target
        price, watts, firm = offers.prices.item(), total.watts.item(), offers.is_firm(total)
        still_holds = firm and self._is_first and target.is_met_by(total.watts)
        self._is_first, self.status = False, "slack"
        if firm and price <= offers.lowest_price and watts < target.low.item():
            return None
        if still_holds or clearing.observe(price, watts, firm):
            self.status = "converged"
            yield from self._raise_while_pinned(total)
            return None
        if clearing.has_overshot or not total.pinned:
            target.missed(total.watts, offers.prices)
        following: float | None = max(clearing.price, offers.lowest_price)
        tried_the_peak, self._is_peak_price = self._is_peak_price, False
        if following and firm and not clearing.has_overshot:
            following = yield from self._lowered(price, following, total, tried_the_peak)
        return None if following is None else np.array([following])

    def _begin(self, guess: float) -> None:
        offers, (low, high, can_jump) = self._offers, self._offers.search_bounds()
        bounds, self._aim = (low.item(), high.item()), offers.target.aim.item()
        self._clearing = Clearing(self.search, guess, *bounds, can_jump, offers.target.fluctuation)
        self._room = self._aim * min(_ROOM_FOR_ALL / len(offers.market.cells), _ROOM_FOR_ONE)
        self._reserve: float | None = None
        self._is_first, self._is_peak_price, self._flat_at = True, False, math.nan

    def _opening(self) -> Procedure[Array]:
        """The last block's price may be far too low for this one's gains."""
        price = self._clearing.price
        if self._offers.latest is None and self._offers.block > 1:
            price = yield from self._guarded(math.inf, price, 0.0)
        return np.array([price])

    def _lowered(
        self, offered: float, wanted: float, total: Total, tried_the_peak: bool
    ) -> Procedure[float | None]:
        """No price has brought too much yet. None if none can, since all are at their peaks."""
        offers, watts = self._offers, total.watts.item()
        is_noisy = offers.target.fluctuation and total.pinned
        if tried_the_peak and (is_noisy or not offers.market.dense):
            return None
        is_flat = total.pinned and watts not in (0.0, self._flat_at)
        if not (tried_the_peak or is_flat):
            return (yield from self._guarded(offered, wanted, watts))
        self._flat_at = watts
        peak_price = yield from offers.peak_price(everyone=True)
        if math.isclose(peak_price, offered, rel_tol=_SAME_PRICE):
            return None
        reserve = yield from self._reserve_price(watts)
        self._is_peak_price = peak_price > reserve
        return max(peak_price, reserve) or wanted

    def _guarded(self, offered: float, wanted: float, total: float) -> Procedure[float]:
        """The search's next price, or the reserve price if it wants that and that is higher."""
        if self.search.wants_reserve and largest_entry(self._pricing, offered, wanted) > self._room:
            return max(wanted, (yield from self._reserve_price(total)))
        return wanted

    def _reserve_price(self, total: float) -> Procedure[float]:
        """The price at which some cell would use up its room; 0 if none can, or if unknown."""
        offers, price = self._offers, self._offers.prices.item()
        has_reached_it = self._reserve is not None and self._reserve >= price
        if has_reached_it:
            self._room = min(self._room * _ROOM_GROWTH, self._aim * _ROOM_FOR_ONE)
        # What a dense network's cells hear changes with the price, and so does their answer.
        if self._reserve is None or has_reached_it or offers.market.dense:
            more = min(self._room, max(self._aim - total, self._aim / 2))
            self._reserve = yield from offers.reserve_price(more)
        return self._reserve if offers.latest is None or self._reserve < price else 0.0

    def _raise_while_pinned(self, total: Total) -> Procedure[None]:
        """If peak powers add up to the limit, a range of prices meets it. The top earns most."""
        offers, prices = self._offers, self._offers.prices
        highest = (yield from offers.peak_price(everyone=False)) if total.pinned else 0.0
        if highest > prices.item() * (1 + _SAME_PRICE):
            raised = yield from offers.offer(np.array([highest]))
            if not offers.target.is_met_by(raised.watts):
                yield from offers.offer(prices)
