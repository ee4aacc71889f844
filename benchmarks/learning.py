"""The pace of `CellsEnv`, beside mobile-env's scenario with as many users."""

import time
import warnings
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.rows import Row, faster


def learning() -> Iterator[Row]:
    own, other = map(median, zip(*[(_ours(), _mobile_env()) for _ in range(5)], strict=True))
    yield faster("Processor time of a step of `CellsEnv`, 15 cells, to mobile-env", own, other, 100)


def _ours() -> float:
    from femtobed.learning import CellsEnv

    env, steps = CellsEnv(layout="office", parameters={"cells": 15}, duration=10), 0
    env.reset(seed=0)
    drawn = np.random.default_rng(0).uniform(-1, 1, (1_000, 15, 1)).astype(np.float32)
    actions = [dict(zip(env.agents, each, strict=True)) for each in drawn]
    began = time.process_time()
    while env.agents:
        env.step(actions[steps])
        steps += 1
    return (time.process_time() - began) / steps


def _mobile_env(steps: int = 100) -> float:
    """A whole episode."""
    import gymnasium

    with warnings.catch_warnings(action="ignore"):
        env = gymnasium.make("mobile_env:mobile-medium-ma-v0").unwrapped
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(steps)]
    began = time.process_time()
    for action in actions:
        env.step(action)
    return (time.process_time() - began) / steps
