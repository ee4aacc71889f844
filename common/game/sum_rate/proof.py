"""The highest weighted sum rate of any network within its limits, with a bound that proves it."""

from collections.abc import Iterator

import numpy as np

from common.game import equilibrium
from common.game.baselines import RULES
from common.game.network import Array, Network
from common.game.sum_rate.optimum import ROUNDING, Progress, search
from common.game.sum_rate.problem import Problem


def proof(network: Network, limits: Array, gap: float) -> Iterator[Progress]:
    """Better powers and lower bounds, until the two are within the share `gap`."""
    problem = Problem.of(network, limits)
    if network.cross_gain is None:
        return iter([_by_prices(network, limits, problem)])
    return search(problem, np.atleast_2d(RULES["greedy"].powers(network, limits)), gap)


def _by_prices(network: Network, limits: Array, problem: Problem) -> Progress:
    """Without cross gains the problem is concave. Clearing prices solve it, and the cells' best
    utilities at any prices, plus what the limits are worth at them, bound it (weak duality)."""
    plan = equilibrium.plan(network, limits, "uniform", "clearing")
    wanted = np.atleast_2d(network.powers(plan.bought))
    prices = plan.limit_prices
    if prices is None:
        prices = np.array([0.0 if plan.slack else plan.prices.min()])
    unsold = prices @ (limits * (1 - problem.uses(wanted)))
    powers = problem.within(wanted)
    bound = float(problem.value(wanted) + unsold) * (1 + ROUNDING)
    return Progress(powers, float(problem.value(powers)), bound)
