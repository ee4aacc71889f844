"""How an outcome's revenue stands beside the most that the MBS could earn."""

from dataclasses import replace

import numpy as np

from common.game.equilibrium import plan
from common.game.network import Array, Network
from common.game.utility import RATE
from femtobed.caveat import Caveat
from femtobed.results.advice import Adviser
from femtobed.results.types import Result, warned

_SAME_REVENUE = 1e-3
"""A smaller share of the revenue is not worth a warning."""
_MOST_DENSE_CELLS = 1_000
"""Beyond this, finding the optimum would take longer than the run that it is compared with."""


def beside_the_optimum(
    result: Result,
    network: Network,
    budget: Array | float,
    adviser: Adviser,
    is_sound: bool,
    tolerance: float,
) -> Result:
    """The result with its `optimal_revenue`. Only a sound one, which is an equilibrium within the
    limits, is told how it differs."""
    if network.utility_function is not RATE:  # Its most is known for the paper's utility alone.
        return result
    settings, revenue = adviser.settings, result.revenue
    optimum, warning = None, None
    if network.has_several_limits and settings.pricing == "uniform":
        # The best uniform price is known for one limit on one channel only.
        if np.size(budget) == 1:
            flags = adviser.flags(pricing="nonuniform")
            warning = Caveat(
                "only_clears",
                "With one limit for several channels, a uniform price clears it, and a higher one "
                "may earn more." + f" {flags} earns the most." * bool(flags),
            )
    elif network.cross_gain is not None and len(network) > _MOST_DENSE_CELLS:
        if is_sound:
            flags = _remedy(result, adviser)
            warning = Caveat(
                "optimum_unknown",
                f"With more than {_MOST_DENSE_CELLS:,} coupled cells, this revenue was not "
                "compared with the optimum, which may be higher."
                + f" {flags} gets that."
                * bool(flags),
            )
    elif not (best := plan(network, budget, settings.pricing, "revenue")).problem:
        optimum = best.revenue
        if is_sound and abs(revenue - optimum) > max(_SAME_REVENUE, tolerance) * optimum:
            warning = _difference(revenue, optimum, _remedy(result, adviser))
    if warning and settings.blocks:
        warning = warning.after("Last block: ")
    return warned(replace(result, optimal_revenue=optimum), [warning] if warning else [])


def _remedy(result: Result, adviser: Adviser) -> str:
    """The options that get the optimum, if they go with the others."""
    changes = {}
    if result.objective == "clearing":
        changes["objective"] = "revenue"
    elif adviser.settings.search != "central":
        changes["search"] = "central"
    if adviser.settings.assume != "coupled":
        changes["assume"] = "coupled"
    return adviser.flags(**changes)


def _difference(revenue: float, optimum: float, remedy: str) -> Caveat:
    share = abs(revenue / optimum - 1)
    difference = f"{100 * share:.{3 if share < 0.99 else 6}g} %"
    if revenue < optimum:
        best = f"{optimum:.6g} that {remedy} gets" if remedy else f"optimum of {optimum:.6g}"
        return Caveat("below_optimum", f"This earns {difference} less than the {best}.")
    return Caveat(
        "above_optimum",
        f"This earns {difference} more than the {optimum:.6g} of solve, whose cells start from "
        "silence and do not reach this equilibrium.",
    )
