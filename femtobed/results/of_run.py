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
from femtobed.results.cross import CAVEAT, settling
from femtobed.results.imperfection import imperfection_warnings, residual_allowance
from femtobed.results.limits import place
from femtobed.results.optimum import Comparison, compare_with_optimum, is_within_limits
from femtobed.results.phrases import CHANNEL_WAITS, times
from femtobed.results.radio import as_measured
from femtobed.results.timing import air_by_round, air_warnings, round_timing, saturation_warnings
from femtobed.results.tracking import add_to_limits, tracking_of, tracking_warnings
from femtobed.results.traffic import round_traffic, traffic_by_purpose, unanswered, unbatched_cost
from femtobed.results.types import RunResult
from femtobed.results.wire import wire_of_run
from femtobed.scenarios.model import Scenario, game_of, network_of

_RESIDUALS_PER_TOLERANCE = 10
ON_THE_WAY = "On the way"
"""How a warning begins that is about the bargaining, and not about its outcome."""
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
    network, budget = _last_network(scenario, collector), game_of(scenario).budget
    prices, powers, present = _gather(network, groups, collector, failed=bool(failure))
    last = mbs.last_round if mbs and not failure else None
    limit_prices = np.array(last.prices) if last and last.prices else None
    pricing, objective = settings.pricing, settings.objective_in_effect
    has_tolls = settings.cross_prices and scenario.dense
    if has_tolls and status == "slack" and pricing == "uniform":
        prices[..., present] = 0.0
    fields = assess(
        scenario, network, pricing, objective, prices, powers, tolerance, present, limit_prices
    )

    # The cells said that they had settled. Only the launcher sees enough to check.
    residual = fields.get("residual") or 0.0
    unsettled = residual > _RESIDUALS_PER_TOLERANCE * tolerance and not settings.response
    if has_tolls and last and (offered := last.price or limit_prices) is not None:
        playing, theirs = network.subset(present), powers[..., present]
        residual, is_settled = settling(playing, budget, pricing, offered, theirs, tolerance)
        fields["residual"], unsettled = residual, not is_settled
        fields["warnings"] += (CAVEAT,)
    if any(settings.imperfections):
        unsettled = unsettled and residual > residual_allowance(network, powers, budget, settings)
        fields["warnings"] += tuple(imperfection_warnings(settings, fields))
    if settings.duration:  # On moving air, the last moment is one like any other.
        status = "tracked" if unsettled and status in ("converged", "slack") else status
        fields["warnings"] = tuple(each for each in fields["warnings"] if "protect" not in each)
    if status in ("converged", "slack") and unsettled:
        status = "not_converged"
        reason = f"a cell is {residual:.3g} times the limit away from its best response"

    lost = tuple(mbs.lost_cells) if mbs else _lost_so_far(collector)
    warnings = [*fields.pop("warnings"), *collector.node_failures, *saturation_warnings(collector)]
    comparison = Comparison(None, [])  # Tolls trade a uniform price's revenue for rate.
    if not (has_tolls and pricing == "uniform") and status != "tracked":
        comparison = _beside_the_optimum(network.subset(present), budget, settings, status, fields)
    warnings += [*air_warnings(collector), *comparison.warnings]
    if lost and not failure:
        warnings.append(f"Lost {listing(lost)}. The result is that of the other cells.")
    timing = round_timing(collector)
    slots, peaks = _slots_and_peaks(collector, settings.needs_oracle(scenario.dense), budget)
    ledger, tracking = collector.oracle.tracking if collector.oracle else None, None
    if ledger:
        slots, peaks = ledger["slots"], np.array(ledger["peaks"])
        shape = game_of(scenario).shape
        tracking = tracking_of(ledger, shape.per_receiver if shape else 1)
        warnings += tracking_warnings(tracking, settings)
        if shape:
            add_to_limits(fields["limits"], ledger)
    peak, flooded = float(peaks[0]), "the MBS"
    if rows := fields.get("limits"):
        peak = float(peaks[: len(rows) // len(network.exposure)].max())
        flooded = place(rows[(peaks / budget).argmax()])
        for row, its_peak in zip(rows, peaks.tolist(), strict=True):
            row["peak_interference"] = its_peak
    if (excess := float((peaks / budget).max())) > _FLOOD and not ledger:
        proviso = f", since {CHANNEL_WAITS}" if settings.blocks else ""
        proviso = ", if cells know their gains" if settings.gain_error_db else proviso
        warnings.append(
            f"{ON_THE_WAY}, one slot put {times(excess)} times the limit on {flooded}. With "
            f"--feedback quoted, none exceeds it{proviso}."
        )
    result = RunResult(
        status=status,
        reason=reason,
        **fields,
        optimal_revenue=comparison.optimal_revenue,
        warnings=tuple(warnings),
        rounds=collector.round_count,
        slots=slots,
        peak_interference=peak,
        **_overhead(scenario, settings, len(groups), collector),
        startup_seconds=collector.startup_seconds,
        bargaining_seconds=collector.round_seconds,
        round_seconds=timing["round"]["median"] if timing else math.nan,
        air_seconds=math.fsum(air_by_round(collector))
        if collector.hbs and not ledger
        else math.nan,
        timing=timing,
        lost_cells=lost,
        blocks=block_rows(collector, budget * (1 + tolerance)),
        faults=[vars(fault) for fault in collector.faults],
        record=record,
        tracking=tracking,
    )
    return as_measured(result, collector, settings) if settings.radio else result


def _beside_the_optimum(
    network: Network, limit: float | Array, settings: Settings, status: str, fields: dict[str, Any]
) -> Comparison:
    """`solve` knows nothing of a user's own follower, so it is no measure of one."""
    if status == "failed" or settings.response:
        return Comparison(None, [])
    revenue, tolerance = (
        fields["revenue"],
        settings.relative_tolerance(fields["interference_limit"]),
    )
    if any(settings.imperfections):  # No other search would make up for them.
        return compare_with_optimum(network, limit, settings.pricing, None, "", tolerance)
    is_sound = status != "not_converged" and is_within_limits(fields, 2 * tolerance)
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
    network: Network, groups: Sequence[Indices], collector: Collector, failed: bool
) -> tuple[Array, Array, Indices | slice]:
    """The prices and powers, which the MBS never learns, and the cells that were still there."""
    shape = network.gain_to_mbs.shape
    if failed or collector.mbs is None:
        return np.full(shape, np.nan), np.full(shape, np.nan), slice(None)
    prices, powers, present = np.full(shape, np.inf), np.zeros(shape), np.zeros(len(network), bool)
    members = set(collector.mbs.links)
    for node, hbs in collector.hbs.items():
        if hbs.link in members:
            group = groups[collector.nodes[node].spec.seat]
            prices[..., group], powers[..., group], present[group] = hbs.prices, hbs.powers, True
    return prices, powers, slice(None) if present.all() else np.flatnonzero(present)


def _last_network(scenario: Scenario, collector: Collector) -> Network:
    faded: dict[str, Any] = collector.oracle.faded_gains if collector.oracle else {}
    return replace(network_of(scenario), **faded)


def _lost_so_far(collector: Collector) -> tuple[str, ...]:
    latest = {cell: fault.what for fault in collector.faults for cell in fault.cells}
    return tuple(cell for cell, what in latest.items() if what == "lost")


def _slots_and_peaks(
    collector: Collector, with_oracle: bool, budget: float | Array
) -> tuple[int, Array]:
    """How many slots there were, and the most interference in any under each limit."""
    heard: list[Any] = [np.zeros_like(budget)]
    if with_oracle:
        for played in collector.slots:
            heard += played.totals or [total for total, _ in played.slots]
        slots = len(heard) - 1
    else:
        heard += filter(None, (ended.totals or ended.interference for ended in collector.rounds))
        slots = sum(ended.slots for ended in collector.rounds)
    return slots, np.atleast_1d(np.max(heard, axis=0))


def _overhead(
    scenario: Scenario, settings: Settings, processes: int, collector: Collector
) -> dict[str, Any]:
    node_counts, secure = collector.counts_by_node(), settings.secure
    traffic = traffic_by_purpose(node_counts, secure) if collector.mbs else {}
    # Without the MBS's own counts, those of the rounds that it finished are all there is.
    so_far = (count for ended in collector.rounds for count in ended.counts)
    bargaining = traffic["bargaining"] if traffic else round_traffic([*so_far], secure)
    batched = processes < len(scenario)
    heard_cells = len(scenario) if scenario.dense and settings.assume == "coupled" else 0
    repeated_answers = sum(hbs.repairs for hbs in collector.hbs.values())
    shape, unbatched = game_of(scenario).shape, None
    if batched and traffic:
        unbatched = unbatched_cost(node_counts, heard_cells, shape, secure)
    mbs, measured = collector.mbs, settings.feedback == "measured"
    return {
        "messages": bargaining["messages"],
        "bytes": bargaining["bytes"],
        "repairs": collector.repairs + repeated_answers,
        "unanswered": unanswered(mbs.counts, measured) if mbs else None,
        "wire": wire_of_run(collector, processes),
        "processes": processes,
        "batched": batched,
        "unbatched": unbatched,
        "traffic": traffic,
    }
