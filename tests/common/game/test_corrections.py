"""One test for each place where the paper must not be followed to the letter."""

import numpy as np
import pytest

from femtobed import run, solve
from tests.support.networks import paper, random_network


def successive_removal(scenario, sum_to_all):
    floor = scenario.gain_to_mbs * scenario.noise / scenario.gain_to_hbs
    order = np.argsort(-scenario.utility / floor)
    utility, floor = scenario.utility[order], floor[order]
    for kept in range(len(floor), 0, -1):
        upto = None if sum_to_all else kept
        q = np.sqrt(utility * floor)[:upto].sum() / (
            scenario.interference_limit + floor[:upto].sum()
        )
        if q <= np.sqrt(utility / floor)[kept - 1]:
            break
    prices = np.full(len(floor), np.inf)
    prices[order[:kept]] = q * np.sqrt(utility / floor)[:kept]
    return prices


def test_algorithm_4_1_must_sum_over_the_cells_that_are_left():
    for scenario in [paper(0.05), *(random_network(seed, 30, limit=1e-15) for seed in range(10))]:
        prices = solve(scenario, pricing="nonuniform").prices
        assert prices == pytest.approx(successive_removal(scenario, sum_to_all=False), rel=1e-9)
        assert prices != pytest.approx(successive_removal(scenario, sum_to_all=True), rel=1e-3)


def test_uniform_pricing_maximises_the_weighted_rate_and_not_the_sum_rate():
    utility = np.array([1, 1, 20])
    weighted, plain = solve(paper(utility=utility)), solve(paper())
    assert weighted.sum_rate < plain.sum_rate
    assert utility @ weighted.rates > utility @ plain.rates


@pytest.mark.parametrize(
    ("limit", "rounds"),
    [pytest.param(1, 23_006, marks=pytest.mark.long), (5, 1_838), (10, 700), (76, 848)],
)
def test_the_subgradient_takes_the_known_number_of_rounds(limit, rounds):
    result = run(limit=limit, search="subgradient", in_process=True)
    assert (result.status, result.rounds) == ("converged", rounds)


@pytest.mark.parametrize("limit", [77, 100])
def test_the_subgradient_oscillates_above_a_limit_of_76(limit):
    result = run(limit=limit, search="subgradient", in_process=True)
    assert result.status == "not_converged"
    assert "oscillates" in result.reason and "--step" in result.reason


def test_the_subgradient_opens_at_600_times_the_limit():
    result = run(search="subgradient", in_process=True, max_rounds=2)
    assert result.peak_interference == pytest.approx(2998.89)


def test_worst_case_prices_do_not_protect_the_mbs():
    links = np.where(np.eye(3), 1, 0.002)
    result = solve(paper(gain_to_hbs=links, cross_interference_bound=2), assume="worst")
    assert result.interference / 5 == pytest.approx(1.25, abs=0.005)
    assert any("exceed" in warning for warning in result.warnings)


def test_a_cell_needs_its_gain_to_the_mbs_to_answer_a_price():
    result = solve()
    assert len(set(result.prices)) == 1 and len(set(result.powers)) == 3


@pytest.mark.parametrize("search", ["secant", "bisection"])
def test_the_tolerance_is_relative_so_that_watts_work(search):
    result = run(random_network(1, limit=1e-13), search=search, in_process=True)
    assert result.interference == pytest.approx(1e-13, rel=1e-6, abs=0)
