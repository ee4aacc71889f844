"""An MBS that asks the cells for their gains, and computes their prices itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.game.clearing import CYCLE, NoEquilibrium
from common.game.network import Array, Network
from common.game.pricing import Plan
from common.protocol.machine import Job
from common.wire.messages import Tariff
from common.wire.tables import pack_tariff
from mbs_node.leaders.replanning import Planner
from mbs_node.market import Procedure, Total
from mbs_node.offers import ClearingRule, Offers

_LISTEN = "Use a search that listens to the cells, as the default does"


@dataclass
class Central(Planner):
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
        network, planned, total = yield from self._set_tariffs(target.aim)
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

    def replan(self, shares: Array | float) -> Procedure[bool]:
        """A plan that has a problem is still the best that there is for these gains."""
        offers = self.offers
        offers.shares = shares
        *_, total = yield from self._set_tariffs(offers.target.aim * shares)
        if offers.may_go_on_air(total):
            yield from offers.commit(total)
        return True

    def _set_tariffs(self, limits: Array) -> Procedure[tuple[Network, Plan, Total]]:
        offers, market = self.offers, self.offers.market
        offers.count_round()
        network, cells = yield from offers.survey(self.needs_cross_gains)
        planned: Plan = yield Job(lambda: self.plan(network, limits))

        prices = np.empty((*market.shape.per_cell, len(market.cells)))
        prices[..., cells] = planned.prices
        if planned.limit_prices is not None:
            offers.prices, offers.planned = self.rule.at_tariff, planned.limit_prices
        total: Total = yield {
            link: Tariff(pack_tariff(prices[..., own])) for link, own in offers.groups.items()
        }
        return network, planned, total
