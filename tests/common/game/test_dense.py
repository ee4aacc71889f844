import json

import numpy as np
import pytest

from femtobed import load_scenario, run, solve
from tests.support.marks import first_quick
from tests.support.networks import (
    assert_equilibrium,
    assert_same_purchases,
    matrix,
    paper,
    random_network,
)


def earned(scenario, powers):
    """Σ λ·SINR/(1 + SINR), for one vector of powers or a row for each of many."""
    links = matrix(scenario)
    return (powers * links.diagonal() / (powers @ links.T + scenario.noise)) @ scenario.utility


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
@pytest.mark.parametrize("radius", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("seed", first_quick(range(4)))
def test_coupled_prices_give_an_equilibrium_at_the_limit(seed, radius, pricing, capped):
    scenario = random_network(seed, 7, radius, capped)
    result = solve(scenario, pricing=pricing)
    assert_equilibrium(scenario, result, share=1e-8)
    assert result.spectral_radius == pytest.approx(radius)
    assert result.residual < 1e-8


def test_the_spectral_radius_of_a_large_network_is_right():
    assert solve(random_network(0, 300, 0.4)).spectral_radius == pytest.approx(0.4)


def test_cells_that_hear_each_other_one_way_only_have_a_radius_of_0():
    links = np.eye(300) + np.triu(np.full((300, 300), 0.01), 1)
    assert solve(paper(gain_to_mbs=1, gain_to_hbs=links)).spectral_radius == 0


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_a_plan_that_the_followers_would_miss_is_repaired_without_losing_much(seed):
    scenario = random_network(seed, 5, 4, capped=True, limit=1e-17)
    result = solve(scenario, pricing="nonuniform")
    alone = np.diag(np.minimum(scenario.max_power, 1e-17 / scenario.gain_to_mbs))
    assert result.revenue >= earned(scenario, alone).max() * (1 - 1e-9)
    reached = run(scenario, pricing="nonuniform", search="central", in_process=True)
    assert_same_purchases(scenario, reached.powers, result.powers)


def test_solve_matches_the_measured_network(powder):
    expected = json.loads((powder / "expected.json").read_text())
    result = solve(powder / "scenario.toml", objective="clearing")
    assert result.prices[0] == pytest.approx(expected["price"], rel=1e-9)
    assert result.powers == pytest.approx(expected["powers"], rel=1e-8, abs=0)


def test_coupled_prices_earn_15_percent_more_on_the_measured_network(powder):
    scenario = load_scenario(powder / "scenario.toml")
    coupled, ideal = (solve(scenario, pricing="nonuniform", assume=a) for a in ("coupled", "ideal"))
    assert coupled.revenue >= 1.15 * ideal.revenue
    assert coupled.revenue_bounds["worst"] < coupled.revenue < coupled.revenue_bounds["ideal"]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(40))
def test_coupled_revenue_lies_between_that_of_ideal_prices_and_the_ideal_bound(seed):
    scenario = random_network(seed, 2 + seed % 9, [0.1, 0.6, 0.9, 2][seed % 4], seed % 3 == 0)
    coupled, ideal = (solve(scenario, pricing="nonuniform", assume=a) for a in ("coupled", "ideal"))
    assert coupled.revenue >= coupled.revenue_bounds["worst"] * (1 - 1e-9)
    assert coupled.revenue == pytest.approx(earned(scenario, coupled.powers))
    assert ideal.revenue * (1 - 1e-12) <= coupled.revenue <= coupled.revenue_bounds["ideal"] + 1e-12


@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_coupled_prices_come_within_a_thousandth_of_an_exhaustive_search(seed):
    cells = 2 + seed % 2
    scenario = random_network(seed, cells, [0.05, 0.3, 0.9, 1.5, 4][seed % 5])
    axis = np.r_[0, np.logspace(-5, 0, 1000 if cells == 2 else 70)]
    shares = np.stack(np.meshgrid(*[axis] * cells), -1).reshape(-1, cells)[1:]
    # Raising all powers alike raises every SINR, so the optimum spends the whole limit.
    bought = shares * scenario.interference_limit / shares.sum(axis=1, keepdims=True)
    exhaustive = earned(scenario, bought / scenario.gain_to_mbs).max()
    assert solve(scenario, pricing="nonuniform").revenue >= 0.999 * exhaustive


@pytest.mark.parametrize("seed", range(4))
def test_coupled_prices_earn_as_much_as_the_quadratic_transform(seed):
    scenario = random_network(seed, 8, 0.4)
    links, gain, limit = matrix(scenario), scenario.gain_to_mbs, scenario.interference_limit
    root = np.sqrt(scenario.utility * links.diagonal())
    powers = limit / 8 / gain
    for _ in range(300):
        y = root * np.sqrt(powers) / (links @ powers + scenario.noise)
        low, high = 1e-30, 1e30
        for _ in range(45):
            multiplier = np.sqrt(low * high)
            over = gain @ (y * root / (y**2 @ links + multiplier * gain)) ** 2 > limit
            low, high = (multiplier, high) if over else (low, multiplier)
        powers = (y * root / (y**2 @ links + high * gain)) ** 2
    assert solve(scenario, pricing="nonuniform").revenue >= earned(scenario, powers) * (1 - 1e-6)


def test_a_bound_that_the_cells_exceed_is_warned_of():
    scenario = paper(gain_to_hbs=np.where(np.eye(3), 1, 0.01), cross_interference_bound=0.5)
    assert "need not bound" in solve(scenario).warnings[0]


def test_the_bounds_are_the_papers_ideal_and_worst_revenues():
    result = solve(paper(gain_to_hbs=np.where(np.eye(3), 1, 1e-3), cross_interference_bound=0.5))
    assert result.revenue_bounds["ideal"] == pytest.approx(2.45499181669)
    assert result.revenue_bounds["worst"] == pytest.approx(2.25056264066)
    assert result.revenue_bounds["worst"] < result.revenue < result.revenue_bounds["ideal"]
