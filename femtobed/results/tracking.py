"""A run on a channel that moves, summed up over time."""

import math

from common.protocol.events import AirSummary
from femtobed.caveat import Caveat
from femtobed.results.advice import Adviser
from femtobed.results.types import LimitRow, Tracking

_FEWEST_OUTAGES = 20
"""With fewer blocks in outage than this, their share is mostly chance."""
_NOTABLE_OUTAGE = 0.01
"""Below this, a margin would gain little."""
_MISSED = 1.5
"""An outage of up to this many times its target is within the scatter of a short run."""


def tracking_of(ledger: AirSummary, per_receiver: int) -> Tracking:
    """A result's `tracking`, from the oracle's ledger. The MBS has so many of the limits."""
    return Tracking(
        outage=float(ledger.outages.max()),
        mean_interference=float(ledger.mean_totals[:per_receiver].max()),
        mean_revenue=ledger.mean_revenue,
        mean_sum_rate=ledger.mean_sum_rate,
        seconds=ledger.seconds,
        blocks=ledger.blocks,
    )


def add_to_limits(rows: list[LimitRow], ledger: AirSummary) -> None:
    for row, outage, mean in zip(
        rows, ledger.outages.tolist(), ledger.mean_totals.tolist(), strict=True
    ):
        row["outage"], row["mean_interference"] = outage, mean


def tracking_warnings(outage: float, blocks: float, adviser: Adviser) -> list[Caveat]:
    settings = adviser.settings
    if (wanted := settings.outage) is None:
        if not outage > _NOTABLE_OUTAGE:
            return []
        text = f"A limit was exceeded for {100 * outage:.3g} % of the time."
        text += " Quotes cannot prevent that on moving air." * (settings.feedback == "quoted")
        if flags := adviser.flags(outage=0.05):
            text += f" {flags} finds the margin that holds it to 5 %."
        return [Caveat("outage", text)]
    if wanted * blocks < _FEWEST_OUTAGES:
        text = f"{blocks:,} fading blocks are too few to find or to judge a margin for this outage."
        seconds = math.ceil(_FEWEST_OUTAGES / wanted) * settings.coherence / 1e3
        if adviser.flags(duration=seconds):
            text += f" Give a --duration of at least {seconds:g}."
        return [Caveat("too_few_blocks", text)]
    if outage > _MISSED * wanted:
        text = f"The outage of {100 * outage:.3g} % misses the {100 * wanted:.3g} % asked for."
        return [Caveat("outage_missed", text)]
    return []
