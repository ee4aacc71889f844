"""What a run put on the air along the way: its slots, and the highest total under each limit."""

from typing import Any

import numpy as np

from common.game.network import Array
from common.protocol.settings import Settings
from femtobed.results.collector import Collector
from femtobed.results.limits import place
from femtobed.results.phrases import CHANNEL_WAITS, times
from femtobed.results.tracking import add_to_limits, tracking_of, tracking_warnings
from femtobed.scenarios.model import Scenario, game_of

ON_THE_WAY = "On the way"
"""How a warning begins that is about the bargaining, and not about its outcome."""
_FLOOD = 2.0
"""A slot above this many times the limit is warned of."""


def on_the_air(
    scenario: Scenario, settings: Settings, collector: Collector, rows: list[dict[str, Any]]
) -> dict[str, Any]:
    """Those fields of a `RunResult`. With several limits, it also fills in their `rows`."""
    game = game_of(scenario)
    budget, shape = game.budget, game.shape
    at_mbs = shape.per_receiver if shape else 1
    if ledger := collector.oracle and collector.oracle.tracking:
        slots, peaks = ledger.slots, ledger.peaks
        tracking = tracking_of(ledger, at_mbs)
        warnings = tracking_warnings(tracking, settings)
        if rows:
            add_to_limits(rows, ledger)
    else:
        slots, peaks = _slots_and_peaks(collector, settings.needs_oracle(scenario.dense), budget)
        tracking, warnings = None, _flood_warnings(peaks / budget, rows, settings)
    for row, peak in zip(rows, peaks.tolist(), strict=bool(rows)):
        row["peak_interference"] = peak
    peak = float(peaks[:at_mbs].max())
    return {"slots": slots, "peak_interference": peak, "tracking": tracking, "warnings": warnings}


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


def _flood_warnings(shares: Array, rows: list[dict[str, Any]], settings: Settings) -> list[str]:
    if not (excess := float(shares.max())) > _FLOOD:
        return []
    flooded = place(rows[shares.argmax()]) if rows else "the MBS"
    proviso = f", since {CHANNEL_WAITS}" if settings.blocks else ""
    proviso = ", if cells know their gains" if settings.gain_error_db else proviso
    return [
        f"{ON_THE_WAY}, one slot put {times(excess)} times the limit on {flooded}. With "
        f"--feedback quoted, none exceeds it{proviso}."
    ]
