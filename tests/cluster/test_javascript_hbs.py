"""The example HBS in JavaScript, as an external node of a recorded run."""

import shutil
import subprocess

import pytest

from femtobed import run
from tests.support.processes import EXAMPLES, strict_json, wait_for

pytestmark = pytest.mark.examples


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    folder = shutil.copytree(EXAMPLES / "javascript", tmp_path_factory.mktemp("js") / "hbs")
    subprocess.run(["npm", "install", "--no-audit", "--no-fund"], cwd=folder, check=True)
    return folder / "hbs.js"


@pytest.mark.parametrize(
    ("file", "cell", "flags", "options"),
    [
        ("paper.toml", "cell3", ["--backhaul=1,0,0.2"], {"pricing": "nonuniform"}),
        ("dense.toml", "east", ["--secure"], {}),
        ("dense.toml", "south", [], {"feedback": "quoted"}),
        ("dense.toml", "north", [], {"feedback": "measured"}),
    ],
)
def test_it_reaches_the_equilibrium_of_a_run_without_it(cli, script, file, cell, flags, options):
    chosen = [f"--{name}={value}" for name, value in options.items()]
    running = cli.start_run(EXAMPLES / file, "--external", cell, *flags, *chosen)
    (settings,) = wait_for(lambda: list(running.record.glob("external/*.json")))
    printed = subprocess.check_output(["node", script, settings], timeout=60)

    expected = run(EXAMPLES / file, in_process=True, **options)
    own_power = expected.powers[expected.cells.index(cell)]
    assert strict_json(printed) == {"status": "converged", "power": pytest.approx(own_power, 1e-5)}
    assert running.ends_with(0).json["powers"] == pytest.approx(expected.powers, rel=1e-5)
