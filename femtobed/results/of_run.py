"""From the events of a run to its result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import listing
from common.game.network import Array, Indices, Network
from common.protocol.settings import Settings
from femtobed.results.assessment import assess
from femtobed.results.blocks import block_rows
from femtobed.results.collector import Collector
from femtobed.results.optimum import Comparison, compare_with_optimum
from femtobed.results.phrases import CHANNEL_WAITS, times
from femtobed.results.timing import air_by_round, air_warnings, round_timing, saturation_warnings
from femtobed.results.traffic import round_traffic, traffic_by_purpose, unanswered, unbatched_cost
from femtobed.results.types import RunResult
from femtobed.results.wire import wire_of_run
from femtobed.scenarios.model import Scenario, network_of

_RESIDUALS_PER_TOLERANCE = 10
_FLOOD = 2.0
"""A slot above this many times the limit is warned of."""


def result_of_run(
    scenario: Scenario,
    settings: Settings,
    groups: Sequence[Indices],
    collector: Collector,
    failure: str | None,
    record: Path | None = None,
) -> RunResult:
    """`groups` are the cells of each HBS process, by its seat."""
    tolerance = settings.relative_tolerance(scenario.interference_limit)
    mbs = collector.mbs
    status, reason = (mbs.status, mbs.reason) if mbs and not failure else ("failed", failure)
    prices, powers, present = _gather(len(scenario), groups, collector, failed=bool(failure))
    network = _last_network(scenario, collector)
    pricing, objective = settings.pricing, settings.objective_in_effect
    fields = assess(scenario, network, pricing, objective, prices, powers, tolerance, present)

    # The cells said that they had settled. Only the launcher sees enough to check.
    residual = fields.get("residual") or 0.0
    unsettled = residual > _RESIDUALS_PER_TOLERANCE * tolerance and not settings.response
    if status in ("converged", "slack") and unsettled:
        status = "not_converged"
        reason = f"a cell is {residual:.3g} times the limit away from its best response"

    lost = tuple(mbs.lost_cells) if mbs else _lost_so_far(collector)
    warnings = [*fields.pop("warnings"), *collector.node_failures, *saturation_warnings(collector)]
    comparison = _beside_the_optimum(network.subset(present), settings, status, fields)
    warnings += [*air_warnings(collector), *comparison.warnings]
    if lost and not failure:
        warnings.append(f"Lost {listing(lost)}. The result is that of the other cells.")
    rounds, timing = collector.rounds, round_timing(collector)
    slots, peak = _slots_and_peak(collector, settings.needs_oracle(scenario.dense))
    if (excess := peak / scenario.interference_limit) > _FLOOD:
        proviso = f", since {CHANNEL_WAITS}" if settings.blocks else ""
        warnings.append(
            f"On the way, one slot put {times(excess)} times the limit on the MBS. With --feedback "
            f"quoted, none exceeds it{proviso}."
        )
    return RunResult(
        status=status,
        reason=reason,
        **fields,
        optimal_revenue=comparison.optimal_revenue,
        warnings=tuple(warnings),
        rounds=len(rounds),
        slots=slots,
        peak_interference=peak,
        **_overhead(scenario, settings, len(groups), collector),
        startup_seconds=collector.startup_seconds,
        bargaining_seconds=math.fsum(ended.seconds for ended in rounds),
        round_seconds=timing["round"]["median"] if timing else math.nan,
        air_seconds=math.fsum(air_by_round(collector)) if collector.hbs else math.nan,
        timing=timing,
        lost_cells=lost,
        blocks=block_rows(collector, scenario.interference_limit * (1 + tolerance)),
        faults=[vars(fault) for fault in collector.faults],
        record=record,
    )


def _beside_the_optimum(
    network: Network, settings: Settings, status: str, fields: dict[str, Any]
) -> Comparison:
    """`solve` knows nothing of a user's own follower, so it is no measure of one."""
    if status == "failed" or settings.response:
        return Comparison(None, [])
    limit, revenue = fields["interference_limit"], fields["revenue"]
    tolerance = settings.relative_tolerance(limit)
    is_sound = status != "not_converged" and fields["interference"] <= limit * (1 + 2 * tolerance)
    if settings.objective_in_effect == "clearing":
        remedy = "--objective revenue"
    elif settings.search != "central":
        remedy = "--search central"
    elif settings.assume == "coupled":  # The MBS has done just what solve does.
        return Comparison(revenue if is_sound else None, [])
    else:
        remedy = ""
    remedy = f"{remedy}{' --assume coupled' * (settings.assume != 'coupled')}".strip()
    comparison = compare_with_optimum(
        network, limit, settings.pricing, revenue if is_sound else None, remedy, 2 * tolerance
    )
    if settings.blocks:
        return comparison._replace(warnings=[f"Last block: {w}" for w in comparison.warnings])
    return comparison


def _gather(
    cells: int, groups: Sequence[Indices], collector: Collector, failed: bool
) -> tuple[Array, Array, Indices | slice]:
    """The prices and powers, which the MBS never learns, and the cells that were still there."""
    if failed or collector.mbs is None:
        return np.full(cells, np.nan), np.full(cells, np.nan), slice(None)
    prices, powers, present = np.full(cells, np.inf), np.zeros(cells), np.zeros(cells, bool)
    members = set(collector.mbs.links)
    for node, hbs in collector.hbs.items():
        if hbs.link in members:
            group = groups[collector.nodes[node].spec.seat]
            prices[group], powers[group], present[group] = hbs.prices, hbs.powers, True
    return prices, powers, slice(None) if present.all() else np.flatnonzero(present)


def _last_network(scenario: Scenario, collector: Collector) -> Network:
    faded: dict[str, Any] = collector.oracle.faded_gains if collector.oracle else {}
    return replace(network_of(scenario), **faded)


def _lost_so_far(collector: Collector) -> tuple[str, ...]:
    latest = {cell: fault.what for fault in collector.faults for cell in fault.cells}
    return tuple(cell for cell, what in latest.items() if what == "lost")


def _slots_and_peak(collector: Collector, with_oracle: bool) -> tuple[int, float]:
    if with_oracle:
        totals = [total for played in collector.slots for total, _ in played.slots]
        return len(totals), max(totals, default=0.0)
    peak = max((ended.interference or 0.0 for ended in collector.rounds), default=0.0)
    return sum(ended.slots for ended in collector.rounds), peak


def _overhead(
    scenario: Scenario, settings: Settings, processes: int, collector: Collector
) -> dict[str, Any]:
    node_counts, secure = collector.counts_by_node(), settings.secure
    traffic = traffic_by_purpose(node_counts, secure) if collector.mbs else {}
    # Without the MBS's own counts, those of the rounds that it finished are all there is.
    so_far = (count for ended in collector.rounds for count in ended.counts)
    bargaining = traffic["bargaining"] if traffic else round_traffic([*so_far], secure)
    batched = processes < len(scenario)
    cross_columns = len(scenario) if scenario.dense and settings.assume == "coupled" else 0
    repeated_answers = sum(hbs.repairs for hbs in collector.hbs.values())
    unbatched = unbatched_cost(node_counts, cross_columns, secure) if batched and traffic else None
    mbs, measured = collector.mbs, settings.feedback == "measured"
    return {
        "messages": bargaining["messages"],
        "bytes": bargaining["bytes"],
        "repairs": sum(ended.repairs for ended in collector.rounds) + repeated_answers,
        "unanswered": unanswered(mbs.counts, measured) if mbs else None,
        "wire": wire_of_run(collector, processes),
        "processes": processes,
        "batched": batched,
        "unbatched": unbatched,
        "traffic": traffic,
    }
