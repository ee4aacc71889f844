"""One point of a sweep. It gives the same numbers in whichever process it runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from common.errors import ClusterError
from common.protocol.settings import Settings
from common.protocol.version import __version__
from deploy.lab.inventory import load_inventory
from deploy.lab.placement import assign_cells
from femtobed.api.generate import generate
from femtobed.api.options import make_settings
from femtobed.api.run import one_thread, run
from femtobed.api.solve import solve
from femtobed.experiments.schemes import method_of, parse_scheme
from femtobed.results.limit_phrases import fullest_use
from femtobed.results.types import Result, RunResult
from femtobed.scenarios.model import Scenario, game_of, limits_of, network_of, with_gains
from femtobed.scenarios.units import to_dbm
from oracle_node.air import ChannelGains, Fading

Row = dict[str, Any]

_COSTS = ("rounds", "slots", "messages", "bytes", "peak_interference", "bargaining_seconds")
_WIRE = ("packets", "ip_bytes", "retransmissions", "round_trip_seconds")


def checked_settings(scenario: Scenario, options: Mapping[str, Any], in_process: bool) -> Settings:
    """Refuse what `run` would, before any run has begun. The options may name an `inventory`."""
    others = {name: value for name, value in options.items() if name != "inventory"}
    settings = make_settings(scenario, others, in_process)
    if (inventory := options.get("inventory")) is not None:
        assign_cells(load_inventory(inventory), game_of(scenario), settings)
    return settings


def wire_columns(result: RunResult) -> Row:
    """What only real sockets show, as columns of a table. A figure that is not known is None."""
    wire = result.wire or {}
    return {key: wire.get(key) for key in _WIRE} | {"air_seconds": result.air_seconds}


def _use_columns(result: Result) -> Row:
    """How several limits stand: the use of the fullest at the end, and in a run in any slot."""
    columns = {"limits": len(result.limits or ()), "fullest_use": fullest_use(vars(result))}
    if isinstance(result, RunResult):
        columns["peak_over_limit"] = fullest_use(vars(result), "peak_interference")
    return columns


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
        gains = ChannelGains(
            mean.gain_to_mbs, mean.direct_gain, mean.cross_gain, mean.protected_gain
        )
        fading = Fading(gains, 0.0, seed)
        return with_gains(self.scenario, **vars(fading.next_block()))

    def describe(self) -> dict[str, Any]:
        """Enough to tell whether a stored sweep has the same networks."""
        if self.scenario is None:
            return {"layout": self.layout, **dict(self.parameters)}
        network = network_of(self.scenario)
        digest = hashlib.sha256(repr(self.scenario.cross_interference_bound).encode())
        for key in ("utility", "gain_to_mbs", "direct_gain", "noise", "max_power", "cross_gain"):
            digest.update(b"" if (array := getattr(network, key)) is None else array.tobytes())
        if network.protected_gain is not None:
            # A trial scales all the limits together, so only their ratios tell networks apart.
            limits = limits_of(self.scenario)
            ratios = [f"{limit.watts / limits[0].watts:.12g}" for limit in limits]
            shape = network.protected_gain.shape, network.limits_band, self.scenario.channels
            digest.update(network.protected_gain.tobytes() + repr((shape, ratios)).encode())
        return {"scenario": digest.hexdigest(), "fades": self.fades}


@lru_cache(maxsize=2)
def _generated(layout: str, parameters: tuple[tuple[str, Any], ...], seed: int) -> Scenario:
    return generate(layout, seed=seed, **dict(parameters))


class Trial(NamedTuple):
    scheme: str
    limit: float
    seed: int

    @classmethod
    def of(cls, row: Row) -> "Trial":
        return cls(row["scheme"], row["interference_limit"], row["seed"])


@dataclass(frozen=True)
class Setup:
    """What all the trials of a sweep share."""

    source: Source
    objective: str | None
    """For the schemes that name none."""
    run_options: dict[str, Any] | None
    """None for `solve`. The nodes run in process, unless these name an `inventory`."""
    version: str = field(default=__version__)

    def run_trial(self, trial: Trial) -> Row:
        """The trial's row of the table."""
        if self.version != __version__:
            raise ClusterError(
                f"a worker has femtobed {__version__}, not {self.version}. Install the same on all"
            )
        options: dict[str, Any] = {"limit": trial.limit, "objective": self.objective}
        options |= parse_scheme(trial.scheme)
        result: Result
        wire: Row = {}
        with one_thread():
            scenario = self.source.drop(trial.seed)
            if self.run_options is None:
                result = solve(scenario, **options)
            else:
                options |= self.run_options
                in_lab = "inventory" in options
                result = run(scenario, in_process=not in_lab, seed=trial.seed, **options)
                wire = wire_columns(result) if in_lab else {}
        if result.status == "failed":
            raise ClusterError(f"{trial.scheme} with seed {trial.seed}: {result.reason}")
        runs_nodes = self.run_options is not None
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
            **(_use_columns(result) if result.limits else {}),
            "active_cells": int((result.powers > 0).sum()),
            **{key: getattr(result, key) for key in _COSTS if runs_nodes},
            **wire,
            "method": method_of(trial.scheme, runs_nodes),
            "objective": result.objective,
            "optimal_revenue": result.optimal_revenue,
            "version": __version__,
            "reason": result.reason,
            "warnings": list(result.warnings),
        }
