"""Where a run ended: its prices and powers, and whether they are an equilibrium."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from common.game.network import Array, Indices, Network
from common.game.tolls import precision_for
from common.game.utility import RATE
from common.protocol.settings import Settings
from deploy.specs import with_utility
from femtobed.caveat import Caveat
from femtobed.results.advice import Adviser
from femtobed.results.assessment import Ending, assess
from femtobed.results.collector import Collector
from femtobed.results.imperfection import imperfection_warnings, residual_allowance
from femtobed.results.limits import is_within_limits
from femtobed.results.of_baseline import baseline_warnings, unpriced
from femtobed.results.optimum import beside_the_optimum
from femtobed.results.own_response import response_warning
from femtobed.results.residual import gap_with_tolls
from femtobed.results.types import Result, warned
from femtobed.scenarios.model import Scenario, game_of, network_of

_LEEWAY = 10
"""Each cell judges itself by the slot before, so the true gap can be some times its precision."""
_CROSS_PRICES = Caveat(
    "cross_prices",
    "Cross prices assume reciprocal channels and honest cells, and the optimum that they reach is "
    "local.",
)


def outcome_of_run(
    scenario: Scenario,
    settings: Settings,
    groups: Sequence[Indices],
    collector: Collector,
    failure: str | None,
) -> Result:
    """What a `RunResult` shares with the result of `solve`."""
    tolerance = settings.relative_tolerance(scenario.interference_limit)
    mbs = None if failure else collector.mbs
    status, reason = (mbs.status, mbs.reason) if mbs else ("failed", failure)
    network, budget = _last_network(scenario, collector), game_of(scenario).budget
    network = with_utility(network, settings.utility_function)
    prices, powers, present = _gather(network, groups, collector, failed=bool(failure))
    if settings.baseline:
        result = unpriced(scenario, network, settings.baseline, powers)
        return _of_baseline(scenario, settings, replace(result, status=status, reason=reason))
    last = mbs.last_round if mbs else None
    limit_prices = np.array(last.prices) if last and last.prices else None
    pricing, objective = settings.pricing, settings.objective_in_effect
    has_tolls = settings.cross_prices and scenario.dense
    is_general = has_tolls or network.utility_function is not RATE
    if is_general and status == "slack" and pricing == "uniform":  # No message carries a 0.
        prices[..., present] = 0.0
    ending = Ending(status, reason, pricing, objective, prices, powers, limit_prices, present)
    # On moving air the last moment is one like any other, so an excess in it is no news.
    result = assess(scenario, network, ending, math.inf if settings.duration else tolerance)

    # The cells said that they had settled. Only the launcher sees enough to check.
    playing, residual = network.subset(present), result.residual or 0.0
    is_settled = residual <= _LEEWAY * tolerance
    offered = last.price if last and limit_prices is None else limit_prices
    if has_tolls and offered is not None:
        residual, relative = gap_with_tolls(playing, budget, offered, powers[..., present], pricing)
        is_settled = relative <= _LEEWAY * precision_for(tolerance)
        result = warned(replace(result, residual=residual), [_CROSS_PRICES])
    if settings.response and not failure:  # Its aim is unknown, so its own word must do.
        result, is_settled = warned(result, [response_warning(result)]), True
    if any(settings.imperfections):
        is_settled |= residual <= residual_allowance(network, powers, budget, settings)
        result = warned(result, imperfection_warnings(settings, result))
    if status in ("converged", "slack") and not is_settled:
        unsettled = f"a cell is {residual:.3g} times the limit away from its best response"
        status, reason = ("tracked", reason) if settings.duration else ("not_converged", unsettled)
        result = replace(result, status=status, reason=reason)

    # Tolls trade a uniform price's revenue for rate, and `solve` knows no user's own follower.
    if (has_tolls and pricing == "uniform") or settings.response or status in ("tracked", "failed"):
        return result
    return _compared(result, playing, budget, Adviser(scenario, settings), 2 * tolerance)


def _of_baseline(scenario: Scenario, settings: Settings, result: Result) -> Result:
    if result.status == "failed":
        return result
    warnings = [_CROSS_PRICES] * (settings.cross_prices and scenario.dense)
    if not settings.duration:
        warnings += baseline_warnings(scenario, str(settings.baseline), result)
    return warned(result, warnings)


def _compared(
    result: Result, network: Network, budget: float | Array, adviser: Adviser, tolerance: float
) -> Result:
    settings = adviser.settings
    is_sound = result.status != "not_converged" and is_within_limits(result, tolerance)
    is_planned = settings.search == "central" and settings.assume == "coupled"
    if any(settings.imperfections):  # No other search would make up for them.
        is_sound = False
    elif is_planned and result.objective != "clearing":  # The MBS has done just what solve does.
        return replace(result, optimal_revenue=result.revenue if is_sound else None)
    return beside_the_optimum(result, network, budget, adviser, is_sound, tolerance)


def _gather(
    network: Network, groups: Sequence[Indices], collector: Collector, failed: bool
) -> tuple[Array, Array, Indices | slice]:
    """The prices and powers, which the MBS never learns, and the cells that were still there."""
    shape = network.gain_to_mbs.shape
    if failed or collector.mbs is None:
        return np.full(shape, np.nan), np.full(shape, np.nan), slice(None)
    prices, powers, present = np.full(shape, np.inf), np.zeros(shape), np.zeros(len(network), bool)
    members = set(collector.mbs.links)
    for node, hbs in collector.hbs.items():
        if hbs.link in members:
            group = groups[collector.nodes[node].spec.seat]
            prices[..., group], powers[..., group], present[group] = hbs.prices, hbs.powers, True
    return prices, powers, slice(None) if present.all() else np.flatnonzero(present)


def _last_network(scenario: Scenario, collector: Collector) -> Network:
    faded: dict[str, Any] = collector.oracle.faded_gains if collector.oracle else {}
    return replace(network_of(scenario), **faded)
