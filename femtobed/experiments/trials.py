"""One point of a sweep. It gives the same numbers in whichever process it runs."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from common.errors import ClusterError
from common.protocol.version import __version__
from common.scenario.model import Scenario, network_of, with_gains
from common.scenario.units import to_dbm
from femtobed.experiments.schemes import parse_scheme
from femtobed.generating import generate
from femtobed.results import Result
from femtobed.running import one_thread, run
from femtobed.solving import solve
from oracle_node.air import Channel, Fading

_COSTS = ("rounds", "slots", "messages", "bytes", "peak_interference", "bargaining_seconds")


@dataclass(frozen=True)
class Source:
    """Where the networks come from: a layout, or one scenario, faded or as it is."""

    scenario: Scenario | None = None
    fades: bool = False
    layout: str = ""
    parameters: tuple[tuple[str, Any], ...] = ()

    def drop(self, seed: int) -> Scenario:
        if self.scenario is None:
            return _generated(self.layout, self.parameters, seed)
        if not self.fades:
            return self.scenario
        mean = network_of(self.scenario)
        fading = Fading(Channel(mean.gain_to_mbs, mean.direct_gain, mean.cross_gain), 0.0, seed)
        return with_gains(self.scenario, **vars(fading.next_block()))


@lru_cache(maxsize=2)
def _generated(layout: str, parameters: tuple[tuple[str, Any], ...], seed: int) -> Scenario:
    return generate(layout, seed=seed, **dict(parameters))


@dataclass(frozen=True)
class Trial:
    source: Source
    scheme: str
    limit: float
    seed: int
    run_options: dict[str, Any] | None
    """None for `solve`."""
    version: str = field(default=__version__)

    @property
    def key(self) -> tuple[str, float, int]:
        return self.scheme, self.limit, self.seed


def carry_out(trial: Trial) -> dict[str, Any]:
    """The trial's row of the table."""
    if trial.version != __version__:
        raise ClusterError(f"a worker has femtobed {__version__}, not {trial.version}. Install it")
    options: dict[str, Any] = {"limit": trial.limit, **parse_scheme(trial.scheme)}
    result: Result
    with one_thread():
        scenario = trial.source.drop(trial.seed)
        if trial.run_options is None:
            result = solve(scenario, **options)
        else:
            result = run(scenario, in_process=True, seed=trial.seed, **options, **trial.run_options)
    if result.status == "failed":
        raise ClusterError(f"{trial.scheme} with seed {trial.seed}: {result.reason}")
    return {
        "scheme": trial.scheme,
        "interference_limit": trial.limit,
        "interference_limit_dbm": round(to_dbm(trial.limit), 9),
        "seed": trial.seed,
        "cells": len(scenario),
        "status": result.status,
        "revenue": result.revenue,
        "sum_rate": result.sum_rate,
        "interference": result.interference,
        "active_cells": int((result.powers > 0).sum()),
        **{key: getattr(result, key) for key in _COSTS if trial.run_options is not None},
    }
