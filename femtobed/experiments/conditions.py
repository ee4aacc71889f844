"""The options of `run` that a sweep can vary. A trial's *conditions* are its values of them."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from common.errors import InputError
from common.protocol.settings import OPTIONS

VARIABLE = {
    "backhaul": "Backhaul",
    "doppler": "Doppler shift (Hz)",
    "coherence": "Block length (ms)",
    "measurement_error_db": "Measurement error (dB)",
    "gain_error_db": "Gain error (dB)",
    "power_step_db": "Power step (dB)",
}
"""Each with its heading in a table."""

VARIED = "varied"
"""What a sweep's definition has in place of such an option's values, so that more can be added."""

Conditions = tuple[tuple[str, Any], ...]


def conditions_of(row: Mapping[str, Any]) -> Conditions:
    return tuple((name, row[name]) for name in VARIABLE if name in row)


def combinations(options: Mapping[str, Any], stored: Mapping[str, Any]) -> list[Conditions]:
    """Of the options that have a list of values, or that vary in the sweep that is resumed."""
    choices = []
    for name in (name for name in VARIABLE if name in options):
        values, option = options[name], OPTIONS[name]
        if isinstance(values, str) or not isinstance(values, Iterable):
            if stored.get(name) != VARIED:
                continue
            values = [values]
        if not (checked := dict.fromkeys(map(option.checked, values))):
            raise InputError(f"{option.flag}: the list is empty. Give at least one value.")
        choices.append([(name, value) for value in checked])
    return list(product(*choices))


def shown(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:g}"
