"""Killing, pausing and interrupting real processes."""

import os
import resource
import signal
import time

import msgpack
import psutil
import pytest
import zmq

from femtobed import solve
from tests.support.marks import every_combination
from tests.support.networks import paper
from tests.support.processes import (
    SLOW,
    free_address,
    is_running,
    lines_of,
    strict_json,
    wait_for,
)

BRIEF = (*SLOW, "--lease", 1)
ENDLESS = ("--search", "subgradient", "--limit", 1, "--backhaul", 5, "--lease", 1)
EQUILIBRIUM = pytest.approx(solve().powers, rel=1e-5)


def faults(running):
    return [(line["what"], *line["cells"]) for line in lines_of(running.record / "faults.jsonl")]


@every_combination(
    feedback=["reported", "measured", "quoted"], blow=[signal.SIGKILL, signal.SIGSTOP]
)
def test_the_others_bargain_on_without_a_dead_or_frozen_hbs(cli, blow, feedback):
    running = cli.start_run(*BRIEF, "--step", 0.04, "--tolerance", 1e-9, "--feedback", feedback)
    os.kill(running.reaches_round(1).pids()["cell2"], blow)
    result = running.ends_with(0).json
    first, third = solve(paper(gain_to_mbs=[0.01, 1])).powers
    assert result["lost_cells"] == ["cell2"] and result["prices"][1] is None
    assert result["powers"] == pytest.approx([first, 0, third], rel=1e-5)
    assert ("Started HBS cell2" in running.stderr) == (blow == signal.SIGKILL)
    assert running.left_nothing()


def test_an_hbs_that_stalls_rejoins_and_counts_once(cli):
    running = cli.start_run(*BRIEF).reaches_round(1)
    os.kill(running.pids()["cell1"], signal.SIGSTOP)
    wait_for(lambda: faults(running))
    os.kill(running.pids()["cell1"], signal.SIGCONT)
    assert running.ends_with(0).json["powers"] == EQUILIBRIUM
    assert faults(running) == [("lost", "cell1"), ("rejoined", "cell1")]


def test_an_hbs_that_is_restarted_rejoins_and_counts_once(cli):
    running = cli.start_run(*BRIEF, "--restart", "--oracle", "--secure").reaches_round(1)
    os.kill(first := running.pids()["cell3"], signal.SIGKILL)
    result = running.ends_with(0).json
    assert (result["powers"], result["lost_cells"]) == (EQUILIBRIUM, [])
    assert running.pids()["cell3"] != first


def test_the_run_survives_an_mbs_that_pauses_for_longer_than_a_lease(cli):
    running = cli.start_run(*BRIEF, "--oracle").reaches_round(1)
    os.kill(running.pids()["mbs"], signal.SIGSTOP)
    logs = list(running.record.glob("logs/hbs*"))
    wait_for(lambda: all("lease ran out" in log.read_text() for log in logs))
    os.kill(running.pids()["mbs"], signal.SIGCONT)
    assert running.ends_with(0).json["powers"] == EQUILIBRIUM


def test_the_run_survives_an_oracle_that_pauses_for_less_than_a_lease(cli):
    running = cli.start_run(*SLOW, "--oracle", "--lease", 10).reaches_round(1)
    oracle = psutil.Process(running.pids()["oracle"])
    oracle.suspend()
    wait_for(lambda: oracle.status() == psutil.STATUS_STOPPED)
    time.sleep(0.5)
    oracle.resume()
    assert running.ends_with(0).json["powers"] == EQUILIBRIUM


@pytest.mark.parametrize(
    ("node", "blow", "cause"),
    [
        ("mbs", signal.SIGKILL, "the MBS on localhost was ended by signal 9"),
        ("oracle", signal.SIGKILL, "the oracle on localhost was ended by signal 9"),
        ("mbs", signal.SIGSTOP, "the MBS on localhost has been silent"),
        ("oracle", signal.SIGSTOP, "the oracle has not answered"),
    ],
)
def test_a_dead_hub_ends_the_run_with_its_cause_and_a_record(cli, node, blow, cause):
    running = cli.start_run(*ENDLESS, "--oracle").reaches_round(5)
    os.kill(running.pids()[node], blow)
    result = running.ends_with(3).json
    assert result["status"] == "failed" and cause in running.stderr
    assert [line["round"] for line in running.rounds] == list(range(1, result["rounds"] + 1))
    assert strict_json((running.record / "result.json").read_text()) == result
    assert running.left_nothing()


@pytest.mark.long
def test_a_run_survives_ctrl_z_for_twenty_seconds(cli):
    running = cli.start_run(*SLOW).reaches_round(1)
    running.process.send_signal(signal.SIGSTOP)
    time.sleep(20)
    running.process.send_signal(signal.SIGCONT)
    result = running.ends_with(0).json
    assert result["powers"] == EQUILIBRIUM and result["rounds"] == len(running.rounds)


def test_a_full_disk_ends_the_run_and_keeps_whole_rounds(cli):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    running = cli.start_run("--search", "subgradient", preexec_fn=little_room).ends_with(3)
    assert "cannot be written" in running.stderr and "Traceback" not in running.stderr
    assert (running.record / "rounds.jsonl").read_text().endswith("}\n")
    assert len(running.rounds) == running.json["rounds"] > 50
    assert running.left_nothing()


def reach(running, moment):
    """Wait for that moment, and give the launcher's descendants."""
    launcher = psutil.Process(running.process.pid)
    if moment == "bargaining":
        running.reaches_round(3)
    else:
        wait_for(
            lambda: len(launcher.children(recursive=True)) >= (1 if moment == "loading" else 5)
        )
    return [child.pid for child in launcher.children(recursive=True)]


@pytest.fixture
def crowd(cli):
    """Enough cells for the start-up to take a while."""
    (cli.folder / "crowd.toml").write_text(
        f"interference_limit = 1\nnoise = 1\n[cells]\ngain_to_hbs = 1\ngain_to_mbs = {[0.1] * 50}"
    )
    return ("crowd.toml", "--search", "subgradient", "--step", 1e-6)


@pytest.mark.parametrize("moment", ["loading", "forking", "bargaining"])
def test_ctrl_c_leaves_a_record_and_no_process(cli, crowd, moment):
    running = cli.start_run(*crowd, process_group=0)
    descendants = reach(running, moment)
    os.killpg(running.process.pid, signal.SIGINT)
    assert running.ends_with(130).stderr == "Interrupted.\n"
    assert not any(map(is_running, descendants)) and running.left_nothing()
    result = strict_json((running.record / "result.json").read_text())
    assert "interrupted" in result["reason"] and result["rounds"] == len(running.rounds)


@every_combination(start=["fork", "spawn"], victim=["launcher", "supervisor"])
@pytest.mark.parametrize("moment", ["forking", "bargaining"])
def test_no_node_outlives_a_killed_parent_by_five_seconds(cli, monkeypatch, victim, moment, start):
    monkeypatch.setenv("FEMTOBED_START", start)
    running = cli.start_run(*ENDLESS, "--oracle")
    descendants = reach(running, moment)
    (supervisor,) = psutil.Process(running.process.pid).children()
    os.kill(running.process.pid if victim == "launcher" else supervisor.pid, signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, descendants)), seconds=5)
    running.ends_with(-9 if victim == "launcher" else 3)


def test_bad_frames_are_dropped_and_counted_and_another_version_is_told_why(cli):
    address = free_address()
    host, port = address.split(":")
    mbs = cli.start("mbs", "--bind", address, "--json").says("Listening")
    link = 1 << 31 | 5
    junk = [
        b"",
        b"\xc1 not msgpack",
        bytes(100_000),
        msgpack.packb({"price": 1}),
        msgpack.packb([link, 1, 11, 7, 1, [float("nan"), 1]]),
        msgpack.packb([link, 1, 11, 7, 1, [-1.0, 1]]),
        msgpack.packb([link, 1, 11, 7, 1, [1.0, 1]]),
    ]
    with zmq.Context() as context, context.socket(zmq.SUB) as down, context.socket(zmq.PUSH) as up:
        down.subscribe(b"\x96\xce" + link.to_bytes(4, "big"))
        down.connect(f"tcp://{address}")
        up.connect(f"tcp://{host}:{int(port) + 1}")
        for frame in junk:
            up.send(frame)
        hellos = []

        def refused():
            hellos.append(up.send(msgpack.packb([link, 2, 1, 0, 0, [1, ["cell1"]]])))
            return down.poll(200)

        wait_for(refused)
        assert "version 2" in msgpack.unpackb(down.recv())[5][0]
        cli("hbs", "--cell=cell1", "--cell=cell2", "--cell=cell3", "--mbs", address)
        result = mbs.ends_with(0).json
    assert result["price"] == pytest.approx(0.490998363339)
    assert result["dropped"] >= len(junk) + len(hellos)
    assert result["messages"] == 2 * result["rounds"]
