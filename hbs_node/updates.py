"""How cells get from their powers in one slot to those in the next."""

from typing import NamedTuple

from common.game.damping import Damping
from common.game.followers import is_settled, rough_precision
from common.game.limits.demand import BestResponse
from common.game.network import Array, Network
from common.game.per_cell import PerCell, clip, every, per_cell, where
from common.wire.messages import PINNED
from hbs_node.demand import Demand, PerLimit
from hbs_node.imperfections import Perfect

_PATIENCE = 16
"""The slots over which a cell comes to allow for noise. Most cells settle in fewer without it."""
_STEP_ON_MOVING_AIR = 0.5
"""A full step would let two cells that hear each other swing for ever, and half of one does not."""


class Rest(NamedTuple):
    """How cells that hear each other come to rest."""

    precision: float
    settles: bool
    """Whether they play slots at a price until they rest, and do not merely move once."""
    is_rough: bool
    """Whether the MBS allows for totals that have not quite settled."""
    radios: Perfect


class Update:
    """Straight to the best response, which is all that cells need if they hear no others."""

    is_plain = True
    """Whether the next powers depend on nothing but the prices."""

    def propose(self, demand: Demand, prices: PerLimit, now: PerCell) -> tuple[PerCell, int]:
        """The purchases that would follow `now`, and the cells' flags. Nothing changes yet."""
        return demand.respond(prices)

    def accept(self) -> None:
        """The last proposal goes on the air."""

    def new_price(self, prices: PerLimit) -> None:
        """The cells are about to settle at these prices."""

    def new_gains(self) -> None:
        """The gains have changed under the powers that are on the air."""
        self.reset()

    def carried(self, bought: PerCell, old: Network, new: Network) -> PerCell:
        """Where cells that act in every slot go on from, when their gains have moved."""
        return bought

    def reset(self) -> None:
        """The cells have fallen silent."""

    def wanted(self, demand: Demand, prices: PerLimit, now: PerCell) -> PerCell:
        """What cells that are held to a grant ask for."""
        return demand.respond(prices)[0]

    def with_slopes(self, demand: Demand, prices: PerLimit) -> BestResponse:
        """How the last proposal would change with the prices."""
        return demand.with_slopes(prices)

    def tones(self, demand: Demand, bought: PerCell) -> Array | None:
        return None


class Damped(Update):
    """Part of the way to the best response, so that cells which hear each other come to rest."""

    is_plain = False

    def __init__(self, zeros: PerCell, rest: Rest) -> None:
        """If it may be rough, it settles less finely after a long step of the price."""
        self._finest, self._settles, self._is_rough, self._radios = rest
        self._damping, self._precision = Damping(zeros), rest.precision
        self._last_price: float | None = None

    def propose(self, demand: Demand, prices: PerLimit, now: PerCell) -> tuple[PerCell, int]:
        best, flags = demand.respond(prices)
        self._now, self._best, cap = now, best, demand.cells.each.cap
        each = is_settled(now, best, demand.floor, self._precision)
        if self._radios.fluctuation:
            each |= abs(best - now) <= self._radios.allowance(_PATIENCE) * (demand.floor + best)
        following = where(each & (best >= cap), cap, self._damping.towards(now, best, cap))
        return demand.allowed(following), flags if every(each) else flags & PINNED

    def accept(self) -> None:
        self._damping.learn(self._now, self._best)

    def new_price(self, prices: PerLimit) -> None:
        rough = rough_precision(self._last_price, prices) if self._is_rough else 0.0
        self._precision, self._last_price = max(self._finest, rough), prices
        self._damping.reset()

    def reset(self) -> None:
        self._last_price = None
        self._damping.reset()

    def with_slopes(self, demand: Demand, prices: PerLimit) -> BestResponse:
        """Cells that settle go all the way. Those that make one move go only by their step."""
        best = demand.with_slopes(prices)
        return best if self._settles else best.in_steps_of(self._damping.step)


class Smoothed(Damped):
    """The same in every slot of moving air, where a cell cannot tell a swing from a fade.

    It carries its interference from slot to slot, and not its power. So that stays a mean of best
    responses, none of which is above its weight over the price.
    """

    def new_gains(self) -> None:
        self._damping.reset(_STEP_ON_MOVING_AIR)

    def carried(self, bought: PerCell, old: Network, new: Network) -> PerCell:
        return clip(bought, 0.0, per_cell(new.cap) if type(bought) is float else new.cap)
