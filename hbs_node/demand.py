"""What the cells of one HBS would buy at each price, for as long as they hear the same.

A purchase is the interference x = g·p that a cell causes at the MBS.
"""

from abc import ABC, abstractmethod
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from common.game.followers import NEGLIGIBLE_SINR, best_response, is_pinned, transmits
from common.game.limits.demand import BestResponse
from common.game.network import Array, Network
from common.game.per_cell import PerCell, every, per_cell
from common.game.pricing import weights
from common.own.response import Responses
from common.wire.messages import BOTH, PINNED, SETTLED

PerLimit: TypeAlias = PerCell
"""Prices or totals: a float with one limit, and an array with several."""


class Cells(NamedTuple):
    """What an HBS knows of its cells in one fading block. That is never a cross gain."""

    own: Network
    each: Network
    """The same figures, in the arithmetic of their `Demand`."""
    pricing: str
    responses: Responses | None = None
    tariff: Array | None = None
    caps: Array | None = None
    """The most that a cell may cause under each limit: K × 1, or K × N."""
    planned: Array | None = None
    """The powers of an Allotment, C × N."""


class Demand(ABC):
    __slots__ = ("cells", "floor", "heard")
    cells: Cells
    heard: PerCell
    floor: PerCell
    is_plain = False
    """Whether `answer` is a function of a base price that is quick and keeps no state."""
    tolls: Array | None = None
    """As they were heard: on a watt of each user's power."""

    @abstractmethod
    def __init__(self, cells: Cells, heard: PerCell, tolls: Array | None) -> None: ...

    @staticmethod
    def of(figure: Array) -> PerCell:
        """A figure of the cells in this kind's arithmetic."""
        return figure

    @abstractmethod
    def respond(self, prices: PerLimit) -> tuple[PerCell, int]:
        """The best responses, and the flags of cells that have made them."""

    @abstractmethod
    def with_slopes(self, prices: PerLimit) -> BestResponse: ...

    @abstractmethod
    def totals(self, bought: PerCell) -> PerLimit: ...

    @abstractmethod
    def paid(self, prices: PerLimit, bought: PerCell) -> Array:
        """What each cell pays the MBS for a watt."""

    def allowed(self, bought: PerCell) -> PerCell:
        """What is left of purchases that each keep to the peak, once their sums do too."""
        return bought

    def answer(self, prices: PerLimit) -> tuple[PerLimit, int]:
        bought, flags = self.respond(prices)
        return self.totals(bought), flags

    def peak_price(self, base: float, bought: PerCell, everyone: bool) -> float:
        """The highest base price known to have every cell, or every one that buys, at its peak."""
        return base

    def reserve_price(self, bought: PerCell) -> float:
        """The highest base price at which some cell buys that much; 0 if none is known to."""
        return 0.0


class OneLimitDemand(Demand):
    """The paper's follower, which buys (a/b − c)⁺ at the base price b. A lone cell's figures are
    plain floats, since numpy would take thirty times as long over them."""

    __slots__ = ("_cap", "_weight")
    is_plain = True

    def __init__(self, cells: Cells, heard: PerCell, tolls: Array | None) -> None:
        each, self.cells, self.heard = cells.each, cells, heard
        self.floor, self._cap = each.floor(heard), each.cap
        self._weight: PerCell = (
            weights(cells.pricing, each.utility, self.floor)
            if cells.tariff is None
            else per_cell(cells.own.utility / cells.tariff)
        )

    @staticmethod
    def of(figure: Array) -> PerCell:
        return per_cell(figure)

    def totals(self, bought: PerCell) -> PerLimit:
        return bought if type(bought) is float else float(bought.sum())

    def respond(self, prices: PerLimit) -> tuple[PerCell, int]:
        best = best_response(self._weight, prices, self.floor, self._cap)
        return best, BOTH if is_pinned(best, self.floor, self._cap) else SETTLED

    def with_slopes(self, prices: PerLimit) -> BestResponse:
        best = np.atleast_2d(self.respond(prices)[0])
        slope = np.where((best > 0) & (best < self._cap), (best + self.floor) / prices, 0.0)
        return BestResponse(best, slope, np.zeros_like(best), best[0] >= self._cap)

    def paid(self, prices: PerLimit, bought: PerCell) -> Array:
        asked = self._asked(prices)
        is_self_priced = self.cells.pricing != "uniform" and self.cells.tariff is None
        return np.where(bought > 0, asked, inf) if is_self_priced else asked

    def peak_price(self, base: float, bought: PerCell, everyone: bool) -> float:
        cap = self.cells.own.cap
        peaks, asked = self._weight / (self.floor + cap), transmits(bought, self.floor, cap)
        return float(peaks.min(where=everyone | asked, initial=inf)) * (1 - 1e-14)

    def reserve_price(self, bought: PerCell) -> float:
        prices = np.atleast_1d(self._weight) / (self.floor + bought)
        return float(prices.max(where=bought <= self.cells.own.cap, initial=0.0))

    def _asked(self, base: float) -> Array:
        own, tariff = self.cells.own, self.cells.tariff
        if tariff is not None:
            return base * tariff
        if self.cells.pricing == "uniform":
            return np.array([base]).repeat(len(own))
        at_peak = own.utility / (self.floor + own.cap)
        return np.asarray(np.maximum(base * own.utility / self._weight, at_peak))


class LoneDemand(OneLimitDemand):
    """The same for one cell in one call, since each more slows the round."""

    __slots__ = ()

    def respond(self, prices: PerLimit) -> tuple[PerCell, int]:
        best = self._weight / prices - self.floor
        if NEGLIGIBLE_SINR * self.floor < best < self._cap:
            return best, SETTLED
        return min(max(best, 0.0), self._cap), BOTH

    answer = respond


class OwnDemand(OneLimitDemand):
    """A user's own follower, of which nothing is known but its answers."""

    __slots__ = ()
    is_plain = False
    peak_price, reserve_price = Demand.peak_price, Demand.reserve_price

    def respond(self, prices: PerLimit) -> tuple[PerCell, int]:
        own, responses = self.cells.own, self.cells.responses
        assert responses is not None
        chosen = responses.bought(own, np.atleast_1d(self.heard), self._asked(prices))
        best = per_cell(np.minimum(chosen.ravel(), own.cap))
        return best, SETTLED | PINNED * every(best >= self._cap)
