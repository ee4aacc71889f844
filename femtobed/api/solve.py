"""The equilibrium, computed directly."""

import dataclasses
import os
from typing import Any, TypeAlias

from common.errors import InputError
from common.game import equilibrium
from common.protocol.settings import (
    DEFAULT_TOLERANCE,
    OPTIONS,
    Settings,
    assumed_interference,
    choose_objective,
)
from femtobed.api.baseline import check_no_pricing, solve_baseline
from femtobed.api.compatibility import check_cross_prices, check_objective
from femtobed.api.needs import given_in_vain
from femtobed.results.assessment import assess
from femtobed.results.optimum import compare_with_optimum, is_within_limits
from femtobed.results.types import Result
from femtobed.scenarios.load import load_scenario
from femtobed.scenarios.model import Scenario, game_of, paper_example, with_more_noise

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | None


def solve(
    scenario: ScenarioLike = None,
    *,
    pricing: str | None = None,
    assume: str | None = None,
    limit: float | None = None,
    objective: str | None = None,
    baseline: str | type | None = None,
    cross_prices: bool | None = None,
) -> Result:
    """Compute the Stackelberg equilibrium directly, with no processes.

    The MBS prices the interference that it receives, so as to earn the most within its limit. Each
    cell answers with the power that is best for itself.

    Args:
        scenario: A `Scenario`, the name of its TOML file, or None for the paper's example.
        pricing: `uniform`, the default, for one price, or `nonuniform` for a price for each cell.
        assume: The cross interference that the MBS plans for: `coupled` (what it really is, the
            default), `ideal` (none) or `worst` (the scenario's bound).
        limit: An interference limit Q in watts, in place of the scenario's.
        objective: What a uniform price is for: `revenue`, the default, or `clearing`, which makes
            the total interference meet the limit. With several limits, uniform prices always clear.
        baseline: A rule that sets the powers with no prices: `iap`, `equal-share`, `fractional`,
            `full-power`, or a `Baseline` of your own, as a class or as `FILE.py:Class`.
            `fractional=0.6` sets that rule's α. Of the other options, only `limit` goes with it.
        cross_prices: Whether the cells also charge each other for interference. The result is then
            the local optimum that they reach from silence.

    Returns:
        The prices and powers, and what they bring on the real channel.

    Raises:
        InputError: The scenario or an argument cannot be used.

    Examples:
        >>> import femtobed
        >>> result = femtobed.solve(pricing="nonuniform", limit=5)
        >>> result.status, result.powers.shape, round(result.interference, 6)
        ('converged', (3,), 5.0)
    """
    options = {"pricing": pricing, "assume": assume, "objective": objective}
    given: dict[str, Any] = {
        name: OPTIONS[name].checked(value)
        for name, value in (options | {"cross_prices": cross_prices}).items()
        if value is not None
    }
    scenario = resolve(scenario, limit)
    if baseline is not None:
        check_no_pricing(**given)
        result = solve_baseline(scenario, baseline)
    else:
        find = _with_cross_prices if given.get("cross_prices") else _planned
        result = find(scenario, pricing or Settings.pricing, assume or Settings.assume, objective)
    if in_vain := given_in_vain("solve", given, scenario, baseline=baseline):
        return dataclasses.replace(result, warnings=(*result.warnings, *in_vain))
    return result


def _planned(scenario: Scenario, pricing: str, assume: str, objective: str | None) -> Result:
    scenario, assumed = apply_assumption(scenario, assume)
    game = game_of(scenario)
    network, budget = game.network, game.budget
    if network.has_several_limits:
        check_objective(pricing, objective)
    objective = choose_objective(pricing, objective, planned=not network.has_several_limits)
    plan = equilibrium.plan(network, budget, pricing, objective, assumed)
    if assumed is not None:
        plan = equilibrium.on_the_real_channel(network, plan)
    powers = network.powers(plan.bought)
    fields = assess(
        scenario,
        network,
        pricing,
        objective,
        plan.prices,
        powers,
        DEFAULT_TOLERANCE,
        limit_prices=plan.limit_prices,
    )

    is_sound = not plan.problem and is_within_limits(fields, DEFAULT_TOLERANCE)
    optimum = revenue = fields["revenue"] if is_sound else None
    if objective == "clearing" or assumed is not None:
        options = ["--objective revenue"] * (objective == "clearing")
        remedy = " ".join(options + ["--assume coupled"] * (assumed is not None))
        optimum, warnings = compare_with_optimum(network, budget, pricing, revenue, remedy, 0.0)
        fields["warnings"] += tuple(warnings)
    return Result(
        status="not_converged" if plan.problem else "slack" if plan.slack else "converged",
        reason=plan.problem,
        optimal_revenue=optimum,
        **fields,
    )


def _with_cross_prices(
    scenario: Scenario, pricing: str, assume: str, objective: str | None
) -> Result:
    """Which local optimum the cells reach depends on their path, so the real nodes play it out."""
    check_cross_prices(Settings(pricing=pricing, assume=assume, objective=objective))
    if not scenario.dense:
        return _planned(scenario, pricing, Settings.assume, "clearing")
    from femtobed.api.run import run
    from femtobed.results.on_air import ON_THE_WAY

    played = run(scenario, pricing=pricing, cross_prices=True, processes=1, in_process=True)
    outcome = {each.name: getattr(played, each.name) for each in dataclasses.fields(Result)}
    warnings = tuple(each for each in played.warnings if not each.startswith(ON_THE_WAY))
    return dataclasses.replace(Result(**outcome), warnings=warnings)


def resolve(scenario: ScenarioLike, limit: float | None = None) -> Scenario:
    if scenario is None:
        scenario = paper_example()
    elif not isinstance(scenario, Scenario):
        if not isinstance(scenario, str | os.PathLike):
            raise InputError(f"{scenario!r:.60} is no scenario. Pass a Scenario, or a file's name.")
        scenario = load_scenario(scenario)
    return scenario if limit is None else scenario.with_limit(limit)


def apply_assumption(scenario: Scenario, assume: str) -> tuple[Scenario, float | None]:
    """The scenario that the cells live in, and the cross interference that the MBS assumes.

    A sparse network has no cross gains to play, so its cells hear exactly what is assumed. That is
    the same as more noise, and leaves nothing to assume.
    """
    OPTIONS["assume"].checked(assume)
    assumed = assumed_interference(assume, scenario.cross_interference_bound)
    if scenario.dense:
        return scenario, assumed
    return with_more_noise(scenario, assumed) if assumed else scenario, None
