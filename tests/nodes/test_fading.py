import numpy as np
import pytest
from scipy.stats import kstest

from common.channel.fading import ChannelGains, Fading
from femtobed import Scenario, run, solve
from tests.support.marks import every_combination
from tests.support.networks import random_network


def test_gains_are_exponential_about_the_mean_and_correlate_by_rho_squared():
    mean = np.full(50_000, 3.0)
    fading = Fading(ChannelGains(mean, mean), motion=0.9, seed=1)
    *_, earlier, later = (fading.next_block() for _ in range(6))
    assert kstest(later.gain_to_mbs / 3, "expon").pvalue > 0.01
    assert np.corrcoef(earlier.gain_to_mbs, later.gain_to_mbs)[0, 1] == pytest.approx(
        0.81, abs=0.01
    )
    assert abs(np.corrcoef(later.gain_to_mbs, later.direct_gain)[0, 1]) < 0.02


@every_combination(
    feedback=["reported", "measured", "quoted"], search=["secant", "central"], radius=[0, 0.01]
)
def test_each_block_reaches_the_equilibrium_of_its_own_channel(radius, search, feedback):
    scenario = random_network(2, 4, radius)
    result = run(scenario, blocks=5, seed=7, search=search, feedback=feedback, in_process=True)

    links = scenario.gain_to_hbs
    direct, cross = (links.diagonal(), links * (1 - np.eye(4))) if radius else (links, None)
    fading = Fading(ChannelGains(scenario.gain_to_mbs, direct, cross), 0.99, 7)
    assert [block["block"] for block in result.blocks] == [1, 2, 3, 4, 5]
    for block in result.blocks:
        now = fading.next_block()
        faded = Scenario(
            interference_limit=scenario.interference_limit,
            noise=scenario.noise,
            utility=scenario.utility,
            gain_to_mbs=now.gain_to_mbs,
            gain_to_hbs=now.cross_gain + np.diag(now.direct_gain) if radius else now.direct_gain,
        )
        assert block["revenue"] == pytest.approx(solve(faded).revenue, rel=1e-5)
        assert block["sum_rate"] == pytest.approx(solve(faded).sum_rate, rel=1e-5)
    assert result.revenue == pytest.approx(result.blocks[-1]["revenue"])
    assert result.rounds == sum(block["rounds"] for block in result.blocks)


def test_time_above_the_limit_is_a_round_trip_for_each_slot_above_it():
    blocks = run(blocks=6, search="bisection", backhaul="10", in_process=True).blocks
    assert all(block["slots_above_limit"] > 0 for block in blocks)
    for block in blocks:
        assert block["seconds_above_limit"] == pytest.approx(0.02 * block["slots_above_limit"])


@pytest.mark.parametrize("search", ["secant", "bisection"])
@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
def test_warm_starts_take_fewer_rounds_under_slow_fading(pricing, search):
    scenario = random_network(0, 100, limit=1e-13)
    warm, cold = (
        run(scenario, blocks=30, pricing=pricing, search=search, processes=1, **start).rounds
        for start in ({"in_process": True}, {"in_process": True, "cold_start": True})
    )
    assert warm < cold
