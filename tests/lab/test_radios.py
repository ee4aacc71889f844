"""Radios on hosts: whatever is killed, cut or broken, each ends silent or named."""

import os
import signal
import time

import numpy as np
import psutil
import pytest

from tests.lab.capture import delayed
from tests.support.full_radio import break_radio
from tests.support.processes import lines_of, wait_for
from tests.support.silence import OnRadios

pytestmark = [pytest.mark.lab, pytest.mark.timeout(300)]

LAB_RUN = ("lab", "run", "lab.toml")
ON_BENCH1 = {"north", "east"}


def on_radios(desk, *options, **details):
    return OnRadios(desk, *options, command=LAB_RUN, **details)


def test_a_killed_hbss_radio_is_silenced_by_its_host_alone(lab, desk):
    run = on_radios(desk, seconds=6)
    with lab.cut_ssh():
        os.kill(run.running.pids()["north"], signal.SIGKILL)
        wait_for(lambda: "north" not in run.transmitting())
    assert run.named_at_the_end(0) == set() and run.result["lost_cells"] == ["north"]


def test_a_killed_mbs_leaves_every_radio_silent(desk):
    run = on_radios(desk)
    os.kill(run.running.pids()["mbs"], signal.SIGKILL)
    assert run.named_at_the_end(3) == set()


def test_the_radios_of_a_killed_supervisor_fall_silent_and_are_opened_again(desk):
    run = on_radios(desk, seconds=8)
    psutil.Process(run.running.pids()["north"]).parent().kill()
    wait_for(lambda: "north" not in run.transmitting())
    assert run.named_at_the_end(0) == set()


def test_a_killed_launchers_hosts_silence_even_a_radio_that_is_stuck(lab, desk):
    run = on_radios(desk)
    run.breaks("set_power", "hangs")
    run.breaks("fall_silent", "hangs")
    run.running.process.kill()
    wait_for(lambda: run.transmitting() == {"north"})
    for fault in run.air.glob("*.hangs"):  # A new process finds the device in order.
        fault.unlink()
    wait_for(lambda: not lab.guests())
    assert not run.transmitting()


def test_ctrl_c_leaves_every_radio_silent(desk):
    run = on_radios(desk)
    run.running.process.send_signal(signal.SIGINT)
    assert run.named_at_the_end(130) == set()


def test_a_host_that_is_cut_off_is_named_and_the_others_have_a_call_in_every_slot(lab, desk):
    run = on_radios(desk, seconds=7)
    with lab.firewall("bench1"):
        cut = time.monotonic()
        assert run.named_at_the_end(0) == ON_BENCH1 and not run.transmitting()
    for cell in set(run.cells) - ON_BENCH1:
        times = np.array([call[0] for call in run.calls(cell)])
        assert times[-1] > cut + 4 and np.diff(times[times > cut - 0.1]).max() < 1
    for process in psutil.Process(run.running.pids()["north"]).parents()[:1]:
        process.terminate()  # Or it would wait a minute for its launcher.


@pytest.mark.parametrize("how", ["raises", "hangs"])
@pytest.mark.parametrize(
    "method",
    ["set_power", "read_interference", "sound", "set_tones", "read_tolls", "fall_silent", "close"],
)
def test_each_method_may_raise_or_hang(desk, method, how):
    is_last = method in ("fall_silent", "close")
    run = on_radios(desk, "--cross-prices", "--lease", 1, seconds=3 if is_last else 100)
    run.breaks(method, how)
    named = run.named_at_the_end(3)
    # This class's `fall_silent` sets a power of 0.
    assert named == ({"north"} if method in ("set_power", "fall_silent") else set())
    assert f"{method} of the radio of north" in run.running.stderr


@pytest.mark.parametrize("how", ["raises", "hangs"])
@pytest.mark.parametrize("method", ["set_powers", "read_channels"])
def test_so_may_those_for_channels(desk, method, how):
    run = on_radios(desk, "--lease", 1, scenario="protected.toml")
    is_read = method == "read_channels"  # In this sparse network, only at the MBS.
    break_radio(run.air, None if is_read else run.victim, method, how)
    assert run.named_at_the_end(3) == (set() if is_read else {run.victim})


def test_a_cut_of_the_only_host_with_hbss_is_sat_out(lab, desk):
    inventory = desk.folder / "lab.toml"
    inventory.write_text(inventory.read_text().rpartition("[hosts.bench2]")[0])
    run = on_radios(desk)
    with lab.firewall("bench1"):
        time.sleep(15)
        assert not run.transmitting()
    wait_for(run.transmitting)
    wait_for(lambda: lines_of(run.running.record / "faults.jsonl")[-1]["what"] == "rejoined")
    run.running.process.send_signal(signal.SIGINT)
    assert run.named_at_the_end(130) == set()


def test_measured_feedback_is_as_steady_over_a_real_delay_as_over_an_emulated_one(lab, desk):
    def figures(*options):
        run = on_radios(desk, "--feedback", "measured", "--outage", 0.05, *options, seconds=12)
        assert run.named_at_the_end(0) == set()
        return run.result["tracking"]["outage"], run.result["tracking"]["mean_interference"]

    emulated = figures("--backhaul", 50)
    with delayed(lab, "core", 50):
        real = figures()
    print(f"Outage and mean total: {emulated} emulated, {real} real")
    assert real[0] == pytest.approx(emulated[0], abs=0.06)
    assert real[1] == pytest.approx(emulated[1], rel=0.15, abs=0)
