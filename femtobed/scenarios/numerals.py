"""Numbers as people and programs write them in the cells of a table."""

import math
import re
import unicodedata
from contextlib import suppress

UNSAVED = "\0"
"""Stands before a formula whose value was never saved. No text file can hold it."""

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_EMPTY = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.I)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2},\d{3}")
_COMPLEX = re.compile(r"\(?[-+]?[\d.][-+\d.e ]*[ij]\)?", re.I)
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_LIKE_A_NUMBER = re.compile(r"[-+(]?[.,]?\d[-+\d.,eij)]*( ?(dbm?|m?w|%))?|[-+]?(inf|nan)", re.I)


def parse_number(written: str, decimal_comma: bool, amplitude: bool = False) -> float:
    """NaN for an empty cell. The message of a `ValueError` has the cause and the remedy."""
    if written.startswith(UNSAVED):
        raise ValueError(unsaved_formula(written))
    text = plain(written)
    if text.lower() in _EMPTY:
        return math.nan
    if decimal_comma and "." not in text:
        text = text.replace(",", ".")
    elif decimal_comma and _THOUSANDS.fullmatch(text.replace(".", ",")):
        text = text.replace(".", ",")
    if _NUMBER.fullmatch(text):
        return float(text)
    if amplitude and _COMPLEX.fullmatch(text):
        with suppress(ValueError):
            return abs(complex(text.lower().replace(" ", "").replace("i", "j")))
    if _THOUSANDS.fullmatch(text):
        remedy = 'is ambiguous. Drop thousands separators, or give the file decimal = ",".'
    elif _COMPLEX.fullmatch(text) and not amplitude:
        remedy = "is a complex amplitude. Save abs(h)**2, or under [links] add amplitude = true."
    else:
        remedy = "is not a number. Write it like -93.2 or 1e-9, with no unit."
    raise ValueError(f"{written[:40]!r} {remedy}")


def unsaved_formula(written: str) -> str:
    return (
        f"{written[1:41]!r} is not a number but a formula, and the program that wrote the "
        "workbook saved no value for it. Open the workbook in Excel or LibreOffice, "
        "recalculate everything and save it, or write values in place of formulas."
    )


def plain(text: str) -> str:
    """A number's text, rid of typography."""
    if text.isascii():
        return text
    # NFKC would turn 10⁵ into 105, so only full-width forms are folded.
    folded = (unicodedata.normalize("NFKC", c) if "\uff01" <= c <= "\uff5e" else c for c in text)
    return "".join(folded).translate(_MINUS_SIGNS).replace("∞", "inf")


def is_number(text: str) -> bool:
    """Whether this is a well-formed number, with either decimal mark."""
    return bool(_WITH_COMMA.fullmatch(text) or _NUMBER.fullmatch(text))


def shows_decimal_comma(text: str, delimiter: str) -> bool:
    return bool(_WITH_COMMA.fullmatch(text)) and (
        delimiter == ";" or not _THOUSANDS.fullmatch(text)
    )


def is_missing(text: str) -> bool:
    return plain(text).lower() in _EMPTY or text.startswith(UNSAVED)


def looks_numeric(text: str) -> bool:
    """Whether the text stands for a number, even a bad or a missing one."""
    if is_missing(text):
        return bool(text)
    return bool(_LIKE_A_NUMBER.fullmatch(plain(text)) or _SHEET_ERROR.fullmatch(text))


def holds_value(text: str) -> bool:
    """Whether the text stands for a number that is not missing."""
    return looks_numeric(text) and not is_missing(text)
