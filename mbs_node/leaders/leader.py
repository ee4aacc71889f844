"""The shape of a leader, and the course of a run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.game.clearing import NoEquilibrium
from common.game.margin import NoMargin
from common.game.network import Array
from common.protocol.events import BlockEnded
from mbs_node.market import Procedure
from mbs_node.offers import Offers, OutOfRounds


class Leader(ABC):
    opening: Array
    """The prices to begin with, when nothing is known."""

    @property
    def aims(self) -> Array | None:
        """On moving air, the share of each limit that it aims at."""
        return None

    @abstractmethod
    def play(self) -> Procedure[str]:
        """Play a block from the latest prices, and give its status. When the cells change, this is
        abandoned and called again."""

    def read(self, totals: Array) -> None:
        """Take what the MBS's own receiver, and any protected ones, heard at some moment."""
        return


class Timed(Leader):
    """It plays on moving air until the time is up, and keeps a margin."""

    def __init__(self, offers: Offers, seconds: float, margin: NoMargin) -> None:
        self._offers, self._margin = offers, margin
        self._seconds, self._ends = seconds, math.inf

    def read(self, totals: Array) -> None:
        self._margin.read(totals)

    @property
    def aims(self) -> Array:
        return np.broadcast_to(self._margin.shares, self.opening.shape)

    def _take_up(self) -> None:
        """The time runs from the first `play`, and each later one has other cells."""
        self._ends = min(self._ends, self._offers.now + self._seconds)
        self._margin.interrupt()


@dataclass
class Bargaining:
    """A leader plays block after block. A new one, which knows nothing, follows a failure."""

    offers: Offers
    new_leader: Callable[[], Leader]
    blocks: int
    """0 on a channel that does not fade in blocks."""
    starts_each_cold: bool
    if_out_of_rounds: str
    if_coupled: str
    """The two remedies that depend on the run's options."""

    def __post_init__(self) -> None:
        self.offers.begin_block(min(self.blocks, 1))
        self._start_cold()

    def procedure(self) -> Procedure[None]:
        offers = self.offers
        while True:
            try:
                yield BlockEnded(offers.block, (yield from self.leader.play()))
            except NoEquilibrium as error:
                remedy = self.if_out_of_rounds if type(error) is OutOfRounds else self.if_coupled
                reason = f"{error.cause}. {error.remedy or remedy}"
                yield BlockEnded(offers.block, "not_converged", reason)
                self._start_cold()
            if offers.block >= self.blocks:
                return
            offers.begin_block(offers.block + 1)
            if self.starts_each_cold:
                self._start_cold()

    def _start_cold(self) -> None:
        self.leader = self.new_leader()
        self.offers.prices = self.leader.opening
