"""The default search on networks whose totals are flat, and then steep."""

import numpy as np
import pytest

from common.wire.messages import Feature
from femtobed import Scenario, generate, run
from hbs_node import parts
from tests.support.marks import first_quick
from tests.support.networks import assert_equilibrium, stored

HERE = {"in_process": True, "processes": 1}


def spread_over_45_db(seed):
    random = np.random.default_rng(seed)
    cells = random.integers(2, 26)
    return Scenario(
        interference_limit=10 ** random.uniform(-14, -10),
        noise=1e-13,
        gain_to_mbs=10 ** random.uniform(-9.5, -5, cells),
        gain_to_hbs=10 ** random.uniform(-10.5, -6, cells),
        max_power=10 ** random.uniform(-4, -1, cells if seed % 2 else None),
        utility=random.uniform(0.5, 2, cells) if seed % 3 else 1,
    )


@pytest.mark.long
@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
def test_no_slot_of_a_thousand_networks_is_above_ten_times_the_limit(pricing):
    for seed in range(1_000):
        result = run(scenario := spread_over_45_db(seed), pricing=pricing, **HERE)
        assert_equilibrium(scenario, result)
        assert result.peak_interference <= 10 * scenario.interference_limit, seed


@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
def test_the_last_blocks_price_does_not_flood_the_next(pricing):
    for seed in range(30):
        result = run(spread_over_45_db(seed), pricing=pricing, blocks=5, correlation=0, **HERE)
        assert result.peak_interference <= 10 * result.interference_limit, seed


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.parametrize("feedback", ["reported", "measured"])
def test_the_search_asks_where_the_next_cell_enters(feedback, in_process):
    result = run(stored("overshoot"), feedback=feedback, in_process=in_process)
    assert result.status == "converged"
    assert result.peak_interference <= 2 * result.interference_limit


def test_an_hbs_that_knows_no_reserve_price_is_not_asked_for_one(monkeypatch):
    monkeypatch.setattr(parts, "OFFERED", Feature(0))
    result = run(scenario := stored("overshoot"), in_process=True)
    assert_equilibrium(scenario, result)
    assert any("times the limit on the MBS. With --feedback quoted" in w for w in result.warnings)


def test_the_papers_example_takes_four_rounds_and_no_query():
    result = run(in_process=True)
    assert (result.rounds, result.messages) == (4, 24)


@pytest.mark.parametrize("search", ["secant", "bisection"])
def test_a_power_of_rounding_size_does_not_defeat_the_highest_price(search):
    result = run(stored("peak_tie"), search=search, in_process=True)
    assert result.revenue == pytest.approx(0.633502, abs=1e-6)


@pytest.mark.parametrize("feedback", ["reported", "quoted"])
@pytest.mark.parametrize("processes", [1, 2])
def test_cells_that_chase_each_other_settle(processes, feedback):
    options = {"processes": processes, "feedback": feedback, "in_process": True}
    result = run(scenario := stored("swings"), pricing="nonuniform", **options)
    assert_equilibrium(scenario, result)


def test_quotes_end_where_reports_do_in_a_strongly_coupled_office():
    office = generate("office", seed=10, most_indoor_m=1e6).with_limit(1e-15)
    quoted, reported = (run(office, feedback=f, **HERE) for f in ("quoted", "reported"))
    assert_equilibrium(office, quoted)
    assert quoted.revenue == pytest.approx(reported.revenue, rel=1e-5)


@pytest.mark.parametrize("seed", first_quick([0, 1, 5]))
def test_nonuniform_bargaining_settles_under_fading_in_a_block_of_flats(seed):
    fading = {"blocks": 8, "correlation": 0.9, "seed": seed}
    result = run(generate("dual-stripe", seed=seed), pricing="nonuniform", **fading, **HERE)
    assert [block["status"] for block in result.blocks] == ["converged"] * 8
