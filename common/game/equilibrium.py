"""The Stackelberg equilibrium of any network, computed directly."""

from dataclasses import replace

import numpy as np

from common.game import coupled, uniform
from common.game.clearing import CYCLE
from common.game.followers import settle
from common.game.limits import demand
from common.game.limits import equilibrium as several
from common.game.network import Array, Network
from common.game.pricing import Plan, sparse_plan
from common.game.utility import RATE


def plan(
    network: Network,
    limit: float | Array,
    pricing: str,
    objective: str | None,
    assumed: float | None = None,
) -> Plan:
    """The prices that an MBS sets when it knows the network.

    It plans as if every HBS heard the cross interference `assumed`: 0 is the paper's ideal case
    and ε its worst. With None it uses the cross gains themselves.
    """
    if assumed is not None:
        network = network.decoupled(assumed)
    if network.has_several_limits:
        return several.limits_plan(network, np.asarray(limit), pricing)
    if network.utility_function is not RATE:
        one = several.limits_plan(network.by_channel, np.atleast_1d(limit), pricing)
        return Plan(one.prices[0], one.bought[0], one.slack, one.problem)
    limit = np.asarray(limit).item()
    if network.cross_gain is None or not network.cross_gain.any():
        return sparse_plan(network, limit, pricing, objective)
    if pricing != "uniform":
        return coupled.nonuniform_plan(network, limit)
    if objective == "clearing":
        return uniform.clearing_plan(network, limit)
    return uniform.optimal_plan(network, limit)


def on_the_real_channel(network: Network, planned: Plan) -> Plan:
    """What the cells buy at prices that were planned under an assumption."""
    if network.has_several_limits:
        (bought, *_), settled = demand.settle(network, "uniform", planned.prices)
    else:
        bought, settled = settle(network, planned.prices)
    problem = None if settled else f"{CYCLE}. Try --assume coupled"
    return replace(planned, bought=bought, problem=problem)
