"""A scheme in one word, such as `nonuniform/central`, `iap/round` or `fractional=0.6`."""

import re
from collections.abc import Mapping
from typing import Any

from common.errors import InputError, suggestion
from common.protocol.settings import BASELINES, OPTIONS, names_a_rule

_SETTING_OF: dict[str, tuple[str, Any]] = {
    **{word: (o.name, word) for o in OPTIONS.values() if o.in_scheme for word in o.choices},
    "cross": ("cross_prices", True),
    **{word: ("baseline", word) for word in BASELINES},
}
SCHEME_OPTIONS = frozenset(name for name, _ in _SETTING_OF.values())
"""Only a scheme sets these. It can also set `adapt`, in place of what the schemes share."""
_SETTING_OF |= {word: ("adapt", word) for word in OPTIONS["adapt"].choices}
_BEFORE_A_CLASS = {"baseline": "baseline", "utility": "utility_function"}
"""A FILE.py:Class that follows none of these words is a search."""
_WITH_A_BASELINE = frozenset({"baseline", "cross_prices", "adapt"})
SOLVE_OPTIONS = frozenset({"pricing", "assume", "objective", "cross_prices", "utility_function"})
"""A scheme that sets only these is valid both for `solve` and for nodes that bargain."""


def parse_scheme(scheme: str) -> dict[str, Any]:
    """The options that it sets. The parts may come in any order, but a FILE.py:Class comes last."""
    options: dict[str, Any] = {}
    rest = scheme
    while rest:
        word, _, after = rest.partition("/")
        if word in _BEFORE_A_CLASS and after:
            (option, value), after = (_BEFORE_A_CLASS[word], after), ""
        elif OPTIONS["utility_function"].is_numbered(word):
            option, value = "utility_function", OPTIONS["utility_function"].checked(word)
        elif word in _SETTING_OF:
            option, value = _SETTING_OF[word]
        elif names_a_rule(word):
            option, value = "baseline", word
        elif re.search(r"\.py:\w+$", rest):
            (option, value), after = ("search", rest), ""
        else:
            raise InputError(f"--scheme: {word!r} is unknown. {suggestion(word, _SETTING_OF)}")
        if option in options:
            raise InputError(
                f"--scheme: {scheme} sets the {option.replace('_', ' ')} twice. Repeat --scheme "
                "instead."
            )
        options[option], rest = value, after
    if "baseline" in options and options.keys() - _WITH_A_BASELINE:
        raise InputError(
            f"--scheme: {scheme} joins a baseline to other words, but a baseline has no prices to "
            "bargain for. Give it a --scheme of its own."
        )
    return options


def is_computed(scheme: str, run_options: Mapping[str, Any] | None) -> bool:
    """Whether `solve` gives its powers. Otherwise nodes run, which for a baseline is *live*."""
    if run_options is None:
        return True
    return parse_scheme(scheme).keys() == {"baseline"} and not run_options.get("duration")


def takes_objective(scheme: str) -> bool:
    """Whether a sweep's `--objective` applies. Cross prices and other utilities always clear."""
    options = parse_scheme(scheme)
    is_the_papers = options.get("utility_function", "rate") == "rate"
    return is_the_papers and not options.keys() & {"objective", "cross_prices", "baseline"}


def method_of(scheme: str, runs_nodes: bool) -> str:
    """What finds the powers: `solve`, a `central` MBS, `bargaining`, or a `baseline`."""
    options = parse_scheme(scheme)
    if "baseline" in options:
        return "baseline"
    if not runs_nodes:
        return "solve"
    return "central" if options.get("search") == "central" else "bargaining"


def method_and_objective(row: Mapping[str, Any]) -> str:
    """What a row's scheme stood for, such as "bargaining, clearing". Its name may not say."""
    return ", ".join(filter(None, (row["method"], row["objective"])))


def label(row: Mapping[str, Any]) -> str:
    return f"{row['scheme']} ({method_and_objective(row)})"
