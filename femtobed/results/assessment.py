"""What given prices and powers amount to on the real channel. `solve` and `run` both end here."""

from typing import Any

import numpy as np

from common.game.followers import residual, settle
from common.game.network import Array, Indices, Network, payments
from common.game.pricing import sparse_plan
from femtobed.results.limits import assess_limits, one_channel_fields
from femtobed.results.phrases import against_limit
from femtobed.scenarios.model import Scenario


def assess(
    scenario: Scenario,
    network: Network,
    pricing: str,
    objective: str | None,
    prices: Array,
    powers: Array,
    tolerance: float,
    present: Indices | slice = slice(None),
    limit_prices: Array | None = None,
) -> dict[str, Any]:
    """The fields of a `Result`, but for its status. `present` selects the cells that took part."""
    if network.has_several_limits:
        fields = assess_limits(scenario, network, prices, powers, limit_prices, tolerance, present)
    else:
        fields = _assess_one(
            scenario, network, pricing, objective, prices, powers, tolerance, present
        )
        if scenario.channels:
            fields |= one_channel_fields(scenario, network, pricing, fields)
    warnings = [*scenario.notes, *fields["warnings"]]
    if (radius := fields.get("spectral_radius", 0.0)) >= 1:
        warnings.append(
            f"The cells are strongly coupled (spectral radius {radius:.3g}), so other "
            "equilibria may exist, and another search may find one of them."
        )
    return fields | {
        "pricing": pricing,
        "objective": objective,
        "cells": scenario.names,
        "interference_limit": scenario.interference_limit,
        "warnings": tuple(warnings),
        "_network": network,
    }


def _assess_one(
    scenario: Scenario,
    network: Network,
    pricing: str,
    objective: str | None,
    prices: Array,
    powers: Array,
    tolerance: float,
    present: Indices | slice,
) -> dict[str, Any]:
    limit = scenario.interference_limit
    # One block and no temporaries: in a large network, fresh memory costs more than the maths.
    block = np.empty((4, len(powers)))
    bought = np.multiply(network.gain_to_mbs, powers, out=block[0])
    paid, rates = payments(prices, bought, out=block[1]), network.rates(powers, out=block[2])
    utilities = np.multiply(network.utility, rates, out=block[3])
    utilities -= paid
    total, revenue, sum_rate = block[:3].sum(axis=1).tolist()
    warnings = []
    if total > limit * (1 + tolerance * 1.001):
        warnings.append(
            f"The interference at the MBS is {against_limit(total / limit, 0.0)}: these prices "
            "exceed Q, and do not protect the macrocell."
        )
    fields: dict[str, Any] = {
        "prices": prices,
        "powers": powers,
        "interference": total,
        "revenue": revenue,
        "sum_rate": sum_rate,
        "rates": rates,
        "utilities": utilities,
    }
    if network.cross_gain is not None and not np.isnan(total):
        playing = network.subset(present)
        fields["spectral_radius"] = playing.spectral_radius()
        fields["residual"] = residual(playing, prices[present], powers[present]) / limit
        bound = scenario.cross_interference_bound
        heard = max(bound or 0.0, float(np.max(playing.heard(powers[present]))))
        true_bound = _true_bound(playing, limit, pricing, objective, heard)
        fields["revenue_bounds"] = _bounds(
            playing, limit, pricing, objective, true_bound if bound is None else bound
        )
        if bound is not None and true_bound > bound:
            warnings.append(
                f"An HBS can hear {true_bound:.3g} W from the others, which is above "
                "cross_interference_bound. So the worst case need not bound the revenue."
            )
    return fields | {"warnings": warnings}


def _true_bound(
    network: Network, limit: float, pricing: str, objective: str | None, bound: float
) -> float:
    """An ε of at least `bound` that the cells stay within at the worst case's own prices.

    Only such an ε gives a lower bound on the revenue. The limit caps what anyone can hear, so the
    search ends.
    """
    while True:
        worst = sparse_plan(network.decoupled(bound), limit, pricing, objective)
        purchases = [worst.bought]
        if objective == "revenue":  # One price for all lets cells that hear less buy more.
            reached, _ = settle(network, worst.prices)
            purchases += [reached] if reached.sum() <= limit else []
        heard = max(float(np.max(network.heard(network.powers(x)))) for x in purchases)
        if heard <= bound:
            return bound
        bound = heard * 1.01


def _bounds(
    network: Network, limit: float, pricing: str, objective: str | None, bound: float
) -> dict[str, float]:
    """Section V's two revenues. Only the ideal case's optimum bounds every price from above."""
    return {
        "ideal": sparse_plan(network.decoupled(), limit, pricing, "revenue").revenue,
        "worst": sparse_plan(network.decoupled(bound), limit, pricing, objective).revenue,
        "cross_interference_bound": bound,
    }
