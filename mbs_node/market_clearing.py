"""Offering prices until the total meets the limit, without flooding the MBS on the way."""

import math
from itertools import count

from common.game.clearing import CYCLE, TRY_CENTRAL, Clearing, NoEquilibrium
from common.game.cross.search import LocalSecant
from common.game.followers import MAX_SLOTS
from common.game.pricing import largest_entry
from common.game.search import PriceSearch, Secant
from common.wire.messages import Feature, PeakQuery, ReserveQuery
from mbs_node.offers import Offers, Procedure, Total

_SAME_PRICE = 1e-9
_ROOM_FOR_ONE, _ROOM_FOR_ALL = 1.0, 6.0
"""How many times the limit one step may let one cell, and all cells together, add to the total."""
_ROOM_GROWTH = 3.0
"""Each reserve price that brings too little widens the room of the next by this factor."""
_MOST_COMMITS = MAX_SLOTS


class MarketClearing:
    def __init__(self, offers: Offers, search: PriceSearch) -> None:
        self._offers, self._search = offers, search

    def clear(self, guess: float) -> Procedure[tuple[str, Total]]:
        """Find the price that meets the limit, with the cells settled on the air at it."""
        offers = self._offers
        for _ in range(_MOST_COMMITS):
            status, total = yield from self._search_from(self._clearing(guess))
            # A rough total that seems to meet the limit is asked for again, at the same price.
            if (yield from offers.commit(total)) if offers.quoted else not offers.doubt:
                return status, total
            guess = offers.price
        raise NoEquilibrium(CYCLE, TRY_CENTRAL)

    def hold(self, quotes: Total, price: float = 1.0) -> Procedure[Total]:
        """Commit the quotes at a price until the cells settle. While they quote too much, commit
        those of a price that meets the limit instead."""
        offers = self._offers
        for _ in range(_MOST_COMMITS):
            if quotes.interference > offers.high:
                clearing = self._clearing(price)
                clearing.observe(price, quotes.interference)
                _, quotes = yield from self._search_from(clearing)
            if (yield from offers.commit(quotes)):
                return quotes
            quotes = yield from offers.offer(price)
        return quotes._replace(flags=0)

    def _clearing(self, guess: float) -> Clearing:
        offers, dense = self._offers, self._offers.market.dense
        if offers.blur or not (offers.quoted and dense):
            return Clearing(self._search, guess, offers.low, offers.high, dense, offers.blur)
        # Each commit moves the next quotes. A price that only just met the limit would be searched
        # for again and again, and every search would unsettle the cells anew.
        room = (offers.high - offers.aim) / 10
        return Clearing(self._search, guess, offers.aim - room, offers.aim + room, dense=False)

    def _search_from(self, clearing: Clearing) -> Procedure[tuple[str, Total]]:
        """Offer prices until one meets the limit, or shows that every cell is at peak power."""
        offers = self._offers
        self._reserve: float | None = None
        self._room = offers.aim * min(_ROOM_FOR_ALL / len(offers.market.cells), _ROOM_FOR_ONE)
        price, is_peak_price, asked_at = clearing.price, False, math.nan
        if offers.latest is None and offers.block > 1:
            price = yield from self._guarded(math.inf, price, 0.0)
        for attempt in count():
            total = yield from offers.offer(price)
            # A quote is a firm answer even while the powers behind it are still moving.
            firm = total.settled or offers.quoted
            still_holds = firm and attempt == 0 and offers.meets_limit(total)
            if firm and price <= offers.free_price and total.interference < offers.low:
                break
            if still_holds or clearing.observe(price, total.interference, firm, offers.doubt):
                return "converged", (yield from self._raise_while_pinned(price, total))
            if offers.resolution and (clearing.has_overshot or not total.pinned):
                offers.resolution.missed(total.interference / offers.market.limit, price)
            offered, price = price, max(clearing.price, offers.free_price)
            tried_the_peak, is_peak_price = is_peak_price, False
            if clearing.has_overshot or not firm:
                continue
            if tried_the_peak and (not offers.market.dense or (offers.blur and total.pinned)):
                break
            is_flat = total.pinned and total.interference not in (0.0, asked_at)
            if not (tried_the_peak or is_flat):
                price = yield from self._guarded(offered, price, total.interference)
                continue
            asked_at = total.interference
            peak_price = yield PeakQuery(everyone=True)
            if math.isclose(peak_price, offered, rel_tol=_SAME_PRICE):
                break
            reserve = yield from self._reserve_price(total.interference)
            is_peak_price = peak_price > reserve
            price = max(peak_price, reserve) or price
        return "slack", total

    def _guarded(self, offered: float, wanted: float, total: float) -> Procedure[float]:
        """The secant search's next price, or the reserve price if that is higher. The paper's
        searches and a user's own are left to do as they would."""
        offers = self._offers
        entry = largest_entry(offers.settings.pricing, offered, wanted)
        if type(self._search) not in (Secant, LocalSecant) or entry <= self._room:
            return wanted
        return max(wanted, (yield from self._reserve_price(total)))

    def _reserve_price(self, total: float) -> Procedure[float]:
        """The price at which some cell would use up its room; 0 if none can, or if unknown."""
        offers = self._offers
        if offers.quoted or Feature.RESERVE not in offers.features:
            return 0.0
        has_reached_it = self._reserve is not None and self._reserve >= offers.price
        if has_reached_it:
            self._room = min(self._room * _ROOM_GROWTH, offers.aim * _ROOM_FOR_ONE)
        # What a dense network's cells hear changes with the price, and so does their answer.
        if self._reserve is None or has_reached_it or offers.market.dense:
            offers.check_rounds()
            more = min(self._room, max(offers.aim - total, offers.aim / 2))
            self._reserve = yield ReserveQuery(more, offers.block)
        assert self._reserve is not None
        return self._reserve if offers.latest is None or self._reserve < offers.price else 0.0

    def _raise_while_pinned(self, price: float, total: Total) -> Procedure[Total]:
        """If peak powers add up to the limit, a range of prices meets it. The top earns most."""
        if not total.pinned:
            return total
        highest = yield PeakQuery(everyone=False)
        if highest <= price * (1 + _SAME_PRICE):
            return total
        raised = yield from self._offers.offer(highest)
        return (
            raised if self._offers.meets_limit(raised) else (yield from self._offers.offer(price))
        )
