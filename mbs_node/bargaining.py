"""What the MBS asks of its cells, and in which order.

It is written as a script that yields each request and is resumed with the answer. Leases, repairs
and missing cells are the machine's concern: when the membership changes, it starts the script
again, which takes up the current block at the latest price.
"""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from common.game.clearing import CYCLE, Clearing, NoEquilibrium
from common.game.equilibrium import plan
from common.game.followers import MAX_SLOTS
from common.game.network import Indices
from common.protocol.machine import Job
from common.protocol.settings import Settings, assumed_interference
from common.wire.codec import pack_floats
from common.wire.messages import PINNED, SETTLED, Commit, Message, PeakQuery, Price, Survey, Tariff
from mbs_node.searches import cold_search
from mbs_node.survey import assemble

_T = TypeVar("_T")
Request: TypeAlias = Message | dict[int, Message]
"""One message for everyone, or one for each link."""
Script: TypeAlias = Generator["Request | Job | Verdict", Any, _T]

_ROUNDING_MARGIN = 1e-13
_SAME_PRICE = 1e-9


@dataclass(frozen=True)
class Market:
    """All that the MBS starts with."""

    limit: float
    cells: tuple[str, ...]
    dense: bool = False
    cross_interference_bound: float | None = None


class Total(NamedTuple):
    """The answer to a price."""

    interference: float
    stance: int

    @property
    def settled(self) -> bool:
        return bool(self.stance & SETTLED)

    @property
    def pinned(self) -> bool:
        return bool(self.stance & PINNED)


class Verdict(NamedTuple):
    """How a block ended."""

    block: int
    status: str
    reason: str | None = None


class Bargaining:
    def __init__(self, market: Market, settings: Settings) -> None:
        self._market, self._settings = market, settings
        self._assumed = assumed_interference(settings.assume, market.cross_interference_bound)
        self._quoted = settings.feedback == "quoted"
        limit = market.limit
        self.tolerance = settings.relative_tolerance(limit)
        self._low, self._aim, self._high = (
            limit * (1 - self.tolerance),
            limit * (1 - self.tolerance / 5) if self._quoted else limit,
            limit * (1 - _ROUNDING_MARGIN) if self._quoted else limit * (1 + self.tolerance),
        )
        self._search, self._price = cold_search(settings, self._aim, len(market.cells))
        self.block = 0 if settings.blocks is None else 1
        self._begin_block()

    def script(self, groups: Mapping[int, Indices]) -> Script[None]:
        """Bargain through the remaining blocks with these links, each of which has those cells."""
        # Until these links have shared a slot, their quotes rest on what others transmitted.
        self._heard_each_other = not self._market.dense
        while True:
            try:
                if self._settings.search == "central":
                    status = yield from self._plan_centrally(groups)
                else:
                    status = yield from self._bargain()
                yield Verdict(self.block, status)
            except NoEquilibrium as error:
                yield Verdict(self.block, "not_converged", str(error))
                self._start_cold()
            if self.block >= (self._settings.blocks or 0):
                return
            self.block += 1
            self._begin_block()
            if self._settings.cold_start:
                self._start_cold()

    def _begin_block(self) -> None:
        self._rounds = 0
        self._all_silent = True
        self._latest: Total | None = None

    def _start_cold(self) -> None:
        self._search, self._price = cold_search(self._settings, self._aim, len(self._market.cells))

    def _bargain(self) -> Script[str]:
        for _ in range(MAX_SLOTS // 2):
            status, total = yield from self._clear(self._clearing(self._price))
            if not self._quoted or (yield from self._commit(total)):
                return status
        raise NoEquilibrium(CYCLE)

    def _clearing(self, guess: float) -> Clearing:
        if not (self._quoted and self._market.dense):
            return Clearing(self._search, guess, self._low, self._high)
        # Each commit moves the next quotes. A price that only just met the limit would be searched
        # for again and again, and every search would unsettle the cells anew.
        room = (self._high - self._aim) / 10
        return Clearing(self._search, guess, self._aim - room, self._aim + room)

    def _clear(self, clearing: Clearing) -> Script[tuple[str, Total]]:
        """Offer prices until one meets the limit, or shows that every cell is at peak power."""
        peak_price, asked_at = 0.0, math.nan
        for attempt in count():
            price = peak_price or clearing.price
            total = yield from self._offer(price)
            # A quote is a firm answer even while the powers behind it are still moving.
            firm = total.settled or self._quoted
            still_holds = firm and attempt == 0 and self._low <= total.interference <= self._high
            if still_holds or clearing.observe(price, total.interference, firm):
                return "converged", (yield from self._raise_while_pinned(price, total))
            tried_the_peak, peak_price = peak_price > 0, 0.0
            if clearing.has_overshot or not (firm and total.interference):
                continue
            if tried_the_peak and not self._market.dense:
                break
            if tried_the_peak or (total.pinned and total.interference != asked_at):
                asked_at = total.interference
                peak_price = yield PeakQuery(everyone=True)
                if math.isclose(peak_price, price, rel_tol=_SAME_PRICE):
                    break
        return "slack", total

    def _raise_while_pinned(self, price: float, total: Total) -> Script[Total]:
        """If peak powers add up to the limit, a range of prices meets it. The top earns most."""
        if not total.pinned:
            return total
        highest = yield PeakQuery(everyone=False)
        return (yield from self._offer(highest)) if highest > price * (1 + _SAME_PRICE) else total

    def _offer(self, price: float) -> Script[Total]:
        self._count_round()
        self._price = float(price)
        total: Total = yield Price(self._price, self.block)
        self._latest = total
        return total

    def _commit(self, quotes: Total) -> Script[bool]:
        """Put the quotes on the air, and say whether the cells have settled.

        A cell that has not confirmed may be at its old power or its new one, so nobody rises until
        everybody has cut.
        """
        were_silent, self._all_silent = self._all_silent, False
        if not were_silent:
            yield Commit(rise=False)
        yield Commit(rise=True)
        heard_each_other, self._heard_each_other = self._heard_each_other, True
        return quotes.settled and heard_each_other

    def _plan_centrally(self, groups: Mapping[int, Indices]) -> Script[str]:
        self._count_round()
        coupled = self._market.dense and self._assumed is None
        network, cells = assemble((yield Survey(self.block, coupled)), groups)
        planned = yield Job(lambda: plan(network, self._aim, self._settings.pricing, self._assumed))
        prices = np.empty(len(self._market.cells))
        prices[cells] = planned.prices
        total: Total = yield {
            link: Tariff(pack_floats(prices[group])) for link, group in groups.items()
        }
        if self._quoted:
            total = yield from self._commit_tariffs(total)
        if planned.problem or not total.settled:
            raise NoEquilibrium(planned.problem or CYCLE)
        expected = float(planned.bought.sum())
        is_exact = coupled or not self._market.dense
        if is_exact and abs(total.interference - expected) > self.tolerance * self._market.limit:
            raise NoEquilibrium(
                f"the cells settled at {total.interference / expected:.6g} times the total that "
                "was planned. Use a search that listens to them, such as --search secant"
            )
        return "slack" if planned.slack and total.interference < self._low else "converged"

    def _commit_tariffs(self, quotes: Total) -> Script[Total]:
        """Commit until the cells settle, raising all tariffs alike while they quote too much."""
        for _ in range(MAX_SLOTS // 2):
            if quotes.interference > self._high:
                clearing = self._clearing(1.0)
                clearing.observe(1.0, quotes.interference)
                _, quotes = yield from self._clear(clearing)
            if (yield from self._commit(quotes)):
                return quotes
            quotes = yield from self._offer(1.0)
        raise NoEquilibrium(CYCLE)

    def _count_round(self) -> None:
        if self._rounds < self._settings.max_rounds:
            self._rounds += 1
            return
        share = self._latest.interference / self._market.limit if self._latest else math.nan
        remedy = "Raise --max-rounds"
        if self._settings.search == "subgradient":
            remedy += ", scale --start-price and --step to this limit, or use --search secant"
        raise NoEquilibrium(
            f"the round limit of {self._rounds:,} was reached with the total at {share:.7g} times "
            f"the limit. {remedy}"
        )
