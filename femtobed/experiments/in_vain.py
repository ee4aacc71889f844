"""The options of an experiment that none of its trials uses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from femtobed.api.needs import Case, without_effect
from femtobed.caveat import as_columns, code_of
from femtobed.experiments.conditions import Conditions
from femtobed.experiments.schemes import is_computed, parse_scheme, takes_objective
from femtobed.scenarios.model import Scenario


def options_in_vain(
    schemes: Sequence[str],
    options: Mapping[str, Any],
    samples: Iterable[Scenario],
    runs_nodes: bool,
    conditions: Sequence[Conditions] = ((),),
    are_named: bool = True,
    **facts: Any,
) -> list[str]:
    """The warnings for the `options` that all schemes share, and for the words of each scheme.

    An option of None was not given, and nor were the `facts`, or schemes that are not named.
    """
    given = {name: value for name, value in options.items() if value is not None}
    points, cases, warnings = list(product(samples, conditions)), [], []
    for scheme in schemes:
        words = parse_scheme(scheme)
        command = "solve" if is_computed(scheme, given if runs_nodes else None) else "run"
        own = [Case(command, given | facts | words | dict(each), at) for at, each in points]
        if are_named:
            warnings += [f"--scheme {scheme}: {text}" for text in without_effect(words, own)]
        fixed = {"fixed_objective": not takes_objective(scheme)}
        cases += [replace(case, options={**case.options, **fixed}) for case in own]
    return [*without_effect(given, cases), *warnings]


def of_one_trial(warnings: Iterable[str]) -> dict[str, list[str]]:
    """A row's warnings, without those of options, which another trial may use, or which the
    experiment itself set."""
    return as_columns(warning for warning in warnings if code_of(warning) != "no_effect")
