"""How an HBS answers while the channel moves on a clock: once a round, or in every slot."""

import numpy as np

from common.game.network import Array
from common.wire import messages as wire
from common.wire import tables
from common.wire.messages import PINNED, SETTLED, Message, Phase
from hbs_node.air import NEXT_SLOT, Sensed
from hbs_node.answers import Answers, Procedure, Quote
from hbs_node.demand import PerLimit

_SLOTS_AT_A_PRICE = 5
"""Cells play a price for so long before they answer it, so that the total shows their reactions.
On still air they answer as soon as they are at rest."""


class Holding(Answers):
    """At each price they sound their gains and move once. They hold those powers until the next."""

    _gains: tuple[Array | None, ...] = (None,) * 3

    def _at_once(self, prices: PerLimit) -> None:
        return None

    def _on_the_air(self, prices: PerLimit) -> Procedure[Quote]:
        totals, flags = yield from self._quote_afresh(prices)
        self.follower.transmit()
        return totals, (yield from self._slot(Phase.PRICE, flags))

    def _quote_afresh(self, prices: PerLimit) -> Procedure[Quote]:
        yield from self._survey(0, False)
        return self.follower.quote(prices)

    def _survey(self, block: int, cross: bool) -> Procedure[Array | None]:
        gains: tables.Sounding = yield self.air.sound(0, cross)
        if not all(map(np.array_equal, gains, self._gains)):  # type: ignore[arg-type]
            self._gains = gains
            self.follower.follow_gains(gains)
        return gains.cross_gain


class QuotingAndHolding(Holding):
    _on_the_air = Holding._quote_afresh


class Adapting(Answers):
    """They answer their latest price in every slot, with no word from the MBS."""

    _prices: PerLimit | None = None
    _quote: Quote = 0.0, 0
    _has_moved = True
    """Whether the gains have moved since the last answer."""

    def act(self, sensed: Sensed) -> int:
        follower, (gains, heard, tolls) = self.follower, sensed
        follower.next_slot(gains, heard, tolls)
        self._has_moved |= gains is not None
        if self._prices is not None:
            self._quote = self._step(self._prices)
            follower.transmit()
        return self._quote[1]

    def fall_silent(self) -> None:
        self._prices = None
        super().fall_silent()

    def _step(self, prices: PerLimit) -> Quote:
        return self.follower.quote(prices)

    def _at_once(self, prices: PerLimit) -> None:
        return None

    def _on_the_air(self, prices: PerLimit) -> Procedure[Quote]:
        self._prices, had_moved, self._has_moved = prices, self._has_moved, False
        for _ in range(_SLOTS_AT_A_PRICE):
            yield NEXT_SLOT
            if self._quote[1] & SETTLED and not self._has_moved:
                break
        self._was_still, self._has_moved = not (had_moved or self._has_moved), False
        return self._quote


class Granted(Adapting):
    """The same within *grants*: the most that each cell may cause under each limit, in any slot.

    A grant is made from a quote, which is what a cell would like to cause. Such cells call
    themselves settled if their gains have not moved since their last quote.
    """

    _grants: Array | float = 0.0

    def check(self, request: Message) -> None:
        if type(request) is wire.Grant:
            tables.unpack_grant(request, self._shape)
        else:
            super().check(request)

    def fall_silent(self) -> None:
        self._grants = 0.0
        super().fall_silent()

    def _step(self, prices: PerLimit) -> Quote:
        return self.follower.quote(prices)[0], self.follower.clip(self._grants)

    def _on_the_air(self, prices: PerLimit) -> Procedure[Quote]:
        _, flags = yield from super()._on_the_air(prices)
        self._asked, totals = self.follower.wanted()
        return totals, flags & PINNED | SETTLED * self._was_still

    def _to_any(self, request: Message) -> Procedure[Message | None]:
        match request:
            case wire.Grant(rise=rise):
                factors, extras = tables.unpack_grant(request, self._shape)
                granted = factors * (self._asked + extras)
            case wire.Commit(rise):  # Some other HBS knows no grants, so quotes hold as they are.
                granted = self._asked
            case _:
                return (yield from super()._to_any(request))
        self._grants = granted if rise else np.minimum(self._grants, granted)
        for _ in range(0 if rise else self.air.slots_to_act):
            yield NEXT_SLOT  # Others may rise only when the cut is on the air.
        return wire.Confirm(rise)
