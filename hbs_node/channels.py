"""The demand of cells with several limits, tolls or another utility. Every array is C × N."""

import numpy as np

from common.game.limits.demand import EXPONENTS, BestResponse, paid_prices, respond
from common.game.network import Array
from common.wire.messages import PINNED, SETTLED
from hbs_node.demand import Cells, Demand, PerLimit


class ChannelDemand(Demand):
    """A watt at the MBS costs a cell the MBS's *charge*, and any toll."""

    def __init__(self, cells: Cells, heard: Array, tolls: Array | None) -> None:
        self.cells, self.heard, self.floor = cells, heard, cells.own.floor(heard)
        self.tolls = tolls
        self.toll = 0.0 if tolls is None else tolls / cells.own.gain_to_mbs
        """The same for a watt at the MBS."""
        self._pricing = cells.pricing if cells.tariff is None else "uniform"

    def charge(self, prices: PerLimit) -> Array:
        charge, tariff = self.cells.own.charge(prices), self.cells.tariff
        return charge if tariff is None else charge + tariff

    def at_charge(self, charge: Array) -> BestResponse:
        """The best responses, the paper's or the user's own. Only the paper's slopes are known."""
        own, responses, cost = self.cells.own, self.cells.responses, charge + self.toll
        best = respond(own, self._pricing, self.floor, cost)
        if responses is None:
            return best
        asked = paid_prices(own, self._pricing, self.floor, cost, best.bought)
        bought = responses.bought(own, self.heard, asked)
        at_peak = (bought / own.gain_to_mbs).sum(axis=0) >= own.max_power * (1 - 1e-12)
        return best._replace(bought=own.within_peak(bought), at_peak=at_peak)

    def respond(self, prices: PerLimit) -> tuple[Array, int]:
        best = self.at_charge(self.charge(prices))
        return best.bought * self._share_allowed(best.bought), SETTLED | self.pinned(best)

    def with_slopes(self, prices: PerLimit) -> BestResponse:
        best = self.at_charge(self.charge(prices))
        return self.in_prices(best.in_steps_of(self._share_allowed(best.bought)), prices)

    def in_prices(self, best: BestResponse, prices: PerLimit) -> BestResponse:
        """From slopes in the charge to slopes in the prices."""
        return best

    def pinned(self, best: BestResponse) -> int:
        return PINNED * bool(best.at_peak.all())

    def totals(self, bought: Array) -> PerLimit:
        return self.cells.own.totals(bought)

    def paid(self, prices: PerLimit, bought: Array) -> Array:
        """A toll only steers, and is paid to nobody."""
        own, charge = self.cells.own, self.charge(prices)
        if self.cells.responses:  # They pay what they were asked, whatever they made of it.
            bought = respond(own, self._pricing, self.floor, charge + self.toll).bought * (
                bought > 0
            )
        return paid_prices(own, self._pricing, self.floor, charge, bought)

    def allowed(self, bought: Array) -> Array:
        bought = self.cells.own.within_peak(bought)
        return bought * self._share_allowed(bought)

    def _share_allowed(self, bought: Array) -> Array | float:
        """How much of its purchase keeps each cell within its caps."""
        own, caps = self.cells.own, self.cells.caps
        return 1.0 if caps is None else own.share_within(bought, caps)


class BasePriceDemand(ChannelDemand):
    """The same under one limit, whose price is the base price and whose total is a float."""

    def charge(self, prices: PerLimit) -> Array:
        return np.full(self.floor.shape, prices ** (1 / EXPONENTS[self._pricing]))

    def in_prices(self, best: BestResponse, prices: PerLimit) -> BestResponse:
        return best.in_steps_of(self.charge(prices) / prices / EXPONENTS[self._pricing])

    def pinned(self, best: BestResponse) -> int:
        """Never, since a toll or a weight can move a cell at any price."""
        return 0

    def totals(self, bought: Array) -> PerLimit:
        return float(bought.sum())
