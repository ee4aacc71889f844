"""Where a run ended: its prices and powers, and whether they are an equilibrium."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from common.game.network import Array, Indices, Network
from common.protocol.settings import Settings
from femtobed.results.assessment import assess
from femtobed.results.collector import Collector
from femtobed.results.cross import CAVEAT, settling
from femtobed.results.imperfection import imperfection_warnings, residual_allowance
from femtobed.results.optimum import Comparison, compare_with_optimum, is_within_limits
from femtobed.results.own_response import response_warning
from femtobed.scenarios.model import Scenario, game_of, network_of

_RESIDUALS_PER_TOLERANCE = 10


def outcome_of_run(
    scenario: Scenario,
    settings: Settings,
    groups: Sequence[Indices],
    collector: Collector,
    failure: str | None,
) -> dict[str, Any]:
    """The fields that a `RunResult` shares with a `Result`."""
    tolerance = settings.relative_tolerance(scenario.interference_limit)
    mbs = None if failure else collector.mbs
    status, reason = (mbs.status, mbs.reason) if mbs else ("failed", failure)
    network, budget = _last_network(scenario, collector), game_of(scenario).budget
    prices, powers, present = _gather(network, groups, collector, failed=bool(failure))
    last = mbs.last_round if mbs else None
    limit_prices = np.array(last.prices) if last and last.prices else None
    pricing, objective = settings.pricing, settings.objective_in_effect
    has_tolls = settings.cross_prices and scenario.dense
    if has_tolls and status == "slack" and pricing == "uniform":
        prices[..., present] = 0.0
    # On moving air the last moment is one like any other, so an excess in it is no news.
    excused = math.inf if settings.duration else tolerance
    fields = assess(
        scenario, network, pricing, objective, prices, powers, excused, present, limit_prices
    )

    # The cells said that they had settled. Only the launcher sees enough to check.
    playing, residual = network.subset(present), fields.get("residual") or 0.0
    is_settled = residual <= _RESIDUALS_PER_TOLERANCE * tolerance or bool(settings.response)
    if has_tolls and last and (offered := last.price or limit_prices) is not None:
        theirs = powers[..., present]
        residual, is_settled = settling(playing, budget, pricing, offered, theirs, tolerance)
        fields["residual"] = residual
        fields["warnings"] += (CAVEAT,)
    if settings.response and not failure:
        fields["warnings"] += (response_warning(fields),)
    if any(settings.imperfections):
        is_settled |= residual <= residual_allowance(network, powers, budget, settings)
        fields["warnings"] += tuple(imperfection_warnings(settings, fields))
    if status in ("converged", "slack") and not is_settled:
        unsettled = f"a cell is {residual:.3g} times the limit away from its best response"
        status, reason = ("tracked", reason) if settings.duration else ("not_converged", unsettled)

    # Tolls trade a uniform price's revenue for rate.
    if not (has_tolls and pricing == "uniform") and status != "tracked":
        optimum, warnings = _beside_the_optimum(playing, budget, settings, status, fields)
        fields |= {"optimal_revenue": optimum, "warnings": (*fields["warnings"], *warnings)}
    return {"status": status, "reason": reason, "optimal_revenue": None} | fields


def _beside_the_optimum(
    network: Network, limit: float | Array, settings: Settings, status: str, fields: dict[str, Any]
) -> Comparison:
    """`solve` knows nothing of a user's own follower, so it is no measure of one."""
    if status == "failed" or settings.response:
        return Comparison(None, [])
    revenue, tolerance = (
        fields["revenue"],
        settings.relative_tolerance(fields["interference_limit"]),
    )
    if any(settings.imperfections):  # No other search would make up for them.
        return compare_with_optimum(network, limit, settings.pricing, None, "", tolerance)
    is_sound = status != "not_converged" and is_within_limits(fields, 2 * tolerance)
    if settings.objective_in_effect == "clearing":
        remedy = "--objective revenue"
    elif settings.search != "central":
        remedy = "--search central"
    elif settings.assume == "coupled":  # The MBS has done just what solve does.
        return Comparison(revenue if is_sound else None, [])
    else:
        remedy = ""
    remedy = f"{remedy}{' --assume coupled' * (settings.assume != 'coupled')}".strip()
    comparison = compare_with_optimum(
        network, limit, settings.pricing, revenue if is_sound else None, remedy, 2 * tolerance
    )
    if settings.blocks:
        return comparison._replace(warnings=[f"Last block: {w}" for w in comparison.warnings])
    return comparison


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
