"""What an outcome with imperfect radios amounts to."""

import math
from typing import Any

import numpy as np

from common.channel.imperfection import Imperfections
from common.game.network import Array, Network
from common.protocol.settings import Settings
from femtobed.results.limits import place

_BLURS = 2
"""A cell calls itself settled within one blur, of a reading that may itself be off by one."""


def residual_allowance(
    network: Network, powers: Array, budget: Array | float, settings: Settings
) -> float:
    """The residual, as a share of a limit, that the errors and steps alone can leave."""
    reading, gain, step = settings.imperfections
    blur = Imperfections(reading + gain, 0.0, step).fluctuation
    level = network.gain_to_mbs * powers + network.floor_amid(powers)
    if not isinstance(budget, np.ndarray):
        return _BLURS * blur * float(level.max()) / budget
    exposed = (network.exposure * level).max(axis=2)
    return _BLURS * blur * float((exposed / budget.reshape(len(exposed), -1)).max())


def imperfection_warnings(settings: Settings, fields: dict[str, Any]) -> list[str]:
    """How close the search came, and what quotes no longer guarantee."""
    warnings = []
    share, what = fields["interference"] / fields["interference_limit"], "total"
    if rows := fields.get("limits"):
        fullest = max(rows, key=lambda row: row["interference"] / row["limit"])
        share, what = fullest["interference"] / fullest["limit"], f"total at {place(fullest)}"
    if share > 0 and settings.duration is None:
        warnings.append(
            "The radios are imperfect, so --tolerance does not bound the result. The true "
            f"{what} ended {abs(10 * math.log10(share)):.2g} dB "
            f"{'above' if share > 1 else 'below'} its limit."
        )
    if settings.feedback == "quoted" and settings.gain_error_db:
        warnings.append(
            "With gain errors a quote is only what a cell believes. So --feedback quoted no longer "
            "keeps the true total within the limit, in any slot or at the end."
        )
    return warnings
