"""The environments: that they keep to their standards, and play the same game as a run."""

import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import femtobed
from common.game.steering import Steering
from femtobed import InputError
from femtobed.learning import CellsEnv, LeaderEnv
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES

NETWORKS = {
    "sparse": {"cells": 4, "sparse": True},
    "dense": {"cells": 4},
    "sparse, several limits": {"cells": 4, "sparse": True, "channels": 2, "receivers": 1},
    "dense, several limits": {"cells": 4, "channels": 2, "receivers": 1},
}
SHORT = {"duration": 0.3}
each_network = pytest.mark.parametrize(
    "parameters", first_quick(list(NETWORKS.values())[::-1]), ids=str
)


def run(parameters, seed, **options):
    scenario = femtobed.generate("office", seed=seed, **parameters)
    return femtobed.run(scenario, seed=seed, in_process=True, **options)


def stored_air(parameters, seed, folder, **options):
    """The record of each slot of a run, by the time at which it began."""
    run(parameters, seed, out=folder, **options)
    return femtobed.load_run(folder).air


@each_network
def test_the_standard_checks_pass_with_no_warning(parameters):
    given = {"layout": "office", "parameters": parameters, **SHORT}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make("femtobed/Leader-v0", **given).unwrapped)
        parallel_api_test(CellsEnv(**given), num_cycles=50)
        parallel_seed_test(lambda: CellsEnv(**given), num_cycles=50)


def test_the_number_of_cells_may_vary():
    env, counts = CellsEnv(layout="dual-stripe", parameters={"floors": 1}, **SHORT), set()
    for seed in range(4):
        observations, _ = env.reset(seed=seed)
        counts.add(len(observations))
        assert len(observations) == len(femtobed.generate("dual-stripe", floors=1, seed=seed))
        assert env.state_space.contains(env.state())
        assert all(env.observation_space(cell).contains(x) for cell, x in observations.items())
    assert len(counts) > 1
    with warnings.catch_warnings():
        # PettingZoo expects every possible agent to have played by the end of an episode.
        warnings.filterwarnings("ignore", "No agents present but not all possible_agents")
        parallel_api_test(env, num_cycles=50)


@pytest.mark.long
def test_vector_environments_run_it_in_subprocesses():
    steps = []
    for mode, more in (("async", {"context": "spawn"}), ("sync", {})):
        name = "femtobed.learning:femtobed/Leader-v0"
        envs = gymnasium.make_vec(name, 2, mode, more, layout="office", duration=0.2)
        envs.reset(seed=1)
        steps.append([envs.step(np.full((2, 1), 0.3, np.float32))[1] for _ in range(8)])
        envs.close()
    assert np.array_equal(*steps)
    assert np.ptp(steps[0]) > 0


@each_network
@pytest.mark.parametrize("options", [{}, {"cross_prices": True}, {"feedback": "quoted"}], ids=str)
def test_cells_that_play_the_own_rule_get_the_powers_of_a_run(parameters, options, tmp_path):
    outcomes, options = [], {"backhaul": "dsl", "duration": 0.5, **options}
    env = CellsEnv(
        layout="office", parameters=parameters, reward=lambda x: outcomes.append(x) or 0, **options
    )
    env.reset(seed=3)
    while env.agents:
        env.step(env.own_actions())
    air = stored_air(parameters, 3, tmp_path / "run", processes=1, **options)
    played = np.flatnonzero(air["start"] < 0.5 - 1e-9)[-len(outcomes) :]
    assert len(played) > 30
    powers = np.array([each.channel_powers.ravel() for each in outcomes])
    assert powers == pytest.approx(air["powers"][played].reshape(powers.shape), rel=1e-6, abs=1e-12)
    for key in ("sum_rate", "revenue"):
        assert [each.info()[key] for each in outcomes] == pytest.approx(air[key][played], rel=1e-6)


def test_an_agent_can_compute_the_best_response_from_what_it_observes(tmp_path):
    parameters, peak = NETWORKS["sparse"], 10**2.3 / 1e3
    env = CellsEnv(layout="office", parameters=parameters, reward="sum_rate", **SHORT)
    (observations, _), rates = env.reset(seed=1), []
    while env.agents:
        snr, heard, _, charge, _ = 10 ** (10 * np.array(list(observations.values()), float).T[:5])
        share = np.clip(1 / charge - heard / snr, 0, 1)
        actions = 2 * np.log1p(1e6 * share) / np.log1p(1e6) - 1
        observations, rewards, *_ = env.step(dict(zip(env.agents, actions[:, None], strict=True)))
        rates.append(rewards["cell1"])
    air = stored_air(parameters, 1, tmp_path / "run", **SHORT)
    assert rates == pytest.approx(air["sum_rate"][: len(rates)], rel=1e-4)
    assert share * peak == pytest.approx(air["powers"][len(rates) - 1], rel=1e-3)


@each_network
def test_a_leader_that_plays_the_own_rule_gets_the_powers_of_a_run(parameters, tmp_path):
    outcomes, limits = [], 4 if "channels" in parameters else 1
    env = LeaderEnv(
        layout="office", parameters=parameters, reward=lambda x: outcomes.append(x) or 0, duration=1
    )
    ones, lags = np.ones(limits), parameters == NETWORKS["dense"]
    rule = Steering(ones, 0 * ones, 1.0 if lags else 30.0 * limits, ends=False)
    (observation, _), is_over = env.reset(seed=2), False
    while not is_over:
        use, _, price = observation.astype(float).reshape(3, -1)
        prices = 10 ** (10 * price)
        action = np.log(rule.next_prices(prices, 10 ** (2 * use)) / prices) / np.log(3)
        observation, _, _, is_over, _ = env.step(action)
    air = stored_air(parameters, 2, tmp_path / "run", duration=1, processes=1)
    slots = [round(each.seconds / 0.01) for each in outcomes]
    ends = np.cumsum(slots) + 4 + (limits > 1)  # The first round, and a slot for any caps.
    means = [air["powers"][end - n : end].mean(axis=0) for end, n in zip(ends, slots, strict=True)]
    assert len(means) > 10
    powers = np.array([each.channel_powers.ravel() for each in outcomes])
    assert powers == pytest.approx(np.reshape(means, powers.shape), rel=1e-3, abs=1e-9)


@each_network
@pytest.mark.parametrize("agent", ["cells", "leader"])
def test_a_policy_observes_live_what_it_does_in_its_environment(agent, parameters):
    seen, options = [], {"duration": 0.5, "cross_prices": True, "measurement_error_db": 1.0}

    def policy(observation):
        seen.append(observation)
        return np.sin(9 * observation.reshape(6 if agent == "cells" else 3, -1).sum(axis=0))

    if agent == "cells":
        env = CellsEnv(layout="office", parameters=parameters, **options)
        observations, _ = env.reset(seed=5)
        while env.agents:
            observations, *_ = env.step({cell: policy(x) for cell, x in observations.items()})
        live = {"response": femtobed.as_response(policy)}
    else:
        env = LeaderEnv(layout="office", parameters=parameters, **options)
        (observation, _), is_over = env.reset(seed=5), False
        while not is_over:
            observation, _, _, is_over, _ = env.step(policy(observation))
        live = {"search": femtobed.as_search(policy)}
    in_the_environment, seen = seen, []
    run(parameters, 5, processes=1, **options, **live)
    assert len(in_the_environment) > 5
    assert np.array_equal(seen[: len(in_the_environment)], in_the_environment)


def test_the_rewards_are_what_the_manual_says():
    gains = [[1.0, 0.2], [0.1, 2.0]]
    cells = {"noise": 1, "gain_to_mbs": [0.5, 0.1], "max_power": 4, "utility": [1, 3]}
    scenario = femtobed.Scenario(interference_limit=2, gain_to_hbs=gains, **cells)
    rates, rewards = np.log([1 + 4 / 1.8, 1 + 8 / 1.4]), {}
    for name in ("utility", "tolled", "sum_rate"):
        env = CellsEnv(scenario, reward=name, cross_prices=True, correlation=1)
        env.reset(seed=0)
        for _ in range(3):
            seen, *_ = env.step({"cell1": [1], "cell2": [1]})
        rewards[name] = list(env.step({"cell1": [1], "cell2": [1]})[1].values())
    charge, toll = 10 ** (10 * np.array(list(seen.values()), float).T[3:5]) * [1, 3]
    assert rewards["sum_rate"] == pytest.approx([rates.sum()] * 2)
    assert rewards["utility"] == pytest.approx([1, 3] * rates - charge, rel=1e-4)
    assert rewards["tolled"] == pytest.approx([1, 3] * rates - charge - toll, rel=1e-4)

    env = LeaderEnv(reward="revenue", outage_penalty=7, correlation=1)
    env.reset(seed=0)
    *_, (_, reward, _, _, info) = [env.step([-1]) for _ in range(5)]
    assert info["outage"] == 1
    assert reward == pytest.approx(info["revenue"] - 7)


def test_policies_and_their_weights_reach_real_nodes(tmp_path):
    (tmp_path / "weights.txt").write_text("0.5")
    (tmp_path / "own.py").write_text(
        "import femtobed\n"
        "WEIGHT = float(femtobed.data_file('weights.txt').read())\n"
        "@femtobed.as_response\n"
        "def cell(observation):\n"
        "    return [-WEIGHT]\n"
        "@femtobed.as_search\n"
        "def leader(observation):\n"
        "    return [0.0]\n"
    )
    scenario = femtobed.Scenario(
        interference_limit=5, noise=1, gain_to_mbs=[1, 1], gain_to_hbs=1, max_power=10
    )
    own = {"response": f"{tmp_path}/own.py:cell", "search": f"{tmp_path}/own.py:leader"}
    result = femtobed.run(scenario, duration=0.5, start_price=0.3, **own)
    assert result.powers == pytest.approx([10 * (10**1.5 - 1) / 1e6] * 2, rel=1e-5)
    assert result.prices == pytest.approx([0.3, 0.3])


@pytest.mark.long
def test_the_trained_example_beats_equal_shares_on_unseen_drops():
    trained = f"{EXAMPLES}/learning/policy.py:trained"
    rates = [
        sum(
            run({}, seed, duration=2, processes=1, **options).tracking["mean_sum_rate"]
            for seed in range(20)
        )
        for options in ({"response": trained, "feedback": "quoted"}, {"baseline": "equal-share"})
    ]
    assert rates[0] >= 1.3 * rates[1]


@pytest.mark.parametrize("action", [[0.0, 0.0], [np.nan], "up", 0.5])
def test_a_bad_action_is_refused_and_the_episode_goes_on(action):
    leader, cells = LeaderEnv(), CellsEnv()
    leader.reset(), cells.reset()
    with pytest.raises(InputError, match=r"action of the MBS .* shape \(1,\)"):
        leader.step(action)
    good = {cell: [0.0] for cell in cells.agents}
    with pytest.raises(InputError, match=r"action of \w+ .* shape \(1,\)"):
        cells.step(good | {cells.agents[1]: action})
    with pytest.raises(InputError, match="no action for"):
        cells.step({})
    assert not leader.step([0.0])[3]
    assert not any(cells.step(good)[3].values())


def test_an_episode_is_truncated_at_its_duration():
    env, seconds = CellsEnv(duration=0.2), 0.0
    with pytest.raises(InputError, match="Call reset"):
        env.step({})
    env.reset()
    while env.agents:
        _, _, terminated, truncated, infos = env.step(env.own_actions())
        seconds += infos[env.possible_agents[0]]["seconds"]
    assert seconds == pytest.approx(0.2)
    assert all(truncated.values()) and not any(terminated.values())
    with pytest.raises(InputError, match="has ended"):
        env.step({})


def test_no_node_needs_the_extra_and_its_lack_is_explained():
    code = (
        "import sys; sys.modules.update(gymnasium=None, pettingzoo=None, greenlet=None)\n"
        "import femtobed\n"
        "policy = femtobed.as_response(lambda observation: [0.0])\n"
        "print(femtobed.run(response=policy, duration=0.1, in_process=True).status)\n"
        "import femtobed.learning"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert ended.stdout == "tracked\n"
    assert "pip install '.[learning]'" in ended.stderr
