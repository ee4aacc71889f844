"""The paper's two pricings, each set by one number.

At the *base price* b = 1/w a cell buys (a/b − c)⁺. Under uniform pricing a = λ and it pays b.
Under non-uniform pricing a = √(λ·c) and it pays b·√(λ/c), which it can work out by itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from common.game.network import Array, Network, payments
from common.game.per_cell import sqrt
from common.game.waterfilling import ROUNDING, fill, thresholds

PRICE_RANGE = 1e-160, 1e160
"""What a message may carry. Any demand at such a price is finite."""
LOWEST_PRICE, HIGHEST_PRICE = 1e-150, 1e150
"""What the MBS ever offers. A step of any search from there stays within that range."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Prices, and the interference that each cell is meant to buy at them."""

    prices: Array
    bought: Array
    slack: bool = False
    """Part of the limit is unsold: the cells are at their peaks, or selling it would earn less."""
    problem: str | None = None
    """Why this is no equilibrium, if it is not."""
    limit_prices: Array | None = None
    """With several limits, the price of each."""

    @property
    def revenue(self) -> float:
        return float(payments(self.prices, self.bought).sum())


def weights(pricing: str, utility: Array, floor: Array) -> Array:
    """The slope a of each cell's demand in the level w."""
    return utility if pricing == "uniform" else sqrt(utility * floor)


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


def largest_entry(pricing: str, base: float, lower_base: float) -> float:
    """The most that a cell of utility 1 which is silent at one base price can buy at a lower."""
    level, higher = 1 / base, 1 / lower_base
    if pricing == "uniform":
        return higher - level
    root_of_floor = max(level, higher / 2)
    return root_of_floor * (higher - root_of_floor)


def is_slack(cap: Array, limit: float) -> bool:
    return bool(cap.sum() < limit * (1 - ROUNDING))


def sparse_plan(
    network: Network, limit: float, pricing: str, objective: str | None = "clearing"
) -> Plan:
    """The equilibrium with no cross interference (Theorem 4.1, Corollary 4.1).

    With peak powers, the uniform price that earns the most can lie above the one that clears.
    """
    floor, cap = network.noise_floor, network.cap if network.has_peaks else None
    level, bought = fill(weights(pricing, network.utility, floor), floor, cap, limit)
    prices = cell_prices(pricing, 1 / level, network.utility, floor, bought)
    cleared = Plan(prices, bought, slack=cap is not None and is_slack(cap, limit))
    if cap is None or pricing != "uniform" or objective != "revenue":
        return cleared
    return _dearer_if_better(network, cleared)


def _dearer_if_better(network: Network, cleared: Plan) -> Plan:
    """Revenue is piecewise linear in the price, and turns down only as a cell leaves its peak."""
    utility, floor, cap = network.utility, network.noise_floor, network.cap
    leaves_peak = utility / (floor + cap)
    candidates = leaves_peak[leaves_peak > cleared.prices[0]]
    if not len(candidates):
        return cleared
    price = candidates[revenue_without_coupling(network, candidates).argmax()]
    bought = np.where(leaves_peak >= price, cap, np.clip(utility / price - floor, 0.0, cap))
    dearer = Plan(np.full(len(network), price), bought, slack=True)
    is_better = dearer.revenue > cleared.revenue * (1 + 1e-12)
    return dearer if is_better and bought.sum() < cleared.bought.sum() else cleared


def revenue_without_coupling(network: Network, prices: Array) -> Array:
    """Σ min(λ − μ·c, μ·g·P)⁺ at each uniform price μ, in O(N log N) for N prices."""
    utility, floor, cap = network.utility, network.noise_floor, network.cap

    def summed_above(thresholds: Array, *columns: Array) -> list[Array]:
        """Each column's sum over the cells whose threshold is at least the price."""
        order = (-thresholds).argsort()
        cells = np.searchsorted(-thresholds[order], -prices, side="right")
        return [np.concatenate(([0.0], column[order].cumsum()))[cells] for column in columns]

    buyers = summed_above(utility / floor, utility, floor)
    at_peak = summed_above(utility / (floor + cap), utility, floor, cap)
    below_peak = (buyers[0] - at_peak[0]) - prices * (buyers[1] - at_peak[1])
    return np.maximum(below_peak, 0.0) + prices * at_peak[2]


def admission_thresholds(network: Network, pricing: str) -> Array:
    """The limit above which each cell transmits, with no cross interference or peak power."""
    floor = network.noise_floor
    return thresholds(weights(pricing, network.utility, floor), floor)
