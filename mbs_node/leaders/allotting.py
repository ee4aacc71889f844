"""An MBS that runs a baseline: it hands each cell its powers and its grants, and sets no price."""

import numpy as np

from common.game.baselines import Knows, Rule, equal_grants, grants_for
from common.game.clearing import CYCLE, NoEquilibrium
from common.game.network import Array, Indices
from common.protocol.machine import Job
from common.wire.messages import Allotment, Commit
from common.wire.tables import pack_allotment
from mbs_node.leaders.replanning import Planner
from mbs_node.market import Procedure, Total
from mbs_node.offers import Offers
from mbs_node.target import ROUNDING_MARGIN


class Allotting(Planner):
    def __init__(self, offers: Offers, rule: Rule, adapts: bool, has_tolls: bool) -> None:
        """If it `adapts`, a cell acts in every slot. One with tolls heeds only its grants."""
        self._offers, self._rule, self._adapts = offers, rule, adapts
        self._grants_bind = rule.protects and (adapts or has_tolls)
        self.opening = np.zeros(offers.market.shape.limits)
        self._all_silent, self._told = True, self.opening
        """The limits that were last shared out, among these links."""
        self._groups = offers.groups

    def play(self) -> Procedure[str]:
        total = yield from self._hand_out(self._offers.market.limits)
        if not total.settled:
            raise NoEquilibrium(CYCLE, "Loosen --tolerance, or leave out --cross-prices")
        return "converged"

    def replan(self, shares: Array | float) -> Procedure[bool]:
        limits = self._offers.market.limits * shares
        is_same = self._groups is self._offers.groups and np.array_equal(limits, self._told)
        if is_same and self._adapts and self._rule.knows is Knows.NOTHING:
            return False
        yield from self._hand_out(limits)
        self._groups, self._told = self._offers.groups, limits
        return True

    def _hand_out(self, limits: Array) -> Procedure[Total]:
        """A cell that has not answered may have its old grants or its new ones, so nobody rises
        until everybody has cut."""
        offers = self._offers
        cells, powers, grants = yield from self._plan(limits)
        cut, self._all_silent = self._adapts and not self._all_silent, False
        places = {link: cells.searchsorted(own) for link, own in offers.groups.items()}
        total: Total = yield {
            link: Allotment(pack_allotment(powers[..., own], grants[:, own]), offers.block, cut)
            for link, own in places.items()
        }
        if cut:
            yield Commit(rise=True)
        return total

    def _plan(self, limits: Array) -> Procedure[tuple[Indices, Array, Array]]:
        """The cells that take part, in order, with their powers and their grants."""
        offers, rule, granted = self._offers, self._rule, limits * (1 - ROUNDING_MARGIN)
        if rule.knows is Knows.NOTHING:
            cells = np.sort(np.concatenate(list(offers.groups.values())))
            no_plan = np.full((offers.market.shape.channels, len(cells)), np.inf)
            return cells, no_plan, equal_grants(granted, len(cells))
        cross = rule.knows is Knows.CROSS_GAINS and offers.market.dense
        network, cells = yield from offers.survey(cross)
        powers: Array = yield Job(lambda: rule.powers(network, limits))
        if self._grants_bind:
            return cells, powers, grants_for(network, powers, granted)
        return cells, powers, np.full((len(limits), len(cells)), np.inf)
