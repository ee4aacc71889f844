"""The one loop of pricing, and all that a leader can ask of its cells."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.followers import MAX_SLOTS
from common.game.limits.shape import ONE_LIMIT
from common.game.network import Array, Indices, Network
from common.game.search import Search
from common.wire.codec import pack_floats
from common.wire.messages import (
    Cap,
    Commit,
    Feature,
    Message,
    PeakQuery,
    Price,
    Prices,
    ReserveQuery,
    Survey,
)
from common.wire.tables import surveyed_network
from mbs_node.market import Market, Procedure, Total
from mbs_node.target import Target

MOST_COMMITS = MAX_SLOTS
"""A commit is one step of the cells, as a slot is."""
_CAP = 1.5
"""No cell may cause this many times a limit. At 1, a cap could hold a total and hide its price."""
_NARROWING = 10
"""Each commit moves a dense network's next quotes. A price that only just met the limit would be
searched for again and again, so a search must come this many times nearer."""


class OutOfRounds(NoEquilibrium):
    """No other price may be tried."""


class Rule(ABC):
    """A stopping rule: it steers a search, until the limits are met or the time is up."""

    search: Search
    status = "converged"
    """How it ended."""

    @abstractmethod
    def after(self, total: Total) -> Procedure[Array | None]:
        """The prices to offer next, or None to stop."""


class ClearingRule(Rule):
    at_tariff: Array
    """The prices that leave a tariff as it is."""

    @abstractmethod
    def first(self, guess: Array) -> Procedure[Array]:
        """Begin a search."""

    @abstractmethod
    def first_above(self, prices: Array, quotes: Total) -> Procedure[Array]:
        """Begin a search, since the quotes at these prices were too much."""

    def keeps_to_plan(self, quotes: Total) -> bool:
        """Whether quotes that such a search brought down may be the last."""
        return True


class Offers:
    """Cells transmit at each price that they are offered. It counts the rounds of a block."""

    latest: Total | None
    _answered: Array | None
    _are_capped: bool

    def __init__(self, market: Market, target: Target, most_rounds: float) -> None:
        self.market, self.target, self._most_rounds = market, target, most_rounds
        self.error_of: Callable[[Array | None, Array], float] = lambda last, prices: 0.0
        """The share by which totals may be off at these prices, if cells settle only roughly."""
        self.lowest_price = 0.0
        """It stands for a base price of 0, where tolls can keep the total under the limit."""
        self.prices = self.planned = np.zeros(market.shape.limits)
        """The latest that were offered, and those in a tariff that they come on top of."""
        self.shares: Array | float = 1.0
        """Of each limit, what a margin leaves to hand out."""
        self.settling_error = self.now = 0.0
        self.begin_block(0)
        self.regroup({}, Feature(0))

    def bargain(self, rule: Rule, prices: Array | None) -> Procedure[Total]:
        """Offer and observe, until the rule stops. It gives the last total."""
        search = rule.search
        while prices is not None:
            total = yield from self.offer(prices, search.wants_slopes)
            search.settling_error = self.settling_error
            if total.slopes is not None:
                search.slopes = total.slopes
            prices = yield from rule.after(total)
        assert self.latest is not None
        return self.latest

    def offer(self, prices: Array, slopes: bool = False) -> Procedure[Total]:
        self.count_round()
        self.prices = prices
        if slopes or self.market.shape is not ONE_LIMIT:
            total: Total = yield Prices(pack_floats(prices), self.block, slopes)
        else:
            total = yield Price(prices.item(), self.block)
        self.settling_error = self.error_of(self._answered, prices)
        self.latest, self._answered = total, prices
        return total

    def survey(self, cross: bool) -> Procedure[tuple[Network, Indices]]:
        """The network of the cells that take part, and which they are."""
        states = yield Survey(self.block, cross)
        return surveyed_network(states, self.groups, self.market.shape)

    def commit(self, total: Total) -> Procedure[bool]:
        """Put the latest total on the air if it is not, and say whether it is final."""
        yield from ()
        return not self.settling_error

    def hold(self, rule: ClearingRule, prices: Array, total: Total) -> Procedure[Total]:
        """Keep to prices that have brought this total, until the cells settle on the air."""
        yield from ()
        return total

    def may_go_on_air(self, total: Total) -> bool:
        return True

    def is_firm(self, total: Total) -> bool:
        return total.settled

    def search_bounds(self) -> tuple[Array, Array, bool]:
        """Between what a search is to end, and whether the totals can jump on its way."""
        return self.target.low, self.target.high, self.market.dense

    # Guards against floods, each if every HBS knows it

    def reserve_price(self, more: float) -> Procedure[float]:
        """The highest base price at which some cell would buy so much more; 0 if unknown."""
        if Feature.RESERVE not in self._features or Feature.CAPS in self._features:
            return 0.0
        self.check_rounds()
        price: float = yield ReserveQuery(more, self.block)
        return price

    def cap_cells(self) -> Procedure[None]:
        """Once for each group, and in place of reserve prices."""
        if Feature.CAPS in self._features and not self._are_capped:
            self.check_rounds()
            yield Cap(pack_floats(_CAP * self.market.limits), self.block)
            self._are_capped = True

    def peak_price(self, everyone: bool) -> Procedure[float]:
        """The highest base price that has every cell, or all that buy, at its peak; 0 for none."""
        price: float = (yield PeakQuery(everyone)) if self.market.shape is ONE_LIMIT else 0.0
        return price

    # Blocks, groups and rounds

    def begin_block(self, block: int) -> None:
        self.block, self._rounds = block, 0
        self.latest = self._answered = None
        self.target.begin_block()

    def regroup(self, groups: Mapping[int, Indices], features: Feature) -> None:
        """Go on with these links, each of which has those cells and knows these features."""
        self.groups, self._features, self._answered = groups, features, None
        self._are_capped = False

    def check_rounds(self) -> None:
        if self._rounds < self._most_rounds:
            return
        share = (self.latest.watts / self.market.limits).max() if self.latest else math.nan
        what = "the fullest total" if self.market.shape.limits > 1 else "the total"
        raise OutOfRounds(
            f"the round limit of {self._rounds:,} was reached with {what} at {share:.7g} times "
            "the limit"
        )

    def count_round(self) -> None:
        self.check_rounds()
        self._rounds += 1


class Quotes(Offers):
    """Cells only quote, and change their powers when the MBS commits quotes that fit."""

    _all_silent: bool

    def __init__(self, market: Market, target: Target, most_rounds: float, lag: int) -> None:
        """Until cells have shared `lag` slots, their quotes rest on what others transmitted."""
        super().__init__(market, target, most_rounds)
        self._lag = lag

    def commit(self, total: Total) -> Procedure[bool]:
        """A cell that has not confirmed may be at its old power or its new one, so nobody rises
        until everybody has cut."""
        were_silent, self._all_silent = self._all_silent, False
        if not were_silent:
            yield self._commitment(total, rise=False)
        yield self._commitment(total, rise=True)
        self._commits += 1
        self.target.committed()
        return total.settled and self._commits > self._lag

    def hold(self, rule: ClearingRule, prices: Array, total: Total) -> Procedure[Total]:
        """While the cells quote too much, it commits the quotes of prices that fit instead."""
        for _ in range(MOST_COMMITS):
            if not (fits := self.may_go_on_air(total)):
                total = yield from self.bargain(rule, (yield from rule.first_above(prices, total)))
            if (yield from self.commit(total)) and (fits or rule.keeps_to_plan(total)):
                return total
            total = yield from self.offer(prices)
        return total._replace(flags=0)

    def may_go_on_air(self, total: Total) -> bool:
        return bool((total.watts <= self.target.high).all())

    def is_firm(self, total: Total) -> bool:
        """A quote is, even while the powers behind it are still moving."""
        return True

    def search_bounds(self) -> tuple[Array, Array, bool]:
        if self.target.fluctuation or not self.market.dense:
            return super().search_bounds()
        aim, room = self.target.aim, (self.target.high - self.target.aim) / _NARROWING
        return aim - room, aim + room, False

    def begin_block(self, block: int) -> None:
        super().begin_block(block)
        self._all_silent = True

    def regroup(self, groups: Mapping[int, Indices], features: Feature) -> None:
        super().regroup(groups, Feature(0))  # A quote floods nobody, so it needs no guard.
        self._commits = 0

    def _commitment(self, total: Total, rise: bool) -> Message:
        return Commit(rise)
