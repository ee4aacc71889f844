"""Errors whose type says whose fault it was. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class FemtobedError(Exception):
    """The base of every error that femtobed raises on purpose."""


class InputError(FemtobedError, ValueError):
    """A file, an option or an argument cannot be used. The command line exits with 2.

    The message gives the cause and the remedy.

    Examples:
        >>> import femtobed
        >>> try:
        ...     femtobed.solve(pricing="unifrom")
        ... except femtobed.InputError as error:
        ...     print(error)
        --pricing: 'unifrom' is unknown. Did you mean uniform?
    """


class ClusterError(FemtobedError):
    """A node, a worker or a host failed. The command line exits with 3.

    An experiment such as `sweep` raises it. `run` gives a result with the status `failed` instead.

    Examples:
        >>> import femtobed, pathlib
        >>> _ = pathlib.Path("bad.py").write_text("class Bad:\\n    def power(*_): return -1")
        >>> try:
        ...     femtobed.sweep(limits=[5], in_process=True, response="bad.py:Bad", workers=1)
        ... except femtobed.ClusterError as error:
        ...     print("Bad.power gave -1" in str(error))
        True
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else all of them."""
    choices = list(known)
    if near := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {near[0]}?"
    return f"Use one of: {listing(choices, 24)}."


def listing(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    every = list(names)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"
