"""What a run put on the air along the way: its slots, and the highest total under each limit."""

from typing import Any, NamedTuple

import numpy as np

from common.game.network import Array
from common.protocol.settings import Settings
from femtobed.caveat import Caveat
from femtobed.results.advice import Adviser
from femtobed.results.collector import Collector
from femtobed.results.limits import place
from femtobed.results.phrases import CHANNEL_WAITS, times
from femtobed.results.tracking import (
    add_to_limits,
    moving_air_warnings,
    tracking_of,
    tracking_warnings,
)
from femtobed.results.types import LimitRow, Tracking
from femtobed.scenarios.model import Scenario, game_of

_FLOOD = 2.0
"""A slot above this many times the limit is warned of."""


class OnAir(NamedTuple):
    slots: int
    peak_interference: float
    tracking: Tracking | None
    warnings: list[Caveat]


def on_the_air(
    scenario: Scenario, settings: Settings, collector: Collector, rows: list[LimitRow]
) -> OnAir:
    """With several limits, it also fills in their `rows`."""
    adviser = Adviser(scenario, settings)
    game = game_of(scenario)
    budget, shape = game.budget, game.shape
    at_mbs = shape.per_receiver if shape else 1
    if ledger := collector.air:
        slots, peaks = ledger.slots, ledger.peaks
        tracking = tracking_of(ledger, at_mbs)
        warnings = tracking_warnings(tracking["outage"], ledger.blocks, adviser)
        warnings += moving_air_warnings(ledger, collector.mbs, np.atleast_1d(budget), adviser)
        if rows:
            add_to_limits(rows, ledger)
    else:
        slots, peaks = _slots_and_peaks(collector, settings.needs_oracle(scenario.dense), budget)
        tracking, warnings = None, _flood_warnings(peaks / budget, rows, adviser)
    for row, peak in zip(rows, peaks.tolist(), strict=bool(rows)):
        row["peak_interference"] = peak
    return OnAir(slots, float(peaks[:at_mbs].max()), tracking, warnings)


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


def _flood_warnings(shares: Array, rows: list[LimitRow], adviser: Adviser) -> list[Caveat]:
    if not (excess := float(shares.max())) > _FLOOD:
        return []
    flooded, settings = place(rows[shares.argmax()]) if rows else "the MBS", adviser.settings
    text = f"On the way, one slot put {times(excess)} times the limit on {flooded}."
    if settings.feedback != "quoted" and (flags := adviser.flags(feedback="quoted")):
        proviso = f", since {CHANNEL_WAITS}" if settings.blocks else ""
        proviso = ", if cells know their gains" if settings.gain_error_db else proviso
        text += f" With {flags}, none exceeds it{proviso}."
    return [Caveat("flooded", text)]
