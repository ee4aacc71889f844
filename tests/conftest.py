import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import ROOT, Commands

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    """Runs the installed command in a scratch folder, and ends whatever is left of it."""
    commands = Commands(tmp_path)
    yield commands
    commands.clean_up()


def measured(name, scenario):
    """The folder of a measured data set, which is no part of the project."""
    variable = f"FEMTOBED_{name.upper()}"
    folder = Path(os.environ.get(variable, ROOT.parent / "shared/data" / name.lower()))
    if not (folder / scenario).exists():
        pytest.skip(f"the {name} data is not here; {variable} can name its folder")
    return folder


@pytest.fixture(scope="session")
def powder():
    return measured("POWDER", "scenario.toml")


@pytest.fixture(scope="session")
def grenoble():
    return measured("Grenoble", "one_channel.toml")
