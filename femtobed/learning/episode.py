"""An in-process run that pauses whenever its policy is asked, so that an agent can answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from greenlet import getcurrent, greenlet

from common.errors import InputError
from common.game.network import Array
from common.own.policy import Observation
from common.protocol.events import Event
from deploy.in_process import VirtualCluster
from deploy.observer import Placement
from deploy.specs import local_groups, new_run_id, node_specs
from femtobed.api.inputs import ScenarioLike, resolve
from femtobed.api.needs import announce, given_in_vain
from femtobed.api.options import make_settings
from femtobed.scenarios.layouts.generate import draw_scenario
from femtobed.scenarios.model import Scenario, game_of
from oracle_node.clock import INSTANT
from oracle_node.ledger import Ledger, Stretch

_SECONDS = 2.0
"""The default length of an episode: 200 slots, in which a price has time to settle."""
_REFUSED = {
    "adapt": "cells act in every slot",
    "baseline": "a baseline has no prices",
    "radio": "it runs on virtual time",
    "seed": "reset takes the seed",
}


class Outcome(NamedTuple):
    """What was on the air during one step, as means over its time. A reward is made from it.

    Attributes:
        seconds: How long the step lasted.
        powers: In watts, summed over the channels, shape (N,).
        rates: In nats, summed over the channels, shape (N,).
        payments: What each cell paid the MBS, shape (N,).
        channel_powers: In watts, shape (C, N).
        uses: The total under each limit, as a share of it, in the order of `Result.limits`.
        outage: The share of the time in which any limit was exceeded.
    """

    seconds: float
    powers: Array
    rates: Array
    payments: Array
    channel_powers: Array
    uses: Array
    outage: float

    def info(self) -> dict[str, float]:
        """The figures that a step reports.

        Returns:
            `seconds`, `sum_rate`, `revenue` and `outage`.
        """
        sums = {"sum_rate": float(self.rates.sum()), "revenue": float(self.payments.sum())}
        return {"seconds": self.seconds, **sums, "outage": float(self.outage)}


def ask_the_agent(observation: Observation) -> Any:
    """A policy for the nodes of an episode. It returns once the agent has acted."""
    environment = getcurrent().parent
    assert environment is not None
    return environment.switch(observation)


class Episodes:
    """One at a time, each on the scenario or on a new drop of the layout."""

    _cluster: VirtualCluster | None = None

    def __init__(
        self,
        scenario: ScenarioLike,
        layout: str | None,
        parameters: Mapping[str, Any] | None,
        options: Mapping[str, Any],
        agent: Mapping[str, Any],
    ) -> None:
        """`agent` has the options that put the agent in its place."""
        for name, reason in (_REFUSED | dict.fromkeys(agent, "the environment sets it")).items():
            if name in options:
                raise InputError(f"An environment takes no {name}, since {reason}. Leave it out.")
        if (scenario is not None and layout) or (parameters and not layout):
            raise InputError("Give either a scenario, or a layout with any parameters.")
        self._layout, self._parameters = layout, dict(parameters or {})
        self.scenario = self._drop(0) if layout else resolve(scenario)
        options = {"duration": _SECONDS, "processes": 1, **options}
        self.settings = make_settings(self.scenario, {**options, **agent}, in_process=True)
        announce(given_in_vain("run", options, self.scenario, in_process=True))
        self._run: greenlet | None = None
        self._stretches: list[Stretch] = []

    def begin(self, seed: int) -> Observation:
        """Start the nodes as `run` does with this seed, and play until the agent is asked."""
        self.close()
        if self._layout:
            self.scenario = self._drop(seed)
        settings, game = replace(self.settings, seed=seed), game_of(self.scenario)
        specs = node_specs(game, settings, local_groups(game.names, settings), new_run_id())
        self._cluster, self._limits = VirtualCluster(specs, _Unobserved()), np.ravel(game.budget)
        self._run = greenlet(self._cluster.run)
        if (observation := self._resume()) is None:
            raise InputError("The episode ended before its first step. Raise the duration.")
        self._ledger: Ledger = self.machine("oracle").clock.ledger
        self._ledger.watch = lambda stretch: self._stretches.append(stretch)
        self._stretches, self._observation = [], observation
        silence = np.zeros(game.network.gain_to_mbs.shape)
        air = self.machine("oracle").clock.channel
        self._latest = self._outcome_of(Stretch(0.0, 0.0, air, silence, silence))
        return observation

    def machine(self, node: str) -> Any:
        """That of a node of the latest episode."""
        if self._cluster is None:
            raise InputError("No episode has begun. Call reset.")
        return self._cluster.stacks[node].machine

    def check_is_running(self) -> None:
        if self._run is None:
            raise InputError("No episode is running: it has ended, or none has begun. Call reset.")

    def step(self, action: Array) -> tuple[Observation, Outcome, bool]:
        """The next observation, what happened until then, and whether the time is up."""
        observation = self._resume(action)
        stretches, self._stretches = self._stretches, []
        now = stretches[-1].start + stretches[-1].seconds if stretches else 0.0
        if is_over := observation is None or now + INSTANT >= (self.settings.duration or 0.0):
            self.close()
        self._observation = self._observation.copy() if observation is None else observation
        return self._observation, self._outcome(stretches), is_over

    def close(self) -> None:
        run, self._run = self._run, None
        if run:
            run.parent = getcurrent()
            run.throw()

    def _resume(self, *action: Array) -> Observation | None:
        run, self._run = self._run, None  # So that it stays over if it raises.
        assert run is not None
        run.parent = getcurrent()
        observation: Observation | None = run.switch(*action)
        self._run = run
        return observation

    def _outcome(self, stretches: Sequence[Stretch]) -> Outcome:
        """A round can take no time, and is then judged by the air that went before it."""
        outcomes = [self._outcome_of(each) for each in stretches]
        if len(outcomes) == 1:
            self._latest = outcomes[0]
        elif outcomes:
            seconds, *figures = zip(*outcomes, strict=True)
            means: list[Any] = [np.average(each, axis=0, weights=seconds) for each in figures]
            self._latest = Outcome(sum(seconds), *means)
        return self._latest if outcomes else self._latest._replace(seconds=0.0)

    def _outcome_of(self, stretch: Stretch) -> Outcome:
        _, seconds, channel, powers, prices = stretch
        rates, totals, is_above = self._ledger.judge(stretch)
        by_cell = powers, rates, prices * channel.gain_to_mbs * powers
        if powers.ndim > 1:
            by_cell = powers.sum(axis=0), rates.sum(axis=0), by_cell[2].sum(axis=0)
        by_channel = powers.reshape(-1, powers.shape[-1])
        return Outcome(seconds, *by_cell, by_channel, totals / self._limits, float(is_above))

    def _drop(self, seed: int) -> Scenario:
        constants = dict(self._parameters, seed=seed)
        return draw_scenario(str(self._layout), bool(constants.pop("sparse", False)), constants)


class _Unobserved:
    def placed(self, nodes: Sequence[Placement]) -> None:
        pass

    def event(self, node: str, event: Event) -> None:
        pass

    def log(self, node: str, text: bytes) -> None:
        pass


def chosen_reward(reward: Any, known: Mapping[str, Any]) -> Any:
    """The user's function, or the one of this name."""
    if not (callable(reward) or reward in known):
        raise InputError(
            f"The reward {reward!r} is unknown. Give {', '.join(known)} or a function."
        )
    return reward if callable(reward) else known[reward]
