"""Weighted minimum mean square error (Shi, Razaviyayn, Luo and He, doi 10.1109/TSP.2011.2147784).

With one antenna, its three updates come to one, in the symbols of `common.game.tolls`:

    x ← x · ((value + d) / (d + toll + charge + ν))²

The value of a watt is λ/(x + c), and d is that times the SINR. The charge and ν are the multipliers
of the limits and the peak. Fractional programming (Shen and Yu, 2018) is the same iteration here.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.limits.clearing import Clearing
from common.game.limits.demand import buy
from common.game.limits.newton import Newton
from common.game.limits.shape import Shape
from common.game.limits.slopes import slopes_of
from common.game.network import Array, Network
from common.game.sum_rate.problem import Problem
from common.game.tolls import true_tolls

_PLAIN_STEPS = 100
"""As many as the field usually runs. They choose the local optimum."""
_MOST_DAMPING, _MOMENTUM = 2.0, 0.8
"""d slows a step by the SINR, so plain steps would take millions to end. Later ones first try d at
no more than this many values, with this share of the last move, and keep that if the sum rises."""
_MOST_STEPS, _LEAST_GAIN, _QUIET_STEPS = 3_000, 1e-11, 5
"""It ends when so many steps in a row add less than this share, which takes a few hundred."""
_TOLERANCE = 1e-11
"""Of the multipliers' totals. A coarser one would cost more than the last steps gain."""
_LEAST_SINR, _SILENT_SINR = 1e-12, 1e-8
"""A factor could not raise a power of 0. In the end, one that is as low as the second is off."""


def wmmse(network: Network, limits: Array, start: Array) -> Array:
    """The powers at which its steps from `start` end, C × N."""
    *_, powers = steps(network, limits, start)
    sinrs = powers / Problem.of(network, limits).heard(powers)
    return np.where(sinrs < _SILENT_SINR * min(sinrs.max(), 1.0), 0.0, powers)


def steps(network: Network, limits: Array, start: Array) -> Iterator[Array]:
    """The powers after each step. Each keeps every limit and peak, and has a higher sum."""
    problem, step = Problem.of(network, limits), _Step(network.by_channel, limits)
    still = np.ones_like(start)
    powers, value, move, quiet = start, problem.value(start), still, 0
    yield powers
    for number in range(_MOST_STEPS):
        trials = (_MOST_DAMPING, move**_MOMENTUM), (_MOST_DAMPING, still), (np.inf, still)
        for damping, boost in trials if number >= _PLAIN_STEPS else trials[-1:]:
            following = problem.within(step.from_(powers, damping, boost))
            if (gain := problem.value(following) / value - 1) > 0:
                move = np.divide(following, powers, out=np.ones_like(start), where=powers > 0)
                powers, value, move = following, problem.value(following), move.clip(0.1, 10)
                yield powers
                break
        quiet = 0 if gain > _LEAST_GAIN or number < _PLAIN_STEPS else quiet + 1
        if quiet == _QUIET_STEPS:
            return


class _Step:
    def __init__(self, network: Network, limits: Array) -> None:
        shape, self._network, self._limits = Shape.of(network), network, limits
        self._prices = self._opening = shape.opening_prices("uniform", limits, len(network))
        self._search = Newton(limits, 1.0, self._opening.reshape(shape.receivers, -1))
        self._search.is_bounded = True

    def from_(self, powers: Array, most_damping: float, boost: Array) -> Array:
        network, search = self._network, self._search
        floor = network.floor_amid(powers)
        bought = np.maximum(network.gain_to_mbs * powers, _LEAST_SINR * floor)
        value = network.utility / (bought + floor)
        damping = value * np.minimum(bought / floor, most_damping)
        toll = 0.0 if network.cross_gain is None else true_tolls(network, "uniform", bought)
        level, zeros = bought * boost * (value + damping) ** 2, np.zeros_like(floor)
        bounds = self._limits * (1 - _TOLERANCE), self._limits * (1 + _TOLERANCE)
        clearing = Clearing(search, self._prices, *bounds, self._opening, can_jump=True)
        with suppress(NoEquilibrium):  # Rounding stopped it near enough.
            while True:
                best = buy(
                    network, level, zeros, damping + toll + network.charge(clearing.prices), 2
                )
                search.slopes, self._prices = slopes_of(network, best), clearing.prices
                if clearing.observe(network.totals(best.bought)):
                    break
        return best.bought / network.gain_to_mbs
