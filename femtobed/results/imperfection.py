"""What an outcome with imperfect radios amounts to."""

import math

from common.channel.imperfection import Imperfections
from common.game.network import Array, Network
from common.protocol.settings import Settings
from femtobed.caveat import Caveat
from femtobed.results.limit_phrases import use
from femtobed.results.limits import every_limit, place
from femtobed.results.residual import share_of_limit
from femtobed.results.types import Result

_BLURS = 2
"""A cell calls itself settled within one blur, of a reading that may itself be off by one."""


def residual_allowance(
    network: Network, powers: Array, budget: Array | float, settings: Settings
) -> float:
    """The residual, as a share of a limit, that the errors and steps alone can leave."""
    reading, gain, step = settings.imperfections
    blur = Imperfections(reading + gain, 0.0, step).fluctuation
    level = network.gain_to_mbs * powers + network.floor_amid(powers)
    return _BLURS * blur * share_of_limit(network, budget, level)


def imperfection_warnings(settings: Settings, result: Result) -> list[Caveat]:
    """How close the search came, and what quotes no longer guarantee."""
    warnings = []
    share = use(fullest := max(every_limit(result), key=use))
    if share > 0 and settings.duration is None:
        what = f"total at {place(fullest)}" if result.limits else "total"
        text = (
            "The radios are imperfect, so --tolerance does not bound the result. The true "
            f"{what} ended {abs(10 * math.log10(share)):.2g} dB "
            f"{'above' if share > 1 else 'below'} its limit."
        )
        warnings.append(Caveat("imperfect_radios", text))
    if settings.feedback == "quoted" and settings.gain_error_db:
        text = (
            "With gain errors a quote is only what a cell believes. So --feedback quoted no longer "
            "keeps the true total within the limit, in any slot or at the end."
        )
        warnings.append(Caveat("quotes_are_beliefs", text))
    return warnings
