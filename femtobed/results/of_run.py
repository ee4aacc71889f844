"""From the events of a run to its result."""

import math
from collections.abc import Sequence
from pathlib import Path

from common.errors import listing
from common.game.network import Indices
from common.protocol.settings import Settings
from femtobed.caveat import Caveat
from femtobed.results.absence import absence_warnings, absent_seconds
from femtobed.results.advice import Adviser
from femtobed.results.blocks import block_rows
from femtobed.results.collector import Collector
from femtobed.results.on_air import on_the_air
from femtobed.results.outcome import outcome_of_run
from femtobed.results.radio import as_measured
from femtobed.results.timing import (
    air_by_round,
    air_warnings,
    far_oracle_warnings,
    round_timing,
    saturation_warnings,
)
from femtobed.results.traffic import traffic_by_purpose, unanswered, unbatched_cost
from femtobed.results.types import RunResult, warned
from femtobed.results.wire import wire_of_run
from femtobed.scenarios.fades import fading_warnings
from femtobed.scenarios.model import Scenario, game_of


def result_of_run(
    scenario: Scenario,
    settings: Settings,
    groups: Sequence[Indices],
    collector: Collector,
    failure: str | None,
    record: Path | None = None,
) -> RunResult:
    """`groups` are the cells of each HBS process, by its seat."""
    outcome = outcome_of_run(scenario, settings, groups, collector, failure)
    air = on_the_air(scenario, settings, collector, outcome.limits or [])
    lost = tuple(collector.mbs.lost_cells) if collector.mbs else _lost_so_far(collector)
    warnings = [*collector.node_failures, *saturation_warnings(collector)]
    absent = absent_seconds(collector.faults, collector.last_round_ended)
    if settings.duration:
        warnings += far_oracle_warnings(collector, settings) + absence_warnings(absent)
    else:
        warnings += air_warnings(collector)
    if lost and not failure:
        text = f"Lost {listing(lost)}. The result is that of the other cells."
        warnings.append(Caveat("cells_lost", text))
    warnings += air.warnings
    is_moving = settings.duration and (settings.doppler or settings.correlation < 1)
    if settings.blocks or (is_moving and not (settings.channel or settings.radio)):
        warnings += fading_warnings(scenario)
    tolerance = settings.relative_tolerance(scenario.interference_limit)
    timing, knows_air = round_timing(collector), collector.hbs and air.tracking is None
    counts, secure, mbs = collector.counts_by_node(), settings.secure, collector.mbs
    traffic = traffic_by_purpose(counts, secure) if mbs else {}
    # Without the MBS's own counts, those of the rounds that it finished are all there is.
    bargaining = traffic["bargaining"] if traffic else collector.traffic_of_rounds()
    batched, unbatched = len(groups) < len(scenario), None
    if batched and traffic:
        heard_cells = len(scenario) if scenario.dense and settings.assume == "coupled" else 0
        unbatched = unbatched_cost(counts, heard_cells, game_of(scenario).shape, secure)
    result = RunResult(
        **vars(warned(outcome, warnings)),
        rounds=collector.round_count,
        slots=air.slots,
        peak_interference=air.peak_interference,
        tracking=air.tracking,
        messages=bargaining["messages"],
        bytes=bargaining["bytes"],
        repairs=collector.repairs + sum(hbs.repairs for hbs in collector.hbs.values()),
        unanswered=unanswered(mbs.counts, settings.feedback == "measured") if mbs else None,
        wire=wire_of_run(collector, len(groups)),
        processes=len(groups),
        batched=batched,
        unbatched=unbatched,
        traffic=traffic,
        startup_seconds=collector.startup_seconds,
        bargaining_seconds=collector.round_seconds,
        round_seconds=timing["round"]["median"] if timing else math.nan,
        air_seconds=math.fsum(air_by_round(collector)) if knows_air else math.nan,
        timing=timing,
        lost_cells=lost,
        blocks=block_rows(collector, game_of(scenario).budget * (1 + tolerance)),
        faults=[vars(fault) for fault in collector.faults],
        absent_seconds=absent,
        record=record,
    )
    if settings.radio:
        result = as_measured(result, collector, Adviser(scenario, settings))
    if result.tracking:
        result.tracking["partial"] = bool(failure)
    return result


def _lost_so_far(collector: Collector) -> tuple[str, ...]:
    latest = {cell: fault.what for fault in collector.faults for cell in fault.cells}
    return tuple(cell for cell, what in latest.items() if what == "lost")
