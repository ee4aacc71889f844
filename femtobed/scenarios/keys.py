"""The keys of a scenario, and the ways to spell each."""

import re
import unicodedata
from typing import NamedTuple

from common.errors import InputError

GAINS = ("gain_to_mbs", "gain_to_hbs", "gain")
POWERS = ("interference_limit", "noise", "cross_interference_bound", "max_power")
CELL_POSITIONS = ("hbs_x_m", "hbs_y_m", "hbs_z_m", "user_x_m", "user_y_m", "user_z_m")
MBS_POSITION = ("mbs_x_m", "mbs_y_m")
PROTECTED_POSITIONS = ("protected_x_m", "protected_y_m")
BY_CHANNEL = ("gain_to_mbs", "gain_to_hbs", "noise")
"""The keys under `[cells]` that may differ from channel to channel."""


class Key(NamedTuple):
    """One spelling of a quantity."""

    spelling: str
    quantity: str
    unit: str = ""
    """Empty for linear, or else `db`, `dbm` or `loss` (a gain in dB, with the sign turned)."""


def _spellings(*quantities: str) -> dict[str, Key]:
    keys = []
    for quantity in quantities:
        keys.append(Key(quantity, quantity))
        if quantity in (*GAINS, *POWERS, "utility"):
            keys.append(Key(f"{quantity}_db", quantity, "db"))
        if quantity in POWERS:
            keys.append(Key(f"{quantity}_dbm", quantity, "dbm"))
        if quantity in GAINS:
            keys.append(Key(path_loss_spelling(quantity), quantity, "loss"))
    return {key.spelling: key for key in keys}


def path_loss_spelling(gain: str) -> str:
    return gain.replace("gain", "path_loss") + "_db"


TOP_KEYS = _spellings("interference_limit", "noise", "cross_interference_bound", *MBS_POSITION)
CELL_KEYS = _spellings(
    "name", "gain_to_mbs", "gain_to_hbs", "utility", "max_power", "noise", *CELL_POSITIONS
)
PROTECTED_KEYS = _spellings("gain", "interference_limit", "x_m", "y_m")
LINK_KEYS = _spellings("gain") | {"received_dbm": Key("received_dbm", "gain", "dbm")}

_UNITS = {"db": "db", "dbw": "db", "dbm": "dbm", "mw": "mw", "w": "", "watts": "", "linear": ""}
_UNIT = re.compile(r"[(\[]?(db[mwi]?|[mµμunpk]?w|watts?|linear|[ck]?m)[)\]]?", re.I)
_BY_LETTERS = {spelling.replace("_", ""): key for spelling, key in CELL_KEYS.items()}
_BY_LETTERS |= dict.fromkeys(("cell", "cellname", "names"), CELL_KEYS["name"])


def header_spelling(header: str) -> str:
    """A header as a key: `Gain to MBS (dB)` gives `gain_to_mbs_db`."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).lower())
    if len(words) > 1 and words[-1] in ("w", "watt", "watts", "linear"):
        words.pop()
    return "_".join("db" if word == "dbw" else word for word in words)


def header_key(header: str) -> Key | None:
    """The key under `[cells]` that a column's header means, however it was typed."""
    return _BY_LETTERS.get(header_spelling(header).replace("_", ""))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def check_agrees(header: str, key: Key, place: str) -> None:
    """Refuse a header, or a variable's name, that says something else than the scenario's key."""
    if header_key(header) not in (None, key):
        raise _disagreement(header, key, place)
    check_unit(header, key, place)


def check_unit(header: str, key: Key, place: str) -> None:
    """Refuse a header that ends in another unit than the key's."""
    words = re.findall(r"[a-zµμ]+", header.lower())
    unit = words[-1] if len(words) > 1 else ""
    expected = "db" if key.unit == "loss" else key.unit
    if _UNITS.get(unit, expected) != expected or unit in ("µw", "μw", "uw"):
        raise _disagreement(header, key, place)


def _disagreement(header: str, key: Key, place: str) -> InputError:
    return InputError(
        f"{place}: {header[:40]!r} is not what the key {key.spelling} means. Make the two "
        "agree. A bare key is linear, with powers in watts."
    )
