"""The leader's best uniform price, against a scan that shares no code with femtobed."""

from itertools import pairwise

import numpy as np
import pytest

from femtobed import InputError, generate, run, solve
from tests.support.marks import first_quick
from tests.support.networks import assert_equilibrium, random_network, scanned_revenue, stored

UNCAPPED = {"most_indoor_m": 1e6}


def networks(kind):
    if kind in ("suburban", "dual-stripe", "office"):
        return [generate(kind, seed=seed) for seed in range(20)]
    return [
        random_network(seed, 2 + seed % 11, [0, 0.1, 0.5, 0.9][seed % 4], capped=seed % 8 < 5)
        for seed in range(50 * kind, 50 * kind + 50)
    ]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["dual-stripe", "suburban", "office", 0, 1, 2, 3])
def test_solve_and_bargaining_find_what_a_price_scan_does(kind):
    shares = []
    for scenario in networks(kind):
        result, scanned = solve(scenario), scanned_revenue(scenario)
        assert_equilibrium(scenario, result)
        assert result.revenue == pytest.approx(scanned, rel=1e-3)
        assert result.revenue == result.optimal_revenue
        if bounds := result.revenue_bounds:
            assert bounds["worst"] * (1 - 1e-6) <= result.revenue <= bounds["ideal"] * (1 + 1e-9)
        bargained = run(scenario, objective="revenue", processes=1, in_process=True)
        assert_equilibrium(scenario, bargained)
        shares.append(bargained.revenue / scanned)
    assert np.mean(np.abs(np.array(shares) - 1) <= 0.01) >= 0.95, shares


def test_a_dearer_price_that_leaves_budget_unsold_earns_more():
    scenario = stored("dearer_price")
    best, cleared = solve(scenario), solve(scenario, objective="clearing")
    assert (best.status, best.objective) == ("slack", "revenue")
    assert (best.prices[0], best.interference) == pytest.approx((1 / 1.01, 4 + 0.01))
    assert (cleared.revenue, cleared.optimal_revenue) == pytest.approx((10 / 7, 4.01 / 1.01))
    assert "64 % less than the 3.9703 that --objective revenue gets" in cleared.warnings[0]


@pytest.mark.parametrize("feedback", ["reported", "measured", "quoted"])
@pytest.mark.parametrize("search", ["secant", "bisection", "central"])
@pytest.mark.parametrize("radius", first_quick([0, 0.3]))
def test_every_scheme_can_seek_revenue(radius, search, feedback):
    scenario = random_network(1, 5, radius, capped=True)
    options = {"search": search, "feedback": feedback, "oracle": True, "in_process": True}
    result = run(scenario, objective="revenue", **options)
    assert_equilibrium(scenario, result)
    assert result.revenue == pytest.approx(scanned_revenue(scenario), rel=2e-3)
    assert result.revenue > 1.01 * run(scenario, objective="clearing", **options).revenue
    assert feedback != "quoted" or result.peak_interference <= scenario.interference_limit


def test_a_real_cluster_scans_over_a_lossy_backhaul():
    result = run(stored("dearer_price"), objective="revenue", backhaul="1,0,0.05")
    assert result.revenue == pytest.approx(4.01 / 1.01, rel=1e-3)


def test_the_ideal_case_bounds_the_revenue_of_every_limit():
    scenario = generate("office", seed=0, **UNCAPPED)
    best, cleared = solve(scenario), solve(scenario, objective="clearing")
    assert cleared.revenue == pytest.approx(0.742, abs=5e-4)
    assert 3.855 <= best.revenue <= cleared.revenue_bounds["ideal"]
    assert cleared.revenue_bounds["worst"] <= cleared.revenue


@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
@pytest.mark.parametrize("seed", first_quick([6, 10]))
def test_an_optimum_never_falls_as_the_limit_grows(seed, pricing):
    scenario = generate("office", seed=seed, **UNCAPPED)
    limits = 10 ** (np.array([-130, -120, -105, -90, -85, -80]) / 10 - 3)
    revenues = [solve(scenario, pricing=pricing, limit=limit).revenue for limit in limits]
    assert all(later >= earlier * (1 - 1e-7) for earlier, later in pairwise(revenues))


def test_bargaining_says_what_it_loses_and_which_option_gets_it():
    result = run(stored("earns_less"), pricing="nonuniform", in_process=True)
    assert (result.revenue, result.optimal_revenue) == pytest.approx((0.736, 0.760), abs=5e-4)
    assert result.objective is None
    assert "3.12 % less than the 0.759747 that --search central gets" in result.warnings[0]
    assert not run(in_process=True).warnings


def test_a_steep_total_clears_as_exactly_as_floats_allow():
    for find in (solve, lambda *given, **more: run(*given, in_process=True, **more)):
        result = find(stored("steep_total"), objective="clearing")
        assert (result.status, result.prices[0]) == ("converged", pytest.approx(999_890))


def test_an_unknown_objective_is_refused():
    with pytest.raises(InputError, match="Did you mean revenue"):
        solve(objective="revenu")
