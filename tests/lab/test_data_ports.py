"""A host's data ports are cut, or its connections forgotten, while its SSH stays up."""

import signal
import time

import pytest

from femtobed import load_scenario
from tests.lab.conftest import must
from tests.support.processes import EXAMPLES, lines_of, wait_for

pytestmark = [pytest.mark.lab, pytest.mark.timeout(300)]

DENSE = EXAMPLES / "dense.toml"
LEASE = 3
ENDLESS = ("--blocks", 100_000, "--correlation", 1, "--backhaul", 100, "--feedback", "quoted")


@pytest.fixture
def running(desk):
    """A run with an oracle, so that each HBS has two hubs to come back to."""
    return desk.start_run(DENSE, *ENDLESS, command=("lab", "run", "lab.toml")).reaches_round(4)


def assert_comes_back(running):
    def faults():
        return [fault["what"] for fault in lines_of(running.record / "faults.jsonl")]

    healed = time.monotonic()
    wait_for(lambda: faults().count("rejoined") == 2, what="both cells")
    seconds = time.monotonic() - healed
    print(f"Back after {seconds:.1f} s.")
    assert seconds < 2 * LEASE

    running.reaches_round(len(running.rounds) + 12)
    assert running.rounds[-1]["cells"] == 4
    assert sorted(faults()) == ["lost"] * 2 + ["rejoined"] * 2
    running.process.send_signal(signal.SIGINT)
    running.ends_with(130)
    slots = [slot for line in lines_of(running.record / "slots.jsonl") for slot in line["slots"]]
    limit = load_scenario(DENSE).interference_limit
    assert 0.9 * limit < max(total for total, _ in slots) <= limit


@pytest.mark.parametrize("seconds", [5, 20, 70])
def test_cells_are_back_within_two_leases_of_a_cut(lab, running, seconds):
    with lab.firewall("bench1", "tcp dport != 22", "tcp sport != 22"):
        time.sleep(seconds)
    assert_comes_back(running)


def test_cells_are_back_within_two_leases_of_a_firewall_forgetting_them(lab, running):
    connections = must(*lab.within("bench1", "ss", "-Htn", "sport != 22")).splitlines()
    assert len(connections) == 8  # Two HBSs, two hubs, and two directions.
    ports = ", ".join(line.split()[3].rpartition(":")[2] for line in connections)
    with lab.firewall("bench1", f"tcp dport {{ {ports} }}", f"tcp sport {{ {ports} }}"):
        assert_comes_back(running)
