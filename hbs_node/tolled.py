"""The one update of cells that charge each other: a multiplicative step up the sum of utilities.

A watt has a *value* to its cell, λ·U′(r)/(x + c), and a *cost*, the charge plus the toll. In each
slot, with v the last change of ln x:

    x ← x · exp(β·v) · (value/cost)^θ · (last charge/charge)^γ

docs/cross-prices.md explains each factor. A cell uses its own history alone.
"""

import numpy as np
from numpy.typing import NDArray

from common.game.limits.demand import LEAST_CHARGE, BestResponse, buy
from common.game.network import Array, Network
from common.game.per_cell import clip
from common.game.tolls import tones
from common.game.utility import LEAST_RATE, Marginals, Utility
from common.wire.messages import SETTLED
from hbs_node.channels import ChannelDemand
from hbs_node.demand import Demand, PerLimit
from hbs_node.updates import Rest, Update

_STEP = 0.7
"""θ for the sum rate. It is below 1 because a tone lags its powers by a slot."""
_MOMENTUM, _FASTEST = 0.6, 2.0
"""β at that θ, and the most of v that it acts on. More of either makes cells ring."""
_SCALING = 0.3
"""γ. Cells that mostly hear each other gain by moving together, which their steps do slowly."""
_LEAST_SINR = 0.01
"""It is added to each SINR for the step, so that a cell can fall silent, and rise again."""
_FAIR_SLOTS = 15
"""Cells begin as if U were ln r, so that none is silenced before its neighbours have moved."""
_SLOTS_AT_A_NEW_PRICE = 5
"""Enough for a total to show its price, if the MBS does not wait for the cells to settle."""
_PATIENCE = 32
"""The slots over which a cell comes to allow for noise: twice as many as without tolls."""


class Tolled(Update):
    is_plain = False
    _fair_slots, _knows_utility, _is_bounded = _FAIR_SLOTS, True, False

    def __init__(self, utility: Utility, rest: Rest) -> None:
        """If it may be rough, it settles only at a price that is offered twice in a row. At a new
        one it says SETTLED after a few slots, which the MBS allows for in `Offers.commit`."""
        self._precision, self._settles, self._is_rough, self._radios = rest
        self._utility, self._round_ends = utility, np.inf
        self._fair_slots *= not utility.is_fair
        self.reset()

    def reset(self) -> None:
        self._slots, self._last_prices = 0, np.nan
        self.new_gains()

    def new_gains(self) -> None:
        self._speed: Array | float = 0.0
        self._is_resting = np.zeros(1, bool)

    def new_price(self, prices: PerLimit) -> None:
        is_brief = self._is_rough and not np.array_equal(prices, self._last_prices)
        self._round_ends = self._slots + _SLOTS_AT_A_NEW_PRICE if is_brief else np.inf

    def propose(self, demand: Demand, prices: PerLimit, now: Array) -> tuple[Array, int]:
        assert isinstance(demand, ChannelDemand)
        charge = demand.charge(prices)
        if self._slots:
            self._step, speed, is_resting = self._stepped(demand, charge, now)
        else:
            self._step, speed, is_resting = demand.at_charge(charge), 0 * now, self._is_resting
        self._proposal = prices, speed, is_resting
        # A tone lags a slot behind the powers, so one quiet slot proves nothing.
        is_done = (is_resting & self._is_resting).all() or self._slots + 1 >= self._round_ends
        flags = SETTLED * bool(is_done) | demand.pinned(self._step)
        return demand.allowed(self._step.bought), flags

    def accept(self) -> None:
        self._last_prices, self._speed, self._is_resting = self._proposal
        self._slots += 1

    def with_slopes(self, demand: Demand, prices: PerLimit) -> BestResponse:
        assert isinstance(demand, ChannelDemand)
        return demand.in_prices(self._step, prices)

    def carried(self, bought: Array, old: Network, new: Network) -> Array:
        """Its power, on which its neighbours' tolls rest."""
        self._is_bounded = self._knows_utility
        return bought / old.gain_to_mbs * new.gain_to_mbs

    def wanted(self, demand: Demand, prices: PerLimit, now: Array) -> Array:
        """A best response heeds no reaction of the others, so a cell asks for only part of it."""
        return np.asarray(np.maximum(now, np.sqrt(now * demand.respond(prices)[0])))

    def tones(self, demand: Demand, bought: Array) -> Array:
        return tones(demand.cells.own, self._fairly(demand, bought).slope, bought, demand.floor)

    def _stepped(
        self, demand: ChannelDemand, charge: Array, now: Array
    ) -> tuple[BestResponse, Array, NDArray[np.bool_]]:
        """The next purchases, their v, and which cells are at rest."""
        # A charge that is lost in the precision of the toll moves nothing, even if it falls to 0.
        unfelt, whole = self._precision * demand.toll + LEAST_CHARGE, now + demand.floor
        scaling = ((demand.charge(self._last_prices) + unfelt) / (charge + unfelt)) ** _SCALING
        own, rates = demand.cells.own, np.log1p(now / demand.floor).sum(axis=0)
        # A fair cell is never silent, however low its rate.
        least = (
            _LEAST_SINR
            * demand.floor
            * (clip(rates, LEAST_RATE, 1) if self._utility.is_fair else 1)
        )
        weight, curvature, watt = self._marginals(demand, charge, now)
        step = _STEP / (1 + curvature * self._utility.summed(now / whole))
        cost = np.maximum(charge + demand.toll + watt, LEAST_CHARGE)
        momentum = _MOMENTUM ** (step / _STEP)  # Shorter steps can carry more.
        level = scaling * (now + least) * np.exp(momentum * self._speed) * (weight / whole) ** step
        if self._is_bounded:  # No cell gains by paying more than this, however its gains moved.
            most = np.maximum(own.utility, weight * now / whole)
            level = np.minimum(level, (most / cost + least) * cost**step)
        moved = buy(own, level, scaling * least, cost, step)
        move = np.log((demand.allowed(moved.bought) + least) / (now + least))
        speed = move - np.log(scaling) * ~moved.at_peak * now / (now + least)
        # A moving price can hold a cell still while it is far from its best response.
        unrest = np.maximum(abs(move), abs(speed)).max(axis=0)
        precision = max(self._precision, self._radios.allowance(_PATIENCE))
        is_resting = (unrest <= precision) & (self._slots >= self._fair_slots)

        # A cell that has settled only scales, so the MBS can meet a limit more finely than that.
        stays = self._is_resting & ~moved.at_peak & self._settles
        bought = np.where(stays, now * scaling, moved.bought)
        slope = moved.slope * ~stays + _SCALING * bought / (charge + unfelt) * ~moved.at_peak
        speed = clip(speed * ~stays, -_FASTEST, _FASTEST)
        return moved._replace(bought=bought, slope=slope), speed, is_resting

    def _marginals(self, demand: ChannelDemand, charge: Array, now: Array) -> Marginals:
        return self._fairly(demand, now)

    def _fairly(self, demand: Demand, bought: Array) -> Marginals:
        """Those of the utility, with the factor r^(−α) of the fair start."""
        weight, curvature, watt = demand.cells.own.marginals(bought, demand.floor, self._utility)
        if self._slots >= self._fair_slots:
            return Marginals(weight, curvature, watt)
        fairness = 1 - self._slots / self._fair_slots
        rate = np.maximum(np.log1p(bought / demand.floor), _LEAST_SINR)
        return Marginals(weight * rate**-fairness, curvature + fairness / rate, watt)


class OwnTolled(Tolled):
    """For a user's own follower, whose answer shows what it values a watt at."""

    _fair_slots, _knows_utility = 0, False

    def _marginals(self, demand: ChannelDemand, charge: Array, now: Array) -> Marginals:
        best, floor = demand.at_charge(charge).bought, demand.floor
        # Silence does not show by how much the cost is too high, so it is taken to be twice.
        level = np.where(best > 0, best + floor, floor / 2)
        return Marginals(level * np.maximum(charge + demand.toll, LEAST_CHARGE), 0 * now)
