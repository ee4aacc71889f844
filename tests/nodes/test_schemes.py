"""Every scheme, through the real state machines on virtual time."""

import numpy as np
import pytest

from femtobed import Scenario, run, solve
from tests.support.marks import every_combination, first_quick
from tests.support.networks import (
    assert_equilibrium,
    assert_same_purchases,
    best_powers,
    paper,
    random_network,
)

FEEDBACKS = ["reported", "measured", "quoted"]


@every_combination(
    feedback=FEEDBACKS, search=["secant", "bisection", "central"], pricing=["uniform", "nonuniform"]
)
@pytest.mark.parametrize(("radius", "capped"), [(0, False), (0, True), (0.3, False), (0.6, True)])
@pytest.mark.parametrize("seed", first_quick(range(3)))
def test_a_run_reaches_the_equilibrium(seed, radius, capped, pricing, search, feedback):
    scenario = random_network(seed, 5, radius, capped)
    result = run(scenario, pricing=pricing, search=search, feedback=feedback, in_process=True)
    assert_equilibrium(scenario, result)
    if not radius or pricing == "uniform" or search == "central":
        expected = solve(scenario, pricing=pricing, objective=result.objective)
        assert_same_purchases(scenario, result.powers, expected.powers)


@every_combination(
    feedback=FEEDBACKS,
    search=["secant", "bisection", "subgradient", "central"],
    pricing=["uniform", "nonuniform"],
)
@pytest.mark.parametrize("cross", [None, 1e-4])
def test_peak_powers_under_the_limit_end_as_slack(cross, pricing, search, feedback):
    scenario = paper(
        max_power=[30, 3, 1], gain_to_hbs=np.where(np.eye(3), 1, cross) if cross else 1
    )
    result = run(scenario, pricing=pricing, search=search, feedback=feedback, in_process=True)
    expected = solve(scenario, pricing=pricing, objective=result.objective)
    assert result.status == expected.status == "slack"
    assert result.powers == pytest.approx(expected.powers)
    assert result.prices == pytest.approx(expected.prices, rel=1e-5)


@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_a_plateau_before_the_next_cell_enters_is_not_taken_for_slack(feedback):
    scenario = paper(gain_to_mbs=[1e-3, 1e5], max_power=[1, 1])
    result = run(scenario, feedback=feedback, in_process=True)
    assert result.status == "converged"
    assert_equilibrium(scenario, result)


@every_combination(feedback=FEEDBACKS, search=["secant", "bisection", "subgradient", "central"])
@pytest.mark.parametrize(
    ("scenario", "price"),
    [
        (paper(1.11, max_power=1), 1 / 2),
        (paper(3, gain_to_mbs=[1, 1, 1], max_power=1, utility=100), 50),
        (paper(0.3, gain_to_mbs=[0.1, 0.2, 1e4], max_power=1), 1 / 0.4),
        (paper(2, gain_to_mbs=1, gain_to_hbs=[[1, 0.5], [0.5, 1]], max_power=1, utility=50), 20),
    ],
)
def test_peaks_that_add_up_to_the_limit_are_sold_at_the_highest_price(
    scenario, price, search, feedback
):
    # A subgradient has no slope to follow on the flat, so it starts above it.
    options = {"start_price": price * 1.3, "step": price / 10} if search == "subgradient" else {}
    for result in (
        solve(scenario),
        run(scenario, search=search, feedback=feedback, in_process=True, **options),
    ):
        assert result.status == "converged"
        assert result.prices[0] == pytest.approx(price, rel=1e-5)


@pytest.mark.parametrize("assume", ["ideal", "worst"])
@pytest.mark.parametrize("feedback", ["reported", "measured"])
def test_central_under_an_assumption_gives_what_the_real_channel_delivers(assume, feedback):
    scenario = paper(gain_to_hbs=np.where(np.eye(3), 1, 0.002), cross_interference_bound=2)
    result = run(scenario, search="central", assume=assume, feedback=feedback, in_process=True)
    assert result.prices == pytest.approx(solve(paper(noise=3 if assume == "worst" else 1)).prices)
    assert result.powers == pytest.approx(best_powers(scenario, result.prices, result.powers))
    assert (result.interference > 5) == any("exceed" in w for w in result.warnings)
    assert (result.interference > 5) == (assume == "worst")


def test_quotes_protect_the_mbs_from_worst_case_prices():
    scenario = paper(gain_to_hbs=np.where(np.eye(3), 1, 0.002), cross_interference_bound=2)
    result = run(scenario, search="central", assume="worst", feedback="quoted", in_process=True)
    assert result.peak_interference <= 5
    assert_equilibrium(scenario, result)


@every_combination(feedback=FEEDBACKS, radius=[0, 0.5])
def test_arrival_order_changes_nothing(radius, feedback):
    scenario = random_network(3, 9, radius)
    results = [
        run(scenario, feedback=feedback, backhaul=backhaul, seed=seed, in_process=True)
        for seed, backhaul in enumerate(["none", "10,10", "10,10", "10,10"])
    ]
    outcomes = {
        (r.powers.tobytes(), r.prices.tobytes(), r.rounds, r.slots, r.bytes) for r in results
    }
    assert len(outcomes) == 1


@pytest.mark.parametrize("feedback", FEEDBACKS)
@pytest.mark.parametrize("radius", [0, 0.5])
def test_grouping_cells_changes_no_result(radius, feedback):
    scenario = random_network(4, 9, radius)
    alone, grouped = (
        run(scenario, feedback=feedback, processes=k, in_process=True) for k in (9, 2)
    )
    assert_same_purchases(scenario, grouped.powers, alone.powers, 1e-9)


def test_a_second_price_that_meets_the_limit_is_warned_of():
    # The first cell enters late, and drowns the second: the total rises, falls and rises again.
    scenario = paper(15, gain_to_mbs=[1, 100], gain_to_hbs=[[1, 0], [2, 1]], utility=[0.1, 12])
    dear, cheap = (
        run(scenario, search="bisection", start_price=p, in_process=True) for p in (0.101, 0.01)
    )
    for result in dear, cheap:
        assert_equilibrium(scenario, result)
    assert dear.revenue > 10 * cheap.revenue
    assert not dear.warnings and "94 % less" in cheap.warnings[0]


def ring(forward, backward=0.0):
    """Three cells, each of which drowns the next."""
    links = np.eye(3) + forward * np.roll(np.eye(3), 1, 1) + backward * np.roll(np.eye(3), 2, 1)
    return Scenario(interference_limit=30, noise=1, gain_to_mbs=[1, 1.1, 1.2], gain_to_hbs=links)


@pytest.mark.parametrize("feedback", first_quick(FEEDBACKS))
def test_damping_settles_what_plain_best_responses_cannot(feedback):
    scenario = ring(1.3)
    result = run(scenario, feedback=feedback, in_process=True)
    assert_equilibrium(scenario, result)
    assert result.spectral_radius == pytest.approx(1.3)

    powers = result.powers * [1.001, 1, 1]
    for _ in range(200):
        powers = best_powers(scenario, result.prices, powers)
    assert powers != pytest.approx(result.powers, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_a_cycle_is_never_called_an_equilibrium(feedback):
    for result in (
        run(ring(4), feedback=feedback, in_process=True),
        solve(ring(4), objective="clearing"),
    ):
        assert result.status == "not_converged" and "did not settle" in result.reason
        assert result.residual > 1e-3


def test_coupled_prices_silence_the_cells_of_a_cycle():
    scenario = ring(4)
    assert_equilibrium(
        scenario, run(scenario, search="central", pricing="nonuniform", in_process=True)
    )
