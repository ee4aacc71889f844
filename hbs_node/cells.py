"""The cells of one HBS process: what they would buy, and what they have on the air."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from common.game.damping import Damping
from common.game.followers import (
    NEGLIGIBLE_SINR,
    best_response,
    is_pinned,
    is_settled,
    rough_precision,
    transmits,
)
from common.game.network import Array, Network, payments
from common.game.pricing import weights
from common.protocol.machine import Answer
from common.wire.messages import BOTH, PINNED, SETTLED
from hbs_node.response import Responses


class Demand:
    """What the cells buy at each base price, for as long as they hear the same."""

    def __init__(
        self,
        own: Network,
        heard: Array,
        pricing: str,
        tariff: Array | None,
        responses: Responses | None,
    ) -> None:
        self.own, self.heard, self.floor = own, heard, own.floor(heard)
        self._tariff, self._responses = tariff, responses
        self._self_priced = tariff is None and pricing == "nonuniform"
        self._weight = (
            weights(pricing, own.utility, self.floor) if tariff is None else own.utility / tariff
        )

    def at(self, base: float) -> Array:
        if self._responses:
            return self._responses.bought(self.own, self.heard, self._asked(base))
        return best_response(self._weight, base, self.floor, self.own.cap)

    def answer(self) -> Answer:
        """The sum of `at` and its flags, as a function."""
        if len(self.own) == 1:
            return _lone_answer(self._weight.item(), self.floor.item(), self.own.cap.item())

        def answer(base: float) -> tuple[float, int]:
            bought = self.at(base)
            return float(bought.sum()), SETTLED | self.pinned(bought)

        return answer

    def pinned(self, best: Array) -> int:
        """That bit of the flags, for this best response."""
        if self._responses:  # Only a peak is sure to hold a user's own follower where it is.
            return PINNED * bool((best >= self.own.cap).all())
        return PINNED * is_pinned(best, self.floor, self.own.cap)

    def prices(self, base: float, bought: Array) -> Array:
        asked = self._asked(base)
        return np.where(bought > 0, asked, np.inf) if self._self_priced else asked

    def peak_price(self, base: float, bought: Array, everyone: bool) -> float:
        """The highest base price that has every cell, or every one that buys, at peak power."""
        if self._responses:
            return base
        peaks = self._weight / (self.floor + self.own.cap)
        asked = everyone | transmits(bought, self.floor, self.own.cap)
        return float(peaks.min(where=asked, initial=np.inf)) * (1 - 1e-14)

    def reserve_price(self, wanted: Array) -> float:
        """The highest base price at which some cell buys its entry of `wanted`; 0 if none can."""
        if self._responses:
            return 0.0
        prices = self._weight / (self.floor + wanted)
        return float(prices.max(where=wanted <= self.own.cap, initial=0.0))

    def _asked(self, base: float) -> Array:
        if self._tariff is not None:
            return base * self._tariff
        if not self._self_priced:
            return np.full(len(self.own), base)
        utility = self.own.utility
        return np.maximum(base * utility / self._weight, utility / (self.floor + self.own.cap))


def _lone_answer(weight: float, floor: float, cap: float) -> Answer:
    """`best_response` for one cell, where numpy's calls would take longer than all the rest."""
    settled, pinned, negligible = SETTLED, BOTH, NEGLIGIBLE_SINR * floor

    def answer(base: float) -> tuple[float, int]:
        wanted = weight / base - floor
        if negligible < wanted < cap:
            return wanted, settled
        return min(max(wanted, 0.0), cap), pinned

    return answer


class Purchase(NamedTuple):
    demand: Demand
    base: float
    amounts: Array | None = None
    """None stands for exactly the demand at that price, which is worked out only if needed."""

    @property
    def bought(self) -> Array:
        return self.demand.at(self.base) if self.amounts is None else self.amounts


class Cells:
    """`own` holds the cells' own figures and never a cross gain: they learn only what they hear."""

    def __init__(self, own: Network, responses: Responses | None = None) -> None:
        self.own, self._responses = own, responses
        self._pricing, self._precision, self._dense = "uniform", 1e-9, False
        self._finest, self._settles_roughly = self._precision, False
        self._tariff: Array | None = None
        self._damping = Damping(len(own))
        self.last: Purchase | None = None
        """What they transmitted last in this block, even if they have fallen silent since."""
        self.fall_silent()

    def agree(self, pricing: str, precision: float, dense: bool, rough: bool) -> None:
        self._finest, self._settles_roughly = precision, rough
        self._pricing, self._precision, self._dense = pricing, precision, dense
        self.hear(self._demand.heard)

    def fall_silent(self) -> None:
        self.on_air: Purchase | None = None
        self._quote: Purchase | None = None
        self._last_price: float | None = None
        self._damping.reset()
        self.hear(np.zeros(len(self.own)))

    def fade(self, gain_to_mbs: Array, direct_gain: Array) -> None:
        """Begin a block with these gains."""
        self.own = replace(self.own, gain_to_mbs=gain_to_mbs, direct_gain=direct_gain)
        self.last = None
        self.fall_silent()

    def set_tariff(self, prices: Array) -> None:
        self._tariff = prices
        self.hear(self._demand.heard)

    def hear(self, interference: Array) -> None:
        self._demand = Demand(self.own, interference, self._pricing, self._tariff, self._responses)

    def new_price(self, base: float) -> None:
        rough = rough_precision(self._last_price, base) if self._settles_roughly else 0.0
        self._precision, self._last_price = max(self._finest, rough), base
        self._damping.reset()

    def plain_answer(self) -> Answer | None:
        """The quote as a function of the price, if it depends on nothing else."""
        return None if self._dense or self._responses else self._demand.answer()

    def quote(self, base: float) -> tuple[float, int]:
        """The interference that they would cause next, and their flags."""
        demand = self._demand
        if answer := self.plain_answer():
            self._quote = Purchase(demand, base)
            return answer(base)
        now, best = self._from, self._best = self._bought(), demand.at(base)
        following, settled, cap = best, True, self.own.cap
        if self._dense:
            each = is_settled(now, best, demand.floor, self._precision)
            following = np.where(each & (best >= cap), cap, self._damping.towards(now, best, cap))
            settled = bool(each.all())
        self._quote = Purchase(demand, base, following)
        return float(following.sum()), SETTLED * settled | demand.pinned(best)

    def cut(self) -> None:
        """Go to the quote wherever that is lower."""
        assert self._quote is not None
        lower = np.minimum(self._bought(), self._quote.bought)
        self.on_air = self.last = self._quote._replace(amounts=lower)

    def transmit(self) -> None:
        """Go to the quote."""
        if self._dense:
            self._damping.learn(self._from, self._best)
        self.on_air = self.last = self._quote

    def peak_price(self, everyone: bool) -> float:
        assert self._quote is not None
        return self._quote.demand.peak_price(self._quote.base, self._quote.bought, everyone)

    def reserve_price(self, more: float) -> float:
        return self._demand.reserve_price(self._bought() + more)

    def powers(self) -> Array:
        """The powers on the air now."""
        return self.own.powers(self._bought())

    def outcome(self) -> tuple[Array, Array]:
        """The prices and powers of the last transmission."""
        if self.last is None:
            return np.full(len(self.own), np.inf), np.zeros(len(self.own))
        bought = self.last.bought
        return self.last.demand.prices(self.last.base, bought), self.own.powers(bought)

    def earnings(self) -> tuple[float, float]:
        """What the last transmission paid the MBS, and its sum rate."""
        prices, powers = self.outcome()
        bought = self.own.gain_to_mbs * powers
        rates = np.log1p(bought / self._demand.floor)
        return float(payments(prices, bought).sum()), float(rates.sum())

    def _bought(self) -> Array:
        return np.zeros(len(self.own)) if self.on_air is None else self.on_air.bought
