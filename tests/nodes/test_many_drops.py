"""What the default searches cost and reach on the layouts, and on networks that once beat them."""

import math

import numpy as np
import pytest

from femtobed import generate, load_scenario, run, solve
from tests.support.limits import powers_of
from tests.support.optimality import assert_stationary, objective

pytestmark = pytest.mark.long
HERE = {"in_process": True, "processes": 1}


def with_cross_prices(scenario, pricing="uniform", **options):
    result = run(scenario, pricing=pricing, cross_prices=True, **options, **HERE)
    assert_stationary(scenario, pricing, result)
    return result


def highest_share(result):
    return max(row["peak_interference"] / row["limit"] for row in result.limits)


@pytest.mark.parametrize(
    ("layout", "shape", "most_slots", "most_rounds", "least_rate"),
    [
        ("office", {}, 200, 40, 33.195),  # The rate, and 114.5 slots, are those of 0.2.0.
        ("dual-stripe", {}, 114.5, 40, 0),
        ("office", {"channels": 4}, 500, 100, 0),
        ("office", {"channels": 2, "receivers": 2}, 500, 100, 0),
    ],
    ids=str,
)
def test_cross_prices_settle_soon(layout, shape, most_slots, most_rounds, least_rate):
    results = [with_cross_prices(generate(layout, seed=seed, **shape)) for seed in range(50)]
    slots, rounds = np.median([(result.slots, result.rounds) for result in results], axis=0)
    rate = np.mean([result.sum_rate for result in results])
    print(f"{slots} slots, {rounds} rounds, {rate:.3f} nats")
    assert slots <= most_slots and rounds <= most_rounds and rate >= least_rate


@pytest.mark.parametrize("layout", ["office", "dual-stripe"])
def test_nonuniform_cross_prices_earn_what_a_central_plan_does(layout):
    shares, slots = [], []
    for seed in range(50):
        result = with_cross_prices(scenario := generate(layout, seed=seed), "nonuniform")
        revenue = objective(scenario, "nonuniform", powers_of(result))
        assert result.revenue <= revenue * 1.001
        shares.append(result.revenue / solve(scenario, pricing="nonuniform").revenue)
        slots.append(result.slots)
    print(f"{np.median(shares):.5f} of solve, at least {min(shares):.4f}")
    print(f"{np.median(slots)} slots, at most {max(slots)}")
    assert np.median(shares) >= 0.995


def test_no_default_run_floods_one_of_several_limits():
    layouts = ["suburban", "dual-stripe", "office"]
    shapes = [(4, 0), (2, 2), (None, 3), (8, 0), (4, 3), (None, 7), (16, 0)]
    peaks = []
    for seed in range(200):
        channels, receivers = shapes[seed % len(shapes)]
        scenario = generate(layouts[seed % 3], seed=seed, channels=channels, receivers=receivers)
        peaks.append(highest_share(run(scenario, **HERE)))
    print(f"at most {max(peaks):.2f}, and {np.mean(np.array(peaks) <= 5):.1%} within 5")
    assert max(peaks) <= 20 and np.quantile(peaks, 0.95) <= 5


def test_a_cell_beside_a_receiver_does_not_flood_it():
    result = run(generate("office", seed=3, channels=2, receivers=2), **HERE)
    assert highest_share(result) <= 20


def test_sixteen_measured_channels_settle(grenoble):
    result = with_cross_prices(load_scenario(grenoble / "sixteen_channels.toml"))
    assert result.sum_rate / 16 / math.log(2) >= 21.1


def test_quotes_settle_on_two_strongly_coupled_channels():
    scenario = generate("office", seed=81, channels=2)
    assert with_cross_prices(scenario, feedback="quoted").rounds <= 2_000


def test_four_channels_take_a_few_hundred_slots():
    assert with_cross_prices(generate("office", channels=4)).slots <= 500


def test_a_fair_start_avoids_a_poor_local_optimum():
    rate = with_cross_prices(generate("office", seed=15)).sum_rate
    assert rate == pytest.approx(25.12, abs=0.01)
