"""Runs a stack on ZeroMQ sockets and the real clock."""

import queue
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from time import monotonic, sleep, thread_time
from typing import Any

import zmq
from zmq.backend import zmq_poll

from common.errors import ClusterError
from common.protocol.events import Event, Finished, Listening, Notice, RoundEnded
from common.protocol.machine import FastPath, Job
from common.transport.address import Address
from common.transport.cpu import CpuAccount
from common.transport.fast_path import answer_prices
from common.transport.meters import HbsMeters, MbsMeters, Meters
from common.transport.security import KeyPair, Socket
from common.transport.sockets import Hub, Spoke
from common.transport.stack import Stack
from common.wire.codec import link_of_topic
from common.wire.messages import AIR, BACKHAUL

_NOW = int(zmq.NOBLOCK)
_LONGEST_WAIT_MS = 1_000
_LONG_READ, _LONG_READ_MS = 0.25, 250
_WAIT_WHILE_WORKING_MS = 2
_MOST_FRAMES_AT_ONCE = 4_096
_POLLS_PER_LEASE = 15
"""A machine that awaits the oracle can use nothing else but a Renew, which can wait this long."""


@dataclass(frozen=True)
class Wiring:
    """For each interface, where its hub is. A node binds its own, and dials the others."""

    addresses: Mapping[int, Address]
    keys: KeyPair | None = None
    hub_keys: Mapping[int, str] = field(default_factory=dict)
    admitted: frozenset[str] = frozenset()
    watch_handshakes: bool = True


class ZmqDriver:
    """`on_wake` is called at least once a second, and may raise to end the node."""

    def __init__(self, stack: Stack, wiring: Wiring, on_wake: Callable[[], None]) -> None:
        self._stack, self._wiring, self._on_wake = stack, wiring, on_wake
        self._record = stack.record
        stack.driver, stack.record = self, self._timed_record
        self._context: zmq.Context[Socket] = zmq.Context()
        self._spokes: dict[int, Spoke] = {}
        self._senders: dict[int, Callable[[bytes, int], Any]] = {}
        self._readers: dict[object, Callable[[], None]] = {}
        self._polled: list[tuple[Any, int]] = []
        self._only_spoke: Spoke | None = None
        """That to the MBS, if this node has no other socket to read."""
        self._cpu = CpuAccount()
        self._meters = HbsMeters(stack, wiring.addresses) if stack.hub is None else Meters()
        self._jobs, self._next_poll = 0, 0.0
        self._results: queue.SimpleQueue[tuple[Job, object, float]] = queue.SimpleQueue()

    def run(self) -> Finished:
        """Serve until the machine has finished, and give the node's summary."""
        stack, machine = self._stack, self._stack.machine
        try:
            if stack.hub is not None:
                self._bind(stack.hub)
            meters = self._meters
            while not machine.finished:
                now = monotonic() - meters.pause
                if now >= meters.due:
                    meters.refresh(now)
                if now < stack.deadline:
                    self._wait(now)
                elif now < machine.deadline:  # An emulated delay has ended.
                    stack.tick(now)
                else:
                    self._on_timer(now)
            self._cpu.mark(machine.round)
            finished = stack.summary()
            finished.cpu = self._cpu.summary()
            meters.add_to(finished)
            return finished
        finally:
            self._meters.close()
            # A node that failed may have nobody left to take its last words.
            self._context.destroy(linger=100 if machine.failure or not machine.finished else None)

    def send(self, interface: int, link: int, frame: bytes) -> bool:
        try:
            (self._senders.get(interface) or self._connect(interface))(frame, _NOW)
        except zmq.Again:
            return False
        return True

    def start(self, job: Job) -> None:
        def work() -> None:
            try:
                result = job.work()
            except Exception as error:
                result = error
            self._results.put((job, result, thread_time()))

        self._jobs += 1
        threading.Thread(target=work, daemon=True).start()

    def _now(self) -> float:
        return monotonic() - self._meters.pause

    def _timed_record(self, event: Event) -> None:
        if isinstance(event, RoundEnded):
            self._cpu.mark(event.round)
        self._record(event)

    def _on_timer(self, now: float) -> None:
        self._on_wake()
        for spoke in self._spokes.values():
            spoke.check_handshake()
        self._stack.tick(now)

    def _wait(self, now: float) -> None:
        """Take what arrives before the stack's deadline, in the cheapest way that will do."""
        stack, spoke, round_ = self._stack, self._only_spoke, self._stack.machine.round
        seconds, awaits_air = stack.deadline - now, stack.machine.awaits_air
        if awaits_air and now < self._next_poll and seconds >= 0.001:
            longest = min(seconds, stack.machine.lease / _POLLS_PER_LEASE, _LONG_READ)
            self._read(AIR, self._spokes[AIR], int(1000 * longest))
            return
        self._cpu.mark(round_)
        # The first price takes the long way, which starts the account of processor time.
        if spoke is None or not round_ or self._jobs or seconds < 0.001:
            self._next_poll = now + stack.machine.lease / _POLLS_PER_LEASE
            self._poll(seconds)
        elif fast_path := stack.fast_path():
            self._take_fast_path(spoke, fast_path, now)
        else:
            self._read(
                BACKHAUL, spoke, _LONG_READ_MS if seconds > _LONG_READ else int(1000 * seconds)
            )

    def _read(self, interface: int, spoke: Spoke, milliseconds: int) -> None:
        """A blocking read takes fewer system calls than a poll and a read."""
        spoke.wait_at_most(milliseconds)
        try:
            frame = spoke.read()
        except zmq.Again:
            self._on_wake()
        else:
            self._stack.receive(interface, frame, monotonic() - self._meters.pause)

    def _take_fast_path(self, spoke: Spoke, fast_path: FastPath, now: float) -> None:
        """The timeout of its reads is set once, so it can overrun the deadline, but by no more than
        the machine allows."""
        stack = self._stack
        seconds = min(stack.deadline - now, fast_path.slack)
        spoke.wait_at_most(ceil(min(1000 * seconds, _LONGEST_WAIT_MS)))
        done = answer_prices(fast_path, spoke.read, self._senders[BACKHAUL], stack.deadline)
        if done.answered:
            stack.catch_up(*done[:3], now)
        if done.unhandled is None:
            self._on_wake()
        else:
            stack.receive(BACKHAUL, done.unhandled, monotonic())

    def _poll(self, seconds: float) -> None:
        longest = _WAIT_WHILE_WORKING_MS if self._jobs else _LONGEST_WAIT_MS
        ready = zmq_poll(self._polled, longest if seconds > longest / 1000 else int(seconds * 1000))
        for socket, _ in ready:
            self._readers[socket]()
        if not ready and seconds < 0.001:
            sleep(seconds)  # A poll counts whole milliseconds, which would bias emulated delays.
        elif not ready:
            self._on_wake()
        while self._jobs and not self._results.empty():
            job, result, seconds = self._results.get()
            self._jobs -= 1
            self._cpu.aside += seconds
            if isinstance(result, Exception):
                raise result
            self._stack.job_done(job, result, self._now())

    def _watch(self, socket: Socket, reader: Callable[[], None]) -> None:
        self._readers[socket] = reader
        self._polled = [(socket, int(zmq.POLLIN)) for socket in self._readers]

    def _reader(self, interface: int, socket: Socket, keyed: bool) -> Callable[[], None]:
        """A hub's frames come in bursts, so it reads until none is left."""
        receive, recv, meters = self._stack.receive, socket.recv, self._meters

        def read() -> None:
            try:
                for _ in range(_MOST_FRAMES_AT_ONCE):
                    if keyed:
                        frame = recv(_NOW, copy=False)
                        key = str(frame.get("User-Id"))
                        receive(interface, frame.bytes, monotonic() - meters.pause, key)
                    else:
                        receive(interface, recv(_NOW), monotonic() - meters.pause)
            except zmq.Again:
                pass

        return read

    def _bind(self, interface: int) -> None:
        wiring, largest = self._wiring, self._stack.largest_frame
        hub = Hub(self._context, wiring.addresses[interface], largest, wiring.keys, wiring.admitted)
        if interface == BACKHAUL:
            self._meters = MbsMeters(self._stack, hub.address, lambda: self._cpu.mark(0))
        self._senders[interface] = _sender(hub.out)
        self._watch(hub.out, lambda: self._read_subscriptions(hub.out))
        self._watch(hub.inbox, self._reader(interface, hub.inbox, keyed=wiring.keys is not None))
        if zap_handler := hub.zap_handler:

            def answer() -> None:
                if peer := zap_handler.answer():
                    self._record(Notice(f"Refused a wrong key from {peer}."))

            self._watch(zap_handler.socket, answer)
        self._record(Listening(*hub.address))

    def _read_subscriptions(self, socket: Socket) -> None:
        for _ in range(_MOST_FRAMES_AT_ONCE):
            try:
                news = socket.recv(_NOW)
            except zmq.Again:
                return
            if link := link_of_topic(news[1:]):
                if news[0] == 1:
                    self._stack.subscribed(link, self._now())
                elif news[0] == 0:
                    self._stack.unsubscribed(link)

    def _connect(self, interface: int) -> Callable[[bytes, int], Any]:
        wiring, stack = self._wiring, self._stack
        if interface not in wiring.addresses or (wiring.keys and interface not in wiring.hub_keys):
            hub = "an oracle" if interface == AIR else "an MBS"
            raise ClusterError(f"this run needs {hub}, and this node has none. Give its address")
        keys = (wiring.keys, wiring.hub_keys[interface]) if wiring.keys else None
        spoke = self._spokes[interface] = Spoke(
            self._context,
            wiring.addresses[interface],
            stack.link,
            stack.largest_frame,
            keys,
            wiring.watch_handshakes,
            stack.machine.lease,
        )
        receive, recv, meters = stack.receive, spoke.read, self._meters
        # One frame at a time: there is seldom a second, and the exception that says so is slow.
        self._watch(spoke.inbox, lambda: receive(interface, recv(_NOW), monotonic() - meters.pause))
        self._only_spoke = spoke if len(self._readers) == 1 else None
        send = self._senders[interface] = _sender(spoke.out)
        return send


def _sender(socket: Socket) -> Callable[[bytes, int], Any]:
    """The backend's own `send`, without pyzmq's wrapper in Python."""
    return partial(zmq.backend.Socket.send, socket)
