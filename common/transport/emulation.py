"""Delay, jitter and loss, applied where a message arrives.

Every frame really crosses its socket, so byte counts stay true, a broadcast stays one send, and
nothing needs root.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random

from common.protocol.backhaul import Backhaul
from common.wire.messages import Bye, Envelope, Stop, seat_of


class Emulator:
    """The inbound ends of one node's backhaul links. `seat` is its own, unless it is a hub."""

    def __init__(self, backhaul: Backhaul, seed: int, seat: int | None) -> None:
        self._backhaul, self._seed, self._seat = backhaul, seed, seat
        self._streams: dict[tuple[int, type], Callable[[], float]] = {}
        self._held: list[tuple[float, int, Envelope, int]] = []
        self._order = count()
        self.deadline = inf
        """When the next message is due."""

    def hold(self, envelope: Envelope, size: int, now: float) -> bool:
        """Keep a message until it is due. False if it is lost instead."""
        backhaul, kind, delay = self._backhaul, type(envelope[4]), 0.0
        # The end of a run is the testbed's business, not the protocol's under test.
        if kind is not Stop and kind is not Bye:
            stream = seat_of(envelope[1]) if self._seat is None else self._seat, kind
            draw = self._streams.get(stream) or self._open(*stream)
            lost, spread = draw() < backhaul.loss, 2 * draw() - 1
            if lost:
                return False
            delay = backhaul.delay + spread * backhaul.jitter
        heappush(self._held, (now + delay, next(self._order), envelope, size))
        self.deadline = self._held[0][0]
        return True

    def release(self) -> tuple[Envelope, int]:
        """The message that is due next, and its size."""
        _, _, envelope, size = heappop(self._held)
        self.deadline = self._held[0][0] if self._held else inf
        return envelope, size

    def _open(self, seat: int, kind: type) -> Callable[[], float]:
        """A stream for each link and type, so that neither timing nor keep-alives shift draws."""
        draw = self._streams[seat, kind] = Random(f"{self._seed}/{seat}/{kind.__name__}").random
        return draw
