"""A cluster on the GNU Radio example, checked against the flowgraph's gains and its samples."""

import os
import signal
import time
from contextlib import ExitStack
from xmlrpc.client import ServerProxy

import numpy as np
import pytest

from femtobed import solve
from tests.support.processes import EXAMPLES, Commands, wait_for

pytestmark = pytest.mark.radio

EXAMPLE = EXAMPLES / "gnuradio"
THREE, PAIR = EXAMPLE / "scenario.toml", EXAMPLE / "pair.toml"
MEASURED = "--feedback=measured", "--power-step-db=0.25", "--radio-option=sound=no"
LIMIT, TRUE_GAINS = 5.0, np.array([0.05, 0.1, 0.2]) * 10**0.3
SLOT_MS, FRAME_MS = 20, 5.12
ROUNDS_TO_SETTLE = 12  # Not a share of the run, which has fewer rounds on a loaded machine.


@pytest.fixture
def on_air(tmp_path_factory):
    """Start a flowgraph. It gives a proxy, and the arguments of a run on it."""
    debian = Commands(tmp_path_factory.mktemp("flowgraph"), ("/usr/bin/python3", "-I"))

    def start(scenario, *options):
        air = debian.start(EXAMPLE / "flowgraph.py", scenario, "--port=0", *options)
        wait_for(lambda: air.stdout.endswith("\n") or air.process.poll() is not None)
        assert "On the air" in air.stdout, air.stderr
        port = air.stdout.split()[-1]
        radio = f"--radio={EXAMPLE}/radio.py:GnuRadio", f"--radio-option=port={port}"
        proxy = stack.enter_context(ServerProxy(f"http://127.0.0.1:{port}"))
        return proxy, (scenario, *radio, f"--slot={SLOT_MS}", "--processes=1")

    with ExitStack() as stack:
        stack.callback(debian.clean_up)
        yield start


def decibels(ratio):
    return 10 * np.log10(ratio)


def while_on_air(flowgraph, limit):
    """Each frame's total and sum rate, from the first that is not silent to the last."""
    log = np.array(flowgraph.read_log())
    loud = np.flatnonzero(log[:, 0] > 0.05 * limit)
    return log[loud[0] : loud[-1] + 1].T


def test_powers_tolls_and_gains_are_estimated_from_the_samples(on_air):
    flowgraph, _ = on_air(THREE, "--offset-db=3")
    flowgraph.set_power("attic", 100.0)
    flowgraph.set_tone("attic", 0.5)
    assert flowgraph.read_toll("attic") == pytest.approx(0, abs=1e-6)
    assert flowgraph.read_toll("garage") == pytest.approx(0.5 * 0.002, rel=0.02)
    sounded = {"gain_to_mbs": TRUE_GAINS[1], "gain_to_hbs": 1.0}
    assert flowgraph.sound("kitchen") == pytest.approx(sounded, rel=0.01)
    receivers = {"": 100 * TRUE_GAINS[0], "kitchen": 0.5, "attic": 0.0}
    readings = np.array([[flowgraph.read_interference(r) for r in receivers] for _ in range(30)])
    assert readings.mean(axis=0) == pytest.approx(list(receivers.values()), rel=0.02, abs=0.05)
    assert (readings.std(axis=0) > 0).all()


def test_an_old_power_is_gone_within_a_slot_of_samples(on_air):
    flowgraph, _ = on_air(THREE)
    lasted = []
    for _ in range(10):
        flowgraph.set_power("garage", 100.0)
        wait_for(lambda: flowgraph.read_interference("") > 19)
        flowgraph.set_power("garage", 0.0)
        flowgraph.read_log()
        wait_for(lambda: flowgraph.read_interference("") < 0.2)
        lasted.append(FRAME_MS * sum(total > 0.2 for total, _ in flowgraph.read_log()))
    # A stalled receiver hands in frames late, and a stalled test misses some.
    assert np.median(lasted) < SLOT_MS


def test_a_cluster_holds_the_total_within_half_a_decibel(cli, on_air):
    flowgraph, run = on_air(THREE, "--offset-db=3")
    # The MBS waits three slots for a price to act. On a loaded machine the calls take much of that.
    running = cli.start_run(*run, *MEASURED, "--slot=80", "--duration=10").ends_with(0)
    result, rounds = running.json, running.rounds
    held = np.array([each["interference"] for each in rounds[ROUNDS_TO_SETTLE:]])
    assert np.quantile(abs(decibels(held / LIMIT)), 0.95) < 0.5  # A reading has noise of its own.
    assert abs(decibels(TRUE_GAINS @ result["powers"] / LIMIT)) < 0.5
    steps = decibels(result["powers"]) / 0.25
    assert steps == pytest.approx(steps.round())
    assert flowgraph.read_interference("") < 0.05 * LIMIT


def test_cross_prices_raise_the_measured_sum_rate_of_a_coupled_pair(cli, on_air):
    flowgraph, run = on_air(PAIR)
    rates = []
    for cross in (False, True):
        cli.start_run(*run, "--duration=5", *["--cross-prices"] * cross).ends_with(0)
        _, rate = while_on_air(flowgraph, 1.0)
        rates.append(np.median(rate[len(rate) // 2 :]))
        assert rates[-1] == pytest.approx(solve(PAIR, cross_prices=cross).sum_rate, rel=0.1)
    assert rates[1] > 1.5 * rates[0]


def test_with_grants_no_frame_is_a_decibel_above_the_limit_on_fading_air(cli, on_air):
    flowgraph, run = on_air(THREE, "--offset-db=3", "--doppler=0.05")  # A stall of 1 s is safe.
    before = flowgraph.sound("attic")["gain_to_mbs"]
    assert abs(decibels(before / TRUE_GAINS[0])) > 0.5
    cli.start_run(*run, "--feedback=quoted", "--duration=5").ends_with(0)
    totals, _ = while_on_air(flowgraph, LIMIT)
    assert decibels(totals.max() / LIMIT) < 1
    assert np.median(totals) > 0.7 * LIMIT
    assert flowgraph.sound("attic")["gain_to_mbs"] != pytest.approx(before, rel=0.01)


def test_a_killed_mbs_leaves_the_air_silent_within_a_lease(cli, on_air):
    flowgraph, run = on_air(THREE, "--offset-db=3")
    running = cli.start_run(*run, *MEASURED, "--duration=60", "--lease=3").reaches_round(15)
    wait_for(lambda: flowgraph.read_interference("") > LIMIT / 2)
    os.kill(running.pids()["mbs"], signal.SIGKILL)
    killed = time.monotonic()
    wait_for(lambda: flowgraph.read_interference("") < 0.05 * LIMIT)
    assert time.monotonic() - killed < 3
    running.ends_with(3)
