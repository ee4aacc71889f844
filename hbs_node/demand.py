"""What the cells of one HBS process would buy at each price."""

from math import inf

import numpy as np

from common.game.followers import NEGLIGIBLE_SINR, best_response, is_pinned, transmits
from common.game.network import Array, Network
from common.game.per_cell import PerCell, every, per_cell, total
from common.game.pricing import weights
from common.protocol.machine import Answer
from common.wire.messages import BOTH, PINNED, SETTLED
from hbs_node.response import Responses


class Demand:
    """What the cells buy at each base price, for as long as they hear the same.

    `own` is their figures as arrays, and `each` the same as `per_cell` gives them.
    """

    __slots__ = ("_own", "_pricing", "_responses", "_tariff", "_weight", "cap", "floor", "heard")

    def __init__(
        self,
        own: Network,
        each: Network,
        heard: PerCell,
        pricing: str,
        tariff: Array | None,
        responses: Responses | None,
    ) -> None:
        self._own, self._pricing, self._tariff, self._responses = own, pricing, tariff, responses
        self.heard, self.floor = heard, each.floor(heard)
        self.cap: PerCell = each.cap
        self._weight: PerCell = (
            weights(pricing, each.utility, self.floor)
            if tariff is None
            else per_cell(own.utility / tariff)
        )

    def at(self, base: float) -> PerCell:
        if self._responses:
            heard = np.atleast_1d(self.heard)
            return per_cell(self._responses.bought(self._own, heard, self._asked(base)))
        return best_response(self._weight, base, self.floor, self.cap)

    def answer(self) -> Answer:
        """The sum of `at` and its flags, as a function of the base price."""

        def answer(base: float) -> tuple[float, int]:
            bought = self.at(base)
            return total(bought), SETTLED | self.pinned(bought)

        if len(self._own) > 1:
            return answer
        weight, floor, cap, settled = self._weight, self.floor, self.cap, SETTLED
        negligible = NEGLIGIBLE_SINR * floor

        def lone_answer(base: float) -> tuple[float, int]:
            """`best_response` and `is_pinned` in one call, since each more slows the round."""
            wanted = weight / base - floor
            if negligible < wanted < cap:
                return wanted, settled
            return min(max(wanted, 0.0), cap), BOTH

        return lone_answer

    def pinned(self, best: PerCell) -> int:
        """That bit of the flags, for this best response."""
        if self._responses:  # Only a peak is sure to hold a user's own follower where it is.
            return PINNED * every(best >= self.cap)
        return PINNED if is_pinned(best, self.floor, self.cap) else 0

    def prices(self, base: float, bought: PerCell) -> Array:
        asked = self._asked(base)
        return np.where(bought > 0, asked, inf) if self._self_priced else asked

    def peak_price(self, base: float, bought: PerCell, everyone: bool) -> float:
        """The highest base price that has every cell, or every one that buys, at peak power."""
        if self._responses:
            return base
        peaks = self._weight / (self.floor + self._own.cap)
        asked = everyone | transmits(bought, self.floor, self._own.cap)
        return float(peaks.min(where=asked, initial=inf)) * (1 - 1e-14)

    def reserve_price(self, wanted: PerCell) -> float:
        """The highest base price at which some cell buys its entry of `wanted`; 0 if none can."""
        if self._responses:
            return 0.0
        prices = np.atleast_1d(self._weight) / (self.floor + wanted)
        return float(prices.max(where=wanted <= self._own.cap, initial=0.0))

    @property
    def _self_priced(self) -> bool:
        """Whether each cell works out its own price from the base price."""
        return self._tariff is None and self._pricing == "nonuniform"

    def _asked(self, base: float) -> Array:
        if self._tariff is not None:
            return base * self._tariff
        if not self._self_priced:
            return np.full(len(self._own), base)
        utility, at_peak = self._own.utility, self.floor + self._own.cap
        asked: Array = np.maximum(base * utility / self._weight, utility / at_peak)
        return asked
