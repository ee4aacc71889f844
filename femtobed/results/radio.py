"""The result of a run on radios: what they were set to and what they measured, and no more."""

import math
from dataclasses import replace

import numpy as np

from common.errors import listing
from common.protocol.events import Measured
from femtobed.caveat import Caveat
from femtobed.results.advice import Adviser
from femtobed.results.collector import Collector
from femtobed.results.timing import saturation_warnings
from femtobed.results.tracking import tracking_warnings
from femtobed.results.types import RunResult, Tracking
from femtobed.scenarios.model import game_of

_NOTE = Caveat(
    "on_radios",
    "These figures come from radios. The interference is what the MBS's radio read, and the powers "
    "are what the cells' radios were set to. Rates and revenue were not measured.",
)


def as_measured(result: RunResult, collector: Collector, adviser: Adviser) -> RunResult:
    """Drop whatever rests on the scenario's gains, which are only what the cells believe."""
    game = game_of(adviser.scenario)
    unread = np.full(np.size(game.budget), math.nan)
    readings = collector.measured or Measured(math.nan, 0, math.nan, *[unread] * 4)
    outages, means = readings.seconds_above / readings.seconds, readings.joules / readings.seconds
    at_mbs = slice(game.shape.per_receiver if game.shape else 1)
    figures = readings.last, readings.peaks, outages, means
    for row, (last, peak, outage, mean) in zip(
        result.limits or [], np.transpose(figures).tolist(), strict=False
    ):
        row.update({"interference": last, "peak_interference": peak})
        row.update({"outage": outage, "mean_interference": mean})
    tracking: Tracking = {
        "outage": float(outages.max()),
        "any_outage": readings.seconds_any_above / readings.seconds,
        "mean_interference": float(means[at_mbs].max()),
        "mean_revenue": math.nan,
        "mean_sum_rate": math.nan,
        "seconds": readings.seconds,
        "readings": readings.count,
    }
    warnings = [_NOTE, *collector.node_failures, *saturation_warnings(collector)]
    if result.status != "failed":
        warnings += (
            [Caveat("cells_lost", f"Lost {listing(lost)}.")] if (lost := result.lost_cells) else []
        )
        warnings += tracking_warnings(tracking["outage"], readings.count, adviser)
    warnings += collector.silence.warnings()
    maybe_on_air = collector.silence.maybe_on_air
    unsure, by_channel = np.isin(result.cells, maybe_on_air), result.channel_powers
    unknown = np.full(len(result.cells), np.nan)
    return replace(
        result,
        status="failed" if result.status == "failed" else "tracked",  # No equilibrium is known.
        reason=result.reason if result.status == "failed" else None,
        measured=True,
        maybe_on_air=maybe_on_air,
        powers=np.where(unsure, np.nan, result.powers),
        channel_powers=by_channel
        if by_channel is None
        else np.where(unsure, np.nan, by_channel.T).T,
        interference=float(readings.last[at_mbs].max()),
        peak_interference=float(readings.peaks[at_mbs].max()),
        tracking=tracking,
        revenue=math.nan,
        sum_rate=math.nan,
        rates=unknown,
        utilities=unknown,
        optimal_revenue=None,
        spectral_radius=None,
        residual=None,
        revenue_bounds=None,
        warnings=tuple(warnings),
    )
