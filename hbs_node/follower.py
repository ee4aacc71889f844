"""The cells of one HBS, step by step: from their gains, what they heard and the prices, to powers.

A follower is made of a `Demand`, an `Update` and its radios' imperfections. It does not know which.
"""

from typing import NamedTuple

import numpy as np

from common.game.limits.slopes import reported_slopes
from common.game.network import Array, Network, payments
from common.game.per_cell import PerCell
from common.protocol.machine import Answer
from common.wire.codec import make
from common.wire.tables import Sounding
from hbs_node.demand import Cells, Demand, PerLimit
from hbs_node.imperfections import Perfect
from hbs_node.updates import Update


class Purchase(NamedTuple):
    demand: Demand
    prices: PerLimit
    bought: PerCell
    """What the cells intend to cause at the MBS."""
    sent: PerCell
    """The same, at the powers that their radios can set."""


class Follower:
    on_air: Purchase

    def __init__(self, cells: Cells, kind: type[Demand], update: Update, radios: Perfect) -> None:
        """`cells` has the true gains. The follower acts on those that its radios believe."""
        self.cells, self._kind, self.update, self._radios = cells, kind, update, radios
        self._zeros = kind.of(np.zeros(cells.own.gain_to_mbs.shape))
        self._reading: tuple[PerCell, Array | None] = self._zeros, None
        self.last: Purchase | None = None
        """What they transmitted last in this block, even if they have fallen silent since."""
        self._believe(cells.own)
        self.fall_silent()

    # What they learn

    def begin_block(self, gains: Sounding) -> None:
        """Take up new gains, in silence."""
        self._believe(self._true.with_gains(*gains[:3]))
        self.last = None
        self.fall_silent()

    def follow_gains(self, gains: Sounding) -> None:
        """Take up new gains, with the old powers still on the air."""
        powers, last = self.cells.own.powers(self.on_air.bought), self.last
        self._believe(self._true.with_gains(*gains[:3]))
        self.update.new_gains()
        self._radios.new_price()
        self.demand = self._kind(self.cells, *self._reading)
        if last is not None:
            bought = self._kind.of(powers * self.cells.own.gain_to_mbs)
            self.on_air = self.last = self._purchase(last.prices, bought)

    def next_slot(self, gains: Sounding | None, heard: PerCell, tolls: Array | None) -> None:
        """Take what was on the air in the last slot, and any new gains. They are about to move."""
        if gains is not None:
            old, (demand, prices, bought, sent) = self.cells.own, self.on_air
            self._believe(self._true.with_gains(*gains[:3]))
            self.update.new_gains()
            bought = self.update.carried(bought, old, self.cells.own)
            self.on_air = make(Purchase, (demand, prices, bought, sent))
        self.hear(heard, tolls)

    def hear(self, heard: PerCell, tolls: Array | None) -> None:
        """Take what was on the air in a slot."""
        self._truly_heard = heard
        self._reading = heard, tolls = self._radios.read(heard, tolls)
        self.demand = self._kind(self.cells, heard, tolls)

    def heed(self, **terms: Array) -> None:
        """Take a `tariff`, `caps` or `planned` powers from the MBS."""
        self.cells = self.cells._replace(**terms)  # type: ignore[arg-type]
        self.demand = self._kind(self.cells, self.demand.heard, self.demand.tolls)

    def new_price(self, prices: PerLimit) -> None:
        """They are about to settle at these prices, over several slots."""
        self.update.new_price(prices)
        self._radios.new_price()

    # What they do

    def quote(self, prices: PerLimit) -> tuple[PerLimit, int]:
        """The totals that they would cause in the next slot, and their flags."""
        demand = self.demand
        bought, flags = self.update.propose(demand, prices, self.on_air.bought)
        sent = bought if self._radios.is_plain else self._radios.stepped(self.cells.own, bought)
        self._flags = flags
        self._quote = make(Purchase, (demand, prices, bought, sent))
        return demand.totals(sent), flags

    def clip(self, grants: Array | float) -> int:
        """Lower the quote to within K × N grants, and give its flags."""
        (_, prices, bought, _), own = self._quote, self.cells.own.by_channel
        within = bought * own.share_within(np.atleast_2d(bought), grants).reshape(np.shape(bought))
        self._quote = self._purchase(prices, self._kind.of(np.asarray(within)))
        return self._flags

    def transmit(self) -> None:
        """Go to the quote."""
        self.update.accept()
        self.on_air = self.last = self._quote

    def cut(self) -> None:
        """Go to the quote wherever that is lower."""
        demand, prices, bought, _ = self._quote
        lower = self._kind.of(np.minimum(self.on_air.bought, bought))
        self.on_air = self.last = self._purchase(prices, lower)._replace(demand=demand)

    def fall_silent(self) -> None:
        self.update.reset()
        self._radios.new_price()
        self._truly_heard = self._zeros
        self.demand = self._kind(self.cells, self._zeros, None)
        self.on_air = self._quote = Purchase(self.demand, np.inf, self._zeros, self._zeros)

    # What they can tell

    def plain_answer(self) -> Answer | None:
        """The quote as a function of the price, if it depends on nothing else."""
        is_plain = self.update.is_plain and self._radios.is_plain and self.demand.is_plain
        return self.demand.answer if is_plain else None

    def powers(self) -> PerCell:
        return self.cells.each.powers(self.on_air.sent)

    def tones(self) -> Array | None:
        return self.update.tones(self.demand, self.on_air.sent)

    def wanted(self) -> tuple[Array, PerLimit]:
        """What each cell would like to cause under each limit, K × N, and the totals of that."""
        demand, prices, bought, _ = self.on_air
        wanted = self.update.wanted(demand, prices, bought)
        return self.cells.own.by_channel.caused(np.atleast_2d(wanted)), demand.totals(wanted)

    def slopes(self) -> Array:
        """How the latest quote would change with the prices, as Totals has it."""
        demand, prices, _, sent = self._quote
        best = self.update.with_slopes(demand, prices)
        return reported_slopes(self.cells.own.by_channel, best, np.atleast_2d(sent))

    def peak_price(self, everyone: bool) -> float:
        demand, base, bought, _ = self._quote
        return float(demand.peak_price(base, bought, everyone))

    def reserve_price(self, more: float) -> float:
        return self.demand.reserve_price(self.on_air.bought + more)

    def prices(self) -> Array:
        """What each cell paid for a watt at the MBS, when it last transmitted."""
        if self.last is None:
            return np.full_like(self.cells.own.gain_to_mbs, np.inf)
        return self.last.demand.paid(self.last.prices, self.last.bought)

    def outcome(self) -> tuple[Array, Array]:
        """The prices and powers of the last transmission."""
        own = self.cells.own
        return self.prices(), own.powers(self.last.sent) if self.last else 0 * own.gain_to_mbs

    def earnings(self) -> tuple[float, float]:
        """What the last transmission paid the MBS, and its sum rate, on the true gains."""
        prices, powers = self.outcome()
        bought = self._true.gain_to_mbs * powers
        rates = np.log1p(bought / self._true.floor(self._truly_heard))
        return float(payments(prices, bought).sum()), float(rates.sum())

    def _purchase(self, prices: PerLimit, bought: PerCell) -> Purchase:
        return Purchase(self.demand, prices, bought, self._radios.stepped(self.cells.own, bought))

    def _believe(self, true: Network) -> None:
        self._true, own = true, self._radios.believed(true)
        figures = own.utility, own.gain_to_mbs, own.direct_gain, own.noise, own.max_power
        each = Network(*map(self._kind.of, figures)) if type(self._zeros) is float else own
        self.cells = make(Cells, (own, each, *self.cells[2:]))
