"""Several limits, against a generic convex solver and against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.game.limits.demand import respond
from common.game.limits.shape import Shape
from common.game.limits.slopes import reported_slopes, slope_count, slopes_from
from femtobed import run, solve
from femtobed.scenarios.model import network_of
from tests.support.limits import constraints, convex_optimum, limited_network, powers_of
from tests.support.marks import first_quick

PRICINGS = ["uniform", "nonuniform"]
ODDITIES = {
    "none": {},
    "duplicate receivers": {
        "protected_gain": lambda gains: gains[:, [0] * gains.shape[1]],
        "protected_limit": lambda limits: limits[0],
    },
    "limits that do not bind": {"protected_limit": lambda limits: limits * 1e9},
    "links that are not heard": {"protected_gain": lambda gains: gains * (gains > 10**-11.5)},
    "one limit for the band": {"limit_scope": "band"},
}


def assert_best_powers(scenario, pricing, result):
    """An objective is flat at its optimum, so agreeing with the solver says little of each power.
    The conditions of Karush, Kuhn and Tucker say more: the problem is strictly concave."""
    powers = powers_of(result).reshape(-1, len(scenario))
    worths = np.array([row["price"] * row["limit"] for row in result.limits])
    charge = (worths @ constraints(scenario)).reshape(powers.shape)
    floor = (scenario.noise.ravel() / scenario.gain_to_hbs.ravel()).reshape(powers.shape)
    marginal = scenario.utility / (powers + floor)
    marginal *= 1 if pricing == "uniform" else floor / (powers + floor)
    at_peak = powers.sum(axis=0) >= scenario.max_power * (1 - 1e-9)
    cost = charge + at_peak * np.maximum((marginal - charge).max(axis=0), 0)
    assert (marginal <= cost * (1 + 1e-6)).all()
    assert marginal[powers > 0] == pytest.approx(cost[powers > 0], rel=1e-6)


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("oddity", ODDITIES)
@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    cells=st.integers(1, 5),
    receivers=st.integers(3, 7),
    channels=st.integers(1, 3),
    peak=st.sampled_from([None, 1e-4, 0.3, 3]),
)
def test_solve_agrees_with_a_convex_solver(pricing, oddity, seed, cells, receivers, channels, peak):
    scenario = limited_network(seed, cells, receivers, channels, peak=peak, **ODDITIES[oddity])
    result = solve(scenario, pricing=pricing)
    assert result.status in ("converged", "slack"), result.reason
    worth = scenario.utility @ result.rates if pricing == "uniform" else result.revenue
    assert worth == pytest.approx(convex_optimum(scenario, pricing), rel=1e-6)

    assert_best_powers(scenario, pricing, result)

    shares = constraints(scenario) @ powers_of(result)
    assert [row["interference"] / row["limit"] for row in result.limits] == pytest.approx(shares)
    assert shares.max() <= 1 + 1e-9
    assert (result.powers <= scenario.max_power * (1 + 1e-12)).all()
    has_room = shares < 1 - 1e-9
    assert not np.array([row["price"] for row in result.limits])[has_room].any()


@pytest.mark.parametrize("pricing", PRICINGS)
def test_with_every_cell_at_its_peak_no_limit_has_a_price(pricing):
    scenario = limited_network(1, 4, 3, 2, peak=1e-4)
    result = solve(scenario, pricing=pricing)
    assert result.status == "slack"
    assert result.powers == pytest.approx(scenario.max_power, rel=1e-12)
    assert [row["price"] for row in result.limits] == [0] * 6


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("scope", ["channel", "band"])
@pytest.mark.parametrize(("cells", "channels"), [(1, 1), (1, 3), (6, 3)])
def test_reported_slopes_are_the_derivatives_of_the_totals(pricing, scope, cells, channels):
    scenario = limited_network(3, cells, 3, channels, peak=1 / channels**2, limit_scope=scope)
    network = network_of(scenario)
    shape = Shape.of(network)
    prices = np.linspace(0.3, 0.6, shape.limits) / scenario.interference_limit
    prices *= 1 if pricing == "uniform" else 0.01

    def at(prices):
        return respond(network, pricing, network.noise_floor, network.charge(prices))

    wanted = at(prices)
    totals = network.totals(wanted.bought)
    numbers = reported_slopes(network, wanted, wanted.bought)
    falls = [
        network.totals(at(prices - step).bought - at(prices + step).bought) / (2 * step.sum())
        for step in np.diag(prices * 1e-6)
    ]
    assert len(numbers) == slope_count(shape, cells)
    slopes = slopes_from(shape, cells, totals, numbers)
    assert slopes == pytest.approx(np.array(falls), rel=0, abs=1e-6 * (totals / prices).max())


SHAPES = [(3, 1), (8, 1), (16, 1), (32, 1), (1, 16), (2, 16), (8, 4), (4, 4)]


@pytest.mark.parametrize("pricing", first_quick(PRICINGS))
@pytest.mark.parametrize(
    ("search", "most"), [("newton", 10), pytest.param("quasi-newton", 60, marks=pytest.mark.long)]
)
def test_rounds_from_a_cold_start_with_a_thousand_cells(pricing, search, most):
    rounds = []
    for seed in range(24):
        peak = [None, 3, 30][seed // 8]
        scenario = limited_network(seed, 1_000, *SHAPES[seed % 8], peak=peak)
        result = run(scenario, pricing=pricing, search=search, processes=1, in_process=True)
        assert result.status in ("converged", "slack"), (seed, result.reason)
        rounds.append(result.rounds)
    print(search, pricing, np.median(rounds), max(rounds))
    assert np.median(rounds) <= most
