"""Utility functions other than the paper's, against a generic solver that knows only U."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import femtobed
from common.game.limits.demand import respond
from common.game.network import Network
from common.game.utility import Own, named
from femtobed import InputError
from femtobed.experiments.schemes import parse_scheme
from femtobed.scenarios.model import network_of


class Thrifty(femtobed.UtilityFunction):
    def value(self, rate, power):
        return np.sqrt(rate) - 2 * power


def formulas(channels):
    return {
        "proportional": lambda r, p: np.log(r),
        "balanced": lambda r, p: r + 2 * channels * np.log(r),
        "alpha=0.5": lambda r, p: 2 * np.sqrt(r),
        "alpha=2": lambda r, p: -1 / r,
        Thrifty: lambda r, p: np.sqrt(r) - 2 * p,
    }


FUNCTIONS = list(formulas(1))


def network(seed, channels=1, dense=False):
    """Weights, peaks that bind for some, and with channels a further receiver."""
    draw, cells = np.random.default_rng(seed).uniform, 4
    shape = (cells,) if channels == 1 else (channels, cells)
    more, to_hbs = {}, draw(0.5, 3, shape)
    if dense:
        to_hbs = np.where(np.eye(cells), to_hbs, draw(0, 0.4, (cells, cells)))
    if channels > 1:
        more |= {"protected_gain": draw(0.1, 1, (channels, 1, cells)), "protected_limit": [0.4]}
        more["channels"] = channels
    return femtobed.Scenario(
        interference_limit=0.5,
        gain_to_mbs=draw(0.1, 1, shape),
        gain_to_hbs=to_hbs,
        noise=0.1,
        utility=draw(0.5, 2, cells),
        max_power=draw(0.15, 0.6, cells),
        **more,
    )


def total_utility(scenario, formula, powers):
    powers = np.reshape(powers, (-1, len(scenario)))
    heard = scenario.noise
    if scenario.dense:
        heard = heard + (network_of(scenario).cross_gain @ powers[..., None])[..., 0]
    rates = np.log1p(network_of(scenario).direct_gain * powers / heard).sum(axis=0)
    return float(scenario.utility @ formula(rates, powers.sum(axis=0)))


def generic_optimum(scenario, formula):
    def room(flat):
        powers = flat.reshape(-1, len(scenario))
        rooms = [0.5 - (scenario.gain_to_mbs * powers).sum(axis=1)]
        if len(powers) > 1:
            rooms.append(0.4 - (scenario.protected_gain[:, 0] * powers).sum(axis=1))
        return np.concatenate([*rooms, scenario.max_power - powers.sum(axis=0)])

    size = scenario.gain_to_mbs.size
    found = minimize(
        lambda flat: -total_utility(scenario, formula, flat),
        np.full(size, 0.02),
        method="SLSQP",
        bounds=[(1e-12, 1)] * size,
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert room(found.x).min() > -1e-8
    return -found.fun


def powers_of(result):
    return result.powers if result.channel_powers is None else result.channel_powers.T


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_a_sparse_network_reaches_the_optimum_of_the_function(function, channels):
    scenario, formula = network(FUNCTIONS.index(function), channels), formulas(channels)[function]
    best = generic_optimum(scenario, formula)
    solved = femtobed.solve(scenario, utility_function=function)
    played = femtobed.run(scenario, utility_function=function, in_process=True, tolerance=1e-8)
    for result in (solved, played):
        assert result.status in ("converged", "slack")
        assert total_utility(scenario, formula, powers_of(result)) == pytest.approx(best, rel=1e-6)
        assert result.utilities.sum() + result.revenue == pytest.approx(best, rel=1e-6)
        assert result.optimal_revenue is None
        assert np.isnan(result.admission_thresholds).all()


@pytest.mark.parametrize("seed", range(4))
def test_proportional_with_cross_prices_reaches_the_global_optimum(seed):
    scenario, formula = network(seed, dense=True), formulas(1)["proportional"]
    # The objective is short of its most by the revenue times the share of the limit left unsold.
    options = {"cross_prices": True, "in_process": True, "tolerance": 1e-7}
    result = femtobed.run(scenario, utility_function="proportional", **options)
    best = generic_optimum(scenario, formula)
    assert total_utility(scenario, formula, result.powers) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_without_cross_prices_no_cell_gains_by_a_change(function):
    scenario, formula = network(1, dense=True), formulas(1)[function]
    result = femtobed.solve(scenario, utility_function=function)
    assert result.residual < 1e-5
    heard = scenario.noise + network_of(scenario).cross_gain @ result.powers
    tried = np.linspace(1e-4, 1, 2001)[:, None] * scenario.max_power
    worth = scenario.utility * formula(
        np.log1p(network_of(scenario).direct_gain * tried / heard), tried
    )
    best = (worth - result.prices * scenario.gain_to_mbs * tried).max(axis=0)
    assert result.utilities == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_no_nearby_power_beats_a_cells_answer_over_many_decades(function, channels):
    rng, cells, formula = np.random.default_rng(channels), 400, formulas(channels)[function]
    gain, direct, charge = 10 ** rng.uniform(-3, 3, (3, channels, cells))
    weight, peak = 10 ** rng.uniform(-2, 1, (2, cells))
    own = Network(weight, gain, direct, gain * 0 + 1, peak, None, np.empty((channels, 0, cells)))
    own = replace(
        own, utility_function=Own(Thrifty()) if function is Thrifty else named(function, channels)
    )
    best = respond(own, "uniform", own.noise_floor, charge).bought / gain

    def worth(powers):
        value = formula(np.log1p(direct * powers).sum(axis=0), powers.sum(axis=0))
        return weight * value - (charge * gain * powers).sum(axis=0)

    assert (best.sum(axis=0) <= peak * (1 + 1e-9)).all()
    is_resolved = (direct * best).max(axis=0) > 1e-11  # No fair cell goes below 1e-12 nats.
    assert is_resolved.mean() > 0.9
    for size in np.repeat([1e-1, 1e-3], 20):
        near = abs(best + size * best.max(axis=0) * rng.normal(size=best.shape))
        near /= np.maximum(near.sum(axis=0) / peak, 1)
        assert (worth(near) <= worth(best) + 1e-9 * (weight + abs(worth(best))))[is_resolved].all()


@pytest.mark.parametrize("cross_prices", [False, True])
@pytest.mark.parametrize("channels", [1, 2])
def test_fair_cells_keep_to_their_grants_on_moving_air(channels, cross_prices):
    options = {"duration": 1, "feedback": "quoted", "backhaul": "dsl", "in_process": True}
    options["processes"] = 1
    scenario = femtobed.generate("office", seed=1, cells=6, channels=channels)
    result = femtobed.run(
        scenario, utility_function="balanced", cross_prices=cross_prices, **options
    )
    assert result.tracking["any_outage"] == 0
    still = femtobed.solve(scenario, utility_function="balanced", cross_prices=cross_prices)
    assert result.tracking["mean_sum_rate"] > 0.6 * still.sum_rate
    assert (result.rates > 0).all()


def test_a_class_in_a_file_reaches_real_nodes(tmp_path):
    file = tmp_path / "own.py"
    file.write_text(
        "import femtobed, numpy\n"
        "class Log(femtobed.UtilityFunction):\n"
        "    def value(self, rate, power):\n"
        "        return numpy.log(rate)\n"
    )
    result = femtobed.run(network(0), utility_function=f"{file}:Log", processes=2)
    known = femtobed.solve(network(0), utility_function="proportional")
    assert result.powers == pytest.approx(known.powers, rel=1e-4)


def test_each_is_a_word_of_a_scheme():
    assert parse_scheme("alpha=0.5/cross") == {
        "utility_function": "alpha=0.5",
        "cross_prices": True,
    }
    assert parse_scheme("cross/utility/a/b.py:C")["utility_function"] == "a/b.py:C"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"pricing": "nonuniform"}, "derived from the paper's utility"),
        ({"objective": "revenue"}, "silences the paper's cells"),
        ({"assume": "ideal"}, "bounds hold for the paper's utility"),
        ({"baseline": "iap"}, "a baseline has none"),
        ({"utility_function": "alpha=-1"}, "from 0 to 4"),
        ({"utility_function": "alpha=x"}, "alpha=0.5"),
        ({"utility_function": "balance"}, "balanced"),
    ],
)
def test_what_rests_on_the_papers_utility_is_refused(options, reason):
    for command in (femtobed.solve, femtobed.run):
        with pytest.raises(InputError, match=reason):
            command(**{"utility_function": "balanced", **options})


class Falling(femtobed.UtilityFunction):
    def value(self, rate, power):
        return -rate


class Undefined(femtobed.UtilityFunction):
    def value(self, rate, power):
        return rate * np.nan


class Ratio(femtobed.UtilityFunction):
    def value(self, rate, power):
        return rate / (1 + power)


class Raising(femtobed.UtilityFunction):
    def value(self, rate, power):
        raise KeyError("table")


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (Falling, "falls as the rate rises"),
        (Undefined, "finite"),
        (Raising, "KeyError"),
        (Ratio, "a term"),
    ],
)
def test_a_faulty_class_is_named(function, cause):
    with pytest.raises(InputError, match=f"{function.__name__}.*{cause}"):
        femtobed.solve(utility_function=function)
    with pytest.raises(InputError, match=f"{function.__name__}.*{cause}"):
        femtobed.run(utility_function=function, in_process=True)
