"""Scenarios from standard deployments."""

import os
from pathlib import Path

from common.errors import InputError
from femtobed.api.needs import announce, given_in_vain
from femtobed.scenarios.layouts.generate import draw_scenario
from femtobed.scenarios.layouts.parameters import LAYOUTS
from femtobed.scenarios.layouts.write import write_drawn
from femtobed.scenarios.model import Scenario


def generate(
    layout: str,
    *,
    sparse: bool = False,
    out: str | os.PathLike[str] | None = None,
    **parameters: float | None,
) -> Scenario:
    """Draw one random network, or drop, from a standard deployment.

    Args:
        layout: `suburban`, `dual-stripe` or `office`.
        sparse: Leave out the cross gains, so that the cells do not hear each other.
        out: A folder, or a .toml file, to write the scenario to.
        **parameters: The layout's constants, such as `cells`, `seed`, `channels` and
            `receivers`. Each name ends in its unit, if it has one. `femtobed generate LAYOUT
            --help` lists them.

    Returns:
        A scenario in physical units, with positions. The same seed gives the same one.

    Raises:
        InputError: The layout or a parameter cannot be used, or `out` cannot be written.

    Examples:
        >>> import femtobed
        >>> block = femtobed.generate("dual-stripe", cells=8, seed=1)
        >>> block.dense, block.gain_to_hbs.shape
        (True, (8, 8))
    """
    scenario = draw_scenario(layout, sparse, parameters)
    announce(given_in_vain("generate", parameters, sparse=sparse))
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
