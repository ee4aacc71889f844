"""Several limits in the terminal, the record, the report, `sweep` and `overhead`."""

import csv
import re
import shutil

import numpy as np
import pytest

from common.protocol.settings import Settings
from deploy.specs import mbs_spec
from femtobed import InputError, Scenario, generate, load_run, overhead, report, run, solve, sweep
from femtobed.cli.display import print_result_and_exit
from femtobed.experiments.trials import Source
from femtobed.figures import charts
from femtobed.records.of_mbs import MbsRecord
from femtobed.results.limit_phrases import highest_slot, limit_columns, limits_summary
from femtobed.scenarios.model import game_of


def pair(**changes):
    """Two cells. The radar hears both ten times as well as the MBS does, so it alone binds."""
    given = {"interference_limit": 1, "noise": 1, "gain_to_mbs": [0.1, 0.2], "gain_to_hbs": 1}
    given |= {"protected_gain": [[1, 2]], "protected_limit": 5, "protected_names": ["radar"]}
    return Scenario(**given | changes)


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_terminal_shows_each_limits_use_and_price_and_which_binds(capsys):
    with pytest.raises(SystemExit):
        print_result_and_exit(solve(pair()), False, False, None)
    shown = capsys.readouterr().out
    # The cells buy 1/μ − 1 and 1/μ − 2 of the radar's 5 W, so μ = 1/4.
    assert re.search(r"radar +5 +5 +100\.0 % +0\.25 +binds", shown)
    assert re.search(r"(?i)mbs +1 +0\.5 +50\.0 % +0 +has room", shown)
    assert re.search("Limits +1 of 2 binds", shown)


def test_an_exceeded_limit_is_named_and_survives_a_table_that_is_cut_short():
    rows = [
        {"receiver": name, "channel": "7", "limit": 2, "interference": total, "price": None}
        | {"peak_interference": 1.5 * total}
        for name, total in (("mbs", 1), ("radar", 2), ("dish", 4))
    ]
    columns = limit_columns(rows, physical=False, most_rows=2)
    assert (columns["Receiver"], columns["State"]) == (["dish", "radar"], ["exceeded", "binds"])
    assert limits_summary(rows) == "1 of 3 binds, 1 exceeded"
    assert highest_slot({"limits": rows}) == "3 times the limit of dish on 7"


def test_the_record_and_the_report_hold_every_limit_and_channel(tmp_path):
    scenario = generate("suburban", cells=4, receivers=2, channels=3, seed=1)
    result = run(scenario, in_process=True, out=tmp_path / "run")
    record = load_run(result.record)

    powers = np.array([row["power"] for row in read_csv(result.record / "channel_powers.csv")])
    powers = powers.astype(float).reshape(4, 3)
    np.testing.assert_array_equal(powers, record.result["channel_powers"])
    at_mbs = np.einsum("cn,nc->c", scenario.gain_to_mbs, powers)
    totals = [*at_mbs, *np.einsum("cmn,nc->mc", scenario.protected_gain, powers).ravel()]
    rows = read_csv(result.record / "limits.csv")
    np.testing.assert_allclose([float(row["interference"]) for row in rows], totals, rtol=1e-9)
    np.testing.assert_allclose(record.slots["totals"][-1], totals, rtol=1e-9)
    np.testing.assert_allclose(record.rounds["prices"][-1], [float(row["price"]) for row in rows])

    drawn = re.findall('alt="([^"]*)"', report(result.record).read_text())
    assert {"Use and price of each limit", "Power by cell and channel"} <= set(drawn)
    named = {text.get_text() for axes in charts.site_map(record).axes for text in axes.texts}
    assert named == set(scenario.protected_names)

    (result.record / "result.json").unlink()
    assert "Price and interference by round" in report(result.record).read_text()


def test_a_sweep_scales_all_the_limits_together():
    rows = sweep(pair(), limits=[1, 2], schemes=["uniform"], workers=1)
    # The radar's limit is 5·Q, so μ = 2/(5·Q + 3), and the revenue is 5·Q·μ.
    assert [row["revenue"] for row in rows] == pytest.approx([10 / 8, 20 / 13], rel=1e-5)
    assert [row["fullest_use"] for row in rows] == pytest.approx([1, 1], rel=1e-5)


def test_a_sweep_refuses_a_scheme_for_one_limit_before_it_begins(tmp_path):
    with pytest.raises(InputError, match="several limits"):
        sweep(pair(), schemes=["nonuniform", "revenue"], out=tmp_path / "curves")
    assert not (tmp_path / "curves").exists()


def test_a_drop_fades_the_protected_gains_about_their_means():
    source = Source(pair(), fades=True)
    fades = np.array([source.drop(seed).protected_gain.ravel() / [1, 2] for seed in range(500)])
    assert (fades.mean(), fades.std()) == pytest.approx((1, 1), abs=0.15)


def test_a_sweep_knows_its_network_by_the_gains_the_ratios_of_the_limits_and_the_channels():
    others = [
        pair(),
        pair(protected_gain=[[1, 3]]),
        pair(protected_limit=6),
        pair(interference_limit=2),
        pair(channels=3),
        pair(channels=3, limit_scope="band"),
    ]
    assert len({Source(other).describe()["scenario"] for other in others}) == len(others)
    assert Source(pair().with_limit(0.3)).describe() == Source(pair()).describe()


@pytest.mark.long
def test_overhead_shows_the_cost_against_the_number_of_limits(cli, tmp_path):
    words = "overhead --sizes 3 --limits 1,4 --scheme uniform --backhaul none --out"
    assert "Limits" in cli(*words.split(), str(tmp_path / "cost")).stdout
    one, four = read_csv(tmp_path / "cost" / "overhead.csv")
    assert (one["limits"], four["limits"]) == ("1", "4")
    assert int(four["bytes"]) / int(four["messages"]) > int(one["bytes"]) / int(one["messages"])
    assert (tmp_path / "cost" / "overhead.png").exists()


def test_overhead_refuses_a_network_with_no_limit():
    with pytest.raises(InputError, match="from 1 up"):
        overhead(limits=[0, 4])


def test_the_record_of_an_mbs_alone_is_drawn_with_a_line_for_each_limit(tmp_path):
    whole = run(pair(), in_process=True, out=tmp_path / "whole").record
    spec = mbs_spec(game_of(pair()), Settings(search="newton"), processes=2)
    MbsRecord(tmp_path / "alone", spec).finish({"status": "converged", "reason": None})
    shutil.copy(whole / "rounds.jsonl", tmp_path / "alone")
    prices, _ = charts.bargaining(load_run(tmp_path / "alone")).axes
    last = {line.get_label(): line.get_ydata()[-1] for line in prices.lines}
    assert last == pytest.approx({"limit 1": np.nan, "limit 2": 0.25}, rel=1e-5, nan_ok=True)
