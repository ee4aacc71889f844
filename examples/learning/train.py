"""Train the policy of policy.py by the cross-entropy method, and judge it on drops it never saw.

Run it as `python examples/learning/train.py`. It rewrites weights.txt.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from policy import WEIGHTS, act

import femtobed
from femtobed.learning import CellsEnv

HERE = Path(__file__).parent
GENERATIONS, CANDIDATES, KEPT, DROPS = 12, 20, 5, 3
UNSEEN = range(20)
"""Training draws its drops from 1,000 up."""
SCHEMES = {
    "trained": {"response": f"{HERE}/policy.py:trained", "feedback": "quoted"},
    "equal shares": {"baseline": "equal-share"},
    "prices": {"feedback": "quoted"},
    "cross prices": {"feedback": "quoted", "cross_prices": True},
}


def episode(env: CellsEnv, weights: NDArray[np.float64], seed: int) -> float:
    """The sum of the rewards."""
    (observations, _), total = env.reset(seed=seed), 0.0
    while env.agents:
        actions = act(weights, np.array(list(observations.values())))
        observations, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        total += rewards["cell1"]
    return total


def train() -> NDArray[np.float64]:
    # Under quoted feedback the MBS's grants keep the limit, whatever the agents try.
    env = CellsEnv(layout="office", reward="sum_rate", feedback="quoted", duration=0.6)
    random, mean, spread = np.random.default_rng(0), np.zeros_like(WEIGHTS), np.ones_like(WEIGHTS)
    for generation in range(GENERATIONS):
        seeds = random.integers(1_000, 10**6, DROPS).tolist()
        tried = random.normal(mean, spread, (CANDIDATES, len(mean)))
        scores = [sum(episode(env, weights, seed) for seed in seeds) for weights in tried]
        best = tried[np.argsort(scores)[-KEPT:]]
        mean, spread = best.mean(axis=0), (spread + best.std(axis=0)) / 2
        print(f"Generation {generation + 1} of {GENERATIONS}: {mean.round(2)}", flush=True)
    return mean


def judge() -> None:
    for name, options in SCHEMES.items():
        drops = [(femtobed.generate("office", seed=seed), seed) for seed in UNSEEN]
        runs = [
            femtobed.run(drop, seed=seed, duration=2, processes=1, in_process=True, **options)
            for drop, seed in drops
        ]
        rate = np.mean([run.tracking["mean_sum_rate"] for run in runs]) / np.log(2)
        outage = np.mean([run.tracking["outage"] for run in runs])
        print(f"{name}: {rate:.1f} bit/s/Hz, outage {100 * outage:.1f} %")


if __name__ == "__main__":
    np.savetxt(HERE / "weights.txt", train(), "%.6f")
    judge()
