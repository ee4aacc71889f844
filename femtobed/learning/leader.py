"""The environment in which the agent is the MBS."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.spaces import Box

from common.own.policy import LEADER_FEATURES, Observation, as_search, checked_action
from femtobed.api.inputs import ScenarioLike
from femtobed.learning.episode import Episodes, Outcome, ask_the_agent, chosen_reward
from femtobed.scenarios.model import limits_of

_PENALTY_PER_CELL = 10.0
"""More than a cell gains when the price falls by 40 dB, so a flood does not pay."""
_REWARDS: dict[str, Callable[[Outcome], float]] = {
    "sum_rate": lambda outcome: outcome.rates.sum(),
    "revenue": lambda outcome: outcome.payments.sum(),
}


class LeaderEnv(Env[Observation, Observation]):
    """A Gymnasium environment. The agent moves the prices once a round, for femtobed's cells.

    Args:
        scenario: A `Scenario`, the name of its TOML file, or None for the paper's example.
        layout: In place of a scenario. Each reset then draws a drop.
        parameters: The layout's constants, as for `generate`.
        reward: `sum_rate`, in nats, or `revenue`. Or a function from an `Outcome` to a number.
        outage_penalty: It is taken from the reward, times the share of the round in which a limit
            was exceeded. By default 10 for each cell, and 0 with a function of your own.
        **options: Those of a tracking run. `duration` is 2 s by default.

    Raises:
        InputError: An argument or an action cannot be used, or no episode is running.

    Examples:
        >>> from femtobed.learning import LeaderEnv
        >>> env = LeaderEnv(layout="office")
        >>> observation, _ = env.reset(seed=1)
        >>> observation, reward, _, truncated, info = env.step([0.5])
        >>> observation.shape, truncated
        ((3,), False)
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        layout: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        reward: str | Callable[[Outcome], float] = "sum_rate",
        outage_penalty: float | None = None,
        **options: Any,
    ) -> None:
        agent = {"search": as_search(ask_the_agent)}
        self._episodes = Episodes(scenario, layout, parameters, options, agent)
        self._reward = chosen_reward(reward, _REWARDS)
        self._penalty = 0.0 if outage_penalty is None and callable(reward) else outage_penalty
        self._limits = len(limits_of(self._episodes.scenario))
        self.observation_space = Box(-1.0, 1.0, (len(LEADER_FEATURES) * self._limits,), np.float32)
        self.action_space = Box(-1.0, 1.0, (self._limits,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**32)) if seed is None else seed
        return self._episodes.begin(seed), {}

    def step(self, action: Observation) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self._episodes.check_is_running()
        action_made = checked_action(action, self._limits, "the MBS")
        observation, outcome, is_over = self._episodes.step(action_made)
        usual = _PENALTY_PER_CELL * len(outcome.rates)
        penalty = (usual if self._penalty is None else self._penalty) * outcome.outage
        return observation, float(self._reward(outcome)) - penalty, False, is_over, outcome.info()

    def close(self) -> None:
        self._episodes.close()
