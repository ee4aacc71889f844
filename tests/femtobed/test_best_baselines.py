"""`wmmse`, `greedy` and `optimum`, against published optima and code that shares none of theirs."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from common.game.sum_rate.wmmse import steps
from femtobed import InputError, Scenario, compare, generate, load_scenario, run, solve, sweep
from femtobed.scenarios.model import game_of
from tests.support.limits import constraints, convex_optimum, limited_network, powers_of
from tests.support.marks import first_quick
from tests.support.moving import air_of, uses
from tests.support.networks import paper, random_network
from tests.support.optimality import assert_stationary, objective

NETWORKS = {
    "office": lambda seed: generate("office", seed=seed),
    "channels": lambda seed: generate("office", seed=seed, cells=6, channels=3, receivers=1),
    "band": lambda seed: limited_network(seed, 4, 2, 2, radius=1.5, peak=1, limit_scope="band"),
    "no peaks": lambda seed: limited_network(seed, 5, 3, radius=2),
    "sparse": lambda seed: limited_network(seed, 8, 2, 2, peak=2),
    "dual-stripe": lambda seed: generate("dual-stripe", seed=seed),
}
CASES = first_quick([f"{name} {seed}" for seed in range(5) for name in NETWORKS])


def network(case):
    name, _, seed = case.rpartition(" ")
    return NETWORKS[name](int(seed))


def value(scenario, powers):
    return objective(scenario, "uniform", powers)


def bounds_of(scenario):
    """A row for each limit and peak, in shares of it."""
    peaks = np.tile(np.diag(1 / scenario.max_power), len(scenario.channels or [0]))
    return np.vstack([constraints(scenario), peaks])


@pytest.mark.parametrize("case", CASES)
def test_wmmse_rises_within_the_limits_to_where_the_conditions_of_optimality_hold(case):
    scenario = network(case)
    game, start = game_of(scenario), powers_of(solve(scenario, baseline="equal-share"))
    path = list(steps(game.network, np.atleast_1d(game.budget), start.reshape(-1, len(scenario))))
    values = [value(scenario, powers) for powers in path]
    assert all(later >= earlier * (1 - 1e-14) for earlier, later in pairwise(values))
    assert max((bounds_of(scenario) @ powers.ravel()).max() for powers in path) <= 1 + 1e-12
    assert_stationary(scenario, "uniform", solve(scenario, baseline="wmmse"))


def test_wmmses_first_steps_are_the_three_updates_of_its_authors():
    scenario = random_network(3, 5, 2.0)
    gains, to_mbs, weight = scenario.gain_to_hbs, scenario.gain_to_mbs, scenario.utility
    powers, direct = solve(scenario, baseline="equal-share").powers, np.sqrt(np.diag(gains))
    ours = steps(game_of(scenario).network, np.array([scenario.interference_limit]), powers[None])
    for _, own in zip(range(10), ours, strict=False):
        assert own[0] == pytest.approx(powers, rel=1e-6, abs=1e-9 * powers.max())
        receiver = direct * np.sqrt(powers) / (gains @ powers + scenario.noise)
        w = weight / (1 - receiver * direct * np.sqrt(powers))
        top, bottom = w * receiver * direct, (w * receiver**2) @ gains

        def at(log_price, top=top, bottom=bottom):
            return (top / (bottom + math.exp(log_price) * to_mbs)) ** 2

        powers = at(brentq(lambda x: to_mbs @ at(x) / scenario.interference_limit - 1, -99, 99))


def equal_shares(scenario, on):
    rows, peak = constraints(scenario), scenario.max_power
    low, high = 0.0, 1.0
    for _ in range(60):
        powers = on * np.minimum((level := (low + high) / 2) / rows.max(axis=0), peak)
        low, high = (level, high) if (rows @ powers).max() <= 1 else (low, level)
    return powers


@pytest.mark.parametrize("seed", first_quick(range(10)))
@pytest.mark.parametrize("name", ["office", "no peaks"])
def test_greedy_is_that_of_a_plain_loop(name, seed):
    scenario = NETWORKS[name](seed)
    on = np.ones(len(scenario))
    while True:
        trials = [on, *(on * (np.arange(len(on)) != i) for i in np.flatnonzero(on))]
        best = max(trials, key=lambda each: value(scenario, equal_shares(scenario, each)))
        if best is on:
            break
        on = best
    expected = equal_shares(scenario, on)
    assert solve(scenario, baseline="greedy").powers == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("case", CASES)
def test_greedy_keeps_every_limit_and_beats_equal_shares(case):
    scenario = network(case)
    ours, even = (powers_of(solve(scenario, baseline=rule)) for rule in ("greedy", "equal-share"))
    assert (bounds_of(scenario) @ ours).max() <= 1 + 1e-12
    assert value(scenario, ours) >= value(scenario, even)


@pytest.mark.parametrize("rule", ["wmmse", "greedy"])
def test_live_on_moving_air_their_grants_keep_every_limit(rule, tmp_path):
    office = generate("office", cells=5, channels=2, receivers=1)
    options = {"duration": 0.5, "backhaul": "dsl", "in_process": True, "out": tmp_path / "run"}
    assert 0.5 < uses(office, air_of(run(office, baseline=rule, **options))).max() <= 1


@pytest.mark.parametrize("links", first_quick([4, 10, 20]))
def test_optimum_reaches_the_published_optima_and_its_bound_is_never_below(links, global_optima):
    published = np.load(global_optima / "optima.npz")
    for gains, best in zip(published[f"gains_{links}"], published[f"optimum_{links}"], strict=True):
        scenario = Scenario(
            interference_limit=2 * links,
            noise=0.01,
            gain_to_mbs=np.ones(links),
            gain_to_hbs=gains,
            max_power=1,
        )
        result = solve(scenario, baseline="optimum")
        assert result.status == "converged"
        assert value(scenario, result.powers) >= 0.99 * best * math.log(2)
        assert result.sum_rate_bound >= best * math.log(2)


def brute_force(scenario):
    """The best of a grid of powers, scaled into the limits, and then polished."""
    rows = bounds_of(scenario)
    most = 1 / rows.max(axis=0)

    def loss(shares):
        powers = np.abs(shares) * most
        return -value(scenario, powers / max((rows @ powers).max(), 1))

    grid = sorted(product([0, 1e-3, 0.03, 0.3, 1], repeat=len(most)), key=loss)
    return -min(minimize(loss, start, method="Nelder-Mead").fun for start in grid[:4])


@pytest.mark.parametrize("seed", first_quick(range(40)))
def test_no_brute_force_beats_the_bound(seed):
    cells, channels = [(4, 1), (3, 1), (2, 2), (4, 1), (2, 1)][seed % 5]
    scenario = limited_network(
        *(seed, cells, 1 + seed % 3, channels),
        radius=[0.02, 0.3, 3][seed // 3 % 3],
        peak=[None, 0.5, 3, 1][seed % 4],
        limit_scope=["channel", "band"][seed % 2],
    )
    result = solve(scenario, baseline="optimum=0.0001")
    reached, found = value(scenario, powers_of(result)), brute_force(scenario)
    assert (bounds_of(scenario) @ powers_of(result)).max() <= 1 + 1e-12
    assert found <= result.sum_rate_bound <= reached * (1 + 1.000001e-4)
    assert found >= 0.98 * reached, "the brute force is too weak to show anything"


@pytest.mark.parametrize("peak", [None, 2, 0.01])
@pytest.mark.parametrize(("receivers", "channels"), [(1, 1), (3, 2)])
def test_a_sparse_networks_optimum_is_that_of_a_convex_solver(receivers, channels, peak):
    scenario = limited_network(1, 40, receivers, channels, peak=peak)
    result, expected = solve(scenario, baseline="optimum"), convex_optimum(scenario, "uniform")
    assert value(scenario, powers_of(result)) == pytest.approx(expected, rel=1e-6)
    assert expected <= result.sum_rate_bound <= expected * (1 + 1e-6)


@pytest.mark.long
def test_on_a_measured_network_no_scheme_passes_the_bound(powder):
    scenario = load_scenario(powder / "scenario.toml")
    bound = solve(scenario, baseline="optimum").sum_rate_bound
    for options in ({"cross_prices": True}, {"baseline": "wmmse"}, {"baseline": "greedy"}):
        assert 0.8 * bound < value(scenario, solve(scenario, **options).powers) <= bound


def test_a_search_that_runs_out_of_time_says_how_far_it_got(cli):
    generate("office", cells=24, out=cli.folder / "office")
    ended = cli("solve", "office/scenario.toml", "--baseline", "optimum=0.01,0.2", code=1)
    assert "not proven" in ended.stdout and "no weighted sum rate is above" in ended.stdout
    assert "Not proven: after" in ended.stderr and "optimum=0.01,2." in ended.stderr


def test_progress_gives_the_gap():
    lines = []
    solve(generate("office", cells=8), baseline="optimum", progress=lines.append)
    gaps = [float(line.split()[6]) for line in lines]
    assert gaps[0] > gaps[-1] == 1


@pytest.mark.parametrize(
    ("scenario", "baseline", "words"),
    [
        (generate("office", channels=4), "optimum", "48 powers.*Use wmmse"),
        (random_network(0, 501), "greedy", "at most 500.*Use wmmse"),
        *(
            (paper(), f"optimum={text}", "Give a gap")
            for text in ("", "0", "2", "x", ".1,0", ".1,1,1")
        ),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(scenario, baseline, words):
    with pytest.raises(InputError, match=words):
        solve(scenario, baseline=baseline)


def test_optimum_does_not_run_live():
    with pytest.raises(InputError, match="cannot run live"):
        run(baseline="optimum", in_process=True)


def test_optimum_is_a_scheme_of_sweeps_and_comparisons():
    drops = {"layout": "office", "parameters": {"cells": 5}, "drops": 2, "workers": 1}
    schemes = ["greedy", "optimum=0.0001"]
    for row in sweep(schemes=schemes, limits=[1e-13], **drops):
        assert row.get("sum_rate_bound", math.inf) >= row["sum_rate"]
        assert ("sum_rate_bound" in row) == (row["scheme"] != "greedy")
    greedy, best = compare(schemes=schemes, **drops)
    assert greedy["share_of_optimum"] <= best["share_of_optimum"] == pytest.approx(1, abs=1.01e-4)
