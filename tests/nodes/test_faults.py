"""Faults on virtual time. A lease is 1 s, and a round about 0.2 s."""

from functools import partial
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.wire.codec import decode
from common.wire.messages import AIR, BACKHAUL, MBS_SEAT, Report, make_link
from femtobed import solve
from tests.support.faults import Trial
from tests.support.fuzz import frames
from tests.support.networks import assert_same_purchases, paper, random_network, without

PACE = {"lease": 1, "backhaul": "100,20", "patience": 15}


def assert_survivors_equilibrium(trial, result):
    assert result.status in ("converged", "slack"), result.reason
    keep, survivors = without(trial.scenario, result.lost_cells)
    expected = solve(survivors, pricing=trial.settings.pricing, objective=result.objective)
    assert_same_purchases(survivors, result.powers[keep], expected.powers)
    assert result.powers.sum() == pytest.approx(result.powers[keep].sum(), rel=1e-12, abs=0)


def scheduled(seed):
    """A trial full of faults, and whether any of them is allowed to end it."""
    random = Random(seed)
    dense = random.random() < 0.3
    scenario = random_network(seed, random.randint(2, 5), 0.02 * dense, random.random() < 0.3)
    search = random.choice(["secant", "secant", "bisection", "central"])
    trial = Trial(
        scenario,
        seed,
        search=search,
        pricing=random.choice(["uniform", "nonuniform"]) if not dense else "uniform",
        feedback=random.choice(["quoted", "quoted", "reported", "measured"]),
        oracle=random.random() < 0.3,
        processes=random.choice([None, None, 2]),
        lease=1,
        patience=15,
        backhaul=random.choice(["60,50", "60,50,0.05", "60,50,0.15"]),
    )
    trial.shake(random)
    if fatal := random.random() < 0.06:
        trial.crash(random.choice(trial.hubs), random.uniform(0, 3))
    return trial, fatal


@pytest.mark.long
@pytest.mark.parametrize("hundred", range(10))
def test_a_thousand_fault_schedules_end_well_and_keep_the_limit(hundred):
    reached = 0
    for seed in range(100 * hundred, 100 * hundred + 100):
        trial, fatal = scheduled(seed)
        quoted = trial.settings.feedback == "quoted"
        result = trial.run(watch=quoted)
        if quoted:
            limit = trial.scenario.interference_limit
            assert max(trial.peak, result.peak_interference) <= limit, seed
        if result.status == "failed":
            excuses = ["did not join", "before giving a result"] + ["oracle", "MBS crashed"] * fatal
            assert any(excuse in result.reason for excuse in excuses), (seed, result.reason)
        else:
            assert_survivors_equilibrium(trial, result)
            reached += 1
    assert reached >= 80


@pytest.mark.parametrize("ways", [["up"], ["down"], ["up", "down"]])
def test_a_cut_off_cell_falls_silent_before_its_share_is_sold(ways):
    trial = Trial(random_network(1, 3, 0.3), feedback="quoted", **PACE)
    trial.cut(trial.hbs[0], 3, 1_000, ways)
    samples = []
    for tenth in range(29, 45):
        trial.network.at(tenth / 10, lambda: samples.append(trial.on_air()))
    result = trial.run(watch=True)

    limit = trial.scenario.interference_limit
    assert samples[0] > 0.9 * limit > min(samples) and trial.peak <= limit
    assert result.lost_cells == ("cell1",)
    assert_survivors_equilibrium(trial, result)


@pytest.mark.parametrize("feedback", ["reported", "measured", "quoted"])
@pytest.mark.parametrize("away", [0.1, 1.5])
def test_a_restarted_hbs_counts_once(away, feedback):
    trial = Trial(paper(), search="bisection", feedback=feedback, **PACE)
    trial.crash(trial.hbs[1], 1)
    trial.restart(trial.hbs[1], 1 + away)
    result = trial.run()
    assert result.lost_cells == ()
    assert [fault["what"] for fault in result.faults] == ["lost", "rejoined"]
    assert result.powers == pytest.approx(solve().powers, rel=1e-5)


def test_a_cell_lost_under_fading_leaves_later_blocks_whole():
    trial = Trial(random_network(0, 3), blocks=6, feedback="quoted", **PACE)
    trial.crash(trial.hbs[2], 2.5)
    result = trial.run(watch=True)
    assert trial.peak <= trial.scenario.interference_limit
    assert (result.status, result.lost_cells) == ("converged", ("cell3",))
    assert result.blocks[-1]["revenue"] == pytest.approx(result.revenue)


def test_losing_every_cell_is_a_failure_that_says_so():
    trial = Trial(paper(), search="bisection", **PACE)
    for node in trial.hbs:
        trial.crash(node, 1)
    result = trial.run()
    assert result.status == "failed" and "every cell was lost" in result.reason


def test_a_cell_that_keeps_its_lease_but_never_answers_ends_the_run():
    trial = Trial(paper(), search="bisection", **PACE)

    def swallow_reports():
        stack = trial.cluster.stacks[trial.hbs[1]]
        send = stack.driver.send
        stack.driver.send = lambda interface, link, frame: (
            type(decode(interface, frame).message) is Report or send(interface, link, frame)
        )

    trial.network.at(1, swallow_reports)
    assert "cell2 stayed alive but gave no answer" in trial.run().reason


def bombard(trial, target, interface, barrage):
    def deliver(frame):
        stack = trial.cluster.stacks[target]
        trial.network.at(trial.network.now, partial(arrive, stack, frame), stack)

    def arrive(stack, frame):
        stack.receive(interface, frame, trial.network.now)

    for time, frame in barrage:
        trial.network.at(time, partial(deliver, frame))


TARGETS = [("mbs", BACKHAUL), ("mbs", AIR), ("oracle", AIR), ("hbs1", BACKHAUL), ("hbs1", AIR)]
SCHEMES = st.fixed_dictionaries(
    {
        "search": st.sampled_from(["secant", "central"]),
        "feedback": st.sampled_from(["reported", "measured", "quoted"]),
        "blocks": st.sampled_from([None, 2]),
        "max_rounds": st.just(40),
    }
)
LINKS = st.sampled_from(
    [0, make_link(0, 0), make_link(1, 0), make_link(0, 7), make_link(MBS_SEAT, 0)]
)


def barrages(runs):
    return st.lists(st.tuples(st.floats(0, 2), frames(LINKS, runs, st.integers(0, 6))), max_size=12)


@pytest.mark.long
@settings(max_examples=250)
@given(st.sampled_from(TARGETS), SCHEMES, barrages(st.just(1 << 31)))
def test_no_frame_makes_a_node_raise_or_hang_even_with_the_runs_own_id(target, scheme, barrage):
    trial = Trial(random_network(0, 2, 0.01), run=1 << 31, **scheme, **PACE)
    bombard(trial, *target, barrage)
    assert "raised an exception" not in (trial.run().reason or "")


@pytest.mark.long
@settings(max_examples=100)
@given(st.sampled_from([("mbs", BACKHAUL), ("oracle", AIR)]), barrages(st.integers(1, 5)))
def test_frames_of_another_run_change_nothing(target, barrage):
    scenario = random_network(0, 2, 0.01)
    # Joining takes less than half a second.
    trial, calm = (Trial(scenario, search="bisection", **PACE) for _ in range(2))
    bombard(trial, *target, [(0.5 + time, frame) for time, frame in barrage])
    result, expected = trial.run(), calm.run()
    assert (result.powers.tolist(), result.bytes) == (expected.powers.tolist(), expected.bytes)
