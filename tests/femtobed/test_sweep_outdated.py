"""What femtobed 0.2.0 stored with numbers that were corrected since. Each sweep's call is below."""

import json
import shutil

import numpy as np
import pytest

from femtobed import InputError, Scenario, __version__, generate, load_run, solve, sweep
from femtobed.results.types import jsonable
from femtobed.scenarios.fades import faded
from tests.support.processes import ROOT, lines_of

DATA = ROOT / "tests/data"
SMALL = {"cells": 3, "channels": 2}
LAYOUT = {"layout": "suburban", "parameters": SMALL, "limits": [1e-13]}
RULES = [f"baseline/plugin/{name}/rule.py:Rule" for name in ("whole", "quarter")]
# The call, the schemes to be done again, and those to be kept.
SWEEPS = {
    "one-channel": (
        {"scenario": "networks/one_channel.toml", "limits": [1, 5]},
        ["uniform", "fractional"],
        [],
    ),
    "channels": (LAYOUT, ["fractional"], ["uniform", "equal-share"]),
    "blocks": (LAYOUT | {"in_process": True, "blocks": 2}, ["uniform"], []),
    "generated": (
        {"scenario": generate("suburban", **SMALL), "limits": [1e-13]},
        ["uniform", "equal-share"],
        [],
    ),
    "helpers": ({"limits": [5]}, RULES, ["equal-share"]),
}

pytestmark = pytest.mark.usefixtures("no_plot")


@pytest.mark.parametrize("name", SWEEPS)
def test_resuming_gives_the_numbers_of_a_new_sweep(name, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(DATA)
    call, wrong, right = SWEEPS[name]
    call = call | {"schemes": wrong + right, "drops": 2, "workers": 1}
    out = shutil.copytree(DATA / f"sweep-2-{name}", tmp_path / "out")
    old = lines_of(out / "trials.jsonl")

    rows = sweep(**call, out=out)
    assert "again, since femtobed 0.2.0" in caplog.text
    for row, new in zip(rows, sweep(**call), strict=True):
        assert row["version"] == (__version__ if row["scheme"] in wrong else "0.2.0")
        assert row["sum_rate"] == pytest.approx(new["sum_rate"], rel=1e-9)
    assert len(rows) == len(old) and lines_of(out / "trials.jsonl")[: len(old)] == old

    caplog.clear()
    assert sweep(**call, out=out) == json.loads(json.dumps(rows))
    assert "again" not in caplog.text


TRACKING = {"limits": [5], "schemes": ["reported", "quoted"], "backhaul": ["0", "20"], "workers": 1}
TRACKING |= {"in_process": True, "processes": 1, "duration": 0.3}


@pytest.mark.parametrize(("name", "margin"), [("tracking", {}), ("margin", {"outage": 0.05})])
def test_a_tracking_sweep_resumes_with_held_powers_and_todays_margin(
    name, margin, tmp_path, caplog
):
    out = shutil.copytree(DATA / f"sweep-2-{name}", tmp_path / "out")
    call = TRACKING | margin | {"backhaul": ["0", "20", "40"]}
    with pytest.raises(InputError, match='"adapt": "round"'):
        sweep(**call, adapt="slot", out=out)

    rows = sweep(**call, out=out)
    assert "with --adapt round, as it was made" in caplog.text
    assert ("4 trials again, since femtobed 0.2.0 found the margin" in caplog.text) == bool(margin)
    assert sum(row["version"] == "0.2.0" for row in rows) == (0 if margin else 4)
    for row, new in zip(rows, sweep(**call, adapt="round"), strict=True):
        for key in ("mean_sum_rate", "outage", "any_outage"):
            assert row[key] == pytest.approx(new[key], rel=1e-9)
    assert sweep(**call, adapt="round", out=out) == json.loads(json.dumps(rows))


def test_the_same_gains_without_their_fade_are_another_sweep(tmp_path):
    scenario = generate("suburban", **SMALL)
    call = {"limits": [1e-13], "schemes": ["equal-share"], "drops": 1, "out": tmp_path / "out"}
    sweep(scenario, **call, workers=1)
    scenario._multipath = None
    with pytest.raises(InputError, match="differs in its delay_spreads_ns"):
        sweep(scenario, **call, workers=1)


def test_a_record_of_one_channel_opens_with_its_own_numbers():
    folder = DATA / "record-1-one-channel"
    record = load_run(folder)
    for key, value in json.loads((folder / "result.json").read_text()).items():
        assert jsonable(record.result[key]) == value, key
    stored = [line["prices"] for line in lines_of(folder / "rounds.jsonl")]
    assert record.rounds["prices"].tolist() == stored
    assert record.scenario.gain_to_mbs.shape == (1, 5)


def test_fractional_follows_no_fade_of_a_drop():
    mean = np.array([1.0, 0.1, 0.01])
    scenario = Scenario(interference_limit=5, noise=1, gain_to_mbs=0.1, gain_to_hbs=mean)
    result = solve(faded(scenario, 1), baseline="fractional")
    assert result.powers / result.powers[0] == pytest.approx(mean**-0.8)
    assert result.interference == pytest.approx(5)


def test_fractional_follows_no_fade_of_a_layout():
    mean = generate("suburban", cells=3, sparse=True).gain_to_hbs
    scenario = generate("suburban", **SMALL).with_limit(1e-20)
    for drop in (scenario, faded(scenario, 1)):
        powers = solve(drop, baseline="fractional").powers
        assert powers / powers[0] == pytest.approx((mean / mean[0]) ** -0.8, rel=1e-3)
