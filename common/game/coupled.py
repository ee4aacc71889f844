"""Prices for a dense network, from the followers' true equilibrium instead of a bound on it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from common.game.clearing import NoEquilibrium, clear
from common.game.followers import settle
from common.game.network import Array, Network
from common.game.pricing import Plan, marginal_prices, sparse_plan
from common.game.revenue import ascend, revenue

_MOST_CELLS_FOR_EVERY_SUBSET = 4
_MOST_CELLS_TO_TRY_WITHOUT = 6


def uniform_plan(network: Network, limit: float) -> Plan:
    """The one price at which the followers' equilibrium meets the limit."""
    if network.cap.sum() < limit:
        floor = network.floor(network.heard(network.max_power))
        price = marginal_prices(network.utility, floor, network.cap).min()
        return Plan(np.full(len(network), price), network.cap, slack=True)
    # A central MBS's cells start from silence. Under strong coupling, cells that carry their
    # powers from one price to the next can hold an equilibrium that is missed that way.
    plan = _clear_uniform(network, limit, from_silence=True)
    return _clear_uniform(network, limit, from_silence=False) if plan.problem else plan


def _clear_uniform(network: Network, limit: float, from_silence: bool) -> Plan:
    plan = sparse_plan(network, limit, "uniform")

    def total_at(price: float) -> tuple[float, bool]:
        nonlocal plan
        bought, settled = settle(network, price, None if from_silence else plan.bought)
        plan = Plan(np.full(len(network), price), bought)
        return float(bought.sum()), settled

    # A total is only as exact as the floors that it was subtracted from.
    tolerance = min(1e-11 + 1e-14 * network.noise_floor[plan.bought > 0].sum() / limit, 1e-6)
    try:
        clear(total_at, limit, float(plan.prices[0]), tolerance)
    except NoEquilibrium as error:
        return Plan(plan.prices, plan.bought, problem=str(error))
    return plan


def nonuniform_plan(network: Network, limit: float) -> Plan:
    """The prices of the best local optimum of the revenue that the followers really reach.

    Any purchase is an equilibrium at its marginal prices, but under strong coupling the followers
    may head for another. Then the cell that strays most is silenced, and the rest are priced again.
    """
    ideal_prices = sparse_plan(network, limit, "nonuniform").prices
    at_ideal_prices, _ = settle(network, ideal_prices)
    optima = list(_local_optima(network, limit, at_ideal_prices))
    best = max(optima, key=lambda bought: revenue(network, bought))
    best = _improve_by_silencing(network, limit, best)

    while (stray := _stray_cell(network, best)) is not None:
        best = np.where(np.arange(len(network)) == stray, 0.0, best)
        best = ascend(network, limit, best, allowed=best > 0)
    for other in (*optima, at_ideal_prices):
        if revenue(network, other) > revenue(network, best) and _stray_cell(network, other) is None:
            best = other
    return Plan(_prices(network, best), best, slack=bool(best.sum() < limit * (1 - 1e-9)))


def _local_optima(network: Network, limit: float, at_ideal_prices: Array) -> Iterator[Array]:
    cells = len(network)
    yield ascend(network, limit, at_ideal_prices)
    yield ascend(network, limit, np.minimum(limit / cells, network.cap))
    if cells <= _MOST_CELLS_FOR_EVERY_SUBSET:
        for size in range(1, cells):
            for chosen in combinations(range(cells), size):
                allowed = np.isin(np.arange(cells), chosen)
                start = np.minimum(limit / size, network.cap) * allowed
                yield (alone := ascend(network, limit, start, allowed))
                yield ascend(network, limit, alone)


def _improve_by_silencing(network: Network, limit: float, best: Array) -> Array:
    """Leave a local optimum by climbing again without one of the most drowned cells."""
    share_of_cross = 1 - network.noise_floor / network.floor(network.heard(network.powers(best)))
    drowned = share_of_cross * network.utility * np.exp(-network.rates(network.powers(best)))
    for cell in np.argsort(-drowned * (best > 0))[:_MOST_CELLS_TO_TRY_WITHOUT]:
        others = np.arange(len(network)) != cell
        if best[cell] > 0 and best[others].any():
            without = ascend(network, limit, best * others, allowed=others)
            if revenue(network, without) > revenue(network, best):
                best = ascend(network, limit, without)
    return best


def _prices(network: Network, bought: Array) -> Array:
    floor = network.floor(network.heard(network.powers(bought)))
    return marginal_prices(network.utility, floor, bought)


def _stray_cell(network: Network, planned: Array) -> int | None:
    """The cell that falls furthest short of its plan, or None if the followers reach the plan."""
    reached, settled = settle(network, _prices(network, planned))
    active = np.flatnonzero(planned)
    if len(active) < 2 or (settled and np.abs(reached - planned).sum() <= 1e-7 * planned.sum()):
        return None
    return int(active[(reached[active] / planned[active]).argmin()])
