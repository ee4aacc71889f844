"""One point of a sweep or a comparison. It gives the same numbers in whichever process it runs."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from common.errors import ClusterError
from common.game.network import Array
from common.protocol.plugin_modules import serving
from common.protocol.plugins import Plugin, reference
from common.protocol.settings import BASELINES, OPTIONS, Settings
from common.protocol.version import __version__
from deploy.lab.inventory import load_inventory
from deploy.lab.placement import assign_cells
from femtobed.api.options import make_settings
from femtobed.api.run import one_thread, run
from femtobed.api.solve import solve
from femtobed.experiments.conditions import Conditions, conditions_of
from femtobed.experiments.in_vain import of_one_trial
from femtobed.experiments.schemes import is_computed, method_of, parse_scheme, takes_objective
from femtobed.results.limit_phrases import fullest_use, limit_name, use
from femtobed.results.types import Result, RunResult, jsonable
from femtobed.scenarios.fades import faded
from femtobed.scenarios.layouts.generate import draw_scenario
from femtobed.scenarios.model import Scenario, game_of, limits_of, multipath_of, network_of
from femtobed.scenarios.units import to_dbm

Row = dict[str, Any]
Point = tuple[str, float, Conditions]
"""A trial but for its drop. A mean is over the trials of one point."""

USE_OF = "use of "
"""With a limit's name, the column of its use."""

_COSTS = ("rounds", "slots", "messages", "bytes", "peak_interference", "bargaining_seconds")
_WIRE = ("packets", "ip_bytes", "retransmissions", "round_trip_seconds")


def checked_settings(scenario: Scenario, options: Mapping[str, Any], in_process: bool) -> Settings:
    """Refuse what `run` would, before any run has begun. The options may name an `inventory`."""
    others = {name: value for name, value in options.items() if name != "inventory"}
    settings = make_settings(scenario, others, in_process)
    if (inventory := options.get("inventory")) is not None:
        assign_cells(load_inventory(inventory), game_of(scenario), settings)
    return settings


def snapshots(options: Mapping[str, Any], needs_file: bool) -> dict[str, Plugin]:
    """Of each option that names a user's class, taken now."""
    taken = {}
    for name, value in options.items():
        if name in OPTIONS and OPTIONS[name].names_a_class(value):
            own = value if isinstance(value, type) else str(value)
            taken[name] = reference(OPTIONS[name].flag, own, needs_file)
        elif name == "baseline" and value not in BASELINES and ":" in value:
            taken[name] = reference("--baseline", value, needs_file)
    return taken


def wire_columns(result: RunResult) -> Row:
    """What only real sockets show, as columns of a table. A figure that is not known is None."""
    wire: Mapping[str, object] = result.wire or {}
    return {key: wire.get(key) for key in _WIRE} | {"air_seconds": result.air_seconds}


def fifth_percentile(rates: Array) -> float:
    """3GPP's measure of the worst served, interpolated between the two nearest cells."""
    return float(np.percentile(rates, 5))


def _use_columns(result: Result) -> Row:
    """How the limits stand at the end, each as a share of itself."""
    rows = result.limits or []
    return {
        **({"limits": len(rows)} if rows else {}),
        "fullest_use": fullest_use(vars(result)),
        **{USE_OF + limit_name(row["receiver"], row["channel"]): use(row) for row in rows},
    }


def _tracking_columns(result: Result) -> Row:
    if not (isinstance(result, RunResult) and (tracking := result.tracking)):
        return {}
    means = ("outage", "any_outage", "mean_interference", "mean_revenue", "mean_sum_rate")
    mean_use = fullest_use({**vars(result), **tracking}, "mean_interference")
    return {key: jsonable(tracking.get(key)) for key in (*means, "seconds")} | {
        "mean_use": mean_use
    }


def _cost_columns(result: Result, in_lab: bool) -> Row:
    """What bargaining cost. A computed baseline has the same columns, empty."""
    if not isinstance(result, RunResult):
        return dict.fromkeys(("peak_over_limit", *_COSTS, *(*_WIRE, "air_seconds") * in_lab))
    return {
        "peak_over_limit": fullest_use(vars(result), "peak_interference"),
        **{key: getattr(result, key) for key in _COSTS},
        **(wire_columns(result) if in_lab else {}),
    }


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
        return faded(self.scenario, seed) if self.fades else self.scenario

    def describe(self) -> dict[str, Any]:
        """Enough to tell whether a stored sweep has the same networks."""
        if self.scenario is None:
            return {"layout": self.layout, **dict(self.parameters)}
        network = network_of(self.scenario)
        digest = hashlib.sha256(repr(self.scenario.cross_interference_bound).encode())
        for key in ("utility", "gain_to_mbs", "direct_gain", "noise", "max_power", "cross_gain"):
            digest.update(b"" if (array := getattr(network, key)) is None else array.tobytes())
        if network.has_several_limits or self.scenario.channels:
            # A trial scales all the limits together, so only their ratios tell networks apart.
            limits = limits_of(self.scenario)
            ratios = [f"{limit.watts / limits[0].watts:.12g}" for limit in limits]
            protected = network.protected_gain
            if protected is None:
                protected = np.empty((1, 0, len(network)))
            shape = protected.shape, self.scenario.limit_scope == "band", self.scenario.channels
            digest.update(protected.tobytes() + repr((shape, ratios)).encode())
        return {"scenario": digest.hexdigest(), "fades": self.fades}

    def delay_spreads(self) -> tuple[float, float] | None:
        """Those of a scenario that knows its fade. Without them, the same gains fade otherwise."""
        if self.scenario is None or not (multipath := multipath_of(self.scenario)):
            return None
        return multipath.indoor_delay_spread_ns, multipath.outdoor_delay_spread_ns


@lru_cache(maxsize=2)
def _generated(layout: str, parameters: tuple[tuple[str, Any], ...], seed: int) -> Scenario:
    constants = dict(parameters, seed=seed)
    return draw_scenario(layout, bool(constants.pop("sparse", False)), constants)


class Trial(NamedTuple):
    scheme: str
    limit: float
    seed: int
    conditions: Conditions = ()

    @classmethod
    def of(cls, row: Row) -> "Trial":
        return cls(row["scheme"], row["interference_limit"], row["seed"], conditions_of(row))

    @property
    def point(self) -> Point:
        return self.scheme, self.limit, self.conditions


@dataclass(frozen=True)
class Setup:
    """What all the trials share."""

    source: Source
    objective: str | None
    """For the schemes that name none."""
    run_options: dict[str, Any] | None
    """None for `solve`. The nodes run in process, unless these name an `inventory`."""
    version: str = field(default=__version__)
    of_schemes: Mapping[str, Mapping[str, Plugin]] = field(default_factory=dict)
    """By scheme and option, the plug-ins that the schemes name."""

    def with_snapshots(self, schemes: Iterable[str]) -> "Setup":
        """With the user's code as it is now, for every trial and in whichever process it runs."""
        shared = self.run_options or {}
        in_lab = "inventory" in shared
        return replace(
            self,
            run_options=self.run_options and shared | snapshots(shared, in_lab),
            of_schemes={scheme: snapshots(parse_scheme(scheme), in_lab) for scheme in schemes},
        )

    @property
    def plugins(self) -> dict[str, Plugin]:
        """Each snapshot, by the scheme or the flag that it is for."""
        shared = (self.run_options or {}).items()
        return {OPTIONS[name].flag: own for name, own in shared if isinstance(own, Plugin)} | {
            scheme: own for scheme, named in self.of_schemes.items() for own in named.values()
        }

    @property
    def classes(self) -> list[type]:
        return [plugin.given for plugin in self.plugins.values() if plugin.given]

    def options(self, scheme: str) -> dict[str, Any]:
        """What `solve` or `run` is given for this scheme."""
        options = {**parse_scheme(scheme), **self.of_schemes.get(scheme, {})}
        shared = {} if is_computed(scheme, self.run_options) else dict(self.run_options or {})
        if "baseline" in options:
            shared.pop("response", None)  # It has no price to respond to.
        objective = {"objective": self.objective} if takes_objective(scheme) else {}
        return objective | shared | options

    def run_trial(self, trial: Trial) -> Row:
        return self.row(trial, self.result(trial))

    def result(self, trial: Trial) -> Result:
        if self.version != __version__:
            raise ClusterError(
                f"a worker has femtobed {__version__}, not {self.version}. Install the same on all"
            )
        options: dict[str, Any] = self.options(trial.scheme) | {"limit": trial.limit}
        with one_thread(), serving([plugin.snapshot for plugin in self.plugins.values()]):
            scenario = self.source.drop(trial.seed)
            if is_computed(trial.scheme, self.run_options):
                return solve(scenario, **options)
            options |= trial.conditions
            in_process = "inventory" not in options
            result = run(scenario, in_process=in_process, seed=trial.seed, **options)
        if result.status == "failed":
            raise ClusterError(f"{trial.scheme} with seed {trial.seed}: {result.reason}")
        return result

    def row(self, trial: Trial, result: Result) -> Row:
        """The trial's row of the table. A figure that it does not have is None."""
        runs_nodes = self.run_options is not None
        in_lab = "inventory" in (self.run_options or {})
        active_cells = int((result.powers > 0).sum())
        return {
            "scheme": trial.scheme,
            "interference_limit": trial.limit,
            "interference_limit_dbm": round(to_dbm(trial.limit), 9),
            **dict(trial.conditions),
            "seed": trial.seed,
            "cells": len(result.cells),
            "status": result.status,
            "revenue": jsonable(result.revenue),
            "sum_rate": result.sum_rate,
            "fifth_percentile_rate": fifth_percentile(result.rates),
            "fairness": jsonable(result.fairness),
            "interference": result.interference,
            **({"sum_rate_bound": result.sum_rate_bound} if result.sum_rate_bound else {}),
            **_use_columns(result),
            **_tracking_columns(result),
            "active_cells": active_cells,
            "silent_cells": len(result.cells) - active_cells,
            **(_cost_columns(result, in_lab) if runs_nodes else {}),
            "method": method_of(trial.scheme, runs_nodes),
            "objective": result.objective,
            "optimal_revenue": result.optimal_revenue,
            "version": __version__,
            "reason": result.reason,
            **of_one_trial(result.warnings),
        }
