"""A run that tracks, in the terminal, in its record and in the report."""

import json
import math
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import femtobed
from common.errors import InputError
from femtobed.cli.display import print_result_and_exit
from femtobed.figures import tracking
from femtobed.records.air import AirColumns
from tests.support.faults import Trial
from tests.support.limits import limited_network
from tests.support.networks import random_network

BRIEFLY = {"duration": 0.5, "backhaul": "5", "in_process": True, "processes": 1}


@pytest.fixture(scope="module", params=["one limit", "several"])
def result(request, tmp_path_factory):
    scenario = limited_network(0, 4, 2) if request.param == "several" else None
    return femtobed.run(scenario, outage=0.2, out=tmp_path_factory.mktemp("run") / "r", **BRIEFLY)


def test_the_terminal_gives_the_means_and_says_what_the_table_is(result, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        print_result_and_exit(result, False, False, None)
    shown = capsys.readouterr().out
    assert f"{100 * result.tracking['outage']:.3g} % of the time" in shown
    assert f"Mean sum rate {result.tracking['mean_sum_rate']:.6g} nats" in shown
    assert "last moment" in shown
    assert ("Mean use" in shown) == bool(result.limits)


def test_the_air_of_a_record_adds_up_to_the_result(result):
    air = femtobed.load_run(result.record).air
    assert air["seconds"].sum() == pytest.approx(result.tracking["seconds"])
    mean = np.average(air["sum_rate"], weights=air["seconds"])
    assert mean == pytest.approx(result.tracking["mean_sum_rate"])
    assert {len(column) for column in air.values()} == {len(air["start"])}


def test_the_drawn_outage_ends_at_that_of_the_result(result):
    outage = tracking.over_time(femtobed.load_run(result.record)).axes[2].lines[0].get_ydata()
    assert outage[-1] == pytest.approx(100 * result.tracking["outage"])


@pytest.mark.long
def test_the_report_draws_tracking_even_with_no_air(result, tmp_path):
    folder = shutil.copytree(result.record, tmp_path / "copy")
    shutil.rmtree(folder / "air")
    stored = json.loads((folder / "result.json").read_text())
    stored["tracking"]["mean_revenue"] = None
    (folder / "result.json").write_text(json.dumps(stored))
    page = femtobed.report(folder).read_text()
    assert "as the MBS learned them" in page and "Mean revenue" not in page
    assert f"{100 * result.tracking['outage']:.3g} % of the time" in page
    assert f"<dd>{result.fairness:.3f}</dd>" in page


def test_a_long_run_is_drawn_with_few_points_and_keeps_its_peak(result, tmp_path):
    record, count = femtobed.load_run(result.record), 100_000
    limits = [row["limit"] for row in result.limits or [{"limit": result.interference_limit}]]
    totals = np.full((count, 1), 0.5) * limits
    totals[54_321] *= 200
    (tmp_path / "air").mkdir()
    np.savez(
        tmp_path / "air/000001.npz", start=np.arange(count), seconds=np.ones(count), totals=totals
    )
    axes = tracking.over_time(replace(record, folder=tmp_path)).axes[0]
    assert len(axes.lines[0].get_xdata()) < 1_000
    assert np.median(axes.lines[0].get_ydata()) == pytest.approx(10 * math.log10(0.5))
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(20)


def test_files_are_joined_in_order_and_a_damaged_one_is_named(tmp_path):
    assert dict(AirColumns(tmp_path)) == {}
    for name, start in {"000002": 2, "000001": 1, ".draft": 9}.items():
        np.savez(tmp_path / f"{name}.npz", start=[start])
    assert AirColumns(tmp_path)["start"].tolist() == [1, 2]
    (tmp_path / "000002.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match=r"000002\.npz is damaged"):
        AirColumns(tmp_path)["start"]


def test_a_thinned_record_is_a_sample_and_its_result_is_whole(tmp_path):
    options = BRIEFLY | {"duration": 2.5}
    whole, thin = (femtobed.run(**options, record_every=n, out=tmp_path / str(n)) for n in (1, 7))
    assert (thin.tracking, thin.rounds, thin.bytes) == (whole.tracking, whole.rounds, whole.bytes)
    every, kept = femtobed.load_run(whole.record), femtobed.load_run(thin.record)
    assert all(np.array_equal(kept.air[key], column[::7]) for key, column in every.air.items())
    assert np.array_equal(kept.rounds["price"], every.rounds["price"][::7])
    above = every.air["seconds"] * (every.air["totals"][:, 0] > 5 * (1 + 1e-6))
    so_far = above.cumsum() / every.air["seconds"].cumsum()
    assert every.air["outage_so_far"] == pytest.approx(so_far)
    assert "--record-every 7" in kept.command


@pytest.mark.long
def test_the_report_says_that_a_record_is_thinned(tmp_path):
    result = femtobed.run(**BRIEFLY, record_every=1_000, out=tmp_path)
    page = femtobed.report(tmp_path).read_text()
    assert "thinned to one in 1,000" in page and f"<dd>{result.rounds}</dd>" in page


def test_an_interrupted_run_keeps_the_figures_that_it_showed(tmp_path, monkeypatch):
    monkeypatch.setattr(sys.modules["femtobed.api.run"], "_TIMED_WHEN_TRACKING", 3)
    shown = []

    def interrupt(line):
        shown.append(line)
        if "outage" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        femtobed.run(**BRIEFLY | {"duration": 60}, progress=interrupt, out=tmp_path)
    record = femtobed.load_run(tmp_path)
    air, kept = record.air, record.result["tracking"]
    use = np.average(air["totals"][:, 0], weights=air["seconds"]) / 5
    assert f"s left; outage {100 * kept['outage']:.3g} %, mean use {100 * use:.1f} %" in shown[-1]
    assert kept["partial"] and kept["seconds"] == pytest.approx(air["seconds"].sum())
    assert record.result["bytes"] == record.rounds["bytes"].sum()


def test_absent_cells_are_named_with_their_times():
    trial = Trial(random_network(0, 3), duration=4, backhaul="5", lease=0.3)
    trial.crash(trial.hbs[0], 1)
    trial.restart(trial.hbs[0], 2)
    trial.crash(trial.hbs[2], 2.5)
    result = trial.run()
    assert [fault["seconds"] for fault in result.faults] == pytest.approx([1.15, 2, 2.65], abs=0.2)
    assert result.absent_seconds == pytest.approx({"cell1": 0.85, "cell3": 1.35}, abs=0.2)
    assert "cell3 for 1." in result.warnings[result.warning_codes.index("cells_absent")]
