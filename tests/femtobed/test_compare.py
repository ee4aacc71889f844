import csv
import json
import math
import shutil

import numpy as np
import pytest

from femtobed import InputError, Scenario, compare, generate, overhead, run, solve, sweep
from femtobed.experiments.schemes import parse_scheme
from tests.support.processes import EXAMPLES, ROOT

OFFICE = {"layout": "office", "parameters": {"cells": 4}, "workers": 1}
OF_MANY_DROPS = {"drops", "equilibria", "averaged", "sum_rate_ci95", "warnings"}
OF_COMPARE_ALONE = {"share_of_optimum", "proven", "knows", "tones"}


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_baselines_figures_are_those_worked_out_by_hand():
    scenario = Scenario(interference_limit=3, noise=1, gain_to_mbs=[1, 0.5, 0.25], gain_to_hbs=1)
    (row,) = compare(scenario, schemes=["equal-share"])
    low, middle, high = rates = np.log([2, 3, 5])
    assert row["sum_rate"] == pytest.approx(math.log(30))
    assert row["fifth_percentile_rate"] == pytest.approx(low + 0.1 * (middle - low))
    assert row["fairness"] == pytest.approx((low + middle + high) ** 2 / 3 / (rates @ rates))
    assert (row["silent_cells"], row["fullest_use"]) == (0, pytest.approx(1))
    assert {row[k] for k in ("revenue", "peak_over_limit", "rounds", "slots", "bytes")} == {None}


def test_costs_are_those_of_a_run_with_a_link_for_each_cell():
    (row,) = compare(EXAMPLES / "dense.toml", schemes=["uniform/cross"])
    result = run(EXAMPLES / "dense.toml", cross_prices=True, in_process=True)
    for key in ("sum_rate", "revenue", "rounds", "slots", "messages", "bytes"):
        assert row[key] == pytest.approx(getattr(result, key)), key
    assert row["tones"] == result.slots * len(result.cells)
    peak = result.peak_interference / result.interference_limit
    assert row["peak_over_limit"] == pytest.approx(peak)


def test_drops_give_means_and_the_percentile_of_all_their_cells(tmp_path):
    rows = compare(**OFFICE, schemes=["clearing", "iap"], drops=3, seed=2, solve=True, out=tmp_path)
    for row, options in zip(rows, ({"objective": "clearing"}, {"baseline": "iap"}), strict=True):
        drops = [generate("office", cells=4, seed=seed) for seed in (2, 3, 4)]
        rates = np.array([solve(drop, **options).rates for drop in drops])
        assert row["sum_rate"] == pytest.approx(rates.sum() / 3)
        assert row["silent_cells"] == pytest.approx((rates == 0).sum() / 3)
        assert row["fifth_percentile_rate"] == pytest.approx(np.quantile(rates, 0.05))
        written = [r["rate"] for r in table(tmp_path / "rates.csv") if r["scheme"] == row["scheme"]]
        assert list(map(float, written)) == pytest.approx(rates.ravel())
    assert [len(table(tmp_path / name)) for name in ("compare.csv", "trials.csv")] == [2, 6]
    for name in ("compare.png", "compare.pdf", "trade-off.png", "trade-off.pdf"):
        assert (tmp_path / name).stat().st_size


def test_the_share_is_of_the_weighted_optimum_and_never_more_than_the_true_one():
    weights, cross = np.array([1.0, 3.0]), np.array([[0, 0.8], [0.5, 0]])
    scenario = Scenario(
        interference_limit=4,
        noise=1,
        gain_to_mbs=[1, 0.5],
        gain_to_hbs=cross + np.eye(2),
        utility=weights,
        max_power=6,
    )

    def value(powers):
        return np.log1p(powers / (1 + powers @ cross.T)) @ weights

    grid = np.stack(np.meshgrid(*[np.linspace(0, 6, 301)] * 2), axis=-1).reshape(-1, 2)
    true = value(np.array([2.0, 4.0])) / value(grid[grid @ [1, 0.5] <= 4]).max()
    even, breaking = compare(scenario, schemes=["equal-share", "full-power"])
    assert true / 1.01 <= even["share_of_optimum"] <= true
    assert (even["proven"], breaking["share_of_optimum"]) == (1, None)


def test_uniform_prices_are_the_optimum_of_a_sparse_network_at_the_limit_given():
    priced, even = compare(schemes=["uniform", "equal-share"], limit=0.5)
    assert priced["share_of_optimum"] == pytest.approx(1)
    assert even["share_of_optimum"] == pytest.approx(even["sum_rate"] / priced["sum_rate"])


@pytest.mark.parametrize("choices", [{"blocks": 2}, {"parameters": {"cells": 21}}])
def test_no_share_is_given_without_a_proof_for_the_gains_played(choices):
    (row,) = compare(**OFFICE | choices, schemes=["uniform"], drops=1)
    assert (row["share_of_optimum"], row["proven"]) == (None, 0)


def test_each_scheme_says_what_its_mbs_knows():
    knows = {
        "measured": "total",
        "uniform/cross": "reports",
        "central": "all gains",
        "iap": "own gains",
        "fractional=0.5": "mean gains",
        "equal-grants": "nothing",
    }
    rows = compare(EXAMPLES / "dense.toml", schemes=list(knows))
    assert {row["scheme"]: row["knows"] for row in rows} == knows
    assert [bool(row["tones"]) for row in rows] == ["cross" in scheme for scheme in knows]
    (sparse,) = compare(schemes=["central"])
    assert sparse["knows"] == "own gains"


def test_a_run_with_no_equilibrium_gives_no_figures():
    failed, sound = compare(schemes=["bisection", "uniform"], max_rounds=5)
    assert (failed["equilibria"], failed["sum_rate"], failed["fairness"]) == (0, None, None)
    assert "No equilibrium" in failed["warnings"][0]
    assert sound["sum_rate"] == pytest.approx(solve().sum_rate)


def test_each_of_several_limits_has_its_use():
    (row,) = compare(EXAMPLES / "protected.toml", schemes=["equal-share"])
    limits = solve(EXAMPLES / "protected.toml", baseline="equal-share").limits
    uses = [value for key, value in row.items() if key.startswith("use of ")]
    assert uses == pytest.approx([limit["interference"] / limit["limit"] for limit in limits])


def test_the_command_leaves_out_a_baseline_that_needs_peak_powers_and_says_so(cli):
    done = cli("compare", "--json")
    rows = json.loads(done.stdout)
    assert [row["scheme"] for row in rows[4:]] == [
        *("iap", "equal-share", "fractional", "wmmse", "greedy")
    ]
    assert all(row["sum_rate"] > 0 and 0 < row["fairness"] <= 1 for row in rows)
    assert "Left out: full-power" in done.stderr


@pytest.mark.parametrize("in_process", [False, True])
def test_a_sweeps_rows_carry_the_same_figures(in_process):
    grid = OFFICE | {"schemes": ["iap", "uniform/cross"], "drops": 1}
    limits = [generate("office", cells=4).interference_limit]
    swept = sweep(**grid, limits=limits, in_process=in_process, objective="revenue")
    for trial, row in zip(swept, compare(**grid, solve=not in_process), strict=True):
        assert row.pop("warning_codes") == trial["warning_codes"]
        for key in row.keys() - OF_MANY_DROPS - OF_COMPARE_ALONE:
            assert trial.get(key) == pytest.approx(row[key], abs=0), key


def test_an_old_sweep_takes_a_baseline_and_keeps_its_columns_straight(tmp_path):
    out = shutil.copytree(ROOT / "tests/data/sweep-1-scenario", tmp_path / "out")
    sweep(limits=[5], schemes=["uniform", "equal-share"], drops=2, workers=1, out=out)
    old, _, new, _ = table(out / "sweep.csv")
    assert (old["version"], old["fairness"], new["revenue"]) == ("0.1.0", "", "")
    assert float(old["fullest_use"]) == pytest.approx(1) == float(new["fullest_use"])
    assert 0 < float(new["fairness"]) <= 1


def test_a_file_is_a_search_unless_it_is_called_a_baseline():
    assert parse_scheme("cross/a/b.py:C") == {"cross_prices": True, "search": "a/b.py:C"}
    assert parse_scheme("baseline//a/b.py:C") == {"baseline": "/a/b.py:C"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"schemes": ["iap/quoted"]}, "of its own"),
        ({"schemes": ["full-power"]}, "peak"),
        ({"schemes": ["central/cross"]}, "central"),
        ({"schemes": ["revenue/cross"], "solve": True}, "revenue"),
        ({"schemes": ["quoted"], "solve": True}, "Leave out --solve"),
        ({"schemes": []}, "Choose schemes"),
        ({"cross_prices": True}, "part of a scheme"),
        ({"drops": 0}, "at least 1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        compare(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_overhead_of_a_baseline_is_a_survey_and_an_allotment_for_each_cell():
    (row,) = overhead(sizes=[2], schemes=["iap"], backhauls=["none"])
    assert (row["status"], row["method"], row["messages"]) == ("converged", "baseline", 8)
