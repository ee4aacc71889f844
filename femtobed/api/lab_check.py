"""Whether a lab is ready for a scenario, and for its radios."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.game.limits.shape import Shape
from common.protocol.settings import Settings
from deploy.lab.check import check
from deploy.lab.install import Finding
from deploy.lab.inventory import Inventory, load_inventory
from deploy.lab.placement import assign_cells
from deploy.lab.radio_check import RadioCheck
from deploy.specs import node_specs
from femtobed.api.inputs import resolve
from femtobed.api.options import make_settings, with_external
from femtobed.scenarios.model import Scenario, game_of


def check_lab(file: Path, scenario: str | None, options: Mapping[str, Any]) -> list[Finding]:
    inventory = load_inventory(file)
    if options.get("radio"):
        return check(inventory, _radio_check(inventory, scenario, options))
    if options:
        raise InputError("--radio-option and --patience are for a check of radios. Add --radio.")
    if scenario is not None:
        assign_cells(inventory, game_of(resolve(scenario)), Settings())
    return check(inventory)


def _radio_check(inventory: Inventory, file: str | None, options: Mapping[str, Any]) -> RadioCheck:
    scenario = _stand_in(inventory) if file is None else resolve(file)
    given = with_external({**options, "duration": 1.0}, inventory.external)  # Radios need one.
    game, settings = game_of(scenario), make_settings(scenario, given, in_process=False)
    assignment = assign_cells(inventory, game, settings)
    specs = node_specs(game, settings, assignment.groups)
    return RadioCheck(specs, assignment, Shape.of(game.network), file is None or game.dense)


def _stand_in(inventory: Inventory) -> Scenario:
    """With the cells that the inventory names, or else the scenario that `lab run` would take."""
    listed = [cell for host in inventory.hosts.values() for cell in host.cells]
    names = list(dict.fromkeys([*listed, *filter(None, inventory.own_radio_options)]))
    usual = resolve(None)
    if not any(host.takes_rest for host in inventory.hosts.values()) and names:
        ones = [1.0] * len(names)
        return Scenario(
            interference_limit=1, noise=1, gain_to_mbs=ones, gain_to_hbs=ones, names=names
        )
    if not set(names) <= set(usual.names):
        raise InputError(
            f"{inventory.path} does not list every cell under a host, so their radios are "
            "unknown. Give the scenario too."
        )
    return usual
