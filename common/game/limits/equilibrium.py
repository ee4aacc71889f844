"""The equilibrium of a network with several limits, computed directly."""

from dataclasses import replace

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.limits.clearing import Clearing
from common.game.limits.demand import EXPONENTS, paid_prices, respond, settle
from common.game.limits.newton import Newton
from common.game.limits.shape import Shape
from common.game.limits.slopes import slopes_of
from common.game.network import Array, Network
from common.game.per_cell import clip
from common.game.pricing import Plan, marginal_prices
from common.game.tolls import true_tolls

_TOLERANCES = 5e-10, 1e-7
"""The second is for totals that rounding keeps from the first."""
_MOST_STEPS, _MOST_HALVINGS, _LEAST_GAIN = 300, 12, 1e-10
"""An ascent ends on its least gain in tens of steps, so the counts only bound the loops."""
_MOST_SILENCED = 12
"""Each try costs a whole ascent, and a plan that needs more is a poor one."""
_SCALINGS = 3
"""More would save no further Newton step."""
_SHUT_OUT = 1e100
"""A toll at which no cell buys."""


def limits_plan(network: Network, limits: Array, pricing: str) -> Plan:
    """Uniform prices clear the limits. Non-uniform ones earn the most, or in a dense network the
    most of a local optimum that the cells reach."""
    if network.cross_gain is not None and not network.cross_gain.any():
        network = replace(network, cross_gain=None)
    if pricing == "uniform" or network.cross_gain is None:
        return clearing_plan(network, limits, pricing)
    return _best_reached(network, limits, clearing_plan(network.decoupled(), limits, pricing))


def clearing_plan(
    network: Network,
    limits: Array,
    pricing: str,
    toll: Array | float = 0.0,
    guess: Array | None = None,
) -> Plan:
    """The prices that bargaining finds, if each watt at the MBS also bears a `toll`. If there are
    none, it is the last trial that broke no limit."""
    shape, is_dense = Shape.of(network), network.cross_gain is not None
    opening = shape.opening_prices(pricing, limits, len(network))
    search = Newton(limits, EXPONENTS[pricing], opening.reshape(shape.receivers, -1))
    prices = (
        _first_guess(network, limits, pricing, opening / shape.receivers)
        if guess is None
        else guess
    )
    bought = np.zeros_like(network.gain_to_mbs)
    safe, is_tolled = None, np.asarray(toll) > 0

    def plan(prices: Array, bought: Array, problem: str | None = None) -> Plan:
        floor, charge = network.floor_amid(bought / network.gain_to_mbs), network.charge(prices)
        paid = paid_prices(network, pricing, floor, charge, bought)
        return Plan(paid, bought, not prices.any(), problem, prices)

    for tolerance in _TOLERANCES:
        low, high = limits * (1 - tolerance), limits * (1 + tolerance)
        clearing = Clearing(search, prices, low, high, opening, is_dense)
        try:
            while True:
                prices = clearing.prices
                best, settled = settle(network, pricing, network.charge(prices) + toll, bought)
                bought, totals = best.bought, network.totals(best.bought)
                if settled and clearing.is_met_by(totals):
                    return plan(prices, bought)
                search.is_bounded = bool((best.at_peak | is_tolled).all())
                search.slopes = slopes_of(network, best)
                clearing.observe(totals, settled)
                if settled and (totals <= high).all():
                    safe = prices, bought
        except NoEquilibrium as error:
            remedy = "Try --pricing nonuniform" if is_dense else "Check the scenario's units"
            problem = f"{error.cause}. {remedy}"
            if not clearing.came_near:
                break
    return plan(*(safe or (prices, bought)), problem)


def _first_guess(network: Network, limits: Array, pricing: str, prices: Array) -> Array:
    """In a sparse network, each price is first scaled by its limit's use a few times. That costs
    far less than a Newton step, and saves one or two."""
    for _ in range(_SCALINGS if network.cross_gain is None else 0):
        best = respond(network, pricing, network.noise_floor, network.charge(prices))
        prices = prices * clip(network.totals(best.bought) / limits, 0.5, 2.0)
    return prices


def _best_reached(network: Network, limits: Array, ideal: Plan) -> Plan:
    """Any purchase is an equilibrium at its marginal prices, but strongly coupled cells may head
    for another. Such a plan gives way to one without the purchases that fall shortest."""
    allowed = np.ones(ideal.bought.shape, bool)
    best = ideal
    for _ in range(_MOST_SILENCED):
        best = _ascend(network, limits, best, allowed)
        reached, settled = settle(network, "uniform", best.prices)
        if settled and np.abs(reached.bought - best.bought).sum() <= 1e-7 * best.bought.sum():
            return best
        share = np.divide(
            reached.bought, best.bought, out=np.full(allowed.shape, np.inf), where=best.bought > 0
        )
        channels = np.flatnonzero(share.min(axis=1) <= (1 + share.min()) / 2)
        allowed[channels, share[channels].argmin(axis=1)] = False
        best = replace(best, bought=best.bought * allowed)
    problem = "the cells reach none of the best plans from silence. Try --pricing uniform"
    return replace(best, problem=problem)


def _ascend(network: Network, limits: Array, start: Plan, allowed: Array) -> Plan:
    """The tolled ascent of `common.game.revenue`, in which each step is a sparse problem."""
    gain, bought, step = network.gain_to_mbs, start.bought, start

    def revenue(bought: Array) -> float:
        return float(
            (bought / (bought + network.floor_amid(bought / gain)) @ network.utility).sum()
        )

    for _ in range(_MOST_STEPS):
        heard = network.heard(bought / gain)
        toll = np.where(allowed, true_tolls(network, "nonuniform", bought), _SHUT_OUT)
        step = clearing_plan(
            network.decoupled(heard), limits, "nonuniform", toll, step.limit_prices
        )
        trials = [bought + (step.bought - bought) / 2**k for k in range(_MOST_HALVINGS)]
        moved = max(trials, key=revenue)
        if step.problem or revenue(moved) <= revenue(bought) * (1 + _LEAST_GAIN):
            break
        bought = moved
    bought = np.where(step.bought > 0, bought, 0.0)
    prices = marginal_prices(network.utility, network.floor_amid(bought / gain), bought)
    return replace(step, prices=prices, bought=bought, problem=None)
