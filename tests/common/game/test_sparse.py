from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from femtobed import Scenario, solve
from tests.support.networks import PAPER_ROWS, assert_equilibrium, paper, random_network, three

PRICINGS = ["uniform", "nonuniform"]


@pytest.mark.parametrize("row", PAPER_ROWS, ids=lambda row: "-".join(list(row.values())[:3]))
def test_solve_reproduces_the_papers_example(row):
    bound = float(row["cross_interference_bound"])
    scenario = paper(float(row["interference_limit"]), cross_interference_bound=bound)
    result = solve(scenario, pricing=row["pricing"], assume="worst" if bound else "coupled")
    assert result.prices == pytest.approx(three(row, "price"), rel=1e-9)
    assert result.powers == pytest.approx(three(row, "power"), rel=1e-9, abs=1e-12)
    assert result.revenue == pytest.approx(float(row["revenue"]), rel=1e-9)
    assert result.sum_rate == pytest.approx(float(row["sum_rate"]), rel=1e-9)


def magnitudes(low, high):
    """Whole powers of ten come often, and make ties."""
    return (st.integers(low, high) | st.floats(low, high)).map(lambda exponent: 10.0**exponent)


@st.composite
def wild_networks(draw):
    cells = draw(st.integers(1, 8))

    def each(low, high):
        return draw(st.lists(magnitudes(low, high), min_size=cells, max_size=cells))

    return Scenario(
        interference_limit=draw(magnitudes(-16, 6)),
        noise=draw(magnitudes(-16, 6)),
        gain_to_mbs=each(-16, 6),
        gain_to_hbs=each(-16, 6),
        utility=each(-2, 2),
        max_power=each(-16, 6) if draw(st.booleans()) else None,
    )


@pytest.mark.long
@settings(max_examples=600)
@given(wild_networks(), st.sampled_from(PRICINGS))
def test_solve_meets_the_optimality_conditions_at_any_magnitude(scenario, pricing):
    result = solve(scenario, pricing=pricing, objective="clearing")
    bought = scenario.gain_to_mbs * result.powers
    floor = scenario.gain_to_mbs * scenario.noise / scenario.gain_to_hbs
    marginal = scenario.utility / (floor + bought)
    if pricing == "nonuniform":
        marginal *= floor / (floor + bought)
    could_give, could_take = bought > 0, result.powers < scenario.max_power * (1 - 1e-12)

    assert (result.powers <= scenario.max_power).all()
    if result.status == "slack":
        assert bought.sum() < scenario.interference_limit and not could_take.any()
    else:
        assert bought.sum() == pytest.approx(scenario.interference_limit, rel=1e-12, abs=0)
        assert marginal[could_take].max(initial=0) <= marginal[could_give].min() * (1 + 1e-9)


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("seed", range(8))
def test_solve_agrees_with_a_generic_optimiser(seed, pricing, capped):
    scenario = random_network(seed, cells=6, capped=capped, limit=1e-14)
    limit, utility = scenario.interference_limit, scenario.utility
    floor = scenario.gain_to_mbs * scenario.noise / scenario.gain_to_hbs / limit

    def worth(x):
        return utility @ (np.log1p(x / floor) if pricing == "uniform" else x / (x + floor))

    caps = np.minimum(scenario.gain_to_mbs * scenario.max_power / limit, 1)
    found = minimize(
        lambda x: -worth(x),
        caps / 6,
        method="SLSQP",
        bounds=[(0, cap) for cap in caps],
        constraints={"type": "ineq", "fun": lambda x: 1 - x.sum()},
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    result = solve(scenario, pricing=pricing, objective="clearing")
    assert worth(scenario.gain_to_mbs * result.powers / limit) == pytest.approx(
        -found.fun, rel=1e-6
    )
    assert_equilibrium(scenario, result, share=1e-12)


def test_a_limit_far_below_the_floors_keeps_its_digits():
    scenario = paper(1e-16, gain_to_mbs=[1e6, 1e6, 2e6], utility=1)
    assert solve(scenario).powers.tolist() == pytest.approx([5e-23, 5e-23, 0], rel=1e-14, abs=0)


def test_thresholds_are_those_of_the_corollary():
    floors = [Fraction(1, 100), Fraction(1, 10), Fraction(1)]
    exact = [k * floors[k - 1] - sum(floors[:k]) for k in (1, 2, 3)]
    assert solve().admission_thresholds == pytest.approx([float(t) for t in exact])


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("seed", range(5))
def test_a_cell_is_admitted_just_above_its_threshold_and_not_at_it(seed, pricing):
    scenario = random_network(seed, cells=7)
    for cell, threshold in enumerate(solve(scenario, pricing=pricing).admission_thresholds):
        if threshold > 0:
            at = solve(scenario, pricing=pricing, limit=threshold)
            assert at.powers[cell] == 0
            assert_equilibrium(scenario.with_limit(threshold), at, share=1e-12)
            assert solve(scenario, pricing=pricing, limit=threshold * 1.000001).powers[cell] > 0


def test_slack_prices_are_the_highest_that_keep_every_cell_at_peak():
    scenario = paper(max_power=1)
    uniform, nonuniform = (solve(scenario, pricing=p, objective="clearing") for p in PRICINGS)
    assert uniform.status == nonuniform.status == "slack"
    assert uniform.prices == pytest.approx([0.5, 0.5, 0.5])
    assert nonuniform.prices == pytest.approx([50, 5, 0.5])


def test_utility_is_the_weighted_rate_less_the_payment():
    result = solve(paper(1, gain_to_mbs=[1], utility=3))
    assert result.utilities == pytest.approx([3 * np.log(2) - 1.5])
