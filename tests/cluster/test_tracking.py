"""A channel that moves on the real clock."""

import inspect
import os
import signal
import time

import numpy as np
import pytest
from scipy import stats

from femtobed import Channel, load_run, report, run
from tests.support.limits import limited_network
from tests.support.moving import air_of, uses
from tests.support.networks import random_network
from tests.support.processes import wait_for

SCENARIO = random_network(1, 6, 0.05)
SECONDS, BATCHES = 6, 20
MOST_STANDARD_ERRORS = stats.t.isf(1e-4, BATCHES - 1)


def tracked(folder, **options):
    """The result, and the means of the total, the outage and the sum rate over equal batches."""
    pace = {"duration": SECONDS, "coherence": 100, "backhaul": "40", "processes": 2}
    result = run(SCENARIO, **pace, **options, out=folder)
    assert result.status == "tracked", result.reason
    air = load_run(folder).air
    total, clock = air["totals"][:, 0], np.append(0, np.cumsum(air["seconds"]))
    edges = np.linspace(0, SECONDS, BATCHES + 1)
    means = [
        np.diff(np.interp(edges, clock, np.append(0, np.cumsum(each * air["seconds"]))))
        for each in (total, total > SCENARIO.interference_limit, air["sum_rate"])
    ]
    return result.tracking, np.array(means) * BATCHES / SECONDS


def standard_errors_apart(ours, theirs):
    """Student's paired test. A batch is three blocks, longer than the price remembers."""
    return np.abs(stats.ttest_rel(ours, theirs, axis=1).statistic)


def test_a_real_cluster_agrees_with_virtual_time(tmp_path):
    """The same seed gives both the same fading, but their rounds meet it at other moments. A deep
    fade makes a brief flood, so that alone moves the mean total by a tenth."""
    (real, real_batches), (virtual, batches) = (
        tracked(tmp_path / str(here), in_process=here) for here in (False, True)
    )
    assert standard_errors_apart(real_batches, batches).max() < MOST_STANDARD_ERRORS
    for key in ("mean_sum_rate", "seconds"):
        assert real[key] == pytest.approx(virtual[key], rel=0.1)
    assert real["outage"] == pytest.approx(virtual["outage"], abs=0.2)
    assert np.median(real_batches[0] / batches[0]) == pytest.approx(1, abs=0.1)


def test_the_check_itself_notices_a_limit_that_is_1_db_off(tmp_path):
    _, batches = tracked(tmp_path / "right", in_process=True)
    _, wrong = tracked(tmp_path / "off", in_process=True, limit=SCENARIO.interference_limit / 1.26)
    assert standard_errors_apart(wrong, batches).max() > MOST_STANDARD_ERRORS


@pytest.mark.long
@pytest.mark.parametrize("scenario", [SCENARIO, limited_network(2, 4, 2, 2, radius=0.05)])
def test_on_the_real_clock_only_a_late_slot_can_break_a_grant(tmp_path, scenario):
    pace = {"duration": 3, "coherence": 40, "slot": 40, "backhaul": "20", "processes": 2}
    result = run(scenario, feedback="quoted", correlation=0.9, **pace, out=tmp_path)
    fullest, late = uses(scenario, air_of(result)).max(axis=1), result.tracking["late_slots"]
    assert (fullest > 1 + 1e-6).sum() <= late * pace["processes"]
    assert ("late_slots" in result.warning_codes) == bool(late)
    assert np.median(fullest) > 0.5


@pytest.mark.long
@pytest.mark.parametrize("victim", ["oracle", "launcher"])
def test_a_run_that_ends_early_keeps_its_figures(cli, victim):
    running = cli.start_run("--duration", 60, "--backhaul", 5, "--processes", 1)
    wait_for((running.record / "air/000001.npz").exists)
    if victim == "oracle":
        os.kill(running.pids()["oracle"], signal.SIGKILL)
        assert "partial" in running.ends_with(3).stdout
    else:
        running.says("s left; outage").process.send_signal(signal.SIGINT)
        assert running.ends_with(130).stderr.count("s left; outage") >= 2
    record = load_run(running.record)
    air, tracking = record.air, record.result["tracking"]
    assert tracking["partial"] and tracking["seconds"] == pytest.approx(air["seconds"].sum())
    mean = np.average(air["sum_rate"], weights=air["seconds"])
    assert tracking["mean_sum_rate"] == pytest.approx(mean)
    assert "partial: the run ended early" in report(running.record).read_text()


class Slow(Channel):
    def gains(self, seconds):
        time.sleep(0.03)
        return {}


class Stuck(Channel):
    def gains(self, seconds):
        time.sleep(5 * (seconds > 0.1))
        return {}


@pytest.mark.long
def test_a_channel_that_cannot_keep_up_is_named(tmp_path):
    source = "import time\nfrom femtobed import Channel\n"
    (file := tmp_path / "own.py").write_text(
        source + "".join(map(inspect.getsource, (Slow, Stuck)))
    )
    slow = run(duration=1, channel=f"{file}:Slow", processes=1)
    assert "oracle_behind" in slow.warning_codes and slow.tracking["seconds"] < 0.5
    stuck = run(duration=10, channel=f"{file}:Stuck", processes=1, lease=1)
    assert stuck.status == "failed" and "Channel cannot keep up" in stuck.reason
