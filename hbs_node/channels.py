"""The cells of one HBS process, in a run with several limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from common.game.limits.demand import Wanted, paid_prices, respond, within_peak
from common.game.limits.slopes import reported_slopes
from common.game.network import Array, Network
from common.wire.codec import pack_floats
from common.wire.messages import PINNED, SETTLED, Message, Totals
from hbs_node.cells import Cells, Purchase
from hbs_node.flaws import Flaws
from hbs_node.response import Responses


class ChannelDemand:
    """What the cells buy on each channel at a price for each limit, while they hear the same.

    Under a tariff, the prices come on top of it.
    """

    def __init__(
        self,
        own: Network,
        heard: Array,
        pricing: str,
        tariff: Array | None,
        responses: Responses | None,
    ) -> None:
        self._own, self._responses = own, responses
        self._pricing = pricing if tariff is None else "uniform"
        self._tariff = 0.0 if tariff is None else tariff
        self.heard, self.floor = heard, own.floor(heard)

    def wanted(self, prices: Array) -> Wanted:
        charge = self._own.charge(prices) + self._tariff
        wanted = respond(self._own, self._pricing, self.floor, charge)
        if self._responses is None:
            return wanted
        asked = paid_prices(self._own, self._pricing, self.floor, charge, wanted.bought)
        bought = self._responses.bought_by_channel(self._own, self.heard, asked)
        at_peak = (bought / self._own.gain_to_mbs).sum(axis=0) >= self._own.max_power * (1 - 1e-12)
        return wanted._replace(bought=within_peak(self._own, bought), at_peak=at_peak)

    def at(self, base: Array) -> Array:
        return self.wanted(base).bought

    def prices(self, base: Array, bought: Array) -> Array:
        charge = self._own.charge(base) + self._tariff
        paper = respond(self._own, self._pricing, self.floor, charge).bought
        return paid_prices(self._own, self._pricing, self.floor, charge, paper * (bought > 0))


class ChannelCells(Cells):
    """Every array has a row for each channel. On the wire, a table has a row for each cell."""

    def __init__(
        self, own: Network, responses: Responses | None = None, flaws: Flaws | None = None
    ) -> None:
        self._slopes: tuple[Wanted, Array] | None = None
        super().__init__(own, responses, flaws)

    def fade(self, table: Array) -> None:
        own, channels = self.own, len(self.own.gain_to_mbs)
        assert own.protected_gain is not None
        gains = np.ascontiguousarray(table.T).reshape(-1, channels, len(own))
        protected = gains[2:].swapaxes(0, 1)
        self._begin_block(
            replace(own, gain_to_mbs=gains[0], direct_gain=gains[1], protected_gain=protected)
        )

    def set_tariff(self, prices: Array) -> None:
        super().set_tariff(prices.reshape(len(self.own), -1).T)

    def hear(self, interference: Any) -> None:
        if np.ndim(interference) < 2:
            interference = np.reshape(interference, (len(self.own), -1)).T
        self._demand = ChannelDemand(
            self.own, interference, self._pricing, self._tariff, self._responses
        )

    def quote(self, base: Array) -> tuple[Array, int]:
        """The interference that they would cause next under each limit, and their flags."""
        demand, own, settled = self._demand, self.own, True
        wanted = demand.wanted(base)
        following = best = wanted.bought
        if self._dense:
            now = self.on_air.bought
            self._move = now, best
            settled = bool(self._is_settled(now, best).all())
            following = within_peak(own, self._damping.towards(now, best, own.cap))
            if self.is_quoting:
                wanted = wanted.in_steps_of(self._damping.step)
        stepped = self._stepped(following)
        self._quote, self._slopes = Purchase(demand, base, following), (wanted, stepped)
        return own.totals(stepped), SETTLED * settled | PINNED * bool(wanted.at_peak.all())

    def report(self, total: Array, flags: int, slopes: bool) -> Message:
        assert self._slopes is not None
        numbers = pack_floats(reported_slopes(self.own, *self._slopes)) if slopes else b""
        return Totals(pack_floats(total), numbers, flags)

    def packed_powers(self) -> bytes:
        return pack_floats(self.powers().T)

    @staticmethod
    def _each_of(values: Array) -> Array:
        return values
