"""Baselines and a central plan that run over the backhaul, on still air and on moving air."""

from random import Random

import numpy as np
import pytest

from common.game.baselines import RULES, Knows, Rule
from common.protocol.settings import LIVE_BASELINES
from femtobed import Baseline, Channel, InputError, generate, report, run, solve
from tests.nodes.test_grants import watched
from tests.support.faults import Trial
from tests.support.limits import limited_network, powers_of
from tests.support.marks import first_quick
from tests.support.moving import SLOW, air_of, mean_rate, uses
from tests.support.networks import paper, random_network

HERE = {"in_process": True, "processes": 2}
OFFICE = generate("office", cells=5)
WIDE = generate("office", cells=5, channels=2, receivers=1)


def test_the_names_are_those_of_the_rules():
    assert tuple(RULES) == LIVE_BASELINES


@pytest.mark.parametrize("rule", [*LIVE_BASELINES, "fractional=0.3"])
@pytest.mark.parametrize("scenario", [paper(max_power=9), OFFICE, WIDE], ids=["paper", "1", "4"])
def test_on_still_air_the_powers_are_those_of_solve(scenario, rule):
    result, solved = run(scenario, baseline=rule, **HERE), solve(scenario, baseline=rule)
    assert powers_of(result) == pytest.approx(powers_of(solved), rel=1e-12, abs=0)
    assert (result.status, result.baseline, result.pricing) == ("converged", rule, None)
    assert np.isnan([result.revenue, *result.prices]).all()
    assert set(solved.warning_codes) <= set(result.warning_codes)
    assert (result.rounds, result.messages) == (1, 4 if rule == "equal-grants" else 8)


def test_equal_grants_are_filled_up_to_the_peak():
    powers = solve(paper(max_power=20), baseline="equal-grants").powers
    assert powers == pytest.approx([20, 5 / 3 / 0.1, 5 / 3])


@pytest.mark.parametrize("rule", ["iap", "equal-grants"])
def test_batching_is_reckoned_as_a_process_for_each_cell_would_count_it(rule):
    batched, alone = (run(WIDE, baseline=rule, in_process=True, processes=n) for n in (2, 5))
    assert batched.unbatched["bytes"] == alone.bytes


@pytest.mark.parametrize("options", [{}, {"duration": 0.1, "correlation": 1}], ids=str)
def test_a_rule_that_declares_the_cross_gains_is_given_them(options, monkeypatch):
    rule = Rule(lambda network, limits: 1e-3 * network.cross_gain.sum(axis=0), Knows.CROSS_GAINS)
    monkeypatch.setitem(RULES, "equal-share", rule)
    scenario = random_network(0, 4, 0.3)
    result = run(scenario, baseline="equal-share", **HERE, **options)
    caused = np.sum(scenario.gain_to_hbs, axis=0) - np.diag(scenario.gain_to_hbs)
    assert result.powers == pytest.approx(1e-3 * caused, rel=1e-9, abs=0)


def test_each_fading_block_is_planned_afresh():
    for rule in ("equal-share", "equal-grants"):
        blocks = run(baseline=rule, blocks=3, correlation=0, **HERE).blocks
        assert [row["interference"] for row in blocks] == pytest.approx([5] * 3)
        assert np.isnan([row["revenue"] for row in blocks]).all()


@pytest.mark.parametrize("options", first_quick([{"blocks": 2}, {}, {"duration": 0.2}]), ids=str)
@pytest.mark.parametrize("scenario", first_quick([OFFICE, WIDE]))
def test_its_report_names_the_rule_and_no_revenue(scenario, options, tmp_path):
    result = run(scenario, baseline="iap", out=tmp_path / "run", **HERE, **options)
    text = report(result.record).read_text()
    assert "iap baseline" in text and ">Revenue<" not in text and "revenue unknown" not in text


SCHEMES = [
    {"baseline": "equal-share"},
    {"baseline": "equal-grants", "cross_prices": True},
    {"search": "central", "feedback": "quoted", "objective": "clearing"},
    {"baseline": "equal-grants"},
    {"baseline": "fractional", "cross_prices": True},
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize(
    "scenario", first_quick([limited_network(2, 3, 2, 2, radius=0.05), WIDE, OFFICE])
)
def test_no_moment_exceeds_a_limit(scenario, scheme, tmp_path):
    result = run(scenario, duration=1.2, doppler=10, out=tmp_path / "run", **SLOW, **scheme)
    assert 0.2 < uses(scenario, air_of(result)).max() <= 1
    assert (result.status, result.tracking["any_outage"]) == ("tracked", 0)
    assert np.isnan(result.tracking["mean_revenue"]) == ("baseline" in scheme)


def test_equal_grants_are_told_once_and_filled_in_every_slot(tmp_path):
    result = run(duration=1, baseline="equal-grants", out=tmp_path / "run", **SLOW)
    air = air_of(result)
    assert (result.rounds, result.messages) == (1, 2)
    assert (air["powers"] * air["gain_to_mbs"])[air["start"] > 0.12] == pytest.approx(5 / 3)


class Doubling(Channel):
    def gains(self, seconds):
        return {"gain_to_mbs": np.array([0.01, 0.1, 1]) * (2 if seconds > 0.9999 else 1)}


@pytest.mark.parametrize(("adapt", "highest"), [("slot", 1), ("round", 2)])
def test_a_planned_power_is_clipped_or_held_until_the_next_plan(adapt, highest, tmp_path):
    options = {"baseline": "equal-share", "channel": Doubling, "adapt": adapt}
    air = air_of(run(duration=2, out=tmp_path / "run", **SLOW, **options))
    shares = uses(paper(), air)[:, 0]
    assert (shares.max(), shares[-1]) == pytest.approx((highest, 1))
    assert air["seconds"][shares > 1.01].sum() < 0.65


def test_fractional_power_control_follows_no_fade_of_the_direct_link():
    powers = run(duration=1, baseline="fractional", adapt="round", correlation=0.5, **HERE).powers
    assert powers == pytest.approx([powers[0]] * 3)


@pytest.mark.parametrize("options", [{}, {"duration": 1, "correlation": 1}], ids=str)
def test_tolls_raise_the_rate_within_equal_grants(options):
    plain = solve(OFFICE, baseline="equal-grants")
    tolled = run(OFFICE, baseline="equal-grants", cross_prices=True, **HERE, **options)
    assert tolled.reason is None and tolled.sum_rate > plain.sum_rate
    assert (tolled.powers <= plain.powers).all()


@pytest.mark.parametrize("first", first_quick(range(0, 200, 5)))
def test_no_fault_breaks_a_grant(first):
    fullest = []
    for seed in range(first, first + 5):
        random = Random(seed)
        radius, cells = random.choice([0, 0.3]), random.randint(2, 3)
        scenario = random.choice(
            [random_network(seed, cells, radius), limited_network(seed, cells, 2, 2, radius)]
        )
        pace = {"lease": 1, "patience": 15, "coherence": 50, "slot": 50, "correlation": 0.9}
        backhaul = random.choice(["30,25", "30,25,0.05", "30,25,0.15"])
        trial = Trial(scenario, seed, duration=5, backhaul=backhaul, **SCHEMES[seed % 5], **pace)
        trial.shake(latest=3)
        result, air = watched(trial)
        assert air or "did not join" in result.reason
        fullest.append(uses(scenario, air).max() if air else 0)
        assert fullest[-1] <= 1, seed
    assert np.median(fullest) > 0.5


def test_equal_grants_are_told_again_when_a_cell_goes_and_when_it_comes_back():
    trial = Trial(paper(), duration=5, baseline="equal-grants", lease=1, backhaul="10")
    trial.crash("hbs1", 1)
    trial.restart("hbs1", 3.5)
    result, air = watched(trial)
    caused = (air["powers"] * air["gain_to_mbs"])[air["start"].searchsorted([0.5, 3, 4.9])]
    assert caused == pytest.approx(np.array([[5 / 3] * 3, [0, 2.5, 2.5], [5 / 3] * 3]))
    assert result.rounds == 3


@pytest.mark.parametrize(
    "scheme",
    first_quick(
        [
            {"baseline": "equal-share", "adapt": "round"},
            {"search": "central"},
        ]
    ),
    ids=str,
)
def test_the_margin_scales_the_limits_that_are_planned_for(scheme, tmp_path):
    scenario = random_network(0, 5)
    options = {"duration": 10, "outage": 0.1, "correlation": 0.8, "backhaul": "10"}
    air = air_of(run(scenario, out=tmp_path / "run", **HERE, **options, **scheme))
    above = uses(scenario, air)[:, 0] > 1 + 1e-6
    assert 0.04 < np.average(above, weights=air["seconds"]) < 0.14


def test_the_margin_shrinks_equal_grants_by_as_much_as_cells_underrate_their_gains():
    options = {"baseline": "equal-grants", "gain_error_db": 3, "seed": 1, "duration": 2, **HERE}
    assert run(**options).interference > 5.5
    assert run(outage=0.2, **options).interference == pytest.approx(5)


@pytest.mark.parametrize("feedback", first_quick(["reported", "quoted", "measured"]))
@pytest.mark.parametrize("adapt", ["slot", "round"])
def test_a_central_tariff_follows_the_gains(adapt, feedback):
    game = {"pricing": "nonuniform"}
    options = {"search": "central", "channel": Doubling, "adapt": adapt, "feedback": feedback}
    result = run(duration=1.3, **HERE, **game, **options)
    expected = solve(paper(gain_to_mbs=[0.02, 0.2, 2]), **game)
    assert result.powers == pytest.approx(expected.powers, rel=1e-4)


@pytest.mark.long
def test_clipping_is_worth_more_than_a_margin_on_held_powers(tmp_path):
    scenario, options = random_network(0, 5), {"baseline": "equal-share", "duration": 20, **SLOW}
    clipped = run(scenario, out=tmp_path / "slot", **options)
    held = run(scenario, adapt="round", outage=0.05, out=tmp_path / "round", **options)
    assert mean_rate(air_of(clipped), after=3) > mean_rate(air_of(held), after=3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"baseline": "nonsense"}, "is unknown"),
        ({"baseline": "fractional=2"}, "no share"),
        ({"baseline": "full-power"}, "no peak power"),
        ({"baseline": Baseline}, "whole scenario"),
        ({"baseline": "own.py:Rule"}, "whole scenario"),
        ({"baseline": "iap", "feedback": "quoted"}, "about prices"),
        ({"baseline": "iap", "search": "central"}, "about prices"),
    ],
)
def test_what_cannot_run_live_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        run(**options)
