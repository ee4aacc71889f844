"""A run on a channel that moves, summed up over time."""

import math

import numpy as np

from common.errors import listing
from common.game.network import Array
from common.protocol.events import AirSummary, MbsFinished
from femtobed.caveat import Caveat
from femtobed.results.advice import Adviser
from femtobed.results.types import LimitRow, Tracking

_FEWEST_OUTAGES = 20
"""With fewer blocks in outage than this, their share is mostly chance."""
_NOTABLE_OUTAGE = 0.01
"""Below this, a margin would gain little."""
_MISSED = 1.5
"""An outage of up to this many times its target is within the scatter of a short run."""
_LITTLE_USE = 0.5
"""Below this share of a limit, most of it is unused."""
_SWINGING = 0.2
"""Fading alone undoes a large change of the powers far less often than this."""
NOTABLE_DELAY = 0.01
"""A smaller share of late slots, or of time lost by the oracle, hardly moves a mean."""


def tracking_of(ledger: AirSummary, per_receiver: int) -> Tracking:
    """A result's `tracking`, from the oracle's ledger. The MBS has so many of the limits."""
    return Tracking(
        outage=float(ledger.outages.max()),
        any_outage=ledger.any_outage,
        mean_interference=float(ledger.mean_totals[:per_receiver].max()),
        mean_revenue=ledger.mean_revenue,
        mean_sum_rate=ledger.mean_sum_rate,
        seconds=ledger.seconds,
        blocks=ledger.blocks,
        late_slots=ledger.late_slots,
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
        if flags := adviser.flags(outage=0.05):
            text += f" {flags} finds the margin that holds it to 5 %."
        return [Caveat("outage", text + _try_grants(adviser))]
    if wanted * blocks < _FEWEST_OUTAGES:
        text = f"{blocks:,} fading blocks are too few to find or to judge a margin for this outage."
        seconds = math.ceil(_FEWEST_OUTAGES / wanted) * settings.coherence / 1e3
        if adviser.flags(duration=seconds):
            text += f" Give a --duration of at least {seconds:g}."
        return [Caveat("too_few_blocks", text)]
    if outage > _MISSED * wanted:
        text = f"The outage of {100 * outage:.3g} % misses the {100 * wanted:.3g} % asked for."
        return [Caveat("outage_missed", text + _try_grants(adviser))]
    return []


def _try_grants(adviser: Adviser) -> str:
    settings = adviser.settings
    wanted = {"feedback": "quoted", "adapt": "slot"}
    changes = {name: value for name, value in wanted.items() if getattr(settings, name) != value}
    if not (changes and not settings.radio and (flags := adviser.flags(**changes))):
        return ""
    return f" With {flags}, cells keep to grants that fit the limits, if they know their gains."


def moving_air_warnings(
    ledger: AirSummary, mbs: MbsFinished | None, limits: Array, adviser: Adviser
) -> list[Caveat]:
    """What else a run on simulated air should be known by."""
    settings, warnings = adviser.settings, []
    aims = np.ones_like(limits) if mbs is None or mbs.aims is None else mbs.aims
    # A few floods can lift a mean far above the aim, and make no use of a limit.
    if (idle := np.clip(ledger.mean_totals / limits, aims, 2 * aims) < _LITTLE_USE).any():
        text = (
            f"The margin leaves most of a limit unused: the MBS aims at "
            f"{100 * aims[idle].min():.2g} % of it, which costs rate."
        )
        warnings.append(Caveat("wide_margin", text + _try_grants(adviser)))
    if ledger.swinging > _SWINGING and not settings.has_grants:  # Grants make powers follow fades.
        text = f"The powers swing: {100 * ledger.swinging:.2g} % of their changes undid the last."
        if settings.adapt == "round":
            text += " With --adapt slot, cells take smaller steps."
        warnings.append(Caveat("powers_swing", text))
    has_grants = settings.has_grants
    if has_grants and settings.slot_seconds > settings.coherence / 1e3:
        text = "A slot is longer than a fading block, so a grant holds only in its first block."
        warnings.append(Caveat("long_slot", f"{text} Lower --slot to the --coherence."))
    if mbs and mbs.holding_cells:
        text = f"{listing(mbs.holding_cells)} held each power for a round, as an HBS of 0.2.0 does."
        text += " So quotes were committed as they were, and were no grants." * has_grants
        warnings.append(Caveat("held_powers", text))
    if ledger.late_slots > NOTABLE_DELAY * ledger.slots * (not has_grants):
        harm = "lowers the rates" + ", and can break a grant" * has_grants
        text = (
            f"In {ledger.late_slots:,} of {ledger.slots:,} slots some HBS was late, so its cells "
            f"were silent or used old gains. That {harm}. Use a longer --slot and --coherence, "
            "fewer --processes, or more cores."
        )
        warnings.append(Caveat("late_slots", text))
    if ledger.lost_seconds > NOTABLE_DELAY * ledger.seconds:
        slow = "the oracle or its Channel" if settings.channel else "the oracle"
        text = (
            f"The air stood still for {ledger.lost_seconds:.3g} s, since {slow} could not keep up "
            "with its clock. So the backhaul seemed faster than it is. Use a longer --slot and "
            "--coherence, or --in-process."
        )
        warnings.append(Caveat("oracle_behind", text))
    return warnings
