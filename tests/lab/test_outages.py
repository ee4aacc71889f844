"""Cuts that heal, and launchers that stand still. Each outage lasts a set time, so these sleep."""

import shutil
import signal
import sys
import time

import psutil
import pytest

from femtobed import solve
from tests.support.processes import EXAMPLES, ROOT, is_running, lines_of, strict_json, wait_for

pytestmark = [pytest.mark.lab, pytest.mark.timeout(300)]

LAB_RUN = ("lab", "run", "lab.toml")
LEASE = 3
ENDLESS = (
    *(EXAMPLES / "dense.toml", "--blocks", 10**6, "--correlation", 1),
    *("--backhaul", 30, "--feedback", "quoted", "--lease", LEASE),
)


def slots_are_whole_and_within_the_limit(running):
    running.process.send_signal(signal.SIGINT)
    running.ends_with(130)
    rounds = [line["round"] for line in running.rounds]
    assert rounds == list(range(1, len(rounds) + 1))
    limit = result_of(running)["interference_limit"]
    slots = lines_of(running.record / "slots.jsonl")
    assert 0.99 * limit < max(total for line in slots for total, _ in line["slots"]) <= limit


def result_of(running):
    return strict_json((running.record / "result.json").read_text())


def rejoined(running):
    faults = lines_of(running.record / "faults.jsonl")
    return {cell for fault in faults if fault["what"] == "rejoined" for cell in fault["cells"]}


@pytest.mark.parametrize(("seconds", "allowed"), [(5, 2 * LEASE), (20, 2 * LEASE), (70, 10)])
def test_a_host_is_back_soon_after_a_cut_of_all_its_ports(lab, desk, seconds, allowed):
    running = desk.start_run(*ENDLESS, command=LAB_RUN).reaches_round(3)
    before = running.pids()["north"]
    with lab.firewall("bench1"):
        time.sleep(seconds)
        assert is_running(before) == (seconds < 60)
    healed = time.monotonic()
    wait_for(lambda: rejoined(running) == {"north", "east"}, allowed, "the cells' return")
    print(f"Back {time.monotonic() - healed:.1f} s after a cut of {seconds} s")
    wait_for(lambda: running.rounds[-1]["cells"] == 4)
    assert (running.pids()["north"] == before) == (seconds < 60)
    slots_are_whole_and_within_the_limit(running)


@pytest.mark.parametrize("outage", ["cut", "ctrl-z", "reset"])
def test_the_nodes_go_on_while_the_launcher_is_away_and_no_event_is_lost(lab, desk, outage):
    running = desk.start_run(*ENDLESS, command=LAB_RUN).reaches_round(3)
    pids, launcher = running.pids(), psutil.Process(running.process.pid)
    if outage == "cut":
        with lab.cut_ssh():
            time.sleep(18)
    elif outage == "ctrl-z":
        launcher.suspend()
        time.sleep(20)
        launcher.resume()
    else:
        for child in launcher.children():
            if child.name() == "ssh":
                child.kill()
    wait_for(lambda: running.rounds[-1]["start_seconds"] > (3 if outage == "reset" else 22))
    # Each host is redialled by itself, so the oracle's may be back later than the MBS's.
    latest, slots = running.rounds[-1]["round"], running.record / "slots.jsonl"
    wait_for(lambda: any(line["round"] >= latest for line in lines_of(slots)))
    assert running.pids() == pids and not lines_of(running.record / "faults.jsonl")
    slots_are_whole_and_within_the_limit(running)
    wait_for(lambda: not lab.guests(), seconds=10)


def test_a_run_that_ends_during_a_cut_of_ssh_brings_its_result_home(lab, desk):
    running = desk.start_run("--search=bisection", "--backhaul=40", command=LAB_RUN)
    running.reaches_round(1)
    with lab.cut_ssh():
        time.sleep(18)
    result = running.ends_with(0).json
    assert result["powers"] == pytest.approx(solve().powers, rel=1e-4)
    assert result["rounds"] == len(running.rounds) and not result["faults"]


def test_a_launcher_that_is_killed_while_it_stands_still_leaves_no_node(lab, desk):
    running = desk.start_run(*ENDLESS, command=LAB_RUN).reaches_round(1)
    running.process.send_signal(signal.SIGSTOP)
    time.sleep(7)
    running.process.kill()
    wait_for(lambda: not lab.guests(), seconds=5)


def test_the_nodes_of_a_host_that_lost_its_supervisor_are_started_again(desk):
    running = desk.start_run(*ENDLESS, command=LAB_RUN).reaches_round(3)
    psutil.Process(running.pids()["north"]).parent().terminate()
    wait_for(lambda: rejoined(running) == {"north", "east"})
    psutil.Process(running.pids()["mbs"]).parent().terminate()
    assert "the MBS on core was lost with its host" in running.ends_with(3).stderr


def test_a_host_with_other_code_under_the_same_version_is_caught(lab, desk):
    venv = desk.folder / "stale"
    for package in ("femtobed", "common", "deploy", "hbs_node", "mbs_node", "oracle_node"):
        shutil.copytree(ROOT / package, venv / package)
    with (venv / "hbs_node/demand.py").open("a") as source:
        source.write("# Edited.\n")
    (venv / "bin").mkdir()
    (venv / "bin/python").write_text(f'#!/bin/sh\nPYTHONPATH={venv} exec {sys.executable} "$@"\n')
    (venv / "bin/python").chmod(0o755)
    lab.inventory(desk.folder / "lab.toml", bench1=venv)
    lines = desk("lab", "check", "lab.toml", code=3).stdout.splitlines()
    (finding,) = (line for line in lines if line.startswith("FIX"))
    assert "bench1" in finding and "other code" in finding
    assert "bench1 has femtobed" in desk(*LAB_RUN, code=3).stderr


def test_an_inventorys_external_cell_joins_from_another_machine(desk):
    inventory = desk.folder / "lab.toml"
    inventory.write_text('external = ["cell2"]\n' + inventory.read_text())
    running = desk.start_run(command=LAB_RUN).says("Its settings are in")
    (settings,) = running.record.glob("external/*.json")
    desk("hbs", "--settings", settings)
    assert running.ends_with(0).json["powers"] == pytest.approx(solve().powers, rel=1e-4)
