"""What a node measures on real sockets besides its messages: the wire, and its time on the air."""

import socket
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from math import inf
from time import monotonic

import numpy as np

from common.protocol.events import Finished, HbsFinished, WireUse
from common.transport.address import Address
from common.transport.cpu import MOST_TIMED_ROUNDS
from common.transport.stack import Stack
from common.transport.tcp_meter import TcpMeter
from common.wire.messages import (
    AIR,
    BACKHAUL,
    Gains,
    Heard,
    Listen,
    Price,
    Prices,
    ReserveQuery,
    Stop,
    Survey,
    Transmit,
    Void,
)

_REFRESH_SECONDS = 0.25
_HBS_REFRESH_SECONDS = 1.0
"""Rarer, since a host may have hundreds of them."""


class Meters:
    """The oracle's, which measure nothing. The driver calls `refresh` once `due` has passed."""

    def __init__(self, due: float = inf) -> None:
        self.due = due
        self.pause = 0.0
        """How long the first reading took. The node's clock leaves it out, so no round has it."""

    def refresh(self, now: float) -> None:
        pass

    def add_to(self, finished: Finished) -> None:
        pass

    def close(self) -> None:
        pass


class MbsMeters(Meters):
    """Meters the connections to the MBS's ports, from its first request until it sends Stop."""

    def __init__(self, stack: Stack, address: Address, on_start: Callable[[], None]) -> None:
        super().__init__()
        self._tcp = TcpMeter(lambda each: each.getsockname()[1] in (address.down, address.up))
        self._stack, self._on_start = stack, on_start
        self._wire: WireUse | None = None
        stack.watchers = dict.fromkeys((Price, Prices, Survey, ReserveQuery), self._start)

    def refresh(self, now: float) -> None:
        self._tcp.refresh()
        # With thousands of connections it must be rarer, to stay below 1 % of the time.
        self.due = now + max(_REFRESH_SECONDS, min(100 * (monotonic() - self.pause - now), 2.0))

    def add_to(self, finished: Finished) -> None:
        finished.wire = self._wire

    def close(self) -> None:
        self._tcp.close()

    def _start(self) -> None:
        began = monotonic()
        self._tcp.start()
        self._stack.watchers, self.due = {Stop: self._stop}, began + _REFRESH_SECONDS
        self._on_start()
        self.pause = monotonic() - began

    def _stop(self) -> None:
        self._wire, self._stack.watchers, self.due = self._tcp.stop(), {}, inf


class HbsMeters(Meters):
    """Meters an HBS's end of the backhaul, since only a sender's kernel knows what it sent again.
    Also times each wait for the oracle."""

    def __init__(self, stack: Stack, addresses: Mapping[int, Address]) -> None:
        super().__init__(due=-inf)
        self._machine, self._addresses = stack.machine, addresses
        self._tcp = TcpMeter(self._leads_to_mbs, most=2)
        self._on_air: defaultdict[int, float] = defaultdict(float)
        self._asked: float | None = None
        stack.watchers = dict.fromkeys((Transmit, Listen), self._ask)
        stack.watchers |= dict.fromkeys((Heard, Gains, Void), self._hear)

    def refresh(self, now: float) -> None:
        """Any frame may be the first price, so until that has come the count starts anew."""
        if self._machine.round:
            self._tcp.refresh()
            self.due = now + _HBS_REFRESH_SECONDS
        else:
            self._tcp.start()

    def add_to(self, finished: Finished) -> None:
        finished.wire = self._tcp.stop()
        if self._on_air and isinstance(finished, HbsFinished):
            rounds = range(1, max(self._on_air) + 1)
            finished.air_seconds = np.array([self._on_air.get(each, np.nan) for each in rounds])

    def close(self) -> None:
        self._tcp.close()

    def _leads_to_mbs(self, connection: socket.socket) -> bool:
        host, port = connection.getpeername()[:2]
        mbs, oracle = self._addresses[BACKHAUL], self._addresses.get(AIR)
        if port not in (mbs.down, mbs.up):
            return False
        is_ambiguous = oracle is not None and port in (oracle.down, oracle.up)
        return not is_ambiguous or host.removeprefix("::ffff:") in _addresses_of(mbs.host)

    def _ask(self) -> None:
        self._asked = monotonic()

    def _hear(self) -> None:
        if self._asked is not None:
            round_ = self._machine.round
            timed = round_ if round_ < MOST_TIMED_ROUNDS else MOST_TIMED_ROUNDS
            self._on_air[timed] += monotonic() - self._asked
            self._asked = None


@cache
def _addresses_of(host: str) -> set[str]:
    with suppress(OSError):
        return {str(found[4][0]) for found in socket.getaddrinfo(host, None)}
    return set()
