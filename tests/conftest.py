import gc
import os
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from tests.support.preloaded import Preloaded
from tests.support.processes import FEMTOBED, ROOT, Commands
from tests.support.tolerances import guard_comparisons

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
guard_comparisons()


def pytest_collection_finish():
    threadpool_limits(1)  # Tests run side by side, and idle BLAS threads spin.
    gc.freeze()


@pytest.fixture(scope="session")
def preloaded():
    with closing(Preloaded(FEMTOBED)) as server:
        yield server


@pytest.fixture
def cli(tmp_path, preloaded):
    """Runs the command in a scratch folder, and ends whatever is left of it."""
    commands = Commands(tmp_path, preloaded=preloaded)
    yield commands
    commands.clean_up()


@pytest.fixture
def fresh_cli(tmp_path):
    """The same in a new interpreter each time, for a test that depends on how the command loads."""
    commands = Commands(tmp_path)
    yield commands
    commands.clean_up()


@pytest.fixture
def no_plot(cli, monkeypatch):
    """For a sweep whose plot is not looked at. Drawing it takes longer than all its trials."""
    cli.plots = False
    monkeypatch.setattr("femtobed.experiments.sweep.draw_averages", lambda *_: None)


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


@pytest.fixture(scope="session")
def global_optima():
    return measured("global_optima", "optima.npz")


@pytest.fixture(scope="session")
def street():
    return measured("street", "scenario.toml")
