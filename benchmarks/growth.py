"""How the time from call to result grows up to the largest scenario."""

from collections.abc import Iterator
from functools import partial

import femtobed
from benchmarks.rows import Row, seconds_each, slower
from benchmarks.workload import network


def million() -> Iterator[Row]:
    default_names = network(1_000_000), network(100_000)
    own_names = tuple(map(_with_own_names, default_names))
    for kind, (large, small) in {"default": default_names, "own": own_names}.items():
        times = seconds_each(5, (partial(_run, large), 1), (partial(_run, small), 1))
        figure = f"`run` in 2 processes, a million cells to 100,000, with {kind} names"
        yield slower(figure, times[0], times[1], 2.5)


def _run(scenario: femtobed.Scenario) -> None:
    result = femtobed.run(scenario, processes=2)
    assert result.status == "converged", result.reason


def _with_own_names(scenario: femtobed.Scenario) -> femtobed.Scenario:
    """Names of unequal lengths, in no sorted order."""
    return femtobed.Scenario(
        interference_limit=scenario.interference_limit,
        noise=scenario.noise,
        gain_to_mbs=scenario.gain_to_mbs,
        gain_to_hbs=scenario.gain_to_hbs,
        utility=scenario.utility,
        names=[f"flat {i % 97}/{i // 97:x}" for i in range(len(scenario))],
    )
