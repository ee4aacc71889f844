"""How an HBS answers each request of the MBS.

An answer that may need the air is a procedure: a generator that yields each step on the air, is
resumed with its reply, and returns the message for the MBS.
"""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from common.game.followers import MAX_SLOTS
from common.game.limits.shape import Shape
from common.game.network import Array, Network
from common.protocol.events import BlockEarnings
from common.protocol.machine import Answer, Job
from common.wire import messages as wire
from common.wire import tables
from common.wire.codec import Dropped, make, pack_floats
from common.wire.messages import BOTH, SETTLED, Message, Phase
from hbs_node.air import Air, NextSlot, Reception, Sensed
from hbs_node.demand import PerLimit
from hbs_node.follower import Follower

_T = TypeVar("_T")
Step: TypeAlias = (
    wire.Listen | wire.Transmit | Job | tables.Sounding | Reception | NextSlot | BlockEarnings
)
Procedure: TypeAlias = Generator[Step, Any, _T]
Quote: TypeAlias = tuple[PerLimit, int]
"""The totals and the flags."""


class Answers:
    """Cells with no air between them, which go to each price at once. Its subclasses differ from it
    only in what they do with a price."""

    def __init__(self, follower: Follower, air: Air, shape: Shape, reports: bool) -> None:
        """If the MBS measures the totals itself, nobody `reports` them."""
        self.follower, self.air, self._shape, self._reports = follower, air, shape, reports
        self._cells, self.has_base_price = len(follower.cells.own), not shape.per_cell
        self.block = 0

    def check(self, request: Message) -> None:
        """What the codec cannot tell: whether a request fits these cells."""
        match request:
            case wire.Price() | wire.PeakQuery() | wire.ReserveQuery() if not self.has_base_price:
                raise Dropped("invalid")
            case wire.Prices(table):
                tables.unpack_prices(table, self._shape)
            case wire.Tariff(table):
                tables.unpack_tariff(table, self._cells, self._shape)
            case wire.Grant() | wire.Allotment():
                raise Dropped("invalid")
            case wire.Cap(table):
                tables.unpack_caps(table, self._shape)

    def to(self, request: Message) -> Procedure[Message | None] | Message:
        """The answer itself, if it needs nothing from the air."""
        is_usual = type(request) is wire.Price and request.block == self.block
        if is_usual and (quote := self._at_once(request[0])):  # type: ignore[misc]
            return make(wire.Report, quote)
        return self._to_any(request)

    def act(self, sensed: Sensed) -> int:
        """Choose the powers of a slot that has begun by itself, and give the cells' flags."""
        return 0

    def fall_silent(self) -> None:
        self.air.fall_silent()

    def plain_answer(self) -> Answer | None:
        """The Report as a function of the price, for the fast path."""
        return self.follower.plain_answer() if self.air.is_plain else None

    def earnings(self) -> BlockEarnings:
        """The machine fills in the round."""
        return BlockEarnings(self.block, 0, self._cells, *self.follower.earnings())

    def _at_once(self, prices: PerLimit) -> Quote | None:
        """The answer to a price, unless that takes the air."""
        quote = self.follower.quote(prices)
        self.follower.transmit()
        return quote

    def _on_the_air(self, prices: PerLimit) -> Procedure[Quote]:
        raise NotImplementedError

    def _to_any(self, request: Message) -> Procedure[Message | None]:
        follower, shape = self.follower, self._shape
        match request:
            case wire.Price(base, block):
                yield from self._sound(block)
                quote = self._at_once(base) or (yield from self._on_the_air(base))
                return wire.Report(*quote) if self._reports else None
            case wire.Prices(table, block, slopes):
                yield from self._sound(block)
                prices = tables.unpack_prices(table, shape)
                totals, flags = self._at_once(prices) or (yield from self._on_the_air(prices))
                numbers = pack_floats(follower.slopes()) if slopes else b""
                return wire.Totals(pack_floats(totals), numbers, flags) if self._reports else None
            case wire.Survey(block, cross):
                cross_gain = yield from self._survey(block, cross)
                return wire.State(tables.pack_state(self._surveyed(), cross_gain))
            case wire.Tariff(table):
                follower.heed(tariff=tables.unpack_tariff(table, self._cells, shape))
                nothing_more = wire.Prices(pack_floats(np.zeros(shape.limits)), self.block, False)
                as_it_is = wire.Price(1.0, self.block) if self.has_base_price else nothing_more
                return (yield from self._to_any(as_it_is))
            case wire.Cap(table, block):
                yield from self._sound(block)
                follower.heed(caps=tables.unpack_caps(table, shape))
                return wire.Confirm(False)
            case wire.ReserveQuery(interference, block):
                yield from self._sound(block)
                return wire.Reserve(follower.reserve_price(interference))
            case wire.PeakQuery(everyone):
                return wire.Peak(follower.peak_price(everyone))
            case wire.Commit(rise):
                follower.transmit() if rise else follower.cut()
                yield from self._slot(Phase.RISE if rise else Phase.CUT, SETTLED)
                return wire.Confirm(rise)
        raise AssertionError(request)

    def _survey(self, block: int, cross: bool) -> Procedure[Array | None]:
        """Bring their gains up to date, and give any cross gains that are asked for."""
        return self._sound(block, cross)

    def _surveyed(self) -> Network:
        return self.follower.cells.own

    def _slot(self, phase: int, flags: int) -> Procedure[int]:
        """Transmit for a single slot, and give the flags of all the cells that shared it."""
        heard, tolls, flags = yield self.air.transmit(int(phase), 1, flags)
        self.follower.hear(heard, tolls)
        return int(flags)

    def _sound(self, block: int, cross: bool = False) -> Procedure[Array | None]:
        """Learn a new block's gains, and any cross gains that are asked for."""
        is_new = block != self.block
        if not (is_new or cross):
            return None
        if is_new:
            if self.block:
                yield self.earnings()
            self.follower.fall_silent()  # Powers that suited the old gains may break the limit.
        gains: tables.Sounding = yield self.air.sound(block, cross)
        if is_new:
            self.block = block
            self.follower.begin_block(gains)
        return gains.cross_gain


class Quoting(Answers):
    """They say what they would do, and do it only at a Commit."""

    def _at_once(self, prices: PerLimit) -> Quote:
        return self.follower.quote(prices)


class Settling(Answers):
    """They play slots until all are at rest."""

    def __init__(self, follower: Follower, air: Air, shape: Shape, reports: bool, dense: bool):
        super().__init__(follower, air, shape, reports)
        # What was heard before a price may be from a cell that has been lost since.
        self._first_flags = 0 if dense else BOTH

    def _at_once(self, prices: PerLimit) -> None:
        return None

    def _on_the_air(self, prices: PerLimit) -> Procedure[Quote]:
        follower, transmit, phase = self.follower, self.air.transmit, int(Phase.PRICE)
        follower.new_price(prices)
        allowed = self._first_flags
        for slot in range(1, MAX_SLOTS + 1):
            totals, flags = follower.quote(prices)
            follower.transmit()
            heard, tolls, flags = yield transmit(phase, slot, flags & allowed)
            follower.hear(heard, tolls)
            if flags & SETTLED:
                break
            allowed = BOTH
        return totals, flags
