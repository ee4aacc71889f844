"""From a layout's name and parameters to a scenario, and to files that people can read."""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError, suggestion
from femtobed.scenarios.keys import CELL_POSITIONS
from femtobed.scenarios.layouts import drops
from femtobed.scenarios.layouts.parameters import LAYOUTS, DualStripe, Suburban
from femtobed.scenarios.model import Scenario
from femtobed.scenarios.units import from_db, from_dbm, to_db, to_dbm
from femtobed.scenarios.values import check_size

_THERMAL_NOISE_DBM_PER_HZ = -174.0
_DIGITS = 3
"""Decibels are rounded in the scenario itself, so that its files hold all of it."""
_WEAKEST_DB = -390.0
_MOST_CELLS_AS_TEXT = 1_000


def draw_scenario(name: str, sparse: bool, parameters: dict[str, Any]) -> Scenario:
    if name not in LAYOUTS:
        raise InputError(f"The layout {name!r} is unknown. {suggestion(name, LAYOUTS)}")
    known = [field.name for field in fields(LAYOUTS[name])]
    for key in parameters.keys() - set(known):
        raise InputError(f"{name} has no parameter {key}. {suggestion(key, known)}")
    layout = LAYOUTS[name](**parameters)
    random = np.random.default_rng(layout.seed)
    if isinstance(layout, Suburban):
        drop = drops.suburban(layout, random)
    elif isinstance(layout, DualStripe):
        drop = drops.dual_stripe(layout, random)
    else:
        drop = drops.office(layout, random)

    every = np.arange(len(drop.hbs))
    loss = drop.loss(every, every)
    if not sparse:
        check_size((len(every), len(every)), f"{name} without --sparse")
        direct, loss = loss, np.array([drop.loss(np.full_like(every, i), every) for i in every])
        np.fill_diagonal(loss, direct)
    thermal = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(layout.bandwidth_mhz * 1e6)
    limit_dbm = thermal + layout.mbs_noise_figure_db + layout.limit_over_noise_db
    places = np.column_stack((drop.hbs, drop.user)).T
    return Scenario(
        interference_limit=from_dbm(round(limit_dbm, _DIGITS)),
        noise=from_dbm(round(thermal + layout.hbs_noise_figure_db, _DIGITS)),
        gain_to_mbs=from_db((layout.mbs_antenna_gain_dbi - drop.loss_to_mbs).round(_DIGITS)),
        gain_to_hbs=from_db(np.maximum(-loss, _WEAKEST_DB).round(_DIGITS)),
        max_power=from_dbm(round(layout.max_power_dbm, _DIGITS)),
        positions={"mbs_x_m": 0, "mbs_y_m": 0, **dict(zip(CELL_POSITIONS, places, strict=True))},
        show_dbm=True,
    )


def write_drawn(scenario: Scenario, path: Path, origin: str) -> None:
    """Write a drawn scenario in decibels, with its tables beside it. Nothing is overwritten."""
    as_text = len(scenario) <= _MOST_CELLS_AS_TEXT
    stem = "" if path.stem == "scenario" else "".join(filter(_is_plain, path.stem)) + "-"
    table = path.with_name(f"{stem}cells.csv")
    links = path.with_name(f"{stem}links.{'csv' if as_text else 'npy'}")
    for file in (path, table, *([links] if scenario.dense else [])):
        if file.exists():
            raise InputError(f"{file} already exists, and is never overwritten. Change --out.")

    gains = to_db(scenario.gain_to_hbs).round(_DIGITS)
    columns = {"gain_to_mbs_db": to_db(scenario.gain_to_mbs).round(_DIGITS)}
    columns |= {} if scenario.dense else {"gain_to_hbs_db": gains}
    columns |= {key: scenario.positions[key] for key in CELL_POSITIONS}
    lines = [
        f"# {origin}",
        f"interference_limit_dbm = {round(to_dbm(scenario.interference_limit), _DIGITS)}",
        f"noise_dbm = {round(to_dbm(scenario.noise[0]), _DIGITS)}",
        "mbs_x_m = 0\nmbs_y_m = 0\n\n[cells]",
        f'table = "{table.name}"',
        *([f'gain_to_hbs_db = "{links.name}"'] if scenario.dense else []),
        f"max_power_dbm = {round(to_dbm(scenario.max_power[0]), _DIGITS)}",
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    _write_table(table, ["name", *columns], scenario.names, np.column_stack([*columns.values()]))
    if scenario.dense and as_text:
        _write_table(links, ["hbs", *scenario.names], scenario.names, gains)
    elif scenario.dense:
        np.save(links, gains)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _is_plain(character: str) -> bool:
    return character.isalnum() or character in "-_"


def _write_table(path: Path, header: list[str], names: tuple[str, ...], numbers: Any) -> None:
    with path.open("w", encoding="utf-8") as file:
        print(*header, sep=",", file=file)
        for name, row in zip(names, numbers, strict=True):
            print(name, *row.tolist(), sep=",", file=file)
