"""Writing a scenario so that it reads back bit for bit."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from common.game.network import Array
from femtobed.scenarios.fades import write_fade
from femtobed.scenarios.keys import MBS_POSITION, PROTECTED_POSITIONS
from femtobed.scenarios.load import FORMAT
from femtobed.scenarios.model import Scenario, multipath_of
from femtobed.scenarios.shapes import unmistakable

_MOST_INLINE_VALUES = 200


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write `scenario.toml` into the folder, in linear units, with long arrays beside it."""
    positions = dict(scenario.positions)
    top = {
        "interference_limit": scenario.interference_limit,
        "cross_interference_bound": scenario.cross_interference_bound,
        **{key: float(positions.pop(key)) for key in MBS_POSITION if key in positions},
    }
    protected = {
        "gain": scenario.protected_gain,
        "interference_limit": scenario.protected_limit,
        **{k.removeprefix("protected_"): positions.pop(k, None) for k in PROTECTED_POSITIONS},
    }
    to_hbs, is_by_channel = scenario.gain_to_hbs, scenario.channels and not scenario.dense
    cells = {
        "gain_to_mbs": scenario.gain_to_mbs,
        "gain_to_hbs": unmistakable(to_hbs) if is_by_channel else to_hbs,
        "noise": scenario.noise,
        "utility": scenario.utility,
        "max_power": scenario.max_power,
        **positions,
    }
    lines = [
        f"format = {FORMAT}",
        *(f"{key} = {value!r}" for key, value in top.items() if value is not None),
        f"show_dbm = {json.dumps(scenario.show_dbm)}",
        *([f"channels = {_texts(scenario.channels)}"] if scenario.channels else []),
        *(['limit_scope = "band"'] if scenario.limit_scope == "band" else []),
    ]
    if multipath_of(scenario):
        write_fade(scenario, folder / "fade.npz")
        lines.append('fade = "fade.npz"')
    lines += [
        "\n[cells]",
        *(f"{key} = {_array(key, array, folder)}" for key, array in cells.items()),
        f"name = {_texts(scenario.names)}",
    ]
    if scenario.protected_names:
        lines += ["\n[protected]", f"name = {_texts(scenario.protected_names)}"]
        lines += [
            f"{key} = {_array(f'protected_{key}', array, folder)}"
            for key, array in protected.items()
            if array is not None
        ]
    path = folder / "scenario.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _texts(texts: Sequence[str]) -> str:
    """A JSON string is a TOML string, but for DEL."""
    return json.dumps(texts, ensure_ascii=False).replace("\x7f", "\\u007f")


def _array(key: str, array: Array, folder: Path) -> str:
    if array.ndim == 1 and (array == array[0]).all():
        return repr(float(array[0]))
    if array.size <= _MOST_INLINE_VALUES:
        return repr(array.tolist())
    np.save(folder / f"{key}.npy", array)
    return f'"{key}.npy"'
