"""A cluster on the GNU Radio example, checked against the flowgraph's true gains."""

import os
import signal
import time
from xmlrpc.client import ServerProxy

import numpy as np
import pytest

from tests.support.processes import EXAMPLES, Commands, wait_for

pytestmark = pytest.mark.radio

EXAMPLE = EXAMPLES / "gnuradio"
RUN = (
    EXAMPLE / "scenario.toml",
    f"--radio={EXAMPLE}/radio.py:GnuRadio",
    *("--feedback=measured", "--power-step-db=0.25", "--slot=20"),
)
LIMIT, TRUE_GAINS = 5.0, np.array([0.05, 0.1, 0.2]) * 10**0.3


@pytest.fixture
def flowgraph(tmp_path_factory, monkeypatch):
    debian = Commands(tmp_path_factory.mktemp("flowgraph"), ("/usr/bin/python3", "-I"))
    try:
        air = debian.start(EXAMPLE / "flowgraph.py", RUN[0], "--port=0", "--offset-db=3")
        wait_for(lambda: air.stdout.endswith("\n") or air.process.poll() is not None)
        assert "On the air" in air.stdout, air.stderr
        monkeypatch.setenv("FLOWGRAPH_PORT", port := air.stdout.split()[-1])
        with ServerProxy(f"http://127.0.0.1:{port}") as proxy:
            yield proxy
    finally:
        debian.clean_up()


def decibels_from_limit(watts):
    return np.abs(10 * np.log10(np.asarray(watts) / LIMIT))


def test_powers_are_estimated_from_the_samples(flowgraph):
    flowgraph.set_power("attic", 100.0)
    for receiver, expected in {"": 100 * TRUE_GAINS[0], "kitchen": 0.5, "attic": 0.0}.items():
        readings = [flowgraph.read_interference(receiver) for _ in range(30)]
        assert np.mean(readings) == pytest.approx(expected, rel=0.02, abs=0.05)
        assert np.std(readings) > 0


def test_a_cluster_holds_the_total_within_half_a_decibel(cli, flowgraph):
    running = cli.start_run(*RUN, "--duration=10").ends_with(0)
    result, rounds = running.json, running.rounds
    held = [each["interference"] for each in rounds[len(rounds) // 2 :]]
    assert np.quantile(decibels_from_limit(held), 0.95) < 0.5  # A reading has noise of its own.
    assert decibels_from_limit(TRUE_GAINS @ result["powers"]) < 0.5
    steps = 10 * np.log10(result["powers"]) / 0.25
    assert steps == pytest.approx(steps.round())
    assert flowgraph.read_interference("") < 0.05 * LIMIT


def test_a_killed_mbs_leaves_the_air_silent_within_a_lease(cli, flowgraph):
    running = cli.start_run(*RUN, "--duration=60", "--lease=3").reaches_round(30)
    assert flowgraph.read_interference("") > LIMIT / 2
    os.kill(running.pids()["mbs"], signal.SIGKILL)
    killed = time.monotonic()
    wait_for(lambda: flowgraph.read_interference("") < 0.05 * LIMIT)
    assert time.monotonic() - killed < 3
    running.ends_with(3)
