"""A warning as a value: a text for people, and a stable code for programs.

To add one, write `Caveat("its_code", text)` where its cause is found. A test then asks for its row
in docs/records.md. Nothing reads a warning's text.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Self

NOTES = frozenset(
    {"cross_prices", "own_response", "on_radios", "only_clears", "quotes_are_beliefs", "iap_grants"}
)
"""The codes of caveats that hold for every run of a scheme. They are shown once, as notes."""


class Caveat(str):
    code: str

    def __new__(cls, code: str, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def after(self, words: str) -> Self:
        """The same, with these words in front."""
        return type(self)(self.code, words + self)


def code_of(warning: str) -> str:
    """A plain string is one that a user's program put into a result."""
    return warning.code if isinstance(warning, Caveat) else "other"


def as_columns(warnings: Iterable[str]) -> dict[str, list[str]]:
    """As a table's row holds them."""
    kept = list(warnings)
    return {"warnings": list(map(str, kept)), "warning_codes": list(map(code_of, kept))}


def with_codes(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored result or row. Up to release 0.2.0 they had no codes, so each is None."""
    if "warnings" not in stored or "warning_codes" in stored:
        return dict(stored)
    return {**stored, "warning_codes": [None] * len(stored["warnings"])}


def label(code: str | None) -> str:
    return "Note" if code in NOTES else "Warning"


def coded(stored: Mapping[str, Any]) -> list[tuple[str | None, str]]:
    """The code and the text of each warning of a result or row."""
    return list(zip(stored["warning_codes"], stored["warnings"], strict=True))


def labelled(stored: Mapping[str, Any]) -> list[tuple[str, str]]:
    """As they are shown: the notes, and then the warnings."""
    lines = [(label(code), text) for code, text in coded(stored)]
    return sorted(lines, key=lambda line: line[0] != "Note")
