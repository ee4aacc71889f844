"""From a run's transcript to its result."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import listing
from common.game.network import Array, Indices, Network
from common.protocol.settings import Settings
from common.scenario.model import Scenario, network_of
from femtobed.assessment import assess
from femtobed.optimum import Comparison, compare_with_optimum
from femtobed.phrases import CHANNEL_WAITS, times
from femtobed.results import RunResult
from femtobed.timing import round_timing, saturation_warnings
from femtobed.traffic import Ledgers, traffic_by_purpose, unbatched_cost
from femtobed.transcript import Transcript

_RESIDUALS_PER_TOLERANCE = 10
_FLOOD = 2.0
"""A slot above this many times the limit is warned of."""


def sum_up(
    scenario: Scenario,
    settings: Settings,
    groups: Sequence[Indices],
    transcript: Transcript,
    failure: str | None,
    record: Path | None = None,
) -> RunResult:
    """`groups` are the cells of the transcript's last nodes, which are its HBSs."""
    tolerance = settings.relative_tolerance(scenario.interference_limit)
    mbs = transcript.summaries.get(0, {})
    status, reason = ("failed", failure) if failure else (mbs["status"], mbs["reason"])
    prices, powers, present = _gather(len(scenario), groups, transcript, failed=bool(failure))
    network = _last_network(scenario, transcript)
    pricing, objective = settings.pricing, settings.objective_in_effect
    fields = assess(scenario, network, pricing, objective, prices, powers, tolerance, present)

    # The cells said that they had settled. Only the launcher sees enough to check.
    residual = fields.get("residual") or 0.0
    unsettled = residual > _RESIDUALS_PER_TOLERANCE * tolerance and not settings.response
    if status in ("converged", "slack") and unsettled:
        status = "not_converged"
        reason = f"a cell is {residual:.3g} times the limit away from its best response"

    lost = tuple(mbs["lost_cells"]) if mbs else _lost_so_far(transcript)
    warnings = [*fields.pop("warnings"), *transcript.obituaries, *saturation_warnings(transcript)]
    comparison = _beside_the_optimum(network.subset(present), settings, status, fields)
    warnings += comparison.warnings
    if lost and not failure:
        warnings.append(f"Lost {listing(lost)}. The result is that of the other cells.")
    rounds, timing = transcript.rounds, round_timing(transcript)
    slots, peak = _slots_and_peak(transcript, settings.needs_oracle(scenario.dense))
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
        **_overhead(scenario, settings, len(groups), transcript),
        startup_seconds=transcript.startup_seconds,
        bargaining_seconds=math.fsum(line["seconds"] for line in rounds),
        round_seconds=timing["round"]["median"] if timing else math.nan,
        timing=timing,
        lost_cells=lost,
        blocks=_blocks(transcript, scenario.interference_limit * (1 + tolerance)),
        faults=transcript.faults,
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


def ledgers_of(transcript: Transcript) -> Ledgers:
    return [
        (transcript.nodes[i].spec, s["counts"]) for i, s in sorted(transcript.summaries.items())
    ]


def _gather(
    cells: int, groups: Sequence[Indices], transcript: Transcript, failed: bool
) -> tuple[Array, Array, Indices | slice]:
    """The prices and powers, which the MBS never learns, and the cells that were still there."""
    if failed:
        return np.full(cells, np.nan), np.full(cells, np.nan), slice(None)
    prices, powers, present = np.full(cells, np.inf), np.zeros(cells), np.zeros(cells, bool)
    members = set(transcript.summaries[0]["links"])
    for node, group in enumerate(groups, start=len(transcript.nodes) - len(groups)):
        summary = transcript.summaries.get(node)
        if summary and summary["link"] in members:
            prices[group], powers[group], present[group] = (
                summary["prices"],
                summary["powers"],
                True,
            )
    return prices, powers, slice(None) if present.all() else np.flatnonzero(present)


def _last_network(scenario: Scenario, transcript: Transcript) -> Network:
    faded = transcript.summaries.get(1, {}).get("channel")
    return replace(network_of(scenario), **(faded or {}))


def _lost_so_far(transcript: Transcript) -> tuple[str, ...]:
    latest = {cell: fault["what"] for fault in transcript.faults for cell in fault["cells"]}
    return tuple(cell for cell, what in latest.items() if what == "lost")


def _slots_and_peak(transcript: Transcript, with_oracle: bool) -> tuple[int, float]:
    if with_oracle:
        totals = [total for line in transcript.slots for total, _ in line["slots"]]
        return len(totals), max(totals, default=0.0)
    peak = max((line["interference"] or 0.0 for line in transcript.rounds), default=0.0)
    return sum(line["slots"] for line in transcript.rounds), peak


def _overhead(
    scenario: Scenario, settings: Settings, processes: int, transcript: Transcript
) -> dict[str, Any]:
    ledgers, secure = ledgers_of(transcript), settings.secure
    traffic = traffic_by_purpose(ledgers, secure) if 0 in transcript.summaries else {}
    # Without the MBS's own counts, those of the rounds that it finished are all there is.
    parts = [traffic["bargaining"]] if traffic else transcript.rounds
    batched = processes < len(scenario)
    cross_columns = len(scenario) if scenario.dense and settings.assume == "coupled" else 0
    repeated_answers = sum(summary.get("repairs", 0) for summary in transcript.summaries.values())
    return {
        "messages": sum(part["messages"] for part in parts),
        "bytes": sum(part["bytes"] for part in parts),
        "repairs": sum(line["repairs"] for line in transcript.rounds) + repeated_answers,
        "processes": processes,
        "batched": batched,
        "unbatched": unbatched_cost(ledgers, cross_columns, secure)
        if batched and traffic
        else None,
        "traffic": traffic,
    }


def _blocks(transcript: Transcript, ceiling: float) -> list[dict[str, Any]]:
    rounds, earnings = defaultdict(list), defaultdict(list)
    slots: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    for line in transcript.rounds:
        rounds[line["block"]].append(line)
    for line in transcript.slots:
        slots[line["block"]] += line["slots"]
    for line in transcript.earnings:
        earnings[line["block"], line["round"]].append(line)

    blocks = []
    for verdict in transcript.verdicts:
        if not (block := verdict["block"]):
            continue
        last, played = rounds[block][-1], slots[block]
        shares = earnings[block, last["round"]]
        is_whole = sum(share["cells"] for share in shares) == last["cells"]
        blocks.append(
            {
                "block": block,
                "status": verdict["status"],
                "rounds": len(rounds[block]),
                "price": last["price"],
                "interference": played[-1][0] if played else 0.0,
                **{
                    key: math.fsum(share[key] for share in shares) if is_whole else math.nan
                    for key in ("revenue", "sum_rate")
                },
                "slots": len(played),
                "slots_above_limit": sum(total > ceiling for total, _ in played),
                "seconds_above_limit": math.fsum(
                    end - start for (total, start), (_, end) in pairwise(played) if total > ceiling
                ),
            }
        )
    return blocks
