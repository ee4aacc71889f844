"""What an outcome with cross prices amounts to."""

from typing import NamedTuple

import numpy as np

from common.game.cross.tolls import precision_for, true_responses
from common.game.network import Array, Network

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
    bought, best = network.gain_to_mbs * powers, true_responses(network, pricing, prices, powers)
    change = np.abs(best - bought)
    if isinstance(budget, np.ndarray):
        change = (network.exposure * change).max(axis=2)
        budget = budget.reshape(len(change), -1)
    allowed = _GAPS_PER_PRECISION * precision_for(tolerance)
    is_settled = (np.abs(best - bought) / (best + network.floor_amid(powers))).max() <= allowed
    return Settling(float((change / budget).max()), bool(is_settled))
