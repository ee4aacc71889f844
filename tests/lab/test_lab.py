import os
import signal
import subprocess
import sys
import time

import pytest

from femtobed import load_scenario, run, solve
from tests.support.networks import without
from tests.support.processes import EXAMPLES, lines_of, strict_json, wait_for

pytestmark = [pytest.mark.lab, pytest.mark.timeout(1200)]

DENSE = EXAMPLES / "dense.toml"
LAB_RUN = ("lab", "run", "lab.toml")
ENDLESS = ("--search", "subgradient", "--limit", 1, "--backhaul", 5)


@pytest.mark.parametrize("options", [{}, {"pricing": "nonuniform", "search": "central"}])
def test_a_lab_gives_the_local_runs_equilibrium_and_record(lab, desk, options):
    flags = [f"--{key}={value}" for key, value in options.items()]
    running = desk.start_run(DENSE, *flags, command=LAB_RUN).ends_with(0)
    local = run(DENSE, secure=True, **options)
    assert running.json["powers"] == pytest.approx(local.powers, rel=1e-12, abs=0)
    assert (running.json["rounds"], running.json["bytes"]) == (local.rounds, local.bytes)
    nodes = strict_json((running.record / "run.json").read_text())["nodes"]
    assert [n["host"] for n in nodes] == ["core", "radio", "bench1", "bench1", "bench2", "bench2"]
    assert all("Finished" in (running.record / node["log"]).read_text() for node in nodes)
    assert lab.guests() == []


@pytest.mark.parametrize(
    ("scenario", "flags"),
    [(EXAMPLES / "protected.toml", ["--feedback", "quoted"]), (DENSE, ["--cross-prices"])],
    ids=["several limits", "cross prices"],
)
def test_a_lab_plays_the_wider_games_as_virtual_time_does(desk, scenario, flags):
    real = desk.start_run(scenario, *flags, command=LAB_RUN).ends_with(0).json
    virtual = desk("run", scenario, *flags, "--in-process", "--json").json
    assert real["status"] == "converged"
    for key in ("prices", "powers", "rounds", "limits"):
        assert real.get(key) == virtual.get(key), key


def test_a_command_line_holds_no_setting_and_no_key(lab, desk):
    desk.start_run(*ENDLESS, command=LAB_RUN).reaches_round(1)
    guests = lab.guests()
    assert len(guests) == 7  # A supervisor on each of three hosts, the MBS and three HBSs.
    assert all(line.endswith("/bin/python -P -m femtobed.supervisor") for line in guests)


def test_check_names_a_closed_port_a_used_port_and_a_host_that_is_down(lab, desk):
    with lab.firewall("core", "ip saddr 192.0.2.4 tcp dport 5551", None), lab.firewall("radio"):
        lines = desk("lab", "check", "lab.toml", code=3).stdout.splitlines()
    radio, bench = (line for line in lines if line.startswith("FIX"))
    assert "radio" in radio and "sshd is running" in radio
    assert "bench1" in bench and "port 5551" in bench and "firewall" in bench

    squat = (
        "import socket; s = socket.create_server(('192.0.2.2', 5550)); print(flush=True); input()"
    )
    command = lab.within("core", sys.executable, "-c", squat)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as squatter:
        squatter.stdout.readline()
        assert "choose another port" in desk("lab", "check", "lab.toml", code=3).stdout
        assert "already in use" in desk(*LAB_RUN, code=3).stderr
        squatter.communicate(b"\n")


def test_an_unknown_host_key_is_not_accepted(lab, desk):
    config = desk.folder / "config"
    config.write_text((lab.folder / "ssh_config").read_text().replace("known_hosts", "no_hosts"))
    inventory = desk.folder / "lab.toml"
    inventory.write_text(inventory.read_text().replace(f"{lab.folder}/ssh_config", str(config)))
    assert "host key" in desk(*LAB_RUN, code=3).stderr


def test_a_host_is_cut_off_and_healed_and_no_slot_exceeds_the_limit(lab, desk):
    fading = ("--blocks", 12, "--correlation", 1, "--backhaul", 15, "--feedback", "quoted")
    running = desk.start_run(DENSE, *fading, "--lease", 1.5, command=LAB_RUN).reaches_round(8)
    with lab.firewall("bench1"):
        wait_for(lambda: len(lines_of(running.record / "faults.jsonl")) == 2)
        running.reaches_round(len(running.rounds) + 8)
    result = running.ends_with(0).json

    assert [fault["what"] for fault in result["faults"]] == ["lost"] * 2 + ["rejoined"] * 2
    assert {line["cells"] for line in running.rounds} >= {2, 4} and result["lost_cells"] == []
    totals = [
        total for line in lines_of(running.record / "slots.jsonl") for total, _ in line["slots"]
    ]
    assert 0.99 * result["interference_limit"] < max(totals) <= result["interference_limit"]


def test_a_host_that_stays_cut_off_is_lost_and_ends_its_own_nodes(lab, desk):
    slow = ("--search", "bisection", "--backhaul", 40, "--lease", 1)
    running = desk.start_run(DENSE, *slow, command=LAB_RUN).reaches_round(1)
    with lab.firewall("bench1"):
        deadline = time.monotonic() + 65
        result = running.ends_with(0).json
        wait_for(lambda: not lab.guests(), deadline - time.monotonic())
    assert result["lost_cells"] == ["north", "east"]
    _, survivors = without(load_scenario(DENSE), result["lost_cells"])
    expected = solve(survivors, objective="clearing").powers
    assert result["powers"] == pytest.approx([0, 0, *expected], rel=1e-5)


@pytest.mark.parametrize(("blow", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_no_node_outlives_the_launcher_by_five_seconds(lab, desk, blow, code):
    running = desk.start_run(*ENDLESS, "--oracle", command=LAB_RUN).reaches_round(1)
    running.process.send_signal(blow)
    wait_for(lambda: not lab.guests(), seconds=5)
    running.ends_with(code)


def test_a_node_that_fails_shows_its_last_log_lines(desk):
    running = desk.start_run(*ENDLESS, command=LAB_RUN).reaches_round(1)
    os.kill(running.pids()["mbs"], signal.SIGKILL)
    assert "the MBS on core" in running.ends_with(3).stderr
    assert "| Listening on 192.0.2.2:5550" in running.stderr
