"""Quantities as people read them, in the terminal and in the report alike.

`physical` says that the scenario is in physical units, so that powers are shown in dBm and rates in
bit/s/Hz over the whole band. Otherwise they are in watts and nats, as in the paper. A `result` is a
mapping with the keys of `Result`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from common.protocol.settings import DEFAULT_TOLERANCE
from femtobed.scenarios.units import BITS_PER_NAT, to_dbm

CHANNEL_WAITS = "the channel holds still until each block's search has ended"
LAST_MOMENT = "The prices, powers and rates of the cells are those of the run's last moment."
PRICE_NOTE = "A cell's price is all that it pays, divided by its interference at the MBS."
UTILITY_NOTE = (
    "Utility is a cell's weight times U(rate in nats), less what it pays. By default U(r) = r."
)


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.2f} s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{('es' if noun.endswith('s') else 's') * (number != 1)}"


def wire_summary(wire: Mapping[str, Any]) -> str:
    at_least = "" if wire["all_ends_counted"] else "at least "
    return (
        f"{counted(wire['packets'], 'packet')}, {wire['ip_bytes']:,} IP bytes, {at_least}"
        f"{counted(wire['retransmissions'], 'retransmission')}; round trip "
        f"{duration(wire['round_trip_seconds'])}"
    )


def power(watts: float, physical: bool) -> str:
    return f"{to_dbm(watts):.2f} dBm" if physical and watts else f"{watts:.6g} W"


def level(watts: float | None, physical: bool, zero: str = "off") -> str:
    """A power in a table, whose heading has the unit."""
    if watts is None or math.isnan(watts):
        return "unknown"
    if not watts:
        return zero
    return f"{to_dbm(watts):z.2f}" if physical else f"{watts:.6g}"


def rate_unit(physical: bool, channels: int) -> tuple[str, float]:
    """The unit's name, and how many of it make a stored nat.

    Stored rates are sums over the channels, each of which has 1/C of the band's hertz.
    """
    return ("bit/s/Hz", BITS_PER_NAT / channels) if physical else ("nats", 1.0)


def rate_notes(physical: bool, channels: int) -> list[str]:
    """What a rate on several channels is."""
    if channels == 1:
        return []
    if physical:
        return [f"Rates in bit/s/Hz are over the whole band of {channels} channels."]
    return [f"Rates in nats are sums over the {channels} channels."]


def channel_count(result: Mapping[str, Any]) -> int:
    return 1 if (powers := result["channel_powers"]) is None else len(powers[0])


def rate(nats: float, result: Mapping[str, Any], physical: bool) -> str:
    unit, per_nat = rate_unit(physical, channel_count(result))
    return f"{nats * per_nat:.6g} {unit}"


def cell_columns(result: Mapping[str, Any], physical: bool, most_rows: int) -> dict[str, list[str]]:
    """The table of a result's first cells, by heading, without their names."""
    names, prices, powers, rates = (
        result[key][:most_rows] for key in ("cells", "prices", "powers", "rates")
    )
    lost = set(result.get("lost_cells", ()))
    unit, per_nat = rate_unit(physical, channel_count(result))
    columns = {
        "Price (per W)": [f"{x:.6g}" for x in prices],
        f"Power ({'dBm' if physical else 'W'})": [
            "lost" if name in lost else level(watts, physical)
            for name, watts in zip(names, powers, strict=True)
        ],
        f"Rate ({unit})": [f"{x * per_nat:.4f}" for x in rates],
    }
    if result.get("baseline"):
        del columns["Price (per W)"]
    elif result.get("measured"):
        del columns[f"Rate ({unit})"]
    elif result["utilities"] is not None:
        columns["Utility"] = [f"{x:.4f}" for x in result["utilities"][:most_rows]]
    return columns


def against_limit(ratio: float, tolerance: float = DEFAULT_TOLERANCE) -> str:
    """Where a total of `ratio` times the limit lies, such as "3.3 % above the limit"."""
    if abs(ratio - 1) <= tolerance:
        return "at the limit"
    if not 0.5 < ratio < 2:
        return f"{times(ratio)} times the limit"
    percent = np.format_float_positional(100 * abs(ratio - 1), 3, fractional=False, trim="-")
    return f"{percent} % {'above' if ratio > 1 else 'below'} the limit"


def times(ratio: float) -> str:
    """A multiple of the limit, with no exponent until it is huge."""
    return f"{ratio:,.0f}" if 1_000 <= ratio < 1e9 else f"{ratio:.4g}"


def tracking_facts(result: Mapping[str, Any], physical: bool) -> dict[str, str]:
    """A result's `tracking`, by heading. A figure that is not known is left out."""
    known = {k: x for k, x in result["tracking"].items() if x is not None and x == x}
    several = bool(result["limits"])
    phrases: dict[str, tuple[str, Callable[[Any], str]]] = {
        "seconds": ("Tracked for", duration),
        "outage": (
            "Outage",
            lambda x: f"{100 * x:.3g} % of the time{', at the worst limit' * several}",
        ),
        "mean_interference": ("Mean total", lambda x: f"{power(x, physical)} at the MBS"),
        "mean_revenue": ("Mean revenue", lambda x: f"{x:.6g}"),
        "mean_sum_rate": ("Mean sum rate", lambda x: rate(x, result, physical)),
    }
    facts = {name: text(known[key]) for key, (name, text) in phrases.items() if key in known}
    if several and "outage" in known and "any_outage" in known:
        facts["Outage"] += f"; {100 * known['any_outage']:.3g} % at any limit"
    if "seconds" in known and known.get("blocks"):
        facts["Tracked for"] += f", {counted(known['blocks'], 'fading block')}"
    if "seconds" in known and known.get("partial"):
        facts["Tracked for"] += " (partial: the run ended early)"
    return facts


def block_means(blocks: Sequence[Mapping[str, Any]], has_prices: bool = True) -> str:
    """The means of the blocks that reached an equilibrium, and how many others there were."""
    reached = [block for block in blocks if block["status"] != "not_converged"]
    if not reached:
        return "no block reached an equilibrium, so there are no means"
    text = f"on average {fmean(block['rounds'] for block in reached):.3g} rounds"
    revenues = [b["revenue"] for b in reached if b["revenue"] is not None]
    if known := [revenue for revenue in revenues if math.isfinite(revenue)]:
        text += f" and a revenue of {fmean(known):.6g}"
    if failed := len(blocks) - len(reached):
        text += f"; left out for finding no equilibrium: {failed:,}"
    if has_prices and (unknown := len(reached) - len(known)):
        text += f"; revenue unknown, since a cell was lost: {unknown:,}"
    return text
