"""How far the cells are from their best responses."""

from typing import NamedTuple

import numpy as np

from common.game.followers import best_response
from common.game.limits.demand import EXPONENTS, respond
from common.game.network import Array, Network
from common.game.pricing import weights
from common.game.tolls import true_tolls
from common.game.utility import RATE

_LEAST_CHARGE = 1e-200
"""Stands for a charge of 0, by which nothing can be divided."""


class Gap(NamedTuple):
    """The largest change that any one cell would still make on a channel."""

    residual: float
    """As a share of a limit."""
    relative: float
    """As a share of what the cell buys, plus its floor."""


def gap(
    network: Network, budget: Array | float, charge: Array, powers: Array, pricing: str = "uniform"
) -> Gap:
    """`charge` is what a watt at the MBS costs each cell. Uniform pricing takes it as the price."""
    floor, network = np.atleast_2d(network.floor_amid(powers)), network.by_channel
    if len(floor) == 1 and network.utility_function is RATE:
        # No peak is shared among channels, so the paper's formula holds.
        price = np.maximum(charge, _LEAST_CHARGE) ** EXPONENTS[pricing]
        best = best_response(weights(pricing, network.utility, floor), price, floor, network.cap)
    else:
        best = respond(network, pricing, floor, charge).bought
    change = np.abs(best - network.gain_to_mbs * powers)
    return Gap(share_of_limit(network, budget, change), float((change / (best + floor)).max()))


def gap_with_tolls(
    network: Network, budget: Array | float, offered: Array | float, powers: Array, pricing: str
) -> Gap:
    """With cross prices, at the MBS's base price or its price for each limit."""
    if not isinstance(offered, np.ndarray):
        offered = np.array([offered ** (1 / EXPONENTS[pricing])])
    network, powers = network.by_channel, np.atleast_2d(powers)
    charge = network.charge(offered) + true_tolls(network, pricing, network.gain_to_mbs * powers)
    return gap(network, budget, charge, powers, pricing)


def share_of_limit(network: Network, budget: Array | float, watts: Array) -> float:
    """The most that any one of these amounts at the MBS takes of any limit."""
    exposed = (network.by_channel.exposure * watts).max(axis=2)
    return float((exposed / np.reshape(budget, (len(exposed), -1))).max())
