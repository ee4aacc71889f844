"""The cells of one HBS process, in a run with cross prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from common.game.cross.momentum import Momentum
from common.game.cross.search import ridge_elasticity
from common.game.cross.tolls import charge_at, gaps, respond_to, tones
from common.game.followers import rough_precision
from common.game.limits.demand import EXPONENTS, Wanted, paid_prices, within_peak
from common.game.network import Array, Network, table_of
from common.wire.codec import pack_floats
from common.wire.messages import PINNED, SETTLED
from hbs_node.cells import Cells, Purchase
from hbs_node.channels import ChannelCells

_SLOTS_TO_LISTEN = 2
"""At a new price: one to hear the others' powers, and one for the tones that go with them."""
_MOST_SCALING = 10.0
_PATIENCE, _QUOTING_PATIENCE = 32, 256
"""For `Flaws.blur`. Cells that quote have only one count of slots for the whole search."""


@dataclass(frozen=True)
class TolledDemand:
    """What the cells heard in the last slot."""

    own: Network
    pricing: str
    heard: Array
    floor: Array
    toll: Array
    """For a watt at the MBS."""

    def prices(self, base: Any, bought: Array) -> Array:
        """What they pay the MBS. A toll only steers, and is paid to nobody."""
        charge = charge_at(self.own, self.pricing, base)
        return paid_prices(self.own, self.pricing, self.floor, charge, bought)

    def reserve_price(self, wanted: Array) -> float:
        exponent, utility = EXPONENTS[self.pricing], self.own.utility
        worth = utility / (self.floor + wanted)
        worth *= 1.0 if self.pricing == "uniform" else self.floor / (self.floor + wanted)
        return float((worth - self.toll).max(where=wanted <= self.own.cap, initial=0.0) ** exponent)


class TolledCells(Cells):
    """With one limit, cells meet a new price by scaling their powers at once, as they would in the
    end along a ridge, and move on only if that leaves them unsettled. So the total follows even a
    change of price that is too small to unsettle anyone, and the search can meet the limit."""

    sends_tones = True
    _scaling: Array | float
    _slopes: tuple[Wanted, Array] | None

    def fall_silent(self) -> None:
        self._momentum, self._slot, self._scaling = Momentum(self.own.noise_floor), 0, 1.0
        self._best: Array | None = None
        self._is_near = self._was_near = False
        super().fall_silent()

    def hear(self, interference: Any) -> None:
        """A row for each cell: the cross interference on each channel, and then the tolls."""
        own, shape = self.own, self.own.gain_to_mbs.shape
        heard, toll = (interference, self._zeros)
        if np.size(interference) > self._zeros.size:
            heard, toll = np.reshape(interference, (len(own), -1)).T.reshape(2, *shape)
        self._demand = TolledDemand(
            own, self._pricing, heard, own.floor(heard), toll / own.gain_to_mbs
        )
        self._expected_floor = self._demand.floor

    def new_price(self, base: Any) -> None:
        self._slot, self._scaling = 0, 1.0
        self._momentum.stop()
        if self.flaws:
            self.flaws.new_price()
        if self.own.has_several_limits:
            return
        rough = rough_precision(self._last_price, base) / 10 if self._settles_roughly else 0.0
        if self._last_price is not None:
            # A cell that bears no toll is on no ridge, and buys as the inverse of the price.
            charge = charge_at(self.own, self._pricing, max(self._last_price, base))
            untolled, usual = charge / (charge + self._demand.toll), ridge_elasticity(self._pricing)
            scaling = (self._last_price / base) ** (usual + (1 - usual) * untolled)
            self._scaling = np.clip(scaling, 1 / _MOST_SCALING, _MOST_SCALING)
        self._precision, self._last_price = max(self._finest, rough), base

    def quote(self, base: Any) -> tuple[Any, int]:
        own, now, demand = self.own, self.on_air.bought, self._demand
        self._slot, self._best, flags = self._slot + 1, None, 0
        wanted = respond_to(
            own, self._pricing, demand.floor, charge_at(own, self._pricing, base) + demand.toll
        )
        if self.is_quoting or self._slot > _SLOTS_TO_LISTEN:
            following, flags = self._moved(now, wanted.bought)
        else:
            following = self._scaled(now) if self._slot == 1 else now
        self._unscaled = following
        if self.is_tracking and self.last is not None:
            following = self._steered(following, base)
        self._quote, following = Purchase(demand, base, following), self._stepped(following)
        if not own.has_several_limits:
            return float(following.sum()), flags
        if self.is_quoting:
            wanted = wanted.in_steps_of(self._momentum.step)
        self._slopes = wanted, following
        return own.totals(following), flags | PINNED * bool(wanted.at_peak.all())

    def transmit(self) -> None:
        assert self._quote is not None
        if self._best is not None:
            self._momentum.learn(self._before, self._best, self._unscaled, self._demand.floor)
        self._was_near = self._best is not None and self._is_near
        self.on_air = self.last = self._quote

    def packed_powers(self) -> bytes:
        sent = tones(
            self.own, self._pricing, self._stepped(self.on_air.bought), self._expected_floor
        )
        return pack_floats(table_of(len(self.own), self.powers(), sent))

    def _scaled(self, now: Array) -> Array:
        """A cell expects its neighbours to scale as it does."""
        own, demand = self.own, self._demand
        following = np.where(now >= own.cap, now, np.minimum(now * self._scaling, own.cap))
        growth = np.divide(following, now, out=np.ones_like(now), where=now > 0)
        self._expected_floor = own.floor(demand.heard * growth)
        return following

    def _steered(self, following: Array, base: Any) -> Array:
        """In tracking every slot has a new price, so the scaling comes on top of each move."""
        assert self.last is not None
        own = self.own
        old, new = (charge_at(own, self._pricing, each) for each in (self.last.base, base))
        toll = self._demand.toll
        scaled = following * (old / new) ** (0.5 * toll / (toll + new))
        scaled = np.where(following >= own.cap, following, np.minimum(scaled, own.cap))
        return within_peak(own, scaled) if own.has_several_limits else scaled

    def _moved(self, now: Array, best: Array) -> tuple[Array, int]:
        # It takes a smaller gap to come to rest than to stay there.
        may_stay = self._slot == _SLOTS_TO_LISTEN + 1 and not self.is_quoting
        is_near = gaps(now, best, self._demand.floor) <= self._precision / (1 if may_stay else 2)
        is_near &= (best > 0) | (now == 0)
        following = self._momentum.towards(now, best, self.own.cap)
        if self.is_quoting:  # The price holds the total still, while momentum may carry them on.
            is_near &= gaps(now, following, self._demand.floor) <= self._precision
        if self.flaws:
            blur = self.flaws.blur(_QUOTING_PATIENCE if self.is_quoting else _PATIENCE)
            is_near |= gaps(now, best, self._demand.floor) < blur
        if self.own.has_several_limits:
            following = within_peak(self.own, following)
        elif may_stay:
            following = np.where(is_near, now, following)
        self._before, self._best, self._is_near = now, best, bool(is_near.all())
        # A tone lags a slot behind the powers, so one quiet slot proves nothing.
        return following, SETTLED * (self._is_near and (self._was_near or may_stay))

    @staticmethod
    def _each_of(values: Array) -> Array:
        return values


class TolledChannelCells(TolledCells, ChannelCells):
    """The same with several limits."""
