"""Real processes on real sockets."""

import json
import os
import pty
import resource
import subprocess
import sys

import numpy as np
import psutil
import pytest

from femtobed import load_scenario, run, solve
from tests.support.marks import every_combination
from tests.support.networks import PAPER_ROWS, assert_equilibrium, paper, random_network, three
from tests.support.processes import EXAMPLES, FEMTOBED, SLOW, lines_of, strict_json

CONTRACT_KEYS = {
    *("status", "cells", "prices", "powers", "interference", "interference_limit", "revenue"),
    *("sum_rate", "rounds", "slots", "peak_interference", "messages", "bytes", "lost_cells"),
    *("startup_seconds", "bargaining_seconds", "round_seconds"),
}


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=[] if row["interference_limit"] == "1" else pytest.mark.long)
        for row in PAPER_ROWS
        if row["cross_interference_bound"] == "0"
    ],
    ids=lambda row: f"{row['pricing']}-{row['interference_limit']}",
)
def test_a_cluster_reproduces_the_papers_example(row):
    result = run(limit=float(row["interference_limit"]), pricing=row["pricing"])
    assert result.prices == pytest.approx(three(row, "price"), rel=1e-6)
    assert result.powers == pytest.approx(three(row, "power"), rel=1e-5)
    assert result.revenue == pytest.approx(float(row["revenue"]), rel=1e-6)


@every_combination(
    feedback=["reported", "measured", "quoted"],
    search=["secant", "bisection", "subgradient", "central"],
    dense=[False, True],
)
def test_a_cluster_gives_the_numbers_of_the_in_process_driver(dense, search, feedback):
    scenario = paper(gain_to_hbs=np.where(np.eye(3), 1, 0.002) if dense else 1)
    options = {"search": search, "feedback": feedback}
    options["pricing"] = "nonuniform" if feedback == "measured" else "uniform"
    if search == "subgradient":
        options |= {"start_price": 0.4, "step": 0.03}
    real, virtual = run(scenario, **options), run(scenario, in_process=True, **options)
    assert_equilibrium(scenario, real)
    for key in ("prices", "powers", "rounds", "slots", "peak_interference", "messages", "bytes"):
        assert np.array_equal(getattr(real, key), getattr(virtual, key)), key
    assert [part["unaccounted"] for part in real.traffic.values()] == [0] * 5


def test_fading_in_a_cluster_gives_the_numbers_of_the_in_process_driver():
    scenario = random_network(2, 4, 0.02)
    real, virtual = (run(scenario, blocks=4, seed=5, in_process=here) for here in (False, True))
    assert [b["revenue"] for b in real.blocks] == [b["revenue"] for b in virtual.blocks]
    assert real.powers.tolist() == virtual.powers.tolist()


@pytest.mark.long
def test_the_subgradient_takes_1838_rounds_and_fails_at_a_limit_of_100(cli):
    assert cli("run", "--search", "subgradient", "--json").json["rounds"] == 1838
    failing = cli("run", "--search", "subgradient", "--limit", 100, "--json", code=1)
    assert failing.json["status"] == "not_converged" and "oscillates" in failing.stderr


@pytest.mark.parametrize("feedback", ["reported", "measured"])
def test_the_measured_network_runs_as_twelve_processes(cli, powder, feedback):
    running = cli.start_run(powder / "scenario.toml", "--feedback", feedback).ends_with(0)
    expected = json.loads((powder / "expected.json").read_text())
    assert len(set(running.pids().values())) == 12
    assert running.json["prices"] == pytest.approx([expected["price"]] * 10, rel=1e-4)
    for key in ("powers", "interference", "revenue", "sum_rate"):
        assert running.json[key] == pytest.approx(expected[key], rel=1e-4, abs=0)


def test_the_followers_reach_the_coupled_plan(powder):
    scenario = load_scenario(powder / "scenario.toml")
    result = run(scenario, search="central", pricing="nonuniform")
    assert result.powers == pytest.approx(solve(scenario, pricing="nonuniform").powers, rel=1e-6)
    assert result.traffic["bargaining"]["up"]["payload_bytes"] > 10 * 10 * 8


def test_the_record_holds_the_run(cli):
    running = cli.start_run(EXAMPLES / "dense.toml", "--pricing", "nonuniform").ends_with(0)
    record, result = running.record, running.json
    assert result.keys() >= CONTRACT_KEYS
    assert strict_json((record / "result.json").read_text()) == result
    header = strict_json((record / "run.json").read_text())
    assert (header["format_version"], header["settings"]["pricing"]) == (1, "nonuniform")
    assert [node["role"] for node in header["nodes"]] == ["mbs", "oracle", *["hbs"] * 4]
    assert all("Finished" in (record / node["log"]).read_text() for node in header["nodes"])
    assert len(lines_of(record / "rounds.jsonl")) == result["rounds"]
    again = cli("run", record / "scenario.toml", "--pricing", "nonuniform", "--json").json
    assert again["powers"] == result["powers"]
    assert running.left_nothing()


def test_an_existing_record_is_never_overwritten(cli):
    cli("run", "--out", "kept")
    before = {path: path.read_bytes() for path in cli.folder.glob("kept/*.*")}
    assert "never overwritten" in cli.refuses("run", "--out", "kept", "--limit", 1)
    assert before == {path: path.read_bytes() for path in cli.folder.glob("kept/*.*")}


def test_runs_side_by_side_and_back_to_back_do_not_clash(cli):
    for _ in range(2):
        runs = {limit: cli.start("run", "--json", "--limit", limit) for limit in (1, 5, 20)}
        for limit, running in runs.items():
            assert running.ends_with(0).json["interference"] == pytest.approx(limit)
    assert len(list(cli.folder.glob("runs/*/result.json"))) == 6


def test_a_local_cluster_listens_on_loopback_only(cli):
    running = cli.start_run(*SLOW, "--oracle").reaches_round(1)
    sockets = [c for pid in running.pids().values() for c in psutil.Process(pid).net_connections()]
    assert [c.laddr.ip for c in sockets if c.status == "LISTEN"] == ["127.0.0.1"] * 4


@every_combination(
    start=["fork", "spawn"], command=[[FEMTOBED], [sys.executable, "-m", "femtobed"]]
)
def test_a_users_own_common_py_is_left_alone(tmp_path, command, start):
    for name in ("common", "deploy", "mbs_node"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    environment = {**os.environ, "FEMTOBED_START": start, "PYTHONPATH": "."}
    printed = subprocess.check_output([*command, "run", "--json"], cwd=tmp_path, env=environment)
    assert strict_json(printed)["status"] == "converged"


def test_a_script_keeps_the_common_py_that_it_imported_first(tmp_path):
    (tmp_path / "common.py").write_text("LIMIT = 1")
    script = "import common, femtobed; print(round(femtobed.run(limit=common.LIMIT).revenue, 4))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"1.8018\n"


def test_progress_shows_on_a_terminal_and_only_there(cli):
    assert "Round " not in cli("run", *SLOW).stderr
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        [FEMTOBED, "run", *SLOW], cwd=cli.folder, stdout=theirs, stderr=theirs, env=environment
    ):
        os.close(theirs)
        shown = b""
        while b"Record" not in shown:
            shown += os.read(ours, 2**16)
    os.close(ours)
    assert b"times the limit" in shown.partition(b"Cell")[0]


def test_a_low_soft_descriptor_limit_is_raised_and_a_low_hard_one_refused(cli):
    (cli.folder / "many.toml").write_text(
        f"interference_limit = 5\nnoise = 1\n[cells]\ngain_to_hbs = 1\ngain_to_mbs = {[0.1] * 40}"
    )

    def limited(soft, hard):
        return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))}

    assert cli("run", "many.toml", "--json", **limited(48, 1024)).json["processes"] == 40
    message = cli.refuses("run", "many.toml", "--out", "never", **limited(100, 100))
    assert "ulimit -n" in message and "--processes" in message
    assert not (cli.folder / "never").exists()
