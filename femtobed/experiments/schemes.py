"""A scheme in one word, such as `nonuniform/central` or `bisection/measured`."""

import re
from collections.abc import Mapping
from typing import Any

from common.errors import InputError, suggestion
from common.protocol.settings import OPTIONS

_OPTION_OF = {
    word: name for name, option in OPTIONS.items() if option.in_scheme for word in option.choices
}
SOLVE_OPTIONS = frozenset({"pricing", "assume", "objective"})
"""A scheme that sets only these is valid with and without `--in-process`."""


def parse_scheme(scheme: str) -> dict[str, str]:
    """The options that it sets. The parts may come in any order, but a FILE.py:Class comes last."""
    options: dict[str, str] = {}
    rest = scheme
    while rest:
        word, _, after = rest.partition("/")
        if word not in _OPTION_OF and re.search(r"\.py:\w+$", rest):
            option, word, after = "search", rest, ""
        elif word not in _OPTION_OF:
            raise InputError(f"--scheme: {word!r} is unknown. {suggestion(word, _OPTION_OF)}")
        else:
            option = _OPTION_OF[word]
        if option in options:
            raise InputError(
                f"--scheme: {scheme} sets the {option} twice. Repeat --scheme instead."
            )
        options[option], rest = word, after
    return options


def method_of(scheme: str, runs_nodes: bool) -> str:
    """What finds the prices: `solve`, a `central` MBS, or `bargaining`."""
    if not runs_nodes:
        return "solve"
    return "central" if parse_scheme(scheme).get("search") == "central" else "bargaining"


def method_and_objective(row: Mapping[str, Any]) -> str:
    """What a row's scheme stood for, such as "bargaining, clearing". Its name may not say."""
    return ", ".join(filter(None, (row["method"], row["objective"])))


def label(row: Mapping[str, Any]) -> str:
    return f"{row['scheme']} ({method_and_objective(row)})"
