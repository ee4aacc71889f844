"""An HBS under a live baseline: it is handed powers and grants, and pays no price."""

from dataclasses import replace

import numpy as np

from common.game.baselines import filling
from common.game.network import Array, Network
from common.game.per_cell import PerCell
from common.wire import messages as wire
from common.wire import tables
from common.wire.codec import Dropped, pack_floats
from common.wire.messages import SETTLED, Message
from hbs_node.air import NEXT_SLOT
from hbs_node.answers import Answers, Procedure, Quote, Settling
from hbs_node.demand import Demand, PerLimit
from hbs_node.moving import Adapting, Holding
from hbs_node.updates import Update


class Planned(Update):
    """To the planned powers, as far as the grants allow. A cell with no plan fills its grants."""

    is_plain = False

    def propose(self, demand: Demand, prices: PerLimit, now: PerCell) -> tuple[PerCell, int]:
        cells = demand.cells
        assert cells.planned is not None and cells.caps is not None
        own, powers = cells.own.by_channel, cells.planned
        if (is_open := np.isinf(powers)).any():
            powers = np.where(is_open, filling(own, cells.caps), powers)
        bought = np.minimum(own.within_peak(powers * own.gain_to_mbs), own.cap)
        within = bought * own.share_within(bought, cells.caps)
        return demand.of(within.reshape(cells.own.gain_to_mbs.shape)), SETTLED


class Allotted(Answers):
    """They play an Allotment as they would a price of 0. Their `Update` makes powers of it."""

    mean_direct_gain: Array | None = None
    """What a State has for the direct gains, if not the present ones."""
    _grants: Array | float = 0.0
    """Those in force."""
    _allotted: Array | float = 0.0
    """Those of the latest Allotment."""

    def check(self, request: Message) -> None:
        if type(request) is wire.Allotment:
            tables.unpack_allotment(request.table, self._cells, self._shape)
        elif type(request) is not wire.Survey:
            raise Dropped("invalid")

    def to(self, request: Message) -> Procedure[Message | None]:
        if type(request) is wire.Allotment:
            return self._take(request)
        return self._to_any(request)

    def fall_silent(self) -> None:
        self._grants = self._allotted = 0.0
        super().fall_silent()

    def _take(self, allotment: wire.Allotment) -> Procedure[Message | None]:
        yield from self._sound(allotment.block)
        powers, grants = tables.unpack_allotment(allotment.table, self._cells, self._shape)
        self._allotted = grants
        self._grants = np.minimum(self._grants, grants) if allotment.cut else grants
        self.follower.heed(planned=powers, caps=self._grants)
        free = 0.0 if self.has_base_price else np.zeros(self._shape.limits)
        totals, flags = self._at_once(free) or (yield from self._on_the_air(free))
        if self.has_base_price:
            return wire.Report(totals, flags)
        return wire.Totals(pack_floats(totals), b"", flags)

    def _surveyed(self) -> Network:
        own, mean = self.follower.cells.own, self.mean_direct_gain
        return own if mean is None else replace(own, direct_gain=mean.reshape(own.noise.shape))


class AllottedSettling(Allotted, Settling):
    """On the oracle's still air."""


class AllottedHolding(Allotted, Holding):
    """On moving air, once a round."""


class AllottedAdapting(Allotted, Adapting):
    """On moving air, in every slot. Only here do cuts go before rises."""

    def check(self, request: Message) -> None:
        if type(request) is not wire.Commit or not request.rise:
            super().check(request)

    def _on_the_air(self, prices: PerLimit) -> Procedure[Quote]:
        self._prices = prices
        yield NEXT_SLOT  # Others may rise only when the cut is on the air.
        return self._quote

    def _to_any(self, request: Message) -> Procedure[Message | None]:
        if type(request) is not wire.Commit:
            return (yield from super()._to_any(request))
        self._grants = np.asarray(self._allotted)
        self.follower.heed(caps=self._grants)
        return wire.Confirm(True)
