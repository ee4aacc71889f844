"""An MBS that asks the cells for their gains, and computes their prices itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.game.clearing import CYCLE, NoEquilibrium
from common.game.network import Array, Network
from common.game.pricing import Plan
from common.protocol.machine import Job
from common.wire.messages import Survey, Tariff
from common.wire.tables import pack_tariff, surveyed_network
from mbs_node.leaders.leader import Leader
from mbs_node.market import Procedure, Total
from mbs_node.offers import ClearingRule, Offers

_LISTEN = "Use a search that listens to the cells, as the default does"


@dataclass
class Central(Leader):
    offers: Offers
    rule: ClearingRule
    """For quotes that are too much."""
    opening: Array
    plan: Callable[[Network, Array], Plan]
    needs_cross_gains: bool
    is_exact: bool
    """Whether the plan rests on the true network, so that the cells must end at it."""

    def play(self) -> Procedure[str]:
        offers, market, target = self.offers, self.offers.market, self.offers.target
        offers.count_round()
        states = yield Survey(offers.block, self.needs_cross_gains)
        network, cells = surveyed_network(states, offers.groups, market.shape)
        planned: Plan = yield Job(lambda: self.plan(network, target.aim))

        prices = np.empty((*market.shape.per_cell, len(market.cells)))
        prices[..., cells] = planned.prices
        if planned.limit_prices is not None:
            offers.prices, offers.planned = self.rule.at_tariff, planned.limit_prices
        tariffs = {
            link: Tariff(pack_tariff(prices[..., own])) for link, own in offers.groups.items()
        }
        total: Total = yield dict(tariffs)
        total = yield from offers.hold(self.rule, self.rule.at_tariff, total)

        if planned.problem:
            raise NoEquilibrium(*planned.problem.rsplit(". ", 1))
        if not total.settled:
            raise NoEquilibrium(CYCLE, _LISTEN)
        expected = network.totals(planned.bought)
        gaps = abs(total.watts - expected) / market.limits
        if self.is_exact and gaps[worst := gaps.argmax()] > target.tolerance:
            share = total.watts[worst] / expected[worst] if expected[worst] else np.inf
            raise NoEquilibrium(
                f"the cells settled at {share:.6g} times the planned total", _LISTEN
            )
        return "slack" if planned.slack and (total.watts < target.low).all() else "converged"
