"""How an outcome's revenue stands beside the most that the MBS could earn."""

from typing import Any, NamedTuple

import numpy as np

from common.game.equilibrium import plan
from common.game.network import Array, Network

_SAME_REVENUE = 1e-3
_MOST_DENSE_CELLS = 1_000
"""Beyond this, finding the optimum would take longer than the run that it is compared with."""
_OVER_CHANNELS = (
    "With one limit for several channels, a uniform price clears it, and a higher one may earn "
    "more. --pricing nonuniform earns the most."
)


def is_within_limits(fields: dict[str, Any], tolerance: float) -> bool:
    """Whether the outcome with these fields of a `Result` exceeds no limit."""
    if rows := fields.get("limits"):
        return all(row["interference"] <= row["limit"] * (1 + tolerance) for row in rows)
    return bool(fields["interference"] <= fields["interference_limit"] * (1 + tolerance))


class Comparison(NamedTuple):
    optimal_revenue: float | None
    warnings: list[str]


def compare_with_optimum(
    network: Network,
    limit: float | Array,
    pricing: str,
    revenue: float | None,
    remedy: str,
    tolerance: float,
) -> Comparison:
    """`revenue` is None for an outcome that is no equilibrium within the limit. `remedy` names the
    options that get the optimum."""
    if network.has_several_limits and pricing == "uniform":
        # The best uniform price is known for one limit on one channel only.
        return Comparison(None, [_OVER_CHANNELS] * (np.size(limit) == 1))
    if network.cross_gain is not None and len(network) > _MOST_DENSE_CELLS:
        unchecked = (
            f"With more than {_MOST_DENSE_CELLS:,} coupled cells, this revenue was not compared "
            f"with the optimum, which may be higher. {remedy} gets that."
        )
        return Comparison(None, [] if revenue is None else [unchecked])
    best = plan(network, limit, pricing, "revenue")
    if best.problem:
        return Comparison(None, [])
    optimum = best.revenue
    if revenue is None or abs(revenue - optimum) <= max(_SAME_REVENUE, tolerance) * optimum:
        return Comparison(optimum, [])
    gap = abs(revenue / optimum - 1)
    difference = f"{100 * gap:.{3 if gap < 0.99 else 6}g} %"
    if revenue < optimum:
        warning = f"This earns {difference} less than the {optimum:.6g} that {remedy} gets."
    else:
        warning = (
            f"This earns {difference} more than the {optimum:.6g} of solve, whose cells start from "
            "silence and do not reach this equilibrium."
        )
    return Comparison(optimum, [warning])
