"""Clusters with several limits, on virtual time."""

from random import Random

import numpy as np
import pytest

from femtobed import InputError, PriceSearch, Response, run, solve
from tests.support.faults import Trial
from tests.support.limits import constraints, limited_network, powers_of
from tests.support.networks import paper

SCHEMES = [
    {},
    {"feedback": "measured"},
    {"feedback": "quoted", "processes": 2},
    {"search": "central"},
    {"search": "central", "feedback": "quoted"},
]


def assert_same_use(scenario, result, expected):
    assert result.status == expected.status, result.reason
    difference = constraints(scenario) * (powers_of(result) - powers_of(expected))
    assert np.abs(difference).max() < 1e-4
    assert result.revenue == pytest.approx(expected.revenue, rel=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize(
    ("pricing", "shape"),
    [
        ("uniform", {"receivers": 3}),
        ("uniform", {"receivers": 2, "channels": 3, "radius": 0.05, "peak": 1}),
        ("nonuniform", {"receivers": 2, "channels": 2, "peak": 1, "limit_scope": "band"}),
    ],
    ids=["receivers", "dense", "band"],
)
def test_every_scheme_reaches_the_equilibrium_of_solve(pricing, shape, scheme):
    scenario = limited_network(2, 4, **shape)
    result = run(scenario, pricing=pricing, in_process=True, **scheme)
    assert_same_use(scenario, result, solve(scenario, pricing=pricing))
    assert result.traffic["bargaining"]["dropped"] == 0


@pytest.mark.parametrize("scheme", [{"feedback": "quoted"}, {"search": "central"}], ids=str)
def test_under_fading_each_block_meets_the_limits_of_its_own_gains(scheme):
    scenario = limited_network(4, 3, 3, 2, radius=0.01)
    result = run(scenario, blocks=4, in_process=True, **scheme)
    assert [block["status"] for block in result.blocks] == ["converged"] * 4
    shares = [row["interference"] / row["limit"] for row in result.limits if row["price"]]
    assert shares == pytest.approx([1] * len(shares), rel=2e-6)
    assert (constraints(scenario) @ powers_of(result)).max() != pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("search", ["newton", "central"])
@pytest.mark.parametrize("channels", [1, 2])
def test_the_cost_of_a_link_for_each_cell_is_predicted_exactly(search, channels):
    scenario = limited_network(0, 4, 3, channels)
    batched, alone = (run(scenario, search=search, processes=n, in_process=True) for n in (2, 4))
    assert batched.unbatched["bytes"] == alone.bytes


def scheduled(seed):
    random = Random(seed)
    shape = random.randint(2, 4), random.randint(2, 3), random.randint(1, 3)
    radius, peak = random.choice([0, 0, 0, 0.01]), random.choice([None, 1])
    trial = Trial(
        limited_network(seed, *shape, radius, peak),
        seed,
        feedback="quoted",
        search=random.choice(["newton", "newton", "central"]),
        pricing="uniform" if radius else random.choice(["uniform", "nonuniform"]),
        oracle=random.random() < 0.3,
        lease=1,
        patience=15,
        backhaul=random.choice(["60,50", "60,50,0.05", "60,50,0.15"]),
    )
    trial.shake(latest=4)
    return trial


@pytest.mark.long
@pytest.mark.parametrize("fifty", range(20))
def test_a_thousand_fault_schedules_under_quotes_break_no_limit(fifty):
    fullest = []
    for seed in range(50 * fifty, 50 * fifty + 50):
        trial = scheduled(seed)
        result = trial.run(watch=True)
        assert trial.peak <= 1, seed
        assert all(row["peak_interference"] <= row["limit"] for row in result.limits), seed
        assert result.status != "not_converged", (seed, result.reason)
        fullest.append(trial.peak)
    assert np.median(fullest) > 0.999


class Multiplying(PriceSearch):
    def next_prices(self, prices, totals):
        return prices * np.maximum(totals / self.limit, 0.1) ** 0.7


class Single(PriceSearch):
    def next_price(self, price, interference):
        return price


class Modest(Response):
    def power(self, cell, price):
        return min(super().power(cell, price), 10 * cell.noise / cell.gain_to_hbs)


class FirstChannelOnly(Response):
    def powers(self, channels, prices):
        return [*super().powers(channels[:1], prices[:1]), *[0.0] * (len(channels) - 1)]


@pytest.mark.parametrize("scenario", [limited_network(2, 6, 3), paper()], ids=["several", "one"])
def test_a_search_for_vectors_works_with_any_number_of_limits(scenario):
    result = run(scenario, search=Multiplying, in_process=True)
    assert_same_use(scenario, result, solve(scenario))


def test_a_follower_for_one_limit_is_asked_about_each_channel():
    scenario = limited_network(2, 3, 2, 2)
    result = run(scenario, response=Modest, in_process=True)
    sinr = result.channel_powers.T * scenario.gain_to_hbs / scenario.noise
    assert result.status in ("converged", "slack") and sinr.max() == pytest.approx(10)


def test_a_follower_can_choose_for_all_channels_at_once():
    result = run(limited_network(2, 3, 2, 2, peak=5), response=FirstChannelOnly, in_process=True)
    assert result.status == "converged", result.reason
    assert result.channel_powers[:, 0].any() and not result.channel_powers[:, 1].any()


@pytest.mark.parametrize(
    "options",
    [
        {"search": "bisection"},
        {"search": "subgradient"},
        {"search": Single},
        {"objective": "revenue"},
    ],
    ids=str,
)
def test_an_option_that_needs_a_single_limit_is_refused(options):
    with pytest.raises(InputError, match="this scenario has several limits"):
        run(limited_network(0, 3, 2), in_process=True, **options)
