"""An MBS that asks the cells for their gains, and computes their prices itself."""

from collections.abc import Mapping

import numpy as np

from common.game.clearing import CYCLE, NoEquilibrium
from common.game.equilibrium import plan
from common.game.limits.demand import LEAST_CHARGE
from common.game.network import Indices
from common.protocol.machine import Job
from common.protocol.settings import assumed_interference
from common.wire.codec import pack_floats
from common.wire.messages import Survey, Tariff
from mbs_node.limits_clearing import LimitsClearing
from mbs_node.market_clearing import MarketClearing
from mbs_node.offers import Offers, Procedure, Total
from mbs_node.survey import assemble

_LISTEN = "Use a search that listens to the cells, as the default does"


def plan_centrally(
    offers: Offers, clearing: MarketClearing | LimitsClearing, groups: Mapping[int, Indices]
) -> Procedure[str]:
    market, settings = offers.market, offers.settings
    assumed = assumed_interference(settings.assume, market.cross_interference_bound)
    coupled, objective = market.dense and assumed is None, settings.objective_in_effect

    offers.count_round()
    network, cells = assemble((yield Survey(offers.block, coupled)), groups, market.shape)
    aim = clearing.aim if isinstance(clearing, LimitsClearing) else offers.aim
    planned = yield Job(lambda: plan(network, aim, settings.pricing, objective, assumed))
    prices = np.empty((len(market.cells), *planned.prices.shape[:-1]))
    prices[cells] = np.maximum(planned.prices.T, LEAST_CHARGE * network.has_several_limits)
    if planned.limit_prices is not None:
        offers.prices = offers.planned = planned.limit_prices
    total: Total = yield {link: Tariff(pack_floats(prices[own])) for link, own in groups.items()}
    if offers.quoted:
        total = yield from clearing.hold(total)

    if planned.problem:
        raise NoEquilibrium(*planned.problem.rsplit(". ", 1))
    if not total.settled:
        raise NoEquilibrium(CYCLE, _LISTEN)
    is_exact = (coupled or not market.dense) and not any(settings.imperfections)
    if market.limits is not None:
        gap = float((abs(total.totals - network.totals(planned.bought)) / market.limits).max())
        if is_exact and gap > offers.tolerance:
            raise NoEquilibrium(f"the cells settled {gap:.3g} times a limit off the plan", _LISTEN)
        return "slack" if planned.slack else "converged"
    expected = float(planned.bought.sum())
    if is_exact and abs(total.interference - expected) > offers.tolerance * market.limit:
        share = total.interference / expected
        raise NoEquilibrium(f"the cells settled at {share:.6g} times the planned total", _LISTEN)
    return "slack" if planned.slack and total.interference < offers.low else "converged"
