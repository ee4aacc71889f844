"""Files that travel with a plug-in. Each cell sends the watts that the file holds."""

import importlib
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from common.protocol.plugins import load_class
from deploy.settings_file import load_settings
from femtobed import InputError, load_run, run, sweep
from femtobed.api.services import write_deployment
from femtobed.scenarios.model import paper_example
from tests.support.processes import ROOT

POLICY = """
import numpy, femtobed as fb
class Trained(fb.Response):
    def power(self, cell, price):
        return float(numpy.load(fb.data_file({}))[0])
"""
OWN = {"response": "own/policy.py:Trained", "max_rounds": 2}


def train(watts, size=10):
    np.save("own/data/weights.npy", [watts, *np.random.default_rng(0).random(size)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own/data").mkdir(parents=True)
    Path("own/policy.py").write_text(POLICY.format("'data/weights.npy'"))
    train(1.5)


@pytest.mark.parametrize("size", [10, pytest.param(2**20 - 100, marks=pytest.mark.long)])
def test_they_reach_the_nodes_and_the_record(size):
    train(1.5, size)
    result = run(**OWN, processes=2, out="record", progress=lambda _: train(9))
    assert result.powers == pytest.approx([1.5] * 3)
    words = shlex.split(load_run("record").command)
    kept = {"response": words[words.index("--response") + 1]}
    assert run(**OWN | kept, in_process=True).powers == pytest.approx([1.5] * 3)


@pytest.mark.long
def test_they_are_in_a_services_settings():
    lab = Path("lab.toml")
    lab.write_text('[mbs]\nhost = "a"\naddress = "127.0.0.1"\n[hosts.a]\nlocal = true\n')
    write_deployment(lab, paper_example(), OWN, Path("d"))
    train(9)
    spec = load_settings(Path("d/a/hbs1.json"), "hbs")
    assert load_class(spec.knowledge["response"], "power")().power(None, 1.0) == 1.5


@pytest.mark.parametrize("as_class", [False, True])
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.long)])
@pytest.mark.usefixtures("no_plot")
def test_a_sweep_keeps_to_those_that_it_began_with(as_class, workers, monkeypatch):
    grid = OWN | {"limits": [1, 2], "in_process": True, "workers": workers, "out": "out"}
    if as_class:
        monkeypatch.syspath_prepend(Path("own").absolute())
        sys.modules.pop("policy", None)
        grid["response"] = importlib.import_module("policy").Trained
    rows = sweep(**grid, progress=lambda _: train(9))
    assert [row["interference"] for row in rows] == pytest.approx([1.5 * 1.11] * 4)
    with pytest.raises(InputError, match=r"differs in its code: data/weights\.npy"):
        sweep(**grid)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("'absent.npy'", r"policy\.py, line 5: there is no data file"),
        ("'../outside.npy'", "line 5: .* inside the plug-in's folder"),
        ("cell.name + '.npy'", "line 5: .* Write the name out"),
        ("'data/weights.npy'", "have 8,388,744 bytes, and at most 8 MiB"),
    ],
)
def test_one_that_cannot_travel_is_refused_before_the_run(name, words):
    Path("own/policy.py").write_text(POLICY.format(name))
    with Path("own/data/weights.npy").open("wb") as file:
        file.truncate(8_388_744)
    with pytest.raises(InputError, match=words):
        run(**OWN)


def test_the_manuals_example_runs():
    page = (ROOT / "docs/extending.md").read_text()
    Path("own/policy.py").write_text(page.rpartition("```py\n")[2].partition("```")[0])
    np.save("own/weights.npy", [0.0, -1.0])  # A power of 1 over the gain to the MBS.
    assert run(**OWN, in_process=True).powers == pytest.approx([100, 10, 1])
