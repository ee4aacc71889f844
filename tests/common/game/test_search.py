from itertools import combinations, product

import numpy as np
import pytest

from femtobed import Scenario, run
from tests.support.networks import paper


def thousand_cells(seed, capped=False):
    random = np.random.default_rng(seed)
    gain_to_mbs = 10 ** (random.normal(-115, random.uniform(4, 12), 1000) / 10)
    limit = 10 ** random.uniform(-15, -11)
    return Scenario(
        interference_limit=limit,
        noise=1e-13,
        gain_to_mbs=gain_to_mbs,
        gain_to_hbs=10 ** (random.normal(random.uniform(-100, -60), 8, 1000) / 10),
        utility=10 ** random.uniform(-0.5, 0.5, 1000),
        max_power=limit / gain_to_mbs.sum() * 10 ** random.uniform(-0.3, 2) if capped else None,
    )


def rounds(scenario, **options):
    result = run(scenario, in_process=True, processes=1, **options)
    assert result.status in ("converged", "slack"), result.reason
    return result.rounds


@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
def test_secant_takes_few_rounds_from_cold_on_a_thousand_cells(pricing):
    taken = [rounds(thousand_cells(seed), pricing=pricing) for seed in range(100)]
    assert np.median(taken) <= 10 and max(taken) <= 16


@pytest.mark.long
@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
def test_secant_never_takes_twice_bisections_rounds_with_peak_powers(pricing):
    for scenario in (thousand_cells(seed, capped=True) for seed in range(60)):
        bisection = rounds(scenario, pricing=pricing, search="bisection")
        assert rounds(scenario, pricing=pricing) <= 2 * bisection


@pytest.mark.parametrize("search", ["secant", "bisection"])
@pytest.mark.parametrize("start_price", [1e-30, 1e30])
def test_a_search_finds_its_own_bracket_from_any_start(search, start_price):
    result = run(search=search, start_price=start_price, in_process=True)
    assert result.prices[0] == pytest.approx(0.490998363339, rel=1e-5)


@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
def test_secant_does_not_linger_at_prices_at_which_nobody_buys(pricing):
    for gains, limit in product(combinations([0.01, 0.1, 0.5, 1, 1.5], 2), [9e-6, 1e-4, 0.005]):
        assert rounds(paper(limit, gain_to_mbs=gains), pricing=pricing) <= 20


def test_example_3s_step_is_given_up_early_in_watts():
    result = run(thousand_cells(0), search="subgradient", processes=1, in_process=True)
    assert (result.status, result.rounds) == ("not_converged", 1000)
    assert "--start-price and --step" in result.reason


def test_the_round_limit_ends_a_search_and_says_so():
    result = run(search="bisection", max_rounds=5, in_process=True)
    assert (result.status, result.rounds) == ("not_converged", 5)
    assert "--max-rounds" in result.reason


def test_a_limit_below_the_resolution_of_a_price_is_reported():
    result = run(limit=1e-22, in_process=True)
    assert result.status == "not_converged" and "no price meets the limit" in result.reason
