"""The networks and schemes that a sweep or a comparison was asked for, checked before it begins."""

from collections.abc import Mapping, Sequence
from typing import Any

from common.errors import InputError
from common.protocol.settings import Settings, names_the_optimum
from femtobed.api.compatibility import check_cross_prices, check_objective, check_utility_function
from femtobed.api.inputs import ScenarioLike, apply_assumption, resolve
from femtobed.api.optimum import Aim
from femtobed.api.solve import solve
from femtobed.experiments.conditions import Conditions
from femtobed.experiments.schemes import SCHEME_OPTIONS, SOLVE_OPTIONS, is_computed, parse_scheme
from femtobed.experiments.trials import Setup, Source, checked_settings
from femtobed.scenarios.model import Scenario, network_of

DEFAULT_DROPS = 20
MOST_TRIALS = 10**6


def choose_source(
    scenario: ScenarioLike, layout: str | None, parameters: Mapping[str, Any], drops: int | None
) -> Source:
    if layout is None:
        if parameters:
            raise InputError("--set changes a layout. Name one with --layout.")
        return Source(resolve(scenario), fades=drops is not None)
    if scenario is not None:
        raise InputError("The networks come from a scenario or a --layout. Give one.")
    if parameters.keys() & {"seed", "out"}:
        raise InputError("--set takes neither seed nor out. Use --seed and --out.")
    return Source(layout=layout, parameters=tuple(sorted(parameters.items())))


def choose_seeds(source: Source, drops: int | None, seed: int, workers: int | None) -> range:
    if drops is None:
        drops = DEFAULT_DROPS if source.layout else 1
    if drops < 1 or seed < 0 or (workers is not None and workers < 1):
        raise InputError("Give at least 1 for --drops and --workers, and at least 0 for --seed.")
    return range(seed, seed + drops)


def distinct(schemes: str | Sequence[str]) -> list[str]:
    return list(dict.fromkeys([schemes] if isinstance(schemes, str) else schemes))


def check_scheme(
    scheme: str,
    sample: Scenario,
    setup: Setup,
    options: Mapping[str, Any],
    remedy: str,
    combinations: Sequence[Conditions] = ((),),
) -> None:
    """Refuse a scheme that cannot run.

    `options` are the user's further options of `run`, and `remedy` says how to have nodes bargain.
    """
    chosen = parse_scheme(scheme)
    if fixed := SCHEME_OPTIONS & options.keys():
        raise InputError(f"Here the option {min(fixed)} is part of a scheme. Put it in schemes.")
    solved = {"baseline"} if "baseline" in chosen else SOLVE_OPTIONS
    if setup.run_options is None and (bargaining := sorted({*options, *chosen} - solved)):
        raise InputError(f"solve does not bargain, so it has no {bargaining[0]}. {remedy}")
    if "adapt" in chosen and not options.get("duration"):
        raise InputError(f"--scheme: {scheme} is for a channel that moves. Add --duration.")
    if (baseline := chosen.get("baseline")) and is_computed(scheme, setup.run_options):
        if names_the_optimum(baseline):  # It is too slow to try.
            Aim.of(baseline, sample)
        else:
            solve(sample, baseline=baseline)
        return
    if network_of(sample).has_several_limits:
        check_objective(chosen.get("pricing", "uniform"), setup.options(scheme).get("objective"))
    if setup.run_options is None:
        check_utility_function(Settings(**chosen))
        if "cross_prices" in chosen:
            check_cross_prices(Settings(**chosen))
        apply_assumption(sample, chosen.get("assume", "coupled"))
        return
    for conditions in combinations:
        given = setup.options(scheme) | dict(conditions)
        checked_settings(sample, given, "inventory" not in given)
