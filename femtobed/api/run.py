"""The equilibrium, reached by bargaining."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Unpack

from threadpoolctl import ThreadpoolController

from common.errors import ClusterError, InputError
from common.game.network import Indices
from common.protocol.settings import Settings
from deploy.in_process import VirtualCluster
from deploy.lab.inventory import load_inventory
from deploy.lab.placement import Assignment, assign_cells
from deploy.limits import check_descriptors, hard_descriptor_limit
from deploy.local.hosts import Location, local_host, uninterrupted
from deploy.local.launcher import Redirect, launch
from deploy.specs import NodeSpec, local_groups, new_run_id, node_specs
from femtobed.api.compatibility import check_peaks
from femtobed.api.given_classes import warn_of_other_files
from femtobed.api.inputs import ScenarioLike, apply_assumption, resolve
from femtobed.api.needs import given_in_vain
from femtobed.api.options import RunOptions, make_settings, spell_out_options, with_external
from femtobed.caveat import Caveat
from femtobed.records.write import RecordWriter, new_folder
from femtobed.results.collector import Collector, Progress
from femtobed.results.external import ExternalCollector
from femtobed.results.of_baseline import without_revenue
from femtobed.results.of_run import result_of_run
from femtobed.results.traffic import traffic_rows
from femtobed.results.types import RunResult, warned
from femtobed.scenarios.fades import mean_direct_gain
from femtobed.scenarios.model import Scenario, game_of

Out = str | os.PathLike[str] | bool | None
Drive = Callable[[Sequence[NodeSpec], Collector], None]
_TIMED_WHEN_TRACKING = 1_000


@spell_out_options
def run(
    scenario: ScenarioLike = None,
    *,
    limit: float | None = None,
    out: Out = None,
    in_process: bool = False,
    inventory: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> RunResult:
    """Start a cluster, bargain to the equilibrium, and stop it.

    The MBS, the HBSs and, if needed, the oracle run as processes that talk over ZeroMQ.

    Args:
        scenario: A `Scenario`, the name of its TOML file, or None for the paper's example.
        limit: An interference limit Q in watts, in place of the scenario's.
        out: A new folder for the run record, True for one under `runs/`, or None for no record.
        in_process: Run the same nodes in this process, on virtual time, with no sockets.
        inventory: A lab's TOML file. The nodes then run on its hosts.
        progress: A function that is given a line of text now and then, such as `print`.
        **options: Any option of `femtobed run`, with `max_rounds` for `--max-rounds`.
            `help(femtobed.run)` lists each with its meaning and default.

    Returns:
        The outcome and what it cost. If the cluster failed, its `status` is `failed` and its
            `reason` says why.

    Raises:
        InputError: The scenario or an option cannot be used.

    Examples:
        >>> import femtobed
        >>> result = femtobed.run(pricing="nonuniform", backhaul="dsl")
        >>> result.status, round(result.interference, 3)
        ('converged', 5.0)
    """
    scenario = resolve(scenario, limit)
    if inventory is not None:
        if in_process:
            raise InputError("An in-process run has no hosts. Drop in_process or the inventory.")
        hosts = load_inventory(inventory)
        given = with_external({"secure": True, **options}, hosts.external)
        settings = make_settings(scenario, given, in_process)
        assignment = assign_cells(hosts, game_of(scenario), settings)
        facts = {"driver": "lab", "inventory": Path(inventory).absolute()}
        drive = _in_lab(assignment, settings)
        groups = assignment.groups
    else:
        settings = make_settings(scenario, options, in_process)
        groups = local_groups(scenario.names, settings)
        if not in_process:
            check_descriptors("this machine", hard_descriptor_limit(), len(groups) + 2, 0)
        driver, drive = ("virtual", _virtually) if in_process else ("local", locally(settings))
        facts = {"driver": driver}
    in_vain = given_in_vain("run", options, scenario, in_process=in_process)
    return run_cluster(scenario, settings, groups, drive, facts, out, progress, in_vain)


def _virtually(specs: Sequence[NodeSpec], collector: Collector) -> None:
    with one_thread():
        VirtualCluster(specs, collector).run()


def one_thread() -> AbstractContextManager[object]:
    """Linear algebra as a node does it. Threads would add in another order, and differ."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


_thread_pools = cache(ThreadpoolController)


def locally(settings: Settings, redirect: Redirect | None = None) -> Drive:
    return _launching(lambda specs: [Location(local_host())] * len(specs), settings, redirect)


def _in_lab(assignment: Assignment, settings: Settings) -> Drive:
    drive = _launching(assignment.locations, settings)
    return lambda specs, collector: drive(assignment.with_radio_options(specs), collector)


def _launching(
    locations: Callable[[Sequence[NodeSpec]], list[Location]],
    settings: Settings,
    redirect: Redirect | None = None,
) -> Drive:
    def drive(specs: Sequence[NodeSpec], collector: Collector) -> None:
        warn_of_other_files(settings.plugins.values())
        places = locations([spec for spec in specs if not spec.is_external])
        launch(specs, places, collector, restart=settings.restart, redirect=redirect)

    return drive


def inputs_for_nodes(scenario: Scenario, settings: Settings) -> tuple[Scenario, Settings]:
    """What the nodes are given, once an assumption about a sparse network has become noise."""
    actual, assumed = apply_assumption(scenario, settings.assume)
    return actual, settings if assumed is not None else replace(settings, assume="coupled")


def run_cluster(
    scenario: Scenario,
    settings: Settings,
    groups: Sequence[Indices],
    drive: Drive,
    facts: Mapping[str, Any],
    out: Out = None,
    progress: Progress | None = None,
    warnings: Sequence[Caveat] = (),
) -> RunResult:
    """One run by any driver, with its record. `facts` go into `run.json`."""
    actual, node_settings = inputs_for_nodes(scenario, settings)
    game = game_of(actual)
    if settings.baseline:
        game = replace(game, mean_direct_gain=mean_direct_gain(actual))
        warnings = [*check_peaks(actual, settings.baseline), *warnings]
    specs = node_specs(game, node_settings, groups, new_run_id())
    writer = None
    if out:
        folder = new_folder() if out is True else Path(out)
        writer = RecordWriter(folder, scenario, settings, facts)
    if not settings.external:
        collector = Collector(scenario.interference_limit, settings.secure, writer, progress)
    elif writer:
        collector = ExternalCollector(actual, node_settings, writer, progress)
    else:
        raise InputError("An external HBS finds its settings in the run record. Give an `out`.")

    if settings.duration:
        collector.most_rounds = _TIMED_WHEN_TRACKING

    @uninterrupted()
    def finish(failure: str | None) -> RunResult:
        if writer:
            writer.remove_keys()
        folder = writer.folder if writer else None
        if isinstance(collector, ExternalCollector):
            collector.stand_in(groups)
        result = result_of_run(actual, node_settings, groups, collector, failure, folder)
        if isinstance(collector, ExternalCollector) and not failure:
            result = collector.qualified(result)
        result = warned(without_revenue(result) if settings.baseline else result, warnings)
        try:
            if writer:
                writer.finish(result, traffic_rows(collector.counts_by_node(), settings.secure))
        except ClusterError as error:
            return result if failure else replace(result, status="failed", reason=str(error))
        return result

    with collector.silence.noted_on_errors():
        try:
            drive(specs, collector)
        except ClusterError as error:
            return finish(str(error))
        except BaseException as error:
            was_stopped = isinstance(error, KeyboardInterrupt | SystemExit)
            with suppress(KeyboardInterrupt):
                finish("it was interrupted" if was_stopped else str(error) or repr(error))
            raise
        return finish(None)
