"""Scenarios from standard deployments."""

import os
from pathlib import Path

from common.errors import InputError
from femtobed.scenarios.layouts.generate import draw_scenario, write_drawn
from femtobed.scenarios.layouts.parameters import LAYOUTS
from femtobed.scenarios.model import Scenario


def generate(
    layout: str,
    *,
    sparse: bool = False,
    out: str | os.PathLike[str] | None = None,
    **parameters: float | None,
) -> Scenario:
    """One seeded drop of `suburban`, `dual-stripe` or `office`, with positions.

    The parameters are the options of `femtobed generate LAYOUT`, such as `cells` and `seed`.
    `sparse` leaves the cross gains out. `out` is a folder, or a .toml file, to write it to.
    """
    scenario = draw_scenario(layout, sparse, parameters)
    if out is not None:
        changed = (k for k, value in parameters.items() if value != getattr(LAYOUTS[layout], k))
        flags = [f"--{key.replace('_', '-')} {parameters[key]}" for key in changed]
        command = " ".join(["femtobed generate", layout, *flags, *["--sparse"] * sparse])
        try:
            write_drawn(scenario, scenario_path(out), command)
        except OSError as error:
            raise InputError(f"{out}: {error.strerror}. Choose another --out.") from None
    return scenario


def scenario_path(out: str | os.PathLike[str]) -> Path:
    return Path(out) if Path(out).suffix == ".toml" else Path(out, "scenario.toml")
