"""Writing a drawn scenario as files that people can read."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common.errors import InputError
from common.game.network import Array
from femtobed.scenarios.fades import write_fade
from femtobed.scenarios.keys import CELL_POSITIONS, PROTECTED_POSITIONS
from femtobed.scenarios.layouts.generate import DIGITS
from femtobed.scenarios.model import Scenario
from femtobed.scenarios.shapes import unmistakable
from femtobed.scenarios.units import to_db, to_dbm

_MOST_CELLS_AS_TEXT = 1_000


class _Table(NamedTuple):
    header: Sequence[str]
    labels: Sequence[str]
    numbers: Array


def write_drawn(scenario: Scenario, path: Path, origin: str) -> None:
    """Write a drawn scenario in decibels, with its tables beside it. Nothing is overwritten."""
    stem = "" if path.stem == "scenario" else "".join(filter(_is_plain, path.stem)) + "-"
    files: dict[Path, _Table] = {}

    def gains(key: str, name: str, corner: str, labels: Sequence[str], linear: Array) -> str:
        as_text = linear.ndim == 2 and len(scenario) <= _MOST_CELLS_AS_TEXT
        file = path.with_name(f"{stem}{name}.{'csv' if as_text else 'npy'}")
        files[file] = _Table([corner, *scenario.names], labels, _decibels(linear))
        return f'{key}_db = "{file.name}"'

    table, channels, columns = path.with_name(f"{stem}cells.csv"), scenario.channels, {}
    fade = path.with_name(f"{stem}fade.npz")
    lines = [
        f"# {origin}",
        f"interference_limit_dbm = {_dbm(scenario.interference_limit)}",
        f"noise_dbm = {_dbm(scenario.noise.flat[0])}",
        *([f"channels = {len(channels)}", f'fade = "{fade.name}"'] if channels else []),
        "mbs_x_m = 0\nmbs_y_m = 0\n\n[cells]",
        f'table = "{table.name}"',
    ]
    if channels:
        lines.append(gains("gain_to_mbs", "mbs", "channel", channels, scenario.gain_to_mbs))
    else:
        columns["gain_to_mbs_db"] = _decibels(scenario.gain_to_mbs)
    if scenario.dense:
        lines.append(gains("gain_to_hbs", "links", "hbs", scenario.names, scenario.gain_to_hbs))
    elif channels:
        direct = unmistakable(scenario.gain_to_hbs)
        lines.append(gains("gain_to_hbs", "links", "channel", channels, direct))
    else:
        columns["gain_to_hbs_db"] = _decibels(scenario.gain_to_hbs)
    lines.append(f"max_power_dbm = {_dbm(scenario.max_power[0])}")
    if (protected := scenario.protected_gain) is not None:
        lines.append("\n[protected]")
        lines.append(gains("gain", "protected", "receiver", scenario.protected_names, protected))
        lines += [
            f"{key.removeprefix('protected_')} = {scenario.positions[key].tolist()}"
            for key in PROTECTED_POSITIONS
        ]
    columns |= {key: scenario.positions[key] for key in CELL_POSITIONS}
    cells = _Table(["name", *columns], scenario.names, np.column_stack([*columns.values()]))

    for file in (path, table, *files, *[fade] * bool(channels)):
        if file.exists():
            raise InputError(f"{file} already exists, and is never overwritten. Change --out.")
    path.parent.mkdir(parents=True, exist_ok=True)
    for file, content in {table: cells, **files}.items():
        _write_table(file, content)
    if channels:
        write_fade(scenario, fade)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _decibels(gains: Array) -> Array:
    return to_db(gains).round(DIGITS)


def _dbm(watts: float) -> float:
    return round(to_dbm(watts), DIGITS)


def _is_plain(character: str) -> bool:
    return character.isalnum() or character in "-_"


def _write_table(path: Path, table: _Table) -> None:
    if path.suffix == ".npy":
        np.save(path, table.numbers)
        return
    with path.open("w", encoding="utf-8") as file:
        print(*table.header, sep=",", file=file)
        for label, row in zip(table.labels, table.numbers, strict=True):
            print(label, *row.tolist(), sep=",", file=file)
