"""How a scenario names a file: by its name alone, or in a table of options."""

import os
from pathlib import Path
from typing import Any

from common.errors import InputError, suggestion
from femtobed.scenarios.source import Source
from femtobed.scenarios.stacks import ALL

_TEXT = "text in quotes"
_OPTIONS = {
    "file": _TEXT,
    "sheet": _TEXT,
    "variable": _TEXT,
    "encoding": _TEXT,
    "decimal": '"." or ","',
    "transposed": "true or false",
    "index": 'a whole number, or a list with one entry for each axis, as in [":", ":", 0]',
}


def source_of(raw: object, folder: Path, place: str) -> Source:
    options: dict[str, Any] = dict(raw) if isinstance(raw, dict) else {"file": raw}
    for option, value in options.items():
        if option not in _OPTIONS:
            raise InputError(f"{place}: {option} is unknown. {suggestion(option, _OPTIONS)}")
        if not _is_valid(option, value):
            raise InputError(f"{place}: {option} must be {_OPTIONS[option]}.")
    if "file" not in options:
        raise InputError(f'{place}: no file is named. Write {{ file = "..." }}.')
    path = folder / options.pop("file").replace("\\", "/")
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for some names.)
        raise InputError(
            f"{place}: there is no file {path}. Names are relative to the scenario, and "
            "numbers take no quotes."
        )
    return Source(path, **options)


def _is_valid(option: str, value: object) -> bool:
    if option == "index":
        entries = value if isinstance(value, list) else [value]
        return value != ALL and all(type(entry) is int or entry == ALL for entry in entries)
    if option == "decimal":
        return value in (".", ",")
    return isinstance(value, bool if option == "transposed" else str)
