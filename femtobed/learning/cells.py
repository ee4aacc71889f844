"""The environment in which each cell is an agent."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from common.errors import InputError, listing
from common.game.limits.shape import Shape
from common.game.network import Array
from common.game.per_cell import clip
from common.game.utility import LEAST_RATE
from common.own.policy import (
    CELL_FEATURES,
    CellPolicy,
    Observation,
    checked_action,
    scaled,
    top_power,
)
from femtobed.api.inputs import ScenarioLike
from femtobed.learning.episode import Episodes, Outcome, ask_the_agent, chosen_reward
from femtobed.scenarios.layouts.parameters import LAYOUTS
from femtobed.scenarios.model import game_of, network_of
from hbs_node.chosen import Chosen
from hbs_node.follower import Follower

_ByAgent = dict[str, Any]


class _Agents(CellPolicy):
    def actions(self, observations: Observation, names: Sequence[str]) -> Array:
        actions: Array = ask_the_agent(observations)
        return actions


class CellsEnv(ParallelEnv):  # type: ignore[misc]
    """A PettingZoo environment. Each cell sets its power, once a slot, under femtobed's MBS.

    Args:
        scenario: A `Scenario`, the name of its TOML file, or None for the paper's example.
        layout: In place of a scenario. Each reset then draws a drop.
        parameters: The layout's constants, as for `generate`.
        reward: `utility`, which is λ·U(r) less what the cell pays; `tolled`, the same less its
            toll; or `sum_rate`, in nats, for all alike. Or a function from an `Outcome` to a number
            for all or for each.
        **options: Those of a tracking run. `duration` is 2 s by default.

    Raises:
        InputError: An argument or an action cannot be used, or no episode is running.

    Examples:
        >>> from femtobed.learning import CellsEnv
        >>> env = CellsEnv(layout="office", cross_prices=True, reward="tolled")
        >>> observations, _ = env.reset(seed=1)
        >>> observations, rewards, *_ = env.step({cell: [0.0] for cell in env.agents})
        >>> len(rewards), observations["cell1"].shape
        (12, (6,))
    """

    metadata = {"name": "femtobed_cells_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        layout: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        reward: str | Callable[[Outcome], ArrayLike] = "utility",
        **options: Any,
    ) -> None:
        agent = {"response": _Agents, "processes": 1}
        self._episodes = episodes = Episodes(scenario, layout, parameters, options, agent)
        named = {"utility": self._utilities, "tolled": self._tolled, "sum_rate": _sum_rate}
        self._reward, self._random = chosen_reward(reward, named), np.random.default_rng()
        self.possible_agents = list(episodes.scenario.names)
        self.agents: list[str] = []
        if layout:
            constants = {key: x for key, x in (parameters or {}).items() if key != "sparse"}
            most = LAYOUTS[layout](**constants).most_cells
            self.possible_agents = [f"cell{number + 1}" for number in range(most)]
        shape, most = Shape.of(network_of(episodes.scenario)), len(self.possible_agents)
        self._channels, features = shape.channels, len(CELL_FEATURES) * shape.channels
        self.observation_spaces = {cell: _box(features) for cell in self.possible_agents}
        self.action_spaces = {cell: _box(shape.channels) for cell in self.possible_agents}
        self._state_shape = most, features + shape.channels * (most + shape.receivers)
        self.state_space = _box(int(np.prod(self._state_shape)))

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        if seed is None:
            seed = int(self._random.integers(2**32))
        else:
            self._random = np.random.default_rng(seed)
        self._seen = self._episodes.begin(seed)
        self.agents = self.possible_agents[: len(self._seen)]
        self._follower: Follower = self._episodes.machine("hbs1").answers.follower
        return self._by_agent(self._seen), {cell: {} for cell in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        self._episodes.check_is_running()
        self._tolls = self._follower.demand.tolls
        self._seen, outcome, is_over = self._episodes.step(self._checked(actions))
        agents, info = self.agents, outcome.info()
        rewards = np.asarray(self._reward(outcome), float)
        if rewards.shape not in ((), (len(agents),)):
            raise InputError(f"The reward has the shape {rewards.shape}. Give one, or one a cell.")
        step = self._by_agent(self._seen), self._by_agent(np.full(len(agents), rewards).tolist())
        ends = dict.fromkeys(agents, False), dict.fromkeys(agents, is_over)
        self.agents = [] if is_over else agents
        return *step, *ends, {cell: info.copy() for cell in agents}

    def state(self) -> Observation:
        """Show the whole network, for a central critic.

        Returns:
            For each of `possible_agents` in turn: its observation, then on each channel its user's
                true gain to every HBS, and to every receiver. An absent cell's numbers are -1.
        """
        scenario, most = self._episodes.scenario, len(self.possible_agents)
        own, cells = network_of(scenario).by_channel, len(scenario)
        air, each = self._episodes.machine("oracle").clock.channel, (self._channels, -1, cells)
        to_hbs = air.direct_gain.reshape(each) * np.eye(cells)
        to_hbs += 0.0 if air.cross_gain is None else air.cross_gain
        to_receivers = air.gain_to_mbs.reshape(each)
        if air.protected_gain is not None:
            to_receivers = np.concatenate((to_receivers, air.protected_gain), axis=1)
        limits = np.reshape(game_of(scenario).budget, (to_receivers.shape[1], -1)).T
        gains = np.zeros((self._channels, most + to_receivers.shape[1], cells))
        gains[:, :cells] = to_hbs / own.noise[:, :, None]
        gains[:, most:] = to_receivers / limits[:, :, None]
        state = np.full(self._state_shape, -1, np.float32)
        ratios = gains * np.atleast_2d(top_power(own))[:, None]
        state[:cells] = np.hstack((self._seen, scaled(ratios).reshape(-1, cells).T))
        return state.ravel()

    def own_actions(self) -> dict[str, Array]:
        """Ask femtobed's own rule, as a baseline or as a teacher.

        Returns:
            The action that it would now take for each cell.
        """
        self._episodes.check_is_running()
        update = self._follower.update
        assert isinstance(update, Chosen)
        return self._by_agent(update.rules_actions())

    def close(self) -> None:
        self._episodes.close()

    def _by_agent(self, rows: Any) -> _ByAgent:
        return dict(zip(self.agents, rows, strict=True))

    def _checked(self, actions: Mapping[str, Any]) -> Array:
        with suppress(KeyError, IndexError, TypeError, ValueError):  # All at once, if all is well.
            rows = np.array([actions[cell] for cell in self.agents], float)
            if rows.shape[1:] == (self._channels,) and not np.isnan(rows.sum()):
                return np.asarray(clip(rows, -1.0, 1.0))
        given = actions if isinstance(actions, Mapping) else {}
        if lacking := [cell for cell in self.agents if cell not in given]:
            raise InputError(f"There is no action for {listing(lacking)}. Give a dict by agent.")
        return np.array([checked_action(given[cell], self._channels, cell) for cell in self.agents])

    def _utilities(self, outcome: Outcome) -> Array:
        own = self._follower.cells.own
        values = own.utility_function.value(np.maximum(outcome.rates, LEAST_RATE), outcome.powers)
        return np.asarray(own.utility * values - outcome.payments)

    def _tolled(self, outcome: Outcome) -> Array:
        """At the tolls that the cells had observed when they acted."""
        if self._tolls is None:
            return self._utilities(outcome)
        tolls = (self._tolls * outcome.channel_powers).sum(axis=0)
        return np.asarray(self._utilities(outcome) - tolls)


def _sum_rate(outcome: Outcome) -> float:
    return float(outcome.rates.sum())


def _box(size: int) -> Box:
    return Box(-1.0, 1.0, (size,), np.float32)
