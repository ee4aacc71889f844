"""What a baseline's powers amount to on the real channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.errors import listing
from common.game.network import Array
from common.protocol.settings import DEFAULT_TOLERANCE
from femtobed.results.assessment import assess
from femtobed.results.limit_phrases import fullest_use, percent, use
from femtobed.results.limits import place
from femtobed.results.phrases import against_limit
from femtobed.results.types import Result
from femtobed.scenarios.model import Scenario, network_of


def baseline_result(scenario: Scenario, name: str, powers: Array, notes: Sequence[str]) -> Result:
    """`powers` has the shape of the network's gains to the MBS."""
    network = network_of(scenario)
    # Nobody answers anybody, so what each HBS hears is only more noise. With prices of NaN, all
    # that would follow from a price is NaN too.
    still, no_prices = network.decoupled(network.heard(powers)), np.full(powers.shape, np.nan)
    fields = assess(scenario, still, "uniform", None, no_prices, powers, DEFAULT_TOLERANCE)
    warnings = [*scenario.notes, *notes, *_unprotected(name, fields)]
    if name == "iap" and len(fields.get("limits") or ()) > 1:
        warnings.append(_grants(scenario, fields))
    fields |= {"pricing": None, "warnings": tuple(warnings), "_network": network}
    return Result(status="converged", reason=None, baseline=name, **fields)


def _grants(scenario: Scenario, fields: dict[str, Any]) -> str:
    """How `iap` meets several limits, which can make it a weak rival."""
    network, channels = network_of(scenario), len(scenario.channels or ())
    grant = "one grant for each cell"
    if channels > 1 and not network.limits_band:
        grant = f"one grant for each channel, of at most 1/{channels} of a cell's peak power"
    return (
        f"iap acts as {grant}. A grant is the least that any limit allows on its own, so iap can "
        f"leave every limit unfilled. Here the fullest is at {percent(fullest_use(fields))}."
    )


def _unprotected(name: str, fields: dict[str, Any]) -> list[str]:
    """A warning, if any limit is exceeded."""
    only = {"receiver": "the MBS", "channel": None, "limit": fields["interference_limit"]}
    rows = fields.get("limits") or [only | {"interference": fields["interference"]}]
    exceeded = [row for row in rows if use(row) > 1 + DEFAULT_TOLERANCE]
    if not exceeded:
        return []
    worst = max(exceeded, key=use)
    where = "there" if len(exceeded) == 1 else f"at {place(worst)}"
    return [
        f"{name} does not protect {listing([place(row) for row in exceeded])}: the interference "
        f"{where} is {against_limit(use(worst), 0.0)}. Its rates are no fair match for those of a "
        "scheme that does."
    ]
