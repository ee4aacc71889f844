"""The paper's two pricings, each set by one number.

At the *base price* b = 1/w a cell buys (a/b − c)⁺. Under uniform pricing a = λ and it pays b.
Under non-uniform pricing a = √(λ·c) and it pays b·√(λ/c), which it can work out by itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from common.game.network import Array, Network
from common.game.waterfilling import ROUNDING, fill, thresholds


@dataclass(frozen=True, eq=False)
class Plan:
    """Prices, and the interference that each cell is meant to buy at them."""

    prices: Array
    bought: Array
    slack: bool = False
    """Peak powers keep the total under the limit."""
    problem: str | None = None
    """Why this is no equilibrium, if it is not."""


def weights(pricing: str, utility: Array, floor: Array) -> Array:
    """The slope a of each cell's demand in the level w."""
    return utility if pricing == "uniform" else np.sqrt(utility * floor)


def cell_prices(pricing: str, base: float, utility: Array, floor: Array, bought: Array) -> Array:
    """What each cell pays for a unit of interference."""
    if pricing == "uniform":
        return np.full(len(utility), base)
    return marginal_prices(utility, floor, bought)


def marginal_prices(utility: Array, floor: Array, bought: Array) -> Array:
    """The highest prices at which the cells buy `bought`; infinite for one that buys nothing."""
    return np.where(bought > 0, utility / (floor + bought), np.inf)


def opening_price(pricing: str, limit: float, cells: int) -> float:
    """The lowest base price that keeps any cells of utility 1 under the limit."""
    share = limit / cells
    return 1 / share if pricing == "uniform" else 1 / (2 * math.sqrt(share))


def is_slack(cap: Array, limit: float) -> bool:
    return bool(cap.sum() < limit * (1 - ROUNDING))


def sparse_plan(network: Network, limit: float, pricing: str) -> Plan:
    """The Stackelberg equilibrium with no cross interference (Theorem 4.1, Corollary 4.1)."""
    floor, cap = network.noise_floor, network.cap if network.has_peaks else None
    level, bought = fill(weights(pricing, network.utility, floor), floor, cap, limit)
    prices = cell_prices(pricing, 1 / level, network.utility, floor, bought)
    return Plan(prices, bought, slack=cap is not None and is_slack(cap, limit))


def admission_thresholds(network: Network, pricing: str) -> Array:
    """The limit above which each cell transmits, with no cross interference or peak power."""
    floor = network.noise_floor
    return thresholds(weights(pricing, network.utility, floor), floor)
