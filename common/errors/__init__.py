"""Errors whose type says whose fault it was. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class FemtobedError(Exception):
    """The base of every error that femtobed raises on purpose."""


class InputError(FemtobedError, ValueError):
    """A file, an option or an argument cannot be used. The command line exits with 2."""


class ClusterError(FemtobedError):
    """A node or a host failed. The command line exits with 3."""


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
