"""Several limits as people read them. A limit's *use* is its interference as a share of it.

A `result` here is a mapping with the keys of `Result`, and a `row` is one of its `limits`.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from femtobed.results.phrases import against_limit, level, times

Row = Mapping[str, Any]

BINDS, EXCEEDED, HAS_ROOM = "binds", "exceeded", "has room"
_BINDS_WITHIN = 1e-3
BINDING_NOTE = f"A limit binds if its use is within {100 * _BINDS_WITHIN:g} % of full."


def limit_name(receiver: str, channel: str | None) -> str:
    return receiver if channel is None else f"{receiver} on {channel}"


def use(row: Row, key: str = "interference") -> float:
    return math.nan if row.get(key) is None else float(row[key] / row["limit"])


def state(row: Row) -> str:
    if math.isnan(excess := use(row) - 1):
        return "unknown"
    return BINDS if abs(excess) <= _BINDS_WITHIN else EXCEEDED if excess > 0 else HAS_ROOM


def fullest_use(result: Row, key: str = "interference") -> float:
    """The highest use of any limit, be there one or several. `key` may be `peak_interference`."""
    rows = result.get("limits") or [{key: result[key], "limit": result["interference_limit"]}]
    return max(use(row, key) for row in rows)


def highest_slot(result: Row) -> str:
    """Such as "3.3 % above the limit". Of several limits, it names the one that was exceeded."""
    text = against_limit(fullest_use(result, "peak_interference"))
    for index in headline_limits(result):
        row = result["limits"][index]
        text += f" of {limit_name(row['receiver'], row['channel'])}"
    return text


def headline_limits(result: Row | None) -> list[int]:
    """The place of the limit that `highest_slot` names, if it names one."""
    peaks = [use(row, "peak_interference") for row in (result or {}).get("limits") or ()]
    is_named = peaks and max(peaks) > 1 and against_limit(max(peaks)) != against_limit(1)
    return [peaks.index(max(peaks))] if is_named else []


def limits_summary(rows: Sequence[Row]) -> str:
    """Such as "2 of 8 bind"."""
    states = Counter(map(state, rows))
    text = f"{states[BINDS]:,} of {len(rows):,} {'binds' if states[BINDS] == 1 else 'bind'}"
    return f"{text}, {states[EXCEEDED]:,} exceeded" if states[EXCEEDED] else text


def limit_columns(rows: Sequence[Row], physical: bool, most_rows: int) -> dict[str, list[str]]:
    """The table of the limits, by heading. If there are too many, it has the fullest."""
    if len(rows) > most_rows:
        rows = sorted(rows, key=use, reverse=True)[:most_rows]
    unit = "dBm" if physical else "W"
    columns = {"Receiver": [row["receiver"] for row in rows]}
    if rows[0]["channel"] is not None:
        columns["Channel"] = [str(row["channel"]) for row in rows]
    columns |= {
        f"Limit ({unit})": [level(row["limit"], physical) for row in rows],
        f"Total ({unit})": [level(row["interference"], physical, "none") for row in rows],
        "Use": [percent(use(row)) for row in rows],
    }
    if "peak_interference" in rows[0]:
        columns["Peak use"] = [percent(use(row, "peak_interference")) for row in rows]
    if "outage" in rows[0]:
        columns["Mean use"] = [percent(use(row, "mean_interference")) for row in rows]
        columns["Outage"] = [percent(row["outage"]) for row in rows]
    prices = (row["price"] for row in rows)
    return columns | {
        "Price (per W)": ["none" if x is None or math.isnan(x) else f"{x:.6g}" for x in prices],
        "State": [state(row) for row in rows],
    }


def percent(ratio: float) -> str:
    if math.isnan(ratio):
        return "unknown"
    return f"{100 * ratio:.1f} %" if ratio < 10 else f"{times(ratio)} ×"
