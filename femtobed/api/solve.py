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
from femtobed.api.baseline import solve_baseline
from femtobed.api.compatibility import check_cross_prices, check_no_pricing, check_objective
from femtobed.api.inputs import ScenarioLike, apply_assumption, resolve
from femtobed.api.needs import given_in_vain
from femtobed.caveat import code_of
from femtobed.results.advice import Adviser
from femtobed.results.assessment import Ending, assess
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
        baseline: A rule that sets the powers with no prices: `iap`, `equal-share`, `equal-grants`,
            `fractional`, `full-power`, or a `Baseline` of your own, as a class or as
            `FILE.py:Class`. `fractional=0.6` sets that rule's α. Of the other options, only `limit`
            goes with it.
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
    return warned(result, given_in_vain("solve", given, scenario, baseline=baseline))


def _planned(
    scenario: Scenario, pricing: str, assume: str, objective: str | None, cross_prices: bool = False
) -> Result:
    scenario, assumed = apply_assumption(scenario, assume)
    network = network_of(scenario)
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
    settings = Settings(
        pricing=pricing,
        search=Settings.search if cross_prices else "central",
        assume=Settings.assume if assumed is None else assume,
        objective=objective,
        cross_prices=cross_prices,
    )
    return beside_the_optimum(result, network, budget, Adviser(scenario, settings), is_sound, 0.0)


def _with_cross_prices(
    scenario: Scenario, pricing: str, assume: str, objective: str | None
) -> Result:
    """Which local optimum the cells reach depends on their path, so the real nodes play it out."""
    check_cross_prices(Settings(pricing=pricing, assume=assume, objective=objective))
    if not scenario.dense:
        return _planned(scenario, pricing, Settings.assume, "clearing", cross_prices=True)
    from femtobed.api.run import run  # Only here, since it is slow to load.

    played = run(scenario, pricing=pricing, cross_prices=True, processes=1, in_process=True)
    outcome = {each.name: getattr(played, each.name) for each in dataclasses.fields(Result)}
    # A plan puts nothing on the air on its way.
    warnings = tuple(each for each in played.warnings if code_of(each) != "flooded")
    return dataclasses.replace(Result(**outcome), warnings=warnings)
