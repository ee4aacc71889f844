"""Plug-ins and settings files, away from the disk that they were made on."""

import math
import shlex
import shutil

import pytest

import femtobed
from deploy.settings_file import load_settings
from deploy.specs import local_groups
from femtobed.api.options import make_settings
from femtobed.api.run import locally, run_cluster
from femtobed.api.services import write_deployment
from femtobed.scenarios.model import paper_example
from tests.support.processes import ROOT, free_address, strict_json

RULE = """
import femtobed
from shares import BASE
from units.watts import STEP

class Fixed(femtobed.Response):
    def power(self, cell, price):
        return BASE + STEP
"""


@pytest.fixture
def rule(tmp_path):
    folder = tmp_path / "mine"
    (folder / "units").mkdir(parents=True)
    (folder / "rule.py").write_text(RULE)
    (folder / "shares.py").write_text("BASE = 1.0")
    (folder / "units/__init__.py").write_text("")
    (folder / "units/watts.py").write_text("STEP = 0.25")
    return folder / "rule.py"


def test_nodes_run_the_launchers_plug_in_and_not_a_stale_one_on_their_disk(rule, tmp_path):
    scenario = paper_example()
    settings = make_settings(scenario, {"response": f"{rule}:Fixed", "max_rounds": 2}, False)

    def drive_with_stale_files(specs, collector):
        rule.write_text(RULE.replace("+", "-"))
        rule.with_name("shares.py").write_text("BASE = 2.0")
        shutil.rmtree(rule.with_name("units"))
        locally(settings)(specs, collector)

    groups, out = local_groups(scenario.names, settings), tmp_path / "record"
    result = run_cluster(
        scenario, settings, groups, drive_with_stale_files, {"driver": "local"}, out
    )
    assert result.powers == pytest.approx([1.25] * 3)

    words = shlex.split(femtobed.load_run(out).command)
    kept = words[words.index("--response") + 1]
    assert kept == f"{out}/plugins/response/rule.py:Fixed"
    assert femtobed.run(response=kept, max_rounds=2).powers == pytest.approx([1.25] * 3)


@pytest.mark.long
def test_a_service_needs_no_plug_in_on_its_disk(rule, cli):
    inventory = cli.folder / "lab.toml"
    inventory.write_text(
        f'external = ["cell3"]\n[mbs]\nhost = "here"\naddress = "{free_address()}"\n'
        "[hosts.here]\nlocal = true\nprocesses = 1\n"
    )
    options = {"response": f"{rule}:Fixed", "max_rounds": 2}
    units, _ = write_deployment(inventory, paper_example(), options, cli.folder / "d")
    shutil.rmtree(rule.parent)
    assert [unit.name for unit in units] == ["femtobed-mbs.service", "femtobed-hbs1.service"]
    assert "Restart=no" in units[0].read_text()
    assert all(strict_json(path.read_text()) for path in cli.folder.glob("d/*/*.json"))

    cli.start("mbs", "--settings", "d/here/mbs.json")
    cli.start("hbs", "--settings", "d/external/hbs2.json")
    hbs = cli.start("hbs", "--settings", "d/here/hbs1.json", "--json")
    hbs.process.wait(60)
    assert hbs.json["powers"] == pytest.approx([1.25] * 2)


def test_the_infinity_that_the_first_release_wrote_is_no_peak_power():
    path = ROOT / "tests/data/hbs-settings-1.json"
    assert "Infinity" in path.read_text()
    assert load_settings(path, "hbs").knowledge["max_power"] == [math.inf]
