"""How near a scheme comes to the highest weighted sum rate, where that is proven quickly."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from common.game.sum_rate.proof import proof
from femtobed.experiments.trials import Row
from femtobed.figures.comparison import CLEARLY_ABOVE
from femtobed.scenarios.model import Scenario, game_of

_MOST_LINKS = 20
"""With more cells times channels that hear each other, the work below seldom proves anything."""
_LINK_STEPS = 2_000
"""The search's steps times the links: a few seconds. It is no time, so that a table repeats."""
_AIM, _WIDEST_GAP = 0.002, 0.01
"""Good schemes lie within 1 % of each other, so the search aims closer than it has to come."""


def quick_bound(scenario: Scenario) -> float | None:
    """A weighted sum rate that no powers within the limits exceed, and some come within 1 % of."""
    game = game_of(scenario)
    network, limits = game.network, np.atleast_1d(game.budget)
    if (links := network.gain_to_mbs.size if scenario.dense else 1) > _MOST_LINKS:
        return None
    *_, last = islice(proof(network, limits, _AIM), _LINK_STEPS // links)
    return last.bound if last.bound <= last.value * (1 + _WIDEST_GAP) else None


def own_bound(trial: Row) -> float | None:
    """That of a trial of `optimum`, if it is as close."""
    bound: float | None = trial.get("sum_rate_bound")
    return bound if bound and bound <= trial["weighted_sum_rate"] * (1 + _WIDEST_GAP) else None


def share_columns(trial: Row, bound: float | None) -> Row:
    """The bound holds only within the limits, so a trial that breaks one has no share of it."""
    has_share = bound and trial["fullest_use"] <= CLEARLY_ABOVE
    share = trial["weighted_sum_rate"] / bound if has_share else None
    return {"sum_rate_bound": bound, "share_of_optimum": share}


def mean_share(trials: Sequence[Row]) -> Row:
    shares = [row["share_of_optimum"] for row in trials if row["sum_rate_bound"]]
    mean = float(np.mean(shares)) if shares and None not in shares else None
    return {"share_of_optimum": mean, "proven": len(shares)}
