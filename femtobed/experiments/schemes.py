"""A scheme in one word, such as `nonuniform/central` or `bisection/measured`."""

import re

from common.errors import InputError, suggestion
from common.protocol.settings import ASSUMPTIONS, FEEDBACKS, PRICINGS, SEARCHES

_OPTION_OF = {
    word: option
    for option, words in {
        "pricing": PRICINGS,
        "search": SEARCHES,
        "feedback": FEEDBACKS,
        "assume": ASSUMPTIONS,
    }.items()
    for word in words
}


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
