"""Noisy readings, gain errors and power steps: nodes act on beliefs, and results give the truth."""

import numpy as np
import pytest

import femtobed
from common.channel.imperfection import CellErrors
from femtobed.scenarios.model import network_of
from tests.support.processes import EXAMPLES

DENSE, PROTECTED = EXAMPLES / "dense.toml", EXAMPLES / "protected.toml"
ALL = {"measurement_error_db": 0.3, "gain_error_db": 2, "power_step_db": 0.5}


def run(*scenario, **options):
    return femtobed.run(*scenario, in_process=True, **options)


def fullest_db(result):
    rows = result.limits or [
        {"interference": result.interference, "limit": result.interference_limit}
    ]
    return 10 * np.log10(max(row["interference"] / row["limit"] for row in rows))


def test_errors_are_normal_in_decibels_and_independent():
    errors = CellErrors(3.0, 1, 1, [f"cell{i}" for i in range(200)])
    decibels = 10 * np.log10(np.hstack([errors.factors(100), errors.factors(100)]))
    assert abs(decibels.mean()) < 0.05 and decibels.std() == pytest.approx(3, rel=0.02)
    assert (abs(decibels) > 6).mean() == pytest.approx(0.0455, abs=0.004)
    for later, earlier in ((decibels[1:], decibels[:-1]), (decibels[:, 100:], decibels[:, :100])):
        assert abs(np.corrcoef(later.ravel(), earlier.ravel())[0, 1]) < 0.03


def test_errors_follow_the_seed_and_not_the_grouping():
    alone, together, other = (
        run(DENSE, **ALL, processes=processes, seed=seed).powers
        for processes, seed in ((None, 1), (1, 1), (1, 2))
    )
    assert alone == pytest.approx(together, rel=1e-9) and alone != pytest.approx(other)


@pytest.mark.parametrize("feedback", ["reported", "measured", "quoted"])
@pytest.mark.parametrize(
    "scenario", [EXAMPLES / "paper.toml", DENSE, PROTECTED], ids=lambda p: p.stem
)
def test_a_search_stops_as_close_as_noise_and_steps_allow(scenario, feedback):
    result = run(
        scenario, feedback=feedback, measurement_error_db=0.05, power_step_db=0.25, processes=1
    )
    assert result.status == "converged" and abs(fullest_db(result)) < 0.4
    assert any(f"ended {abs(fullest_db(result)):.2g} dB" in each for each in result.warnings)
    if feedback == "quoted":
        assert result.peak_interference <= result.interference_limit


def test_cells_with_cross_prices_settle_near_their_exact_rate():
    exact = run(DENSE, cross_prices=True, processes=1)
    rough = run(
        DENSE, cross_prices=True, processes=1, measurement_error_db=0.05, power_step_db=0.25
    )
    assert rough.status == "converged" and rough.sum_rate == pytest.approx(exact.sum_rate, rel=0.01)


def test_powers_are_on_steps_or_at_the_peak():
    scenario = femtobed.generate("suburban", cells=30, sparse=True, seed=1)
    powers, peaks = run(scenario, power_step_db=0.7).powers, network_of(scenario).max_power
    steps = 10 * np.log10(powers[(powers > 0) & (powers < peaks)]) / 0.7
    assert len(steps) and steps == pytest.approx(steps.round(), abs=1e-6)
    assert (powers <= peaks).all()


def test_gain_errors_break_a_quote_and_the_result_says_so():
    scenario = femtobed.load_scenario(EXAMPLES / "paper.toml")
    results = [run(scenario, feedback="quoted", gain_error_db=3, seed=seed) for seed in range(6)]
    for result in results:
        true = network_of(scenario).gain_to_mbs @ result.powers
        assert (result.interference, result.peak_interference) == pytest.approx((true, true))
        assert any("quoted no longer" in each for each in result.warnings)
    assert max(map(fullest_db, results)) > 0.2


def test_an_mbs_that_measures_makes_up_for_gain_errors():
    assert abs(fullest_db(run(feedback="measured", gain_error_db=3))) < 1e-5


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "cross_prices"), [(DENSE, False), (DENSE, True), (PROTECTED, False)]
)
def test_a_block_earns_what_the_true_gains_give(scenario, cross_prices):
    result = run(scenario, blocks=2, cross_prices=cross_prices, processes=1, **ALL)
    for figure in ("revenue", "sum_rate"):
        assert result.blocks[-1][figure] == pytest.approx(getattr(result, figure), rel=1e-9)


def test_what_cannot_work_with_steps_is_refused():
    with pytest.raises(femtobed.InputError, match="power steps"):
        run(power_step_db=1, objective="revenue")
