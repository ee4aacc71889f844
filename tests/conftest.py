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


@pytest.fixture(scope="session")
def powder():
    folder = Path(os.environ.get("FEMTOBED_POWDER", ROOT.parent / "shared/data/powder"))
    if not (folder / "scenario.toml").exists():
        pytest.skip("the POWDER network is not here; FEMTOBED_POWDER can name its folder")
    return folder
