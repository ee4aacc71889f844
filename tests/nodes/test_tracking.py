"""A channel that moves on a clock, on virtual time."""

import tracemalloc

import numpy as np
import pytest

from femtobed import Channel, InputError, Scenario, run, solve
from tests.support.faults import Trial
from tests.support.limits import limited_network, powers_of
from tests.support.moving import air_of
from tests.support.networks import paper, random_network
from tests.support.processes import ROOT

HERE = {"in_process": True, "processes": 1}
DENSE, SEVERAL = random_network(1, 4, 0.3), limited_network(2, 4, 3, 2, radius=0.05, peak=1)


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (paper(), {"pricing": "nonuniform"}),
        (paper(max_power=1), {"feedback": "quoted"}),
        (DENSE, {"feedback": "measured"}),
        (DENSE, {"feedback": "quoted"}),
        (DENSE, {"cross_prices": True}),
        (SEVERAL, {}),
    ],
    ids=["nonuniform", "slack", "measured", "quoted", "cross prices", "several limits"],
)
@pytest.mark.parametrize("adapt", ["slot", "round"])
def test_on_a_still_channel_it_ends_at_the_clearing_equilibrium(scenario, options, adapt):
    seconds = 3 if adapt == "round" else 6  # A round then takes several slots.
    result = run(scenario, duration=seconds, correlation=1, adapt=adapt, **HERE, **options)
    game = {key: value for key, value in options.items() if key != "feedback"}
    expected = solve(scenario, objective="clearing", **game)
    assert result.status == expected.status
    assert powers_of(result) == pytest.approx(powers_of(expected), rel=1e-4)
    assert result.revenue == pytest.approx(expected.revenue, rel=1e-3)


@pytest.mark.parametrize("scenario", [random_network(0, 5), DENSE], ids=["sparse", "dense"])
def test_an_integration_of_the_recorded_powers_and_gains_confirms_the_result(scenario, tmp_path):
    options = {"backhaul": "13,4,0.05", "gain_error_db": 2, "pricing": "nonuniform"}
    result = run(scenario, duration=2, in_process=True, out=tmp_path / "run", **options)
    air = air_of(result)
    share = air["seconds"] / air["seconds"].sum()
    bought = air["gain_to_mbs"] * air["powers"]
    sinr = air["direct_gain"] * air["powers"] / (scenario.noise + air.get("heard", 0))
    assert air["start"][1:] == pytest.approx((air["start"] + air["seconds"])[:-1], abs=1e-8)
    assert result.tracking == pytest.approx(
        {
            "outage": share @ (bought.sum(axis=1) > scenario.interference_limit * (1 + 1e-6)),
            "any_outage": result.tracking["outage"],
            "late_slots": 0,
            "partial": False,
            "mean_interference": share @ bought.sum(axis=1),
            "mean_revenue": share @ (air["prices"] * bought).sum(axis=1),
            "mean_sum_rate": share @ np.log1p(sinr).sum(axis=1),
            "seconds": air["seconds"].sum(),
            "blocks": len(np.unique(air["gain_to_mbs"][:, 0])) - 1,
        },
        rel=0.006,
        abs=0,
    )
    assert result.tracking["seconds"] == pytest.approx(2, abs=0.3)
    assert result.peak_interference == pytest.approx(bought.sum(axis=1).max(), rel=1e-12, abs=0)


class Doubling(Channel):
    def gains(self, seconds):
        return {"gain_to_mbs": np.array([0.01, 0.1, 1]) * (2 if seconds > 1.9999 else 1)}


@pytest.mark.parametrize("delay", [17, 63])
def test_held_powers_meet_the_new_gains_until_the_next_price_arrives(delay, tmp_path):
    options = {"channel": Doubling, "adapt": "round", "backhaul": str(delay)}
    result = run(duration=3, out=tmp_path / "run", **options, **HERE)
    air = air_of(result)
    doubled = air["totals"][:, 0] > 9.99
    assert air["start"][doubled][0] == pytest.approx(2)
    assert 0 < air["seconds"][doubled].sum() <= (2 * delay + 10) / 1e3 + 1e-9


def fifty_cells():
    random = np.random.default_rng(0)
    gains = 10 ** (random.normal([[-115], [-75]], 8, (2, 50)) / 10)
    return Scenario(
        interference_limit=1e-13, noise=1e-13, gain_to_mbs=gains[0], gain_to_hbs=gains[1]
    )


@pytest.mark.long
@pytest.mark.parametrize("blocks", [1, 5, 12])
def test_the_margin_holds_the_outage_and_is_nearly_the_best(blocks, tmp_path):
    scenario, limit = fifty_cells(), 1e-13
    options = {"duration": 30, "gain_error_db": 3, "backhaul": str(5 * (blocks - 1) or 1), **HERE}
    found = run(scenario, outage=0.05, **options).tracking
    assert 0.03 <= found["outage"] <= 0.065

    air = air_of(run(scenario, limit=found["mean_interference"], out=tmp_path / "run", **options))
    totals, weights = air["totals"][:, 0], air["seconds"]
    order = totals.argsort()
    top = totals[order][np.searchsorted(weights[order].cumsum(), 0.95 * weights.sum())]
    best = np.average(totals, weights=weights) * limit / top
    to_limit, to_best = 10 * np.log10(found["mean_interference"] / np.array([limit, best]))
    print(f"| {blocks} | {100 * found['outage']:.1f} % | {to_limit:.1f} dB | {to_best:.1f} dB |")
    assert abs(to_best) < 1


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"cross_prices": True}, {"feedback": "measured"}], ids=str)
def test_each_of_several_limits_gets_a_margin_of_its_own(options):
    result = run(SEVERAL, duration=30, outage=0.05, **HERE, **options)
    assert all(row["outage"] < 0.075 for row in result.limits)
    assert result.tracking["outage"] == max(row["outage"] for row in result.limits) > 0.025


def test_a_lost_cell_leaves_the_air_and_the_others_take_its_share():
    trial = Trial(paper(), duration=4, correlation=1, lease=1, backhaul="10")
    trial.crash("hbs1", 1)
    result = trial.run()
    assert (result.status, result.lost_cells) == ("converged", ("cell1",))
    assert result.tracking["outage"] < 0.2 and result.interference == pytest.approx(5)


@pytest.mark.long
def test_memory_does_not_grow_with_the_duration():
    peaks = []
    for duration in (0.1, 60, 180):  # The first 1,000 rounds are kept, which takes 50 s.
        tracemalloc.start()
        run(fifty_cells(), duration=duration, **HERE)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_the_example_replays_its_trace(monkeypatch):
    monkeypatch.setenv("TRACE", str(ROOT / "examples/trace.csv"))
    result = run(duration=2.5, channel=f"{ROOT}/examples/own_channel.py:Replay", **HERE)
    last = paper(gain_to_mbs=[0.1, 0.1, 1], gain_to_hbs=[1, 10**-0.6, 1])
    assert result.powers == pytest.approx(solve(last).powers, rel=1e-5)


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ({"gain_to_mbs": [1, 1]}, r"shape (2,)"),
        ({"gain_to_mbs": [-20, -10, 0]}, "not in dB"),
        ({"gain_to_hbs": [1, 0, 1]}, "of 0"),
        ({"noise": 1}, "'noise'"),
    ],
)
def test_a_channel_that_gives_bad_gains_is_told_what_is_wrong(gains, words):
    bad = type("Bad", (Channel,), {"gains": lambda self, seconds: gains})
    result = run(duration=1, channel=bad, **HERE)
    assert result.status == "failed" and words in result.reason and "oracle" in result.reason


@pytest.mark.parametrize(
    "options",
    [{"outage": 0.05}, {"duration": 1, "blocks": 3}, {"duration": 1, "search": "newton"}],
    ids=str,
)
def test_options_that_clash_are_refused(options):
    with pytest.raises(InputError, match="--duration"):
        run(**options)


def test_a_scenarios_notes_reach_the_result_and_an_excess_at_the_last_moment_does_not():
    note = "The gains of protected.csv were averaged."
    results = [run(paper(notes=[note]), duration=0.2, seed=seed, **HERE) for seed in range(6)]
    assert any(result.interference > 1.01 * result.interference_limit for result in results)
    for result in results:
        assert [each for each in result.warnings if "protect" in each] == [note]
