"""The equilibrium, computed directly."""

import dataclasses
from typing import Any

from common.game import equilibrium
from common.game.network import Array
from common.protocol.settings import (
    DEFAULT_TOLERANCE,
    OPTIONS,
    Settings,
    choose_objective,
)
from deploy.specs import with_utility
from femtobed.api.baseline import solve_baseline
from femtobed.api.compatibility import (
    check_cross_prices,
    check_no_pricing,
    check_objective,
    check_utility_function,
)
from femtobed.api.inputs import ScenarioLike, apply_assumption, resolve
from femtobed.api.needs import given_in_vain
from femtobed.api.options import with_references
from femtobed.caveat import code_of
from femtobed.results.advice import Adviser
from femtobed.results.assessment import Ending, assess
from femtobed.results.collector import Progress
from femtobed.results.limits import is_within_limits
from femtobed.results.optimum import beside_the_optimum
from femtobed.results.types import Result, warned
from femtobed.scenarios.model import Scenario, game_of, network_of


def solve(
    scenario: ScenarioLike = None,
    *,
    pricing: str | None = None,
    assume: str | None = None,
    limit: float | None = None,
    objective: str | None = None,
    baseline: str | type | None = None,
    cross_prices: bool | None = None,
    utility_function: str | type | None = None,
    progress: Progress | None = None,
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
        baseline: A rule that sets the powers with no prices: `wmmse`, `greedy`, `iap`,
            `equal-share`, `equal-grants`, `fractional`, `full-power`, `optimum`, or a `Baseline` of
            your own, as a class or as `FILE.py:Class`. `fractional=0.6` sets that rule's α, and
            `optimum=0.001,300` the gap to prove and the most seconds, which are otherwise 0.01 and
            60. Of the other options, only `limit` goes with it.
        cross_prices: Whether the cells also charge each other for interference. The result is then
            the local optimum that they reach from silence.
        utility_function: What a cell makes of its rate: `rate`, the default, `proportional`,
            `balanced`, `alpha=A`, or a `UtilityFunction` of your own, as a class or as
            `FILE.py:Class`. With any but `rate`, prices are uniform and clear the limits.
        progress: A function that is given a line of text now and then while `optimum` searches.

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
    options: dict[str, Any] = {"pricing": pricing, "assume": assume, "objective": objective}
    options |= {"cross_prices": cross_prices, "utility_function": utility_function}
    given: dict[str, Any] = {
        name: OPTIONS[name].checked(value) for name, value in options.items() if value is not None
    }
    scenario = resolve(scenario, limit)
    if baseline is not None:
        check_no_pricing(**given)
        result = solve_baseline(scenario, baseline, progress)
    else:
        settings = Settings(**with_references(given, needs_file=False))
        check_utility_function(settings)
        if settings.cross_prices:
            check_cross_prices(settings)
        clears = settings.cross_prices or settings.utility_function != Settings.utility_function
        if clears and not scenario.dense:
            settings = dataclasses.replace(settings, objective="clearing")
        result = (_played if clears and scenario.dense else _planned)(scenario, settings)
    return warned(result, given_in_vain("solve", given, scenario, baseline=baseline))


def _planned(scenario: Scenario, settings: Settings) -> Result:
    pricing, objective = settings.pricing, settings.objective
    scenario, assumed = apply_assumption(scenario, settings.assume)
    network = with_utility(network_of(scenario), settings.utility_function)
    budget: Array | float = scenario.interference_limit
    if network.has_several_limits:
        budget = game_of(scenario).budget
        check_objective(pricing, objective)
    objective = choose_objective(pricing, objective, planned=not network.has_several_limits)
    plan = equilibrium.plan(network, budget, pricing, objective, assumed)
    if assumed is not None:
        plan = equilibrium.on_the_real_channel(network, plan)
    seeks_optimum = objective != "clearing" and assumed is None
    ending = Ending(
        "not_converged" if plan.problem else "slack" if plan.slack else "converged",
        plan.problem,
        pricing,
        objective,
        plan.prices,
        network.powers(plan.bought),
        plan.limit_prices,
        is_optimal=seeks_optimum,
    )
    result = assess(scenario, network, ending, DEFAULT_TOLERANCE)
    is_sound = not plan.problem and is_within_limits(result, DEFAULT_TOLERANCE)
    if seeks_optimum:
        return result if is_sound else dataclasses.replace(result, optimal_revenue=None)
    # The run that does the same, and is refused the same options.
    settings = dataclasses.replace(
        settings,
        search=Settings.search if settings.cross_prices else "central",
        assume=Settings.assume if assumed is None else settings.assume,
        objective=objective,
    )
    return beside_the_optimum(result, network, budget, Adviser(scenario, settings), is_sound, 0.0)


def _played(scenario: Scenario, settings: Settings) -> Result:
    """Where coupled cells end depends on their path, so the real nodes play it out."""
    from femtobed.api.run import run  # Only here, since it is slow to load.

    played = run(
        scenario,
        pricing=settings.pricing,
        utility_function=settings.utility_function,
        cross_prices=settings.cross_prices,
        processes=1,
        in_process=True,
    )
    outcome = {each.name: getattr(played, each.name) for each in dataclasses.fields(Result)}
    # A plan puts nothing on the air on its way.
    warnings = tuple(each for each in played.warnings if code_of(each) != "flooded")
    return dataclasses.replace(Result(**outcome), warnings=warnings)
