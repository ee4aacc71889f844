"""A row of figures for each fading block."""

import math
from collections import defaultdict, deque
from itertools import compress, pairwise

import numpy as np

from common.game.network import Array
from common.protocol.events import BlockEarnings, RoundEnded
from femtobed.results.collector import Collector
from femtobed.results.types import BlockRow


def block_rows(collector: Collector, ceiling: float | Array) -> list[BlockRow]:
    """A slot in which any total exceeds its `ceiling` counts as above the limit."""
    rounds: defaultdict[int, list[RoundEnded]] = defaultdict(list)
    slots: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    is_above: defaultdict[int, list[bool]] = defaultdict(list)
    earnings: defaultdict[tuple[int, int], list[BlockEarnings]] = defaultdict(list)
    for ended in collector.rounds:
        rounds[ended.block].append(ended)
    for played in collector.slots:
        slots[played.block] += played.slots
        heard = played.totals or [[total] for total, _ in played.slots]
        is_above[played.block] += map(bool, np.atleast_1d((np.array(heard) > ceiling).any(axis=1)))
    for share in collector.earnings:
        earnings[share.block, share.round].append(share)

    rows: list[BlockRow] = []
    missing = _missing_by_block(collector)
    for block in (block for block in collector.blocks if block.block):
        last, totals, above = rounds[block.block][-1], slots[block.block], is_above[block.block]
        shares = earnings[block.block, last.round]
        is_whole = sum(share.cells for share in shares) == last.cells
        rows.append(
            {
                "block": block.block,
                "status": block.status,
                "rounds": len(rounds[block.block]),
                "price": last.price,
                "interference": totals[-1][0] if totals else 0.0,
                "revenue": math.fsum(s.revenue for s in shares) if is_whole else math.nan,
                "sum_rate": math.fsum(s.sum_rate for s in shares) if is_whole else math.nan,
                "slots": len(totals),
                "slots_above_limit": sum(above),
                "seconds_above_limit": math.fsum(
                    end - start for (_, start), (_, end) in compress(pairwise(totals), above)
                ),
                "cells": last.cells,
                "missing_cells": "; ".join(sorted(missing[block.block])),
            }
        )
    return rows


def _missing_by_block(collector: Collector) -> dict[int, set[str]]:
    """The cells that missed any round of each block. A fault is dated by the round before it."""
    missing: defaultdict[int, set[str]] = defaultdict(set)
    faults, away = deque(collector.faults), set[str]()
    for ended in collector.rounds:
        while faults and faults[0].round < ended.round:
            fault = faults.popleft()
            away = away.union(fault.cells) if fault.what == "lost" else away.difference(fault.cells)
        missing[ended.block] |= away
    return missing
