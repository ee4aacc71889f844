"""Non-uniform prices for a dense network, from the followers' true equilibrium."""

import heapq
from collections.abc import Iterator
from functools import partial
from itertools import combinations, count

import numpy as np

from common.game.followers import settle
from common.game.network import Array, Network, payments
from common.game.pricing import Plan, marginal_prices, sparse_plan
from common.game.revenue import ascend, explore, revenue

_MOST_CELLS_FOR_EVERY_SUBSET = 4
"""Each of these sizes keeps a costlier way of finding optima to about a second."""
_MOST_CELLS_TO_TRY_WITHOUT = 6
_MOST_CELLS_TO_BRANCH, _BRANCHES, _MOST_BRANCHINGS = 12, 4, 40
_MOST_CELLS_TO_EXPLORE, _SCATTERED_STARTS, _STARTS_TO_FINISH = 100, 64, 2
_PEAK_DISCOUNTS = 1e-6, 1e-3, 1e-2, 1e-1
"""The least that holds a cell at its peak is taken, since each loses revenue."""


def nonuniform_plan(network: Network, limit: float) -> Plan:
    """The prices of the best local optimum of the revenue that the followers really reach.

    Any purchase is an equilibrium at its marginal prices, but under strong coupling the followers
    may head for another. Such a plan gives way to plans without one of its cells, best first.
    """
    ideal_prices = sparse_plan(network, limit, "nonuniform").prices
    at_ideal_prices, _ = settle(network, ideal_prices)
    optima = list(_local_optima(network, limit, at_ideal_prices))
    if len(network) > _MOST_CELLS_TO_EXPLORE:
        highest = max(optima, key=partial(revenue, network))
        optima.append(_improve_by_silencing(network, limit, highest))
    order = count()
    queue = [(-revenue(network, x), next(order), x) for x in (*optima, at_ideal_prices)]
    heapq.heapify(queue)

    best, earned, seen = Plan(ideal_prices, at_ideal_prices), 0.0, set()
    while queue and -queue[0][0] > earned:
        promise, _, planned = heapq.heappop(queue)
        if (mark := (f"{promise:.6e}", (planned > 0).tobytes())) in seen:
            continue
        seen.add(mark)
        prices, strays = _reach(network, planned)
        if prices is not None and (paid := payments(prices, planned).sum()) > earned:
            slack = bool(planned.sum() < limit * (1 - 1e-9))
            best, earned = Plan(prices, planned, slack), paid * (1 + 1e-9)
        branches = len(network) <= _MOST_CELLS_TO_BRANCH and len(seen) <= _MOST_BRANCHINGS
        for stray in strays[: _BRANCHES if branches else 1]:
            others = (planned > 0) & (np.arange(len(network)) != stray)
            without = ascend(network, limit, planned * others, allowed=others)
            heapq.heappush(queue, (-revenue(network, without), next(order), without))
    return best


def _local_optima(network: Network, limit: float, at_ideal_prices: Array) -> Iterator[Array]:
    cells = len(network)
    yield ascend(network, limit, at_ideal_prices)
    yield ascend(network, limit, np.minimum(limit / cells, network.cap))
    alone = np.minimum(limit, network.cap)
    yield alone * (
        np.arange(cells) == (network.utility * alone / (alone + network.noise_floor)).argmax()
    )
    if cells <= _MOST_CELLS_TO_EXPLORE:
        by_active_cells: dict[bytes, Array] = {}
        for rough in explore(network, limit, _SCATTERED_STARTS):
            by_active_cells.setdefault((rough > 0).tobytes(), rough)
        for rough in list(by_active_cells.values())[:_STARTS_TO_FINISH]:
            yield ascend(network, limit, rough)
    if cells <= _MOST_CELLS_FOR_EVERY_SUBSET:
        for size in range(1, cells):
            for chosen in combinations(range(cells), size):
                allowed = np.isin(np.arange(cells), chosen)
                start = np.minimum(limit / size, network.cap) * allowed
                yield (among_them := ascend(network, limit, start, allowed))
                yield ascend(network, limit, among_them)


def _improve_by_silencing(network: Network, limit: float, best: Array) -> Array:
    """Leave a local optimum by climbing again without one of the most drowned cells."""
    share_of_cross = 1 - network.noise_floor / network.floor_amid(network.powers(best))
    drowned = share_of_cross * network.utility * np.exp(-network.rates(network.powers(best)))
    for cell in np.argsort(-drowned * (best > 0))[:_MOST_CELLS_TO_TRY_WITHOUT]:
        others = np.arange(len(network)) != cell
        if best[cell] > 0 and best[others].any():
            without = ascend(network, limit, best * others, allowed=others)
            if revenue(network, without) > revenue(network, best):
                best = ascend(network, limit, without)
    return best


def _prices(network: Network, bought: Array) -> Array:
    floor = network.floor_amid(network.powers(bought))
    return marginal_prices(network.utility, floor, bought)


def _reach(network: Network, planned: Array) -> tuple[Array | None, list[int]]:
    """Prices at which the followers reach a plan from silence, if there are any. Unless those are
    its marginal prices, also the cells that fall short of it at those, worst first."""

    def reaches(prices: Array) -> tuple[bool, Array]:
        reached, settled = settle(network, prices)
        return settled and np.abs(reached - planned).sum() <= 1e-7 * planned.sum(), reached

    marginal, active = _prices(network, planned), np.flatnonzero(planned)
    arrives, reached = reaches(marginal)
    if arrives or len(active) < 2:
        return marginal, []
    strays = active[(reached[active] / planned[active]).argsort()].tolist()
    # At its marginal price a cell is only just at its peak, and a discount holds it there.
    at_peak = planned >= network.cap * (1 - 1e-9)
    offers = (marginal * (1 - discount * at_peak) for discount in _PEAK_DISCOUNTS if at_peak.any())
    return next((prices for prices in offers if reaches(prices)[0]), None), strays
