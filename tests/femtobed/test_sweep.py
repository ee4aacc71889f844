import csv
import os
import resource
import signal

import distributed
import psutil
import pytest
from scipy import stats

import femtobed
from femtobed import InputError, generate, solve, sweep
from tests.support.processes import EXAMPLES, is_running, lines_of, wait_for

GRID = {
    "layout": "office",
    "parameters": {"cells": 6},
    "limits": [1e-14, 1e-13],
    "schemes": ["uniform/bisection", "nonuniform/central"],
    "drops": 10,
    "in_process": True,
    "backhaul": "dsl,loss=5%",
}
SLOW_SWEEP = ("sweep", "--layout", "office", "--set", "cells=8", "--drops", 6, "--workers", 2)


def test_one_core_two_cores_and_dask_with_a_killed_worker_agree(tmp_path):
    one, two = (sweep(**GRID, workers=workers, out=tmp_path / str(workers)) for workers in (1, 2))
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        victim = min(client.run(os.getpid).values())

        def kill_midway(progress):
            if progress.startswith("10 of"):
                os.kill(victim, signal.SIGKILL)

        address = cluster.scheduler_address
        spread = sweep(**GRID, scheduler=address, out=tmp_path / "dask", progress=kill_midway)
        assert not is_running(victim)
    assert one == two == spread and len(one) == 40
    assert len({(tmp_path / name / "sweep.csv").read_bytes() for name in ("1", "2", "dask")}) == 1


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


@pytest.mark.parametrize(("blow", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_sweep_resumes_and_repeats_no_trial(cli, blow, code):
    log = cli.folder / "out/trials.jsonl"
    running = cli.start(*SLOW_SWEEP, "--out", "out")
    wait_for(lambda: len(lines_of(log)) >= 5)
    workers = [child.pid for child in psutil.Process(running.process.pid).children()]
    running.process.send_signal(blow)
    running.ends_with(code)
    assert blow == signal.SIGKILL or (
        "To resume" in running.stderr and "Traceback" not in running.stderr
    )
    wait_for(lambda: not any(map(is_running, workers)), seconds=10)

    before = lines_of(log)
    with log.open("a") as file:
        file.write('{"scheme": "unif')
    cli(*SLOW_SWEEP, "--out", "out")
    after = lines_of(log)
    assert len(before) < len(after) == 6 * 2 * 9 and after[: len(before)] == before
    assert "differs in its networks" in cli.refuses(*SLOW_SWEEP, "--set", "cells=9", "--out", "out")


def test_results_of_an_algorithm_that_was_since_edited_are_not_reused(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text((EXAMPLES / "own_search.py").read_text())
    grid = {"limits": [5], "in_process": True, "workers": 1, "out": tmp_path / "out"}
    sweep(schemes=["secant"], **grid)
    assert len(sweep(schemes=["secant", f"quoted/{file}:Proportional"], **grid)) == 2
    file.write_text(file.read_text().replace("0.5", "0.1"))
    with pytest.raises(InputError, match=r"differs in .*mine\.py"):
        sweep(schemes=[f"quoted/{file}:Proportional"], **grid)


@pytest.mark.parametrize("room", [2_000, 10_000])
def test_a_full_disk_ends_a_sweep_that_can_then_resume(cli, room):
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))}
    assert "Traceback" not in cli("sweep", "--workers", 1, "--out", "out", code=3, **full).stderr
    cli("sweep", "--workers", 1, "--out", "out")
    assert len(lines_of(cli.folder / "out/trials.jsonl")) == 18


def test_workers_leave_a_users_own_common_py_alone(cli):
    (cli.folder / "common.py").write_text("raise SystemExit('the wrong module')")
    assert "2.455" in cli("sweep", "--limits", "1,5", "--workers", 2).stdout


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"schemes": ["quoted"]}, "Add --in-process"),
        ({"schemes": ["secant/bisection"], "in_process": True}, "search twice"),
        ({"limits": [0]}, "above 0"),
        ({"drops": 0}, "at least 1"),
        ({"parameters": {"cells": 3}}, "--layout"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_written(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        femtobed.sweep(out=tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()
