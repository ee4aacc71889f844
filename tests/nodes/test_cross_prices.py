"""Cross prices, checked by finite differences of the objective that they are meant to climb."""

from random import Random

import pytest

from femtobed import InputError, Scenario, generate, run, solve
from tests.support.faults import Trial
from tests.support.limits import limited_network
from tests.support.marks import first_quick
from tests.support.networks import paper, random_network
from tests.support.optimality import assert_stationary

PRICINGS = ["uniform", "nonuniform"]


@pytest.mark.parametrize("pricing", first_quick(PRICINGS))
@pytest.mark.parametrize("feedback", first_quick(["reported", "measured", "quoted"]))
@pytest.mark.parametrize(
    "scenario",
    [
        random_network(1, 4, 0.3),
        generate("office", cells=6, seed=1),
        limited_network(2, 3, 2, 2, radius=0.05, peak=1),
    ],
    ids=["one limit", "office", "several limits"],
)
def test_the_outcome_is_a_stationary_point(scenario, feedback, pricing):
    options = {"pricing": pricing, "feedback": feedback, "processes": 2}
    result = run(scenario, cross_prices=True, in_process=True, max_rounds=2_000, **options)
    assert_stationary(scenario, pricing, result)
    assert any("local" in warning for warning in result.warnings)
    if feedback == "quoted":
        assert result.peak_interference <= scenario.interference_limit


@pytest.mark.long
@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("layout", ["dual-stripe", "office"])
def test_drops_of_the_layouts_end_at_stationary_points(layout, pricing):
    for seed in range(10):
        scenario = generate(layout, seed=seed)
        assert_stationary(scenario, pricing, solve(scenario, pricing=pricing, cross_prices=True))


def test_the_check_itself_rejects_the_outcome_without_cross_prices():
    scenario = random_network(1, 4, 0.3)
    with pytest.raises(AssertionError):
        assert_stationary(scenario, "uniform", solve(scenario, objective="clearing"))


def test_grouping_cells_into_processes_changes_nothing():
    scenario = random_network(1, 4, 0.3)
    alone = run(scenario, cross_prices=True, in_process=True)
    assert alone.powers == pytest.approx(solve(scenario, cross_prices=True).powers, rel=1e-9)


def test_a_price_and_its_report_are_no_larger():
    scenario = random_network(1, 4, 0.3)
    sizes = [
        run(scenario, search="bisection", cross_prices=cross, in_process=True)
        for cross in (False, True)
    ]
    assert len({(each.bytes / each.rounds, each.messages / each.rounds) for each in sizes}) == 1


@pytest.mark.parametrize("feedback", ["reported", "quoted"])
def test_tolls_can_leave_the_limit_unsold_at_the_price_zero(feedback):
    given = {"noise": 1e-3, "gain_to_mbs": 1, "gain_to_hbs": [[1, 0.001], [0.2, 1]]}
    scenario = Scenario(interference_limit=12, max_power=[10, 1], utility=[1, 3], **given)
    result = run(scenario, cross_prices=True, feedback=feedback, in_process=True)
    assert_stationary(scenario, "uniform", result)
    assert (result.status, result.revenue, result.prices.tolist()) == ("slack", 0, [0, 0])
    assert result.powers[0] < 1


def test_under_fading_every_block_settles_and_gains_rate():
    plain, tolled = (
        run(random_network(1, 4, 0.3), blocks=5, cross_prices=cross, in_process=True)
        for cross in (False, True)
    )
    assert [block["status"] for block in tolled.blocks] == ["converged"] * 5
    assert tolled.residual < 1e-3 and tolled.sum_rate > plain.sum_rate


@pytest.mark.parametrize("seed", first_quick(range(100)))
def test_under_quotes_no_fault_breaks_a_limit(seed):
    random = Random(seed)
    is_single = random.random() < 0.7
    scenario = random_network(seed, 3, 0.05) if is_single else limited_network(seed, 3, 2, 1, 0.02)
    pace = {"lease": 1, "patience": 15, "backhaul": "60,50,0.05"}
    search = "secant" if is_single else "newton"
    trial = Trial(scenario, seed, feedback="quoted", search=search, cross_prices=True, **pace)
    trial.shake(latest=8)
    result = trial.run(watch=True)
    assert trial.peak <= (scenario.interference_limit if is_single else 1), seed
    assert result.status != "not_converged", (seed, result.reason)


def test_cells_keep_their_tolls_when_another_is_lost():
    pace = {"lease": 1, "backhaul": "100,0", "patience": 15}
    trial = Trial(random_network(1, 6, 0.6), cross_prices=True, **pace)
    trial.crash(trial.hbs[0], 1.5)
    result = trial.run()
    assert result.status == "converged" and result.lost_cells
    assert result.peak_interference < 1.3 * result.interference_limit


def test_a_sparse_network_is_left_as_it_is():
    assert run(paper(), cross_prices=True, in_process=True).bytes == 600


@pytest.mark.parametrize("options", [{"search": "central"}, {"objective": "revenue"}], ids=str)
def test_options_that_clash_are_refused(options):
    with pytest.raises(InputError, match="--cross-prices does not go with"):
        run(random_network(1, 3, 0.3), cross_prices=True, **options)
