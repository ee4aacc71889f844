"""The optional methods of a Radio, on real processes."""

import numpy as np
import pytest

from femtobed import run, solve
from tests.support.full_radio import history, lay_air
from tests.support.limits import constraints, limited_network
from tests.support.networks import paper, stored


def powers_near_the_end(folder, scenario):
    """C × N, from before the last silence."""
    return np.array([history(folder, cell, "powers")[-8][1:] for cell in scenario.names]).T


def test_sounded_gains_make_grants_hold_and_every_radio_is_closed_last(tmp_path):
    believed = paper(gain_to_hbs=np.eye(3) + 1e-6)
    true = paper(gain_to_mbs=[0.03, 0.3, 3], gain_to_hbs=np.eye(3) + 1e-6)
    result = run(believed, duration=2, feedback="quoted", processes=1, **lay_air(tmp_path, true))
    assert result.status == "tracked", result.reason
    assert 0.9 * 5 < result.peak_interference <= 5
    for cell in believed.names:
        (closed,), last = history(tmp_path, cell, "closed"), history(tmp_path, cell, "powers")[-1]
        assert last[1] == 0 and last[0] < closed[0]


@pytest.mark.long
def test_tones_bring_the_rate_of_cross_prices(tmp_path):
    pair = stored("swinging_pair")
    result = run(pair, duration=5, cross_prices=True, **lay_air(tmp_path, pair))
    assert result.status == "tracked", result.reason
    (powers,), links = powers_near_the_end(tmp_path, pair), pair.gain_to_hbs
    signal = links.diagonal() * powers
    rate = np.log1p(signal / (pair.noise + links @ powers - signal)).sum()
    assert rate > 0.95 * solve(pair, cross_prices=True).sum_rate


@pytest.mark.long
def test_each_of_several_limits_is_read_and_kept(tmp_path):
    scenario = limited_network(2, 3, 2, 2, radius=0.05)
    result = run(scenario, duration=4, feedback="quoted", **lay_air(tmp_path, scenario))
    assert result.status == "tracked", result.reason
    true = constraints(scenario) @ powers_near_the_end(tmp_path, scenario).ravel()
    assert 0.9 < true.max() <= 1
    assert [row["interference"] / row["limit"] for row in result.limits] == pytest.approx(
        true, abs=0.1
    )
    assert result.tracking["any_outage"] == 0


@pytest.mark.long
@pytest.mark.parametrize("adapt", ["slot", "round"])
def test_a_watchdog_has_its_calls_while_the_mbs_is_slow(tmp_path, adapt):
    scenario = paper(gain_to_hbs=np.eye(3) + 1e-6)
    result = run(scenario, duration=3, backhaul="400", adapt=adapt, **lay_air(tmp_path, scenario))
    assert result.rounds < 6 and len(history(tmp_path, "cell1", "powers")) > 8 * result.rounds
