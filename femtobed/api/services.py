"""The files of a standing deployment."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from common.errors import InputError
from deploy.lab.inventory import load_inventory
from deploy.lab.placement import assign_cells
from deploy.lab.services import verify_units, write_services
from deploy.specs import node_specs
from femtobed.api.options import make_settings, with_external
from femtobed.api.run import inputs_for_nodes
from femtobed.records.write import claim_folder
from femtobed.scenarios.model import Scenario, game_of


def write_deployment(
    inventory: Path, scenario: Scenario, options: Mapping[str, Any], out: Path
) -> tuple[list[Path], bool]:
    """Gives the units, and whether systemd has checked them."""
    hosts = load_inventory(inventory)
    options = with_external(options, hosts.external)
    settings = replace(make_settings(scenario, options, in_process=False), secure=True)
    assignment = assign_cells(hosts, game_of(scenario), settings)
    actual, node_settings = inputs_for_nodes(scenario, settings)
    specs = assignment.with_radio_options(
        node_specs(game_of(actual), node_settings, assignment.groups)
    )
    try:
        units = write_services(specs, assignment, claim_folder(out, "deployment"))
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}. Choose another --out.") from None
    return units, verify_units(units)
