"""What the report says."""

import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError, listing
from common.protocol.settings import Settings
from femtobed.caveat import labelled
from femtobed.figures import charts, limit_charts, tracking
from femtobed.figures.markup import cards, image, page, table, tag
from femtobed.records.read import RunRecord, load_run
from femtobed.results.limit_phrases import BINDING_NOTE, highest_slot, limit_columns, limits_summary
from femtobed.results.own_response import not_shown
from femtobed.results.phrases import (
    CHANNEL_WAITS,
    LAST_MOMENT,
    PRICE_NOTE,
    UTILITY_NOTE,
    block_means,
    cell_columns,
    counted,
    duration,
    power,
    rate,
    rate_notes,
    tracking_facts,
    wire_summary,
)
from femtobed.scenarios.model import Scenario, network_of
from femtobed.scenarios.units import to_db

_MOST_ROWS = 2_000
_TRAFFIC_NOTE = (
    "Bargaining is the cost of the scheme. Joining and keep-alive manage the connections, oracle "
    "traffic stands in for the air, and foreign traffic came from outside the run."
)


def report(run: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Draw a run record as one HTML page that needs no other file.

    Args:
        run: The record's folder. The run need not have finished.
        out: The .html file to write. By default it is `report.html` in the record.

    Returns:
        The path of the page.

    Raises:
        InputError: The record cannot be read, or the page cannot be written.

    Examples:
        >>> import femtobed
        >>> result = femtobed.run(in_process=True, out="first")
        >>> print(femtobed.report(result.record))
        first/report.html
    """
    record = load_run(run)
    path = record.folder / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {path} is no .html file. Name one.")
    sections = [_outcome, _bargaining, _limits, _figures, _cells, _overhead, _faults, _repeat]
    if record.scenario is None:
        sections = [_outcome_at_the_mbs, _bargaining, _overhead, _faults]
    title = f"femtobed run {record.folder.resolve().name}"
    text = page(title, [part for section in sections for part in section(record)])
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another file with --out.") from None
    return path


def _finished(record: RunRecord) -> dict[str, Any] | None:
    """The result, if the run got far enough for it to hold powers."""
    if not record.result or record.result["status"] == "failed":
        return None
    return record.result | not_shown(bool(record.run["settings"].get("response")))


def _scheme(settings: dict[str, Any], scenario: Scenario) -> Iterator[str]:
    if baseline := settings.get("baseline"):
        yield f"{baseline} baseline"
    else:
        yield f"{settings['pricing']} pricing"
        # A record says `secant` for the default, which only in the plain game is that search.
        is_plain = not (settings.get("duration") or settings.get("cross_prices"))
        is_plain = is_plain and not network_of(scenario).has_several_limits
        is_named = is_plain or settings["search"] != Settings.search
        yield f"{settings['search'] if is_named else 'default'} search"
        yield f"{settings['feedback']} feedback"
    if settings.get("cross_prices"):
        yield "cross prices"
    if (function := settings.get("utility_function")) not in (None, Settings.utility_function):
        yield f"{function} utility function"


def _outcome(record: RunRecord) -> Iterator[str]:
    scenario, settings, result = record.scenario, record.run["settings"], record.result
    started = datetime.fromisoformat(record.run["started"])
    yield tag(
        "p",
        f"A {'dense' if scenario.dense else 'sparse'} network of {counted(len(scenario), 'cell')}; "
        + ", ".join(_scheme(settings, scenario))
        + f"; backhaul {settings['backhaul']}. femtobed "
        + f"{record.run['version']}, {started:%Y-%m-%d %H:%M %Z}.",
        "quiet",
    )
    if result is None:
        yield tag("p", "The run has no result: it is still going, or it was killed.", "alert")
    else:
        ending = "Failed" if result["status"] == "failed" else "No equilibrium"
        reason = [f"{ending}: {result['reason']}."] if result["reason"] else []
        yield from (tag("p", text, "alert") for text in reason)
        for kind, text in labelled(result):
            yield tag("p", text, "quiet" if kind == "Note" else "alert")

    limit, physical = scenario.interference_limit, scenario.show_dbm
    facts = {
        "Status": result["status"] if result else "unfinished",
        "Rounds": f"{result['rounds'] if result else int(record.rounds['round'].max(initial=0)):,}",
        "Limit Q": power(limit, physical),
    }
    if result and result["status"] == "failed" and result["tracking"]:
        facts |= tracking_facts(result, physical)
    if result := _finished(record):
        facts |= {
            "Interference": power(result["interference"], physical),
            "Highest slot": highest_slot(result),
            "Cells that transmit": f"{(result['powers'] > 0).sum():,} of {len(scenario):,}",
        }
        if not result["measured"]:
            if not settings.get("baseline"):
                facts["Revenue"] = f"{result['revenue']:.6g}"
            facts["Sum rate"] = rate(result["sum_rate"], result, physical)
        if result["fairness"] is not None:
            facts["Fairness (Jain)"] = f"{result['fairness']:.3f}"
        if result["limits"]:
            del facts["Limit Q"], facts["Interference"]
            facts["Limits"] = limits_summary(result["limits"])
        if result["optimal_revenue"] is not None:
            facts["Optimal revenue"] = f"{result['optimal_revenue']:.6g}"
        if bounds := result["revenue_bounds"]:
            facts |= {
                "Revenue, ideal case": f"{bounds['ideal']:.6g}",
                "Revenue, worst case": f"{bounds['worst']:.6g}",
            }
        if result["spectral_radius"] is not None:
            facts |= {
                "Spectral radius": f"{result['spectral_radius']:.3g}",
                "Residual": f"{result['residual']:.1e} × Q",
            }
        if result["tracking"]:
            whole_run: dict[str, str] = {
                k: facts.pop(k) for k in ("Status", "Rounds", "Limit Q") if k in facts
            }
            whole_run["Highest total"] = facts.pop("Highest slot")
            yield cards(whole_run | tracking_facts(result, physical))
            yield tag("h2", "The last moment")
    yield cards(facts)


def _outcome_at_the_mbs(record: RunRecord) -> Iterator[str]:
    yield tag("p", "The record of an MBS alone, which knows no gains, powers or rates.", "quiet")
    result = record.result or {"status": "unfinished", "reason": None}
    if result["reason"]:
        yield tag("p", f"No equilibrium: {result['reason']}.", "alert")
    limit = power(record.run["interference_limit"], False)
    rounds = f"{len(record.rounds['round']):,}"
    several = record.run.get("limits")
    limits = {"Limits": f"{len(several):,}"} if several else {"Limit Q": limit}
    yield cards({"Status": result["status"], "Rounds": rounds, **limits})


def _bargaining(record: RunRecord) -> Iterator[str]:
    if len(record.rounds["round"]) and record.run["settings"].get("duration"):
        yield tag("h2", "Tracking")
        yield image(tracking.over_time(record), "Interference and price over time")
        yield tag("p", tracking.source_of_totals(record)[1], "quiet")
        if (every := record.run["settings"].get("record_every", 1)) > 1:
            text = (
                f"The record is thinned to one in {every:,} of the rounds and of the air's "
                "stretches, so the drawn totals and prices can miss a peak. The result's figures "
                "and the outage so far are of all of them."
            )
            yield tag("p", text, "quiet")
    elif len(record.rounds["round"]):
        yield tag("h2", "Bargaining")
        yield image(charts.bargaining(record), "Price and interference by round")
        if "prices" in record.rounds:
            yield tag("p", "There is a line for each limit. A price of 0 leaves a gap.", "quiet")


def _limits(record: RunRecord) -> Iterator[str]:
    result, scenario = _finished(record) or {}, record.scenario
    if rows := result.get("limits"):
        yield tag("h2", "Limits")
        yield image(limit_charts.use_and_price(rows), "Use and price of each limit")
        columns = limit_columns(rows, scenario.show_dbm, _MOST_ROWS)
        yield table(list(columns), zip(*columns.values(), strict=True))
        more = f" These are the {_MOST_ROWS:,} fullest; limits.csv has them all."
        yield tag("p", BINDING_NOTE + more * (len(rows) > _MOST_ROWS), "quiet")
    if scenario.channels and (powers := result.get("channel_powers")) is not None:
        yield tag("h2", "Channels")
        figure = limit_charts.channel_powers(
            powers, scenario.names, scenario.channels, scenario.show_dbm
        )
        yield image(figure, "Power by cell and channel")
        yield tag("p", "A blank is silence. channel_powers.csv has the numbers.", "quiet")


def _figures(record: RunRecord) -> Iterator[str]:
    if record.result and record.result["blocks"]:
        yield tag("h2", "Fading")
        yield image(charts.fading(record.result["blocks"]), "Rounds and revenue by block")
        blocks = record.result["blocks"]
        means = block_means(blocks, has_prices=not record.run["settings"].get("baseline"))
        yield tag("p", f"Blocks: {len(blocks):,}; {means}.")
        yield tag("p", f"Slots above Q are counted while {CHANNEL_WAITS}.", "quiet")
    if figure := charts.site_map(record):
        yield tag("h2", "Map")
        yield image(figure, "Map of the cells")


def _cells(record: RunRecord) -> Iterator[str]:
    scenario, shown = record.scenario, slice(_MOST_ROWS)
    network = network_of(scenario)
    to_mbs, direct = (
        np.atleast_2d(gain).mean(axis=0) for gain in (network.gain_to_mbs, network.direct_gain)
    )
    columns = {
        "Cell": list(scenario.names[shown]),
        "Gain to MBS (dB)": [f"{x:.1f}" for x in to_db(to_mbs[shown])],
        "Direct gain (dB)": [f"{x:.1f}" for x in to_db(direct[shown])],
    }
    if result := _finished(record):
        columns |= cell_columns(result, scenario.show_dbm, _MOST_ROWS)
    yield tag("h2", "Cells")
    yield table(list(columns), zip(*columns.values(), strict=True))
    if result and result["tracking"]:
        yield tag("p", f"{LAST_MOMENT} Gains are the scenario's.", "quiet")
    if scenario.channels:
        notes = rate_notes(scenario.show_dbm, len(scenario.channels))
        means = "Gains are means over the channels, and powers are totals."
        yield tag("p", " ".join((means, *notes)), "quiet")
    if result and result["limits"]:
        yield tag("p", PRICE_NOTE, "quiet")
    if "Utility" in columns:
        yield tag("p", UTILITY_NOTE, "quiet")
    if len(scenario) > _MOST_ROWS:
        yield tag("p", f"These are the first {_MOST_ROWS:,}; cells.csv has them all.", "quiet")


def _overhead(record: RunRecord) -> Iterator[str]:
    result, rounds = record.result or {}, record.rounds
    keys = {
        "messages": "Messages",
        "payload_bytes": "Payload bytes",
        "bytes": "Bytes on the stream",
    }
    traffic = result.get("traffic")
    if traffic:
        keys["dropped"] = "Dropped"
    else:
        traffic = {
            "bargaining, in the recorded rounds": {key: int(rounds[key].sum()) for key in keys}
        }
    yield tag("h2", "Overhead")
    yield table(
        ["Traffic", *keys.values()],
        ([name, *(f"{part[key]:,}" for key in keys)] for name, part in traffic.items()),
    )
    if "joining" in traffic:
        yield tag("p", _TRAFFIC_NOTE, "quiet")
    if wire := result.get("wire"):
        yield tag("p", f"On the wire, while bargaining: {wire_summary(wire)}.")
    if alone := result.get("unbatched"):
        yield tag(
            "p",
            f"Messages were batched in {counted(result['processes'], 'process')}. A link for each "
            f"cell would take {alone['messages']:,} messages and {alone['bytes']:,} bytes to "
            "bargain.",
        )
    if len(rounds["seconds"]):
        times = {"round": np.percentile(rounds["seconds"], [50, 95, 99]).tolist()}
        times |= {name: list(ranks.values()) for name, ranks in result.get("timing", {}).items()}
        yield table(
            ["Time", "Median", "95th percentile", "99th percentile"],
            ([name, *map(duration, ranks)] for name, ranks in times.items()),
        )
    if air := result.get("air_seconds"):
        whole = duration(result["bargaining_seconds"])
        yield tag("p", f"Of {whole} of bargaining, {duration(air)} was spent on the air.")


def _faults(record: RunRecord) -> Iterator[str]:
    yield tag("h2", "Faults")
    repairs = (record.result or {}).get("repairs", int(record.rounds["repairs"].sum()))
    lost = "" if record.faults else "No cell was lost. "
    yield tag("p", f"{lost}Messages sent again to repair losses: {repairs:,}.")
    if record.faults:
        if (unanswered := (record.result or {}).get("unanswered")) is not None:
            yield tag("p", f"Messages that went unanswered: {unanswered:,}.")
        yield table(["Cells", "What happened", "Round", "Time"], map(_fault_row, record.faults))


def _fault_row(fault: dict[str, Any]) -> list[str]:
    time = duration(fault["seconds"]) if "seconds" in fault else "unknown"
    return [listing(fault["cells"], 20), fault["what"], f"{fault['round']:,}", time]


def _repeat(record: RunRecord) -> Iterator[str]:
    yield tag("h2", "Repeat this run")
    yield tag("pre", record.command)
