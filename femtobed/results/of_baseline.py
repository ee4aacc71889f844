"""What a baseline's powers amount to on the real channel."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.errors import listing
from common.game.network import Array, Network
from common.protocol.settings import DEFAULT_TOLERANCE
from femtobed.caveat import Caveat
from femtobed.results.assessment import Ending, assess
from femtobed.results.limit_phrases import fullest_use, percent, use
from femtobed.results.limits import every_limit, exceeded, place
from femtobed.results.phrases import against_limit
from femtobed.results.types import Result, RunResult, warned
from femtobed.scenarios.model import Scenario, network_of


def baseline_result(
    scenario: Scenario, name: str, powers: Array, notes: Sequence[Caveat]
) -> Result:
    """`powers` has the shape of the network's gains to the MBS."""
    result = unpriced(scenario, network_of(scenario), name, powers)
    return warned(result, [*notes, *baseline_warnings(scenario, name, result)])


def unpriced(scenario: Scenario, network: Network, name: str, powers: Array) -> Result:
    """`network` is the channel at the end."""
    # Nobody answers a price, so what each HBS hears is only more noise. With prices of NaN, all
    # that would follow from a price is NaN too.
    still, no_prices = network.decoupled(network.heard(powers)), np.full(powers.shape, np.nan)
    ending = Ending("converged", None, "uniform", None, no_prices, powers)
    result = assess(scenario, still, ending, math.inf)  # It words an excess in its own way.
    return replace(result, pricing=None, baseline=name, _network=network)


def baseline_warnings(scenario: Scenario, name: str, result: Result) -> list[Caveat]:
    """For powers that stay as they are."""
    warnings = _unprotected(name, result)
    if name == "iap" and len(every_limit(result)) > 1:
        warnings.append(_grants(scenario, result))
    return warnings


def without_revenue(result: RunResult) -> RunResult:
    """The nodes of a live baseline count a revenue of 0, where there is none to speak of."""
    if result.tracking:
        result.tracking["mean_revenue"] = math.nan
    for row in result.blocks:
        row["revenue"] = math.nan
    return result


def _grants(scenario: Scenario, result: Result) -> Caveat:
    """How `iap` meets several limits, which can make it a weak rival."""
    network, channels = network_of(scenario), len(scenario.channels or ())
    grant = "one grant for each cell"
    if channels > 1 and not network.limits_band:
        grant = f"one grant for each channel, of at most 1/{channels} of a cell's peak power"
    fullest = percent(fullest_use(vars(result)))
    return Caveat(
        "iap_grants",
        f"iap acts as {grant}. A grant is the least that any limit allows on its own, so iap can "
        f"leave every limit unfilled. Here the fullest is at {fullest}.",
    )


def _unprotected(name: str, result: Result) -> list[Caveat]:
    """A warning, if any limit is exceeded."""
    if not (rows := exceeded(result, DEFAULT_TOLERANCE)):
        return []
    worst = max(rows, key=use)
    where = "there" if len(rows) == 1 else f"at {place(worst)}"
    text = (
        f"{name} does not protect {listing([place(row) for row in rows])}: the interference "
        f"{where} is {against_limit(use(worst), 0.0)}. Its rates are no fair match for those of a "
        "scheme that does."
    )
    return [Caveat("limit_exceeded", text)]
