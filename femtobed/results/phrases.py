"""Quantities as people read them, in the terminal and in the report alike."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from femtobed.scenarios.units import to_dbm

CHANNEL_WAITS = "the channel holds still until each block's search has ended"


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.2f} s"


def power(watts: float, dbm: bool) -> str:
    return f"{to_dbm(watts):.2f} dBm" if dbm else f"{watts:.6g} W"


def times(ratio: float) -> str:
    """A multiple of the limit, with no exponent until it is huge."""
    return f"{ratio:,.0f}" if 1_000 <= ratio < 1e9 else f"{ratio:.4g}"


def block_means(blocks: Sequence[Mapping[str, Any]]) -> str:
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
    if unknown := len(reached) - len(known):
        text += f"; revenue unknown, since a cell was lost: {unknown:,}"
    return text
