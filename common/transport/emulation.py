"""Delay, jitter and loss, applied where a message arrives.

Every frame really crosses its socket, so byte counts stay true, a broadcast stays one send, and
nothing needs root.
"""

import heapq
from itertools import count
from math import inf
from random import Random

from common.protocol.backhaul import Backhaul
from common.wire.messages import Bye, Envelope, Stop, seat_of


class Emulator:
    """The inbound ends of one node's backhaul links. `seat` is its own, unless it is a hub."""

    def __init__(self, backhaul: Backhaul, seed: int, seat: int | None) -> None:
        self._backhaul, self._seed, self._seat = backhaul, seed, seat
        self._streams: dict[tuple[int, type], Random] = {}
        self._held: list[tuple[float, int, Envelope, int]] = []
        self._order = count()

    @property
    def deadline(self) -> float:
        return self._held[0][0] if self._held else inf

    def hold(self, envelope: Envelope, size: int, now: float) -> bool:
        """Keep a message until it is due. False if it is lost instead."""
        backhaul, delay = self._backhaul, 0.0
        # The end of a run is the testbed's business, not the protocol's under test.
        if not isinstance(envelope.message, Stop | Bye):
            random = self._stream(envelope)
            lost, spread = random.random() < backhaul.loss, random.uniform(-1, 1)
            if lost:
                return False
            delay = backhaul.delay + spread * backhaul.jitter
        heapq.heappush(self._held, (now + delay, next(self._order), envelope, size))
        return True

    def release(self, now: float) -> tuple[Envelope, int] | None:
        """The next message that is due, and its size."""
        return heapq.heappop(self._held)[2:] if self._held and self._held[0][0] <= now else None

    def _stream(self, envelope: Envelope) -> Random:
        """One for each link and type, so that neither timing nor keep-alives shift the draws."""
        kind = type(envelope.message)
        seat = seat_of(envelope.link) if self._seat is None else self._seat
        if (seat, kind) not in self._streams:
            self._streams[seat, kind] = Random(f"{self._seed}/{seat}/{kind.__name__}")
        return self._streams[seat, kind]
