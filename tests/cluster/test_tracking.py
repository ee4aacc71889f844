"""A channel that moves on the real clock."""

import numpy as np
import pytest
from scipy import stats

from femtobed import load_run, run
from tests.support.networks import random_network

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
