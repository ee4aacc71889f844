"""The steps that bargaining is made of: offering a price, and committing the quotes.

Each is a procedure: it yields a request, and is resumed with the cells' answers in one.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.cross.search import free_price
from common.game.cross.tolls import precision_for
from common.game.followers import rough_precision
from common.game.limits.slopes import Shape
from common.game.network import Array
from common.game.pricing import opening_price
from common.protocol.events import BlockEnded
from common.protocol.machine import Job
from common.protocol.settings import Settings
from common.wire.codec import pack_floats
from common.wire.messages import PINNED, SETTLED, Commit, Feature, Message, Price, Prices
from mbs_node.resolution import Resolution

_T = TypeVar("_T")
Request: TypeAlias = Message | dict[int, Message]
"""One message for everyone, or one for each link."""
Procedure: TypeAlias = Generator["Request | Job | BlockEnded", Any, _T]

_ROUNDING_MARGIN = 1e-13
_NONE: Array = np.empty(0)


@dataclass(frozen=True)
class Market:
    """All that the MBS starts with."""

    limit: float
    cells: Sequence[str]
    dense: bool = False
    cross_interference_bound: float | None = None
    limits: Array | None = None
    """With several limits, all of them. `limit` is then the MBS's own."""
    shape: Shape | None = None


class Total(NamedTuple):
    """The answer to a price."""

    interference: float
    """At the MBS. With channels, under the fullest of its limits."""
    flags: int
    totals: Array = _NONE
    """With several limits, the interference under each."""
    slopes: Array | None = None

    @property
    def settled(self) -> bool:
        return bool(self.flags & SETTLED)

    @property
    def pinned(self) -> bool:
        return bool(self.flags & PINNED)


class Offers:
    """It counts the rounds of a block, and knows which totals meet the limit."""

    def __init__(self, market: Market, settings: Settings) -> None:
        self.market, self.settings = market, settings
        self.quoted = settings.feedback == "quoted"
        limit = market.limit
        self.tolerance = settings.relative_tolerance(limit)
        self.low = limit * (1 - self.tolerance)
        self.aim = limit * (1 - self.tolerance / 5) if self.quoted else limit
        self.high = limit * (1 - _ROUNDING_MARGIN if self.quoted else 1 + self.tolerance)
        self.resolution = Resolution.of(settings, self.tolerance, len(market.cells), market.dense)
        """With noise or power steps, it sets those bounds instead."""
        self.blur = self.resolution.blur if self.resolution else 0.0
        self.has_tolls = settings.cross_prices and market.dense
        opening = opening_price(settings.pricing, limit, len(market.cells))
        self.free_price = free_price(settings.pricing, opening) if self.has_tolls else 0.0
        """Under cross prices the total can stay below the limit at any price. This is the last."""
        self.precision = self.tolerance / 1000
        if self.has_tolls:
            self.precision = precision_for(self.tolerance, bool(market.shape) and not self.quoted)
        """A cell has settled within this share of its best response."""
        is_secant = settings.search == "secant" and settings.objective_in_effect != "revenue"
        needs_firm_totals = self.quoted or settings.duration or self.blur
        self.settles_roughly = market.dense and is_secant and not needs_firm_totals
        """Only the secant search allows for totals that are in doubt."""
        self.doubt = 0.0
        """The share by which the latest total may be off, if the cells settled only roughly."""
        self.price = math.nan
        """The latest that was offered."""
        self.prices, self.planned = _NONE, _NONE
        """With several limits: the latest prices, and those in a central MBS's tariff."""
        self.begin_block(0 if settings.blocks is None else 1)
        self.regroup(Feature(0))

    def begin_block(self, block: int) -> None:
        self.block, self._rounds, self._all_silent = block, 0, True
        self.latest: Total | None = None
        self._answered_price: float | None = None
        if self.resolution:
            self.resolution.reset()
            self._set_bounds(self.resolution.tolerance)

    def widen(self) -> bool:
        """Allow more for noise and power steps, if they can be why a search failed."""
        if not (self.resolution and self.resolution.widen()):
            return False
        self._set_bounds(self.resolution.tolerance)
        return True

    def _set_bounds(self, tolerance: float) -> None:
        self.low = self.market.limit / (1 + tolerance)
        if self.quoted:
            self.aim = math.sqrt(self.low) * math.sqrt(self.high)
        else:
            self.high = self.market.limit * (1 + tolerance)

    def regroup(self, features: Feature) -> None:
        """Go on with other links, all of which know these features."""
        self.features, self._answered_price = features, None
        # Until these links have shared a slot, their quotes rest on what others transmitted.
        self._commits_to_hear = self.market.dense + self.has_tolls

    def meets_limit(self, total: Total) -> bool:
        return self.low <= total.interference <= self.high

    def offer(self, price: float) -> Procedure[Total]:
        self.count_round()
        self.price = float(price)
        total: Total = yield Price(self.price, self.block)
        rough = rough_precision(self._answered_price, self.price) if self.settles_roughly else 0.0
        finest = 10 * self.precision if self.has_tolls else self.tolerance / 10
        self.doubt = rough if rough > finest else 0.0
        self.latest, self._answered_price = total, self.price
        return total

    def offer_prices(self, prices: Array, slopes: bool) -> Procedure[Total]:
        self.count_round()
        self.prices = prices + self.planned if len(self.planned) else prices
        total: Total = yield Prices(pack_floats(prices), self.block, slopes)
        self.latest = total
        return total

    def commit(self, quotes: Total) -> Procedure[bool]:
        """Put the quotes on the air, and say whether the cells have settled.

        A cell that has not confirmed may be at its old power or its new one, so nobody rises until
        everybody has cut.
        """
        were_silent, self._all_silent = self._all_silent, False
        if not were_silent:
            yield Commit(rise=False)
        yield Commit(rise=True)
        self._commits_to_hear -= 1
        if self.resolution:
            self.resolution.tries = 0
        return quotes.settled and self._commits_to_hear < 0

    def check_rounds(self) -> None:
        """Give up if the block has had all its rounds."""
        if self._rounds < self.settings.max_rounds or self.settings.duration:
            return
        share = self.latest.interference / self.market.limit if self.latest else math.nan
        what = "the total"
        if self.latest and self.market.limits is not None:
            what, share = "the fullest total", (self.latest.totals / self.market.limits).max()
        remedy = "Raise --max-rounds"
        if self.settings.search == "subgradient":
            remedy += ", scale --start-price and --step to this limit, or use --search secant"
        raise OutOfRounds(
            f"the round limit of {self._rounds:,} was reached with {what} at {share:.7g} times "
            "the limit",
            remedy,
        )

    def count_round(self) -> None:
        self.check_rounds()
        self._rounds += 1


class OutOfRounds(NoEquilibrium):
    """No other price may be tried."""
