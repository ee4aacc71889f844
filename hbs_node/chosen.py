"""The update of cells whose powers a policy chooses."""

from collections.abc import Sequence

import numpy as np

from common.game.limits.demand import BestResponse
from common.game.network import Array, Network
from common.game.per_cell import PerCell, every
from common.own.policy import CellPolicy, actions_of, observe_cells, powers_of, top_power
from common.wire.messages import PINNED, SETTLED
from hbs_node.demand import Demand, PerLimit
from hbs_node.updates import Update

_SAME_POWER = 1e-5
"""An action is a float32, and gives a power to little better than this share."""


class Chosen(Update):
    """The policy's powers go on the air. femtobed's own `rule` runs beside it, and does the rest of
    what an HBS does: the tones, the slopes, and the quotes for grants."""

    is_plain = False

    def __init__(self, policy: CellPolicy, names: Sequence[str], rule: Update) -> None:
        self._policy, self._names, self._rule = policy, names, rule
        self._last_powers: Array | None = None
        """Only if the gains have moved since they were set."""

    def propose(self, demand: Demand, prices: PerLimit, now: PerCell) -> tuple[PerCell, int]:
        own, (by_rule, flags) = demand.cells.own, self._rule.propose(demand, prices, now)
        gain, self._top = own.gain_to_mbs, top_power(own)
        last = now / gain if self._last_powers is None else self._last_powers
        self._by_rule, tolls = by_rule / gain, 0.0 if demand.tolls is None else demand.tolls
        seen = observe_cells(own, demand.heard, demand.paid(prices, by_rule), tolls, last)
        actions = self._policy.actions(seen, self._names).T.reshape(gain.shape)
        bought = demand.allowed(demand.of(powers_of(actions, self._top) * gain))
        leeway = _SAME_POWER * (bought + demand.floor)
        is_settled = self._rule.is_plain or every(abs(bought - now) <= leeway)
        is_pinned = bool(flags & PINNED) and every(abs(bought - by_rule) <= leeway)
        return bought, SETTLED * is_settled | PINNED * is_pinned

    def rules_actions(self) -> Array:
        """What the rule proposed last, as a row for each cell."""
        return np.atleast_2d(actions_of(self._by_rule, self._top)).T

    def accept(self) -> None:
        self._last_powers = None
        self._rule.accept()

    def new_price(self, prices: PerLimit) -> None:
        self._rule.new_price(prices)

    def new_gains(self) -> None:
        self._rule.new_gains()

    def carried(self, bought: PerCell, old: Network, new: Network) -> PerCell:
        self._last_powers = old.powers(bought)
        return self._rule.carried(bought, old, new)

    def reset(self) -> None:
        self._last_powers = None
        self._rule.reset()

    def wanted(self, demand: Demand, prices: PerLimit, now: PerCell) -> PerCell:
        return self._rule.wanted(demand, prices, now)

    def with_slopes(self, demand: Demand, prices: PerLimit) -> BestResponse:
        return self._rule.with_slopes(demand, prices)

    def tones(self, demand: Demand, bought: PerCell) -> Array | None:
        return self._rule.tones(demand, bought)
