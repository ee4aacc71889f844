"""A run that tracks, in the terminal, in its record and in the report."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

import femtobed
from common.errors import InputError
from femtobed.cli.display import print_result_and_exit
from femtobed.figures import tracking
from femtobed.records.air import AirColumns
from tests.support.limits import limited_network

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
