"""Cells that act in every slot of moving air, and the grants that keep them within the limits."""

from random import Random

import numpy as np
import pytest

from common.protocol.events import AirLogged
from femtobed import Channel, generate, run
from tests.support.faults import Trial
from tests.support.limits import limited_network
from tests.support.marks import first_quick
from tests.support.moving import SLOW, air_of, mean_rate, uses
from tests.support.networks import paper, random_network, stored

HERE = {"in_process": True, "processes": 1}


@pytest.mark.parametrize(
    "options",
    first_quick([{"cross_prices": True}, {}, {"doppler": 10}, {"coherence": 25}, {"slot": 3}]),
    ids=str,
)
@pytest.mark.parametrize("shape", first_quick([{"channels": 2, "receivers": 1}, {}]), ids=str)
def test_no_moment_exceeds_a_limit_over_a_slow_backhaul(shape, options, tmp_path):
    office = generate("office", cells=6, **shape)
    result = run(office, duration=2, feedback="quoted", out=tmp_path / "run", **SLOW, **options)
    shares = uses(office, air_of(result))
    assert 0.3 < shares.max() <= 1
    assert (result.tracking["any_outage"], result.tracking["late_slots"]) == (0, 0)


@pytest.mark.parametrize("options", [{"adapt": "round"}, {"slot": 30}], ids=str)
def test_the_same_check_catches_powers_that_outlast_their_gains(options, tmp_path):
    scenario, fast = random_network(0, 5), {"doppler": 10, "backhaul": "10"}
    result = run(
        scenario, duration=2, feedback="quoted", out=tmp_path / "run", **HERE, **fast, **options
    )
    assert uses(scenario, air_of(result)).max() > 1.1
    assert ("long_slot" in result.warning_codes) == ("slot" in options)


def watched(trial):
    """The result of a trial, and its air."""
    parts, take = [], trial.collector.event

    def event(node, event):
        parts.extend([event.columns] if isinstance(event, AirLogged) else [])
        take(node, event)

    trial.collector.event = event
    result = trial.run()
    keys = parts[0] if parts else ()
    return result, {key: np.concatenate([each[key] for each in parts]) for key in keys}


@pytest.mark.parametrize("first", first_quick(range(0, 1000, 10)))
def test_no_fault_breaks_a_grant(first):
    fullest = []
    for seed in range(first, first + 10):
        random = Random(seed)
        radius, cells = random.choice([0, 0.3]), random.randint(2, 3)
        scenario = random.choice(
            [random_network(seed, cells, radius), limited_network(seed, cells, 2, 2, radius)]
        )
        block = random.choice([20, 50, 50, 80])
        pace = {"lease": 1, "patience": 15, "coherence": block, "slot": block, "correlation": 0.9}
        backhaul = random.choice(["30,25", "30,25,0.05", "30,25,0.15"])
        game = {"feedback": "quoted", "cross_prices": random.random() < 0.5}
        trial = Trial(scenario, seed, duration=5, backhaul=backhaul, **game, **pace)
        trial.shake(latest=3)
        result, air = watched(trial)
        if not air:  # A fault struck before all had joined.
            assert "did not join" in result.reason
            continue
        fullest.append(uses(scenario, air).max())
        assert fullest[-1] <= 1, seed
    assert np.median(fullest) > 0.7


class Doubling(Channel):
    def gains(self, seconds):
        return {"gain_to_mbs": np.array([0.01, 0.1, 1]) * (2 if seconds > 2.9999 else 1)}


def test_a_cell_answers_new_gains_in_their_first_slot_at_its_old_price(tmp_path):
    air = air_of(run(duration=3.2, channel=Doubling, backhaul="60", out=tmp_path / "run", **HERE))
    first = np.flatnonzero(air["gain_to_mbs"][:, 2] == 2)[0]
    gain, price = air["gain_to_mbs"][first], air["prices"][first]
    assert air["start"][first] == pytest.approx(3)
    assert price == pytest.approx(air["prices"][first - 1], rel=1e-3)
    assert air["powers"][first] == pytest.approx(np.maximum(1 / (price * gain) - 1, 0))


@pytest.mark.long
def test_a_slow_backhaul_costs_prices_almost_no_rate():
    rates = np.zeros(2)
    for seed in range(4):
        houses = generate("suburban", cells=10, sparse=True, seed=seed).with_limit(1e-14)
        options = {"duration": 10, "outage": 0.05, "seed": seed, **HERE}
        rates += [
            run(houses, backhaul=b, **options).tracking["mean_sum_rate"] for b in ("0", "100")
        ]
    assert rates[1] > 0.97 * rates[0]


def test_cells_with_cross_prices_do_not_swing(tmp_path):
    options = {"cross_prices": True, "backhaul": "fibre", "outage": 0.05, **HERE}
    pair = stored("swinging_pair")
    result = run(pair, duration=8, out=tmp_path / "run", **options)
    air = air_of(result)
    assert "powers_swing" not in result.warning_codes and result.tracking["outage"] < 0.075
    assert np.corrcoef(air["sum_rate"][1:], air["sum_rate"][:-1])[0, 1] > 0.5
    assert mean_rate(air, after=1) > 0.6 * run(pair, cross_prices=True, **HERE).sum_rate


class Flipping(Channel):
    def gains(self, seconds):
        return {"gain_to_mbs": np.array([0.01, 0.1, 1]) * (1 + 9 * (round(seconds * 100) % 2))}


def test_powers_that_do_swing_are_warned_of():
    assert "powers_swing" in run(duration=1, channel=Flipping, **HERE).warning_codes


def test_a_margin_that_leaves_most_of_the_limit_unused_is_warned_of(tmp_path):
    options = {"adapt": "round", "doppler": 20, "outage": 0.05, **SLOW}
    result = run(paper(), duration=10, out=tmp_path / "run", **options)
    assert np.median(uses(paper(), air_of(result))) < 0.5
    assert "--feedback quoted" in result.warnings[result.warning_codes.index("wide_margin")]


@pytest.mark.parametrize("adapt", first_quick(["slot", "round"]))
def test_a_cut_teaches_the_margin_nothing(adapt):
    def aim_and_use_at_the_end(is_cut):
        options = {"outage": 0.05, "backhaul": "fibre", "correlation": 0.9, "adapt": adapt}
        trial = Trial(random_network(0, 6), duration=11, processes=2, **options)
        if is_cut:
            trial.cut("hbs1", 3, 8)
        result, air = watched(trial)
        assert len(result.faults) == 2 * is_cut
        use = uses(trial.scenario, air)[air["start"] > 10].mean()
        return np.array([trial.collector.mbs.aims[0], use])

    aim_db, use_db = abs(
        10 * np.log10(aim_and_use_at_the_end(True) / aim_and_use_at_the_end(False))
    )
    assert aim_db < 1
    if adapt == "slot":  # With held powers, one second's use differs by more between the runs.
        assert use_db < 1


@pytest.mark.long
@pytest.mark.parametrize("feedback", ["quoted", "reported"])
@pytest.mark.parametrize("shape", [{}, {"channels": 4, "receivers": 2}], ids=str)
def test_the_margin_holds_each_limit_with_wrong_gains(shape, feedback, tmp_path):
    office, errors = generate("office", seed=1, **shape), {"gain_error_db": 3, "outage": 0.05}
    game = {"feedback": feedback, "cross_prices": True, "out": tmp_path / "run"}
    result = run(office, duration=30, **game, **errors, **SLOW)
    air = air_of(result)
    above = uses(office, air) > 1 + 1e-6
    assert np.average(above, axis=0, weights=air["seconds"]).max() <= 0.07
    at_any = np.average(above.any(axis=1), weights=air["seconds"])
    assert result.tracking["any_outage"] == pytest.approx(at_any, abs=1e-9)
