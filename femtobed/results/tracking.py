"""A run on a channel that moves, summed up over time."""

from typing import Any

import numpy as np

from common.protocol.events import AirSummary
from common.protocol.settings import Settings

_FEWEST_OUTAGES = 20


def tracking_of(ledger: AirSummary, per_receiver: int) -> dict[str, Any]:
    """A result's `tracking`, from the oracle's ledger. The MBS has so many of the limits."""
    return {
        "outage": float(ledger.outages.max()),
        "mean_interference": float(ledger.mean_totals[:per_receiver].max()),
        **{
            key: getattr(ledger, key)
            for key in ("mean_revenue", "mean_sum_rate", "seconds", "blocks")
        },
    }


def add_to_limits(rows: list[dict[str, Any]], ledger: AirSummary) -> None:
    for row, outage, mean in zip(
        rows, ledger.outages.tolist(), ledger.mean_totals.tolist(), strict=True
    ):
        row |= {"outage": outage, "mean_interference": mean}


def tracking_warnings(tracking: dict[str, Any], settings: Settings) -> list[str]:
    outage, wanted = tracking["outage"], settings.outage
    warnings = []
    if wanted is None and outage > 0.01:
        quotes = " Quotes cannot prevent that on moving air." * (settings.feedback == "quoted")
        warnings.append(
            f"A limit was exceeded for {100 * outage:.3g} % of the time.{quotes} --outage 0.05 "
            "finds the margin that holds it to 5 %."
        )
    if wanted and wanted * tracking["blocks"] < _FEWEST_OUTAGES:
        seconds = np.ceil(_FEWEST_OUTAGES / wanted) * settings.coherence / 1e3
        warnings.append(
            f"{tracking['blocks']:,} fading blocks are too few to find or to judge a margin for "
            f"this outage. Give a --duration of at least {seconds:g}."
        )
    elif wanted and outage > 1.5 * wanted:
        warnings.append(
            f"The outage of {100 * outage:.3g} % misses the {100 * wanted:.3g} % asked for."
        )
    return warnings
