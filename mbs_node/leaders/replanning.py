"""An MBS that plans again and again until the time is up, while the channel moves."""

from abc import abstractmethod

import numpy as np

from common.game.margin import NoMargin
from common.game.network import Array
from mbs_node.leaders.leader import Leader, Timed
from mbs_node.market import Pause, Procedure
from mbs_node.offers import Offers

_SHORTEST_PAUSE = 0.01
"""Seconds. A usual fading block, before which the margin has no new reading."""


class Planner(Leader):
    @abstractmethod
    def replan(self, shares: Array | float) -> Procedure[bool]:
        """Play one round for these shares of the limits. False if there was nothing to tell."""


class Replanning(Timed):
    def __init__(self, offers: Offers, planner: Planner, seconds: float, margin: NoMargin) -> None:
        super().__init__(offers, seconds, margin)
        self._planner, self.opening = planner, planner.opening

    def play(self) -> Procedure[str]:
        offers, margin, seconds = self._offers, self._margin, 0.0
        self._take_up()
        while (began := offers.now) < self._ends:
            if not (yield from self._planner.replan(margin.shares)):
                # As long as a round, so that the margin does not take the next for a hold-up.
                yield Pause(min(began + max(seconds, _SHORTEST_PAUSE), self._ends))
            seconds = offers.now - began
            margin.round_ended(np.ones(1), False, seconds)  # A plan is at its aim at once.
        return "tracked"
