"""The limits at which a claim of the paper stops holding, found on its three-cell example."""

from collections.abc import Callable

import numpy as np

from common.protocol.settings import Settings
from femtobed.api.solve import solve
from femtobed.scenarios.model import network_of, paper_example
from mbs_node.searches import Subgradient

START_PRICE, STEP, ACCURACY = 1e-3, 1e-3, 1e-6
"""Example 3's first price, its change of price for a watt of excess, and its accuracy in watts."""

_HALVINGS = 24


def boundary(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The limit, between one at which something holds and one at which it does not."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def subgradient_is_stable(limit: float) -> bool:
    """Near the equilibrium, each round multiplies the price's error by 1 − step·Σλ/μ², with the
    sum over the cells that transmit."""
    result = solve(limit=limit)
    slope = network_of(paper_example()).utility / result.prices**2
    return bool(STEP * np.sum(slope[result.powers > 0]) < 2)


def subgradient_rounds(limit: float) -> int | None:
    """The rounds that the MBS's search takes, with the cells' answers worked out here. That is
    quick enough to try every limit."""
    network = network_of(paper_example())
    costs = network.gain_to_mbs * network.noise / network.direct_gain
    cells = list(zip(network.utility.tolist(), costs.tolist(), strict=True))
    search = Subgradient(limit, STEP)
    price = search.first_price(START_PRICE)
    for rounds in range(1, Settings.max_rounds + 1):
        total = sum(max(utility / price - cost, 0.0) for utility, cost in cells)
        if abs(total - limit) <= ACCURACY:
            return rounds
        price = search.next_price(price, total)
    return None
