"""The cells of one HBS process: what they quote, and what they have on the air."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from common.game.damping import Damping
from common.game.followers import is_settled, rough_precision
from common.game.network import Array, Network, payments
from common.game.per_cell import PerCell, every, per_cell, total, where
from common.protocol.machine import Answer
from common.wire.codec import make, pack_floats
from common.wire.messages import SETTLED, Message, Report
from hbs_node.demand import Demand
from hbs_node.flaws import Flaws
from hbs_node.response import Responses

_PATIENCE = 16


@dataclass(slots=True)
class Purchase:
    """The interference that each cell buys, at a base price and with the demand that it had."""

    demand: Any
    base: Any
    """With several limits, their prices."""
    amounts: PerCell | None = None
    """None stands for exactly the demand at that price, which is worked out only if needed."""

    @property
    def bought(self) -> PerCell:
        return self.demand.at(self.base) if self.amounts is None else self.amounts


class Cells:
    """`own` holds the cells' own figures and never a cross gain: they learn only what they hear.

    With `flaws`, `own` is what they believe, and a purchase is what they intend: it is rounded down
    to a power step on its way to the air, or into a report.
    """

    _demand: Any
    sends_tones = is_tracking = False
    is_quoting = False
    """Whether their quotes reach the MBS before they go on the air."""

    def __init__(
        self, own: Network, responses: Responses | None = None, flaws: Flaws | None = None
    ) -> None:
        self._responses, self.flaws = responses, flaws
        self.plain_answer: Answer | None = None
        """The quote as a function of the price, if it depends on nothing else."""
        self._pricing, self._precision, self._dense = "uniform", 1e-9, False
        self._finest, self._settles_roughly = self._precision, False
        self._tariff: Array | None = None
        self._zeros = self._each_of(np.zeros(own.gain_to_mbs.shape))
        self._damping = Damping(self._zeros)
        self.last: Purchase | None
        """What they transmitted last in this block, even if they have fallen silent since."""
        self._begin_block(own)

    def agree(self, pricing: str, precision: float, dense: bool, rough: bool) -> None:
        self._finest, self._settles_roughly = precision, rough
        self._pricing, self._precision, self._dense = pricing, precision, dense
        self.hear(self._demand.heard)

    def fall_silent(self) -> None:
        self._quote: Purchase | None = None
        self._last_price: float | None = None
        self._damping.reset()
        self._truly_heard = self._zeros
        if self.flaws:
            self.flaws.new_price()
        self.hear(self._zeros)
        self.on_air = Purchase(self._demand, np.inf, self._zeros)

    def fade(self, table: Array) -> None:
        """Begin a block with the gains that the cells have sounded."""
        gain_to_mbs, direct_gain = table.T.copy()
        own = self.own
        self._begin_block(Network(own.utility, gain_to_mbs, direct_gain, own.noise, own.max_power))

    def retune(self, table: Array, heard: PerCell | None) -> None:
        """Take up new gains, with the old powers still on the air and `heard` the last reading."""
        powers, last = self.own.powers(self.on_air.bought), self.last
        self.fade(table)
        if heard is not None:
            self.hear(heard)
        if last is not None:
            bought = self._each_of(powers * self.own.gain_to_mbs)
            self.on_air = self.last = Purchase(self._demand, last.base, bought)

    def set_tariff(self, prices: Array) -> None:
        self._tariff = prices
        self.hear(self._demand.heard)

    def read(self, heard: PerCell) -> PerCell:
        """Take a reading of what was on the air in a slot, and give it with its error."""
        self._truly_heard, reading = heard, self.flaws.read(heard) if self.flaws else heard
        self.hear(reading)
        return reading

    def hear(self, interference: PerCell) -> None:
        self._demand = Demand(
            self.own, self._each, interference, self._pricing, self._tariff, self._responses
        )
        is_plain = not (self._dense or self._responses or self.flaws)
        self.plain_answer = self._demand.answer() if is_plain else None

    def new_price(self, base: Any) -> None:
        rough = rough_precision(self._last_price, base) if self._settles_roughly else 0.0
        self._precision, self._last_price = max(self._finest, rough), base
        self._damping.reset()
        if self.flaws:
            self.flaws.new_price()

    def quote(self, base: Any) -> tuple[Any, int]:
        """The interference that they would cause next, and their flags."""
        demand, settled = self._demand, True
        if self.plain_answer:
            self._quote = Purchase(demand, base)
            return self.plain_answer(base)
        following = best = demand.at(base)
        if self._dense:
            now, cap = self.on_air.bought, demand.cap
            self._move = now, best
            each = self._is_settled(now, best)
            following = where(each & (best >= cap), cap, self._damping.towards(now, best, cap))
            settled = every(each)
        self._quote = Purchase(demand, base, following)
        stepped = self._stepped(following) if self.flaws else following
        return total(stepped), (SETTLED if settled else 0) | demand.pinned(best)

    def report(self, total: Any, flags: int, slopes: bool) -> Message:
        """The latest quote, as the MBS gets it."""
        return make(Report, (total, flags))

    def cut(self) -> None:
        """Go to the quote wherever that is lower."""
        assert self._quote is not None
        lower = self._each_of(np.minimum(self.on_air.bought, self._quote.bought))
        self.on_air = self.last = replace(self._quote, amounts=lower)

    def transmit(self) -> None:
        """Go to the quote."""
        assert self._quote is not None
        if self._dense:
            now, best = self._move
            self._damping.learn(now, best)
        self.on_air = self.last = self._quote

    def peak_price(self, everyone: bool) -> float:
        assert self._quote is not None
        return float(self._quote.demand.peak_price(self._quote.base, self._quote.bought, everyone))

    def reserve_price(self, more: float) -> float:
        return float(self._demand.reserve_price(self.on_air.bought + more))

    def powers(self) -> Array:
        """The powers on the air now."""
        return self.own.powers(self._stepped(self.on_air.bought))

    def packed_powers(self) -> bytes:
        """The same, as a Transmit carries them."""
        bought = self.on_air.bought
        return pack_floats(self._each.powers(self._stepped(bought) if self.flaws else bought))

    def outcome(self) -> tuple[Array, Array]:
        """The prices and powers of the last transmission."""
        if self.last is None:
            return np.full_like(self.own.gain_to_mbs, np.inf), np.zeros_like(self.own.gain_to_mbs)
        bought = self.last.bought
        return self.last.demand.prices(self.last.base, bought), self.own.powers(
            self._stepped(bought)
        )

    def earnings(self) -> tuple[float, float]:
        """What the last transmission paid the MBS, and its sum rate."""
        prices, powers = self.outcome()
        bought, floor = self.true_own.gain_to_mbs * powers, self._demand.floor
        if self.flaws:
            heard = self._truly_heard
            if heard is not self._zeros:  # A row for each cell, with any tolls last.
                heard = np.reshape(heard, (len(self.own), -1)).T[: bought.size // len(self.own)]
            floor = self.true_own.floor(heard)
        rates = np.log1p(bought / floor)
        return float(payments(prices, bought).sum()), float(rates.sum())

    def _is_settled(self, now: PerCell, best: PerCell) -> PerCell:
        floor = self._demand.floor
        each = is_settled(now, best, floor, self._precision)
        if self.flaws:
            each |= abs(best - now) <= self.flaws.blur(_PATIENCE) * (floor + best)
        return each

    def _stepped(self, bought: PerCell) -> PerCell:
        return self.flaws.stepped(self.own, bought) if self.flaws else bought

    def _believe(self, true: Network) -> None:
        """Take these true gains for their own, with any errors."""
        self.true_own, own = true, self.flaws.believed(true) if self.flaws else true
        figures = own.utility, own.gain_to_mbs, own.direct_gain, own.noise, own.max_power
        self.own = own
        self._each = Network(*map(self._each_of, figures)) if len(own) == 1 else own

    def _begin_block(self, own: Network) -> None:
        self._believe(own)
        self.last = None
        self.fall_silent()

    @staticmethod
    def _each_of(values: Array) -> PerCell:
        return per_cell(values)
