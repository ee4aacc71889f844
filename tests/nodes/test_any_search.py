"""Searches and followers, in runs that they were not written for."""

import numpy as np
import pytest

from femtobed import PriceSearch, generate, run
from tests.support.limits import limited_network
from tests.support.marks import every_combination
from tests.support.networks import assert_equilibrium, paper, random_network
from tests.support.optimality import assert_stationary
from tests.support.own import Guarded, Plain, Proportional, Tangent

HERE = {"in_process": True, "processes": 1}
PRICINGS = ["uniform", "nonuniform"]


def peaks(result):
    return np.array([row["peak_interference"] / row["limit"] for row in result.limits])


@every_combination(scenario=[random_network(1), limited_network(1, 4, 2, 2)])
def test_a_users_search_tracks_still_air_to_the_equilibrium(scenario):
    result = run(scenario, search=Proportional, duration=2, correlation=1, backhaul="fibre", **HERE)
    shares = [row["interference"] / row["limit"] for row in result.limits or []]
    assert result.status == "converged"
    assert max(shares or [result.interference / result.interference_limit]) == pytest.approx(1)


def test_a_users_search_is_the_tracking_controller_and_is_told_the_margin():
    limits = []

    class Fixed(PriceSearch):
        def next_price(self, price, interference):
            limits.append(self.limit)
            return 0.75  # It brings the total near the first aim, so that the margin learns.

    result = run(paper(), search=Fixed, duration=3, outage=0.1, backhaul="fibre", **HERE)
    assert result.prices.tolist() == [0.75] * 3
    assert limits[0] < 5 and len(set(limits)) > 1


@every_combination(
    scenario=[random_network(1, 4, 0.3), limited_network(2, 3, 2, 2, radius=0.05, peak=1)],
    pricing=PRICINGS,
    feedback=["reported", "quoted"],
)
def test_a_users_follower_heeds_cross_prices(scenario, pricing, feedback):
    options = {"pricing": pricing, "feedback": feedback, "max_rounds": 2_000}
    result = run(scenario, response=Plain, cross_prices=True, **options, **HERE)
    assert_stationary(scenario, pricing, result)


@every_combination(
    search=["newton", "quasi-newton", Tangent],
    pricing=PRICINGS,
    scenario=[paper(), random_network(2, capped=True), random_network(3, 4, 0.3)],
)
def test_newtons_methods_meet_one_limit(search, pricing, scenario):
    result = run(scenario, search=search, pricing=pricing, **HERE)
    assert_equilibrium(scenario, result)
    assert result.rounds <= 20


@pytest.mark.parametrize("start", [1e8, 1e18])
def test_a_start_price_is_the_first_at_the_mbs_among_several_limits(start):
    tried = []

    class Watching(Guarded):
        def next_prices(self, prices, totals):
            tried.append(prices * self.limit / self.limit[0])
            return super().next_prices(prices, totals)

    scenario = limited_network(1, 4, 2, 2)
    run(scenario, search=Watching, start_price=start, max_rounds=2, **HERE)
    assert tried[0] == pytest.approx([start] * 4)
    result = run(scenario, start_price=start, **HERE)
    assert_stationary(scenario, "uniform", result)


@pytest.mark.parametrize("processes", [1, 3])
def test_a_users_search_is_given_the_true_slopes(processes):
    seen = []

    class Watching(Tangent):
        def next_price(self, price, interference):
            seen.append((price, self.slopes.item()))
            return super().next_price(price, interference)

    run(paper(), search=Watching, in_process=True, processes=processes)
    assert seen
    for price, slope in seen:  # Each cell that buys at all buys 1/price less its floor.
        assert slope == pytest.approx(sum(1 / price > x for x in (0.01, 0.1, 1)) / price**2)


def test_a_reserve_price_keeps_a_users_search_from_flooding():
    class Rash(Proportional):
        """It lets the price fall a thousandfold while nobody buys."""

        def next_price(self, price, interference):
            return super().next_price(price, interference) if interference else price / 1e3

    class Reserved(Rash):
        wants_reserve = True

    bare, guarded = (run(paper(), search=s, start_price=101e3, **HERE) for s in (Rash, Reserved))
    assert_equilibrium(paper(), guarded)
    assert bare.peak_interference == pytest.approx(3 / 0.101 - 1.11)
    assert guarded.peak_interference == pytest.approx(3 * 5.01 - 1.11)  # The first cell buys Q.


def test_and_with_several_limits_a_cap_does():
    scenario = generate("suburban", cells=4, seed=1, channels=2)
    bare, guarded = (
        run(scenario, search=search, start_price=1e9, **HERE) for search in (Proportional, Guarded)
    )
    assert_stationary(scenario, "uniform", guarded, selfish=True)
    assert peaks(guarded).max() <= 1.5 * 4 * (1 + 1e-9) < 20 < peaks(bare).max()
