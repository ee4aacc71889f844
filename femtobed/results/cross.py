"""What an outcome with cross prices amounts to."""

from typing import NamedTuple

import numpy as np

from common.game.limits.demand import EXPONENTS, respond
from common.game.network import Array, Network
from common.game.tolls import precision_for, true_tolls

CAVEAT = (
    "Cross prices assume reciprocal channels and honest cells, and the optimum that they reach is "
    "local."
)
_GAPS_PER_PRECISION = 10


class Settling(NamedTuple):
    residual: float
    is_settled: bool


def settling(
    network: Network,
    budget: Array | float,
    pricing: str,
    prices: Array | float,
    powers: Array,
    tolerance: float,
) -> Settling:
    """How far the cells are from their best responses to the MBS's `prices` and the true tolls."""
    if not network.has_several_limits:
        prices = np.array([prices ** (1 / EXPONENTS[pricing])])
    network, powers, budget = network.by_channel, np.atleast_2d(powers), np.atleast_1d(budget)
    bought = network.gain_to_mbs * powers
    cost = network.charge(np.asarray(prices)) + true_tolls(network, pricing, bought)
    best = respond(network, pricing, network.floor_amid(powers), cost).bought
    change = (network.exposure * np.abs(best - bought)).max(axis=2)
    budget = budget.reshape(len(change), -1)
    allowed = _GAPS_PER_PRECISION * precision_for(tolerance)
    is_settled = (np.abs(best - bought) / (best + network.floor_amid(powers))).max() <= allowed
    return Settling(float((change / budget).max()), bool(is_settled))
