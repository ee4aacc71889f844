import csv
import math
import resource
import signal

import psutil
import pytest
from scipy import stats

import femtobed
from femtobed import InputError, generate, run, solve, sweep
from femtobed.experiments.averages import averages, left_out
from femtobed.experiments.caveats import summarize_warnings
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, is_running, lines_of, wait_for

SLOW_SWEEP = ("sweep", "--layout", "office", "--set", "cells=4", "--drops", 2)


def test_rows_are_those_of_solve_and_intervals_are_students(tmp_path):
    sweep(
        layout="suburban",
        limits=[1e-15],
        schemes=["uniform"],
        drops=5,
        seed=3,
        out=tmp_path,
        workers=1,
    )
    revenues = [solve(generate("suburban", seed=seed), limit=1e-15).revenue for seed in range(3, 8)]
    with (tmp_path / "sweep.csv").open() as trials, (tmp_path / "means.csv").open() as means:
        assert [float(row["revenue"]) for row in csv.DictReader(trials)] == pytest.approx(revenues)
        (mean,) = csv.DictReader(means)
    upper = float(mean["revenue"]) + float(mean["revenue_ci95"])
    assert upper == pytest.approx(stats.ttest_1samp(revenues, 0).confidence_interval().high)


def test_drops_of_a_scenario_are_fades_of_it():
    plain, faded = (sweep(limits=[5], schemes=["uniform"], drops=d, workers=1) for d in (None, 3))
    assert [row["revenue"] for row in plain] == [pytest.approx(2.45499181669)]
    assert len({row["revenue"] for row in faded}) == 3


@pytest.mark.parametrize("blow", first_quick([signal.SIGINT, signal.SIGHUP, signal.SIGKILL]))
@pytest.mark.usefixtures("no_plot")
def test_an_interrupted_sweep_resumes_and_repeats_no_trial(cli, blow):
    log = cli.folder / "out/trials.jsonl"
    running = cli.start(*SLOW_SWEEP, "--workers", 2, "--out", "out")
    wait_for(lambda: len(lines_of(log)) >= 5)
    workers = [child.pid for child in psutil.Process(running.process.pid).children()]
    running.process.send_signal(blow)
    running.ends_with(-9 if blow == signal.SIGKILL else 130)
    assert blow == signal.SIGKILL or (
        "To resume" in running.stderr and "Traceback" not in running.stderr
    )
    wait_for(lambda: not any(map(is_running, workers)), seconds=10)

    before = lines_of(log)
    with log.open("a") as file:
        file.write('{"scheme": "unif')
    cli(*SLOW_SWEEP, "--workers", 1, "--out", "out")
    after = lines_of(log)
    assert len(before) < len(after) == 2 * 2 * 9 and after[: len(before)] == before
    assert "differs in its networks" in cli.refuses(*SLOW_SWEEP, "--set", "cells=9", "--out", "out")


@pytest.mark.usefixtures("no_plot")
def test_results_of_an_algorithm_that_was_since_edited_are_not_reused(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text((EXAMPLES / "own_search.py").read_text())
    grid = {"limits": [5], "in_process": True, "workers": 1, "out": tmp_path / "out"}
    sweep(schemes=["secant"], **grid)
    assert len(sweep(schemes=["secant", f"quoted/{file}:Proportional"], **grid)) == 2
    file.write_text(file.read_text().replace("0.5", "0.1"))
    with pytest.raises(InputError, match=r"differs in .*mine\.py"):
        sweep(schemes=[f"quoted/{file}:Proportional"], **grid)


@pytest.mark.parametrize("room", first_quick([2_000, 10_000]))
@pytest.mark.usefixtures("no_plot")
def test_a_full_disk_ends_a_sweep_that_can_then_resume(cli, room):
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))}
    assert "Traceback" not in cli("sweep", "--workers", 1, "--out", "out", code=3, **full).stderr
    cli("sweep", "--workers", 1, "--out", "out")
    assert len(lines_of(cli.folder / "out/trials.jsonl")) == 18


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"schemes": ["quoted"]}, "Add --in-process"),
        ({"schemes": ["secant/bisection"], "in_process": True}, "search twice"),
        ({"schemes": ["revenue/clearing"]}, "objective twice"),
        ({"objective": "revnue"}, "Did you mean revenue?"),
        ({"limits": [0]}, "above 0"),
        ({"drops": 0}, "at least 1"),
        ({"parameters": {"cells": 3}}, "--layout"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_written(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        femtobed.sweep(out=tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()


# The market clears at a revenue of 1/0.7. The price 1/1.01 sells only 4.01 of 10, and earns more.
DEARER = """
interference_limit = 10.0
noise = 1.0
[cells]
gain_to_mbs = [0.01, 0.01, 0.01, 0.01, 1.0]
gain_to_hbs = 1.0
max_power = [100, 100, 100, 100, 100]
"""
BEST, CLEARING = pytest.approx(4.01 / 1.01, rel=1e-3), pytest.approx(1 / 0.7, rel=1e-3)


@pytest.fixture
def dearer(tmp_path):
    (tmp_path / "dearer.toml").write_text(DEARER)
    return {"scenario": tmp_path / "dearer.toml", "limits": [10], "workers": 1}


@pytest.mark.parametrize("in_process", [False, True])
@pytest.mark.parametrize("objective", [None, "revenue", "clearing"])
def test_the_objective_is_the_schemes_or_else_the_sweeps(dearer, in_process, objective):
    schemes = ["uniform", "revenue", "uniform/clearing", "nonuniform"]
    rows = sweep(**dearer, schemes=schemes, objective=objective, in_process=in_process)
    plain = objective or ("clearing" if in_process else "revenue")
    assert [row["objective"] for row in rows] == [plain, "revenue", "clearing", None]
    assert {row["method"] for row in rows} == {"bargaining" if in_process else "solve"}
    for row in rows[:3]:
        assert row["revenue"] == {"revenue": BEST, "clearing": CLEARING}[row["objective"]]
        assert row["optimal_revenue"] == BEST


@pytest.mark.usefixtures("no_plot")
def test_a_folder_keeps_its_objective(dearer, tmp_path):
    grid = {**dearer, "schemes": ["uniform"], "out": tmp_path / "default"}
    assert sweep(**grid) == sweep(**grid, objective="revenue")
    with pytest.raises(InputError, match="differs in its objective"):
        sweep(**grid, objective="clearing")
    grid["out"] = tmp_path / "clearing"
    sweep(**grid, objective="clearing")
    assert [row["objective"] for row in sweep(**grid | {"limits": [5, 10]})] == ["clearing"] * 2


@pytest.mark.usefixtures("no_plot")
def test_warnings_and_the_meaning_of_a_name_reach_the_rows_the_csv_and_the_terminal(cli, dearer):
    expected = run(dearer["scenario"], in_process=True).warnings
    assert any("--objective revenue" in warning for warning in expected)
    (row,) = sweep(**dearer, schemes=["uniform"], in_process=True)
    assert row["warnings"] == list(expected)

    command = "sweep", "dearer.toml", "--limits", 10, "--scheme", "uniform", "--workers", 1
    bargained = cli(*command, "--in-process", "--out", "out")
    with (cli.folder / "out/sweep.csv").open() as file:
        (line,) = csv.DictReader(file)
    assert line["warnings"] == " | ".join(expected)
    assert all(f"1 of 1 trials (uniform): {warning}" in bargained.stderr for warning in expected)
    assert "bargaining, clearing" in bargained.stdout and "without --in-process" in bargained.stdout
    solved = cli(*command).stdout
    assert "solve, revenue" in solved and "with --in-process by bargaining" in solved


def test_warnings_that_differ_in_their_numbers_are_told_once():
    rows = [
        {"scheme": "a", "reason": None, "warnings": ["It is 1,280 times Q at 9e-13 W."]},
        {"scheme": "b", "reason": "it cycles", "warnings": ["It is 2.5 times Q at 9e-13 W."]},
        {"scheme": "c", "reason": None, "warnings": []},
    ]
    for row in rows:
        row["warning_codes"] = [None] * len(row["warnings"])
    assert summarize_warnings(rows, "trials") == [
        ("Warning", "2 of 3 trials (a, b): It is [2.5 to 1,280] times Q at 9e-13 W."),
        ("Warning", "1 of 3 trials (b): No equilibrium: it cycles"),
    ]
    rows[2] |= {"warnings": ["Try --feedback quoted."], "warning_codes": ["flooded"]}
    assert "as in --scheme quoted" in summarize_warnings(rows, "trials")[0].text


def test_schemes_are_compared_over_the_same_drops():
    # Bisection needs about 20 rounds, so it fails on some drops. The subgradient fails on all.
    schemes = ["secant", "bisection", "subgradient"]
    rows = sweep(limits=[5], schemes=schemes, drops=8, in_process=True, max_rounds=20, workers=1)
    secant, bisection, _ = rows[:8], rows[8:16], rows[16:]
    easy = [row["seed"] for row in bisection if row["status"] == "converged"]
    assert 1 < len(easy) < 8 and all(row["status"] == "converged" for row in secant)

    first, second, third = table = averages(rows)
    mean = sum(secant[seed]["revenue"] for seed in easy) / len(easy)
    assert [first["revenue"], second["revenue"]] == pytest.approx([mean, mean], rel=1e-5)
    assert [line["equilibria"] for line in table] == [8, len(easy), 0]
    assert [line["left_out"] for line in table] == [8 - len(easy), 8 - len(easy), 8]
    assert math.isnan(third["revenue"])
    assert f"leave out {24 - 2 * len(easy)} of 24 trials" in left_out(table)


def test_overhead_too_keeps_warnings_and_says_what_a_scheme_stood_for(tmp_path):
    (tmp_path / "rash.py").write_text(
        "from common.game.search import Secant\nclass Rash(Secant):\n"
        "    def first_price(self, guess): return super().first_price(guess / 1e4)"
    )
    schemes = [f"{tmp_path}/rash.py:Rash", "central/clearing", "central/clearing"]
    rash, planned = femtobed.overhead([2], schemes, ["none"], out=tmp_path / "out")
    assert (rash["method"], rash["objective"]) == ("bargaining", "clearing")
    assert (planned["method"], planned["objective"]) == ("central", "clearing")
    with (tmp_path / "out/overhead.csv").open() as file:
        assert "times the limit" in next(csv.DictReader(file))["warnings"]
