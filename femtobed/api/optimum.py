"""The baseline `optimum`: the search for it within a time, and what is then known."""

import math
from dataclasses import replace
from time import monotonic
from typing import NamedTuple, Self

import numpy as np

from common.errors import InputError
from common.game.sum_rate.optimum import MOST_LINKS
from common.game.sum_rate.problem import Problem
from common.game.sum_rate.proof import proof
from common.game.sum_rate.wmmse import wmmse
from femtobed.results.collector import Progress
from femtobed.results.of_baseline import baseline_result
from femtobed.results.types import Result
from femtobed.scenarios.model import Scenario, game_of

_LEAST_GAP = 1e-6
"""Each bound allows for rounding, which a narrower gap would come too near."""


class Aim(NamedTuple):
    gap: float = 0.01
    seconds: float = 60.0

    @classmethod
    def of(cls, baseline: str, scenario: Scenario) -> Self:
        """From `optimum=GAP,SECONDS`. It refuses what the search cannot hope to do."""
        _, has_values, text = baseline.partition("=")
        try:
            aim = cls(*map(float, text.split(","))) if has_values else cls()
        except (TypeError, ValueError):
            aim = cls(math.nan)
        if not (_LEAST_GAP <= aim.gap < 1 and 0 < aim.seconds < math.inf):
            raise InputError(
                f"--baseline: {baseline} cannot be used. Give a gap from {_LEAST_GAP:g} to below "
                "1, and perhaps the most seconds, as in optimum=0.001,300."
            )
        if scenario.dense and (links := scenario.gain_to_mbs.size) > MOST_LINKS:
            raise InputError(
                f"--baseline: optimum cannot hope to prove {links:,} powers of cells that hear "
                f"each other. It takes at most {MOST_LINKS} cells times channels. Use wmmse, "
                "whose optimum is local."
            )
        return aim


def solve_optimum(scenario: Scenario, baseline: str, progress: Progress | None) -> Result:
    aim, game, began = Aim.of(baseline, scenario), game_of(scenario), monotonic()
    network, limits = game.network, np.atleast_1d(game.budget)
    for powers, value, bound in proof(network, limits, aim.gap):  # noqa: B007 (The last counts.)
        if progress:
            left = max(began + aim.seconds - monotonic(), 0)
            progress(f"The gap to the bound is {_percent(bound, value)}, {left:.0f} s left")
        if monotonic() > began + aim.seconds:
            break
    if scenario.dense:  # The search ends near a peak, and this climbs it.
        powers = wmmse(network, limits, powers)
        value = max(value, float(Problem.of(network, limits).value(powers)))
    result = baseline_result(scenario, baseline, powers.reshape(network.gain_to_mbs.shape), [])
    result = replace(result, sum_rate_bound=bound)
    if bound <= value * (1 + aim.gap):
        return result
    took = monotonic() - began
    remedy = f"Allow more time, as with --baseline optimum={aim.gap:g},{10 * aim.seconds:g}"
    if took < aim.seconds:
        remedy = "The search has filled its memory. Ask for a wider gap, as with optimum=GAP"
    reason = (
        f"after {took:.3g} s the optimum may still be {_percent(bound, value)} above these powers' "
        f"weighted sum rate, and {100 * aim.gap:g} % was asked for. {remedy}"
    )
    return replace(result, status="not_converged", reason=reason)


def _percent(bound: float, value: float) -> str:
    return f"{100 * (bound / value - 1):.3g} %"
