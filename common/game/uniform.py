"""The one price of a dense network: that which meets the limit, or that which earns the most."""

import math

import numpy as np

from common.game.clearing import NoEquilibrium, clear
from common.game.followers import is_pinned, settle, settle_each, transmits
from common.game.network import Array, Network
from common.game.pricing import (
    Plan,
    is_slack,
    marginal_prices,
    opening_price,
    revenue_without_coupling,
    sparse_plan,
)
from common.game.scan import RevenueScan, grid

_EXACT, _CLOSE_ENOUGH = 1e-11, 1e-6
"""How near the total should come to the limit, and how near it must."""
_MOST_CELLS_FOR_A_FINE_SCAN = 200
"""Beyond this each price is slow to settle, and the revenue is smoother."""
_MOST_OCTAVES = 100
_MOST_PASSES = 40
"""The prices that matter span fewer octaves, and a scan needs fewer passes."""


def clearing_plan(network: Network, limit: float) -> Plan:
    """The price at which the followers' equilibrium meets the limit."""
    # A central MBS's cells start from silence. Under strong coupling, cells that carry their
    # powers from one price to the next can hold an equilibrium that is missed that way.
    plan = _clearing_from_silence(network, limit)
    if plan.problem:
        ideal = sparse_plan(network, limit, "uniform")
        opening = opening_price("uniform", limit, len(network))
        for start in (ideal, _at_one_price(opening, 0 * ideal.bought)):
            if not (plan := _clear(network, limit, start, from_silence=False)).problem:
                break
    return plan


def optimal_plan(network: Network, limit: float) -> Plan:
    """The price that earns the most within the limit, from cells that start in silence."""
    cleared = _clearing_from_silence(network, limit)
    is_fine = len(network) <= _MOST_CELLS_FOR_A_FINE_SCAN
    scan = RevenueScan(limit * (1 + _EXACT), accuracy=1e-8 if is_fine else 1e-5)
    if not cleared.problem:
        scan.observe(float(cleared.prices[0]), min(float(cleared.bought.sum()), limit))
    earned = scan.best()[0]

    best = cleared
    prices = _worth_trying(network, limit, earned, step=1 / 16 if is_fine else 1 / 2)
    for _ in range(_MOST_PASSES):
        if not prices:
            break
        bought, settled = settle_each(network, np.array(prices)[:, None])
        for price, total, has_settled in zip(prices, bought.sum(axis=1), settled, strict=True):
            scan.observe(price, total, has_settled)
        revenue, price = scan.best()
        if revenue > earned * (1 + _EXACT):
            amounts, earned = bought[prices.index(price)], revenue
            best = _at_one_price(price, amounts, amounts.sum() < limit * (1 - _CLOSE_ENOUGH))
        prices = scan.next_prices(parts=16 if is_fine else 4)
    return best


def _worth_trying(network: Network, limit: float, earned: float, step: float) -> list[float]:
    """A grid over the prices that could beat `earned`. Coupling only lowers the demand, so no
    price earns more than it would without."""
    top = math.log2((network.utility / network.noise_floor).max())
    prices = np.array(grid(top - _MOST_OCTAVES, top + step, step))
    at_most = np.minimum(prices * limit, revenue_without_coupling(network, prices))
    if not earned:  # Far below the last cell's entry, only the scale of the powers changes.
        at_most[prices < sparse_plan(network, limit, "uniform").prices[0] * 2.0**-20] = 0.0
    # Within one step, revenue rises by no more than the price does.
    promising = at_most * 2**step > earned
    promising[1:] |= promising[:-1].copy()
    chosen: list[float] = prices[promising].tolist()
    return chosen


def _clearing_from_silence(network: Network, limit: float) -> Plan:
    if is_slack(network.cap, limit):
        return _at_the_highest_price(network, network.cap, slack=True)
    return _clear(network, limit, sparse_plan(network, limit, "uniform"), from_silence=True)


def _clear(network: Network, limit: float, plan: Plan, from_silence: bool) -> Plan:
    closest, least_gap = plan, math.inf

    def total_at(price: float) -> tuple[float, bool]:
        nonlocal plan, closest, least_gap
        bought, settled = settle(network, price, None if from_silence else plan.bought)
        plan, total = _at_one_price(price, bought), float(bought.sum())
        if settled and abs(total - limit) <= least_gap:
            closest, least_gap = plan, abs(total - limit)
        return total, settled

    # A total is only as exact as the floors that it was subtracted from.
    rounding = 1e-14 * network.noise_floor[plan.bought > 0].sum() / limit
    try:
        clear(total_at, limit, float(plan.prices[0]), min(_EXACT + rounding, _CLOSE_ENOUGH))
    except NoEquilibrium as error:
        if least_gap > _CLOSE_ENOUGH * limit:
            remedy = "Try --objective revenue, or --pricing nonuniform"
            return Plan(plan.prices, plan.bought, problem=f"{error.cause}. {remedy}")

    floor = network.floor_amid(network.powers(closest.bought))
    on_air = np.where(transmits(closest.bought, floor, network.cap), closest.bought, 0.0)
    meets_limit = abs(on_air.sum() - limit) <= _CLOSE_ENOUGH * limit
    if meets_limit and is_pinned(closest.bought, floor, network.cap):
        return _at_the_highest_price(network, on_air)
    return closest


def _at_the_highest_price(network: Network, bought: Array, slack: bool = False) -> Plan:
    """The highest price that keeps the cells that buy at their peak."""
    floor = network.floor_amid(network.powers(bought))
    return _at_one_price(marginal_prices(network.utility, floor, bought).min(), bought, slack)


def _at_one_price(price: float, bought: Array, slack: bool = False) -> Plan:
    return Plan(np.full(len(bought), price), bought, bool(slack))
