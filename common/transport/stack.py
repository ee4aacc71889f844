"""A state machine with everything between it and its sockets. Both drivers run stacks."""

from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from typing import NamedTuple, Protocol

from common.protocol.events import Event, Finished, Notice, RoundEnded
from common.protocol.machine import FastPath, Job, Machine, Output
from common.transport.counters import HANDSHAKE, STRAY_COPY, UNREADABLE, TrafficCounter
from common.transport.emulation import Emulator
from common.wire.codec import VERSION, Dropped, Encoder, OtherVersion, decode, decode_known_hello
from common.wire.messages import (
    AIR,
    BACKHAUL,
    EVERYONE,
    Envelope,
    Hello,
    Price,
    Refuse,
    Renew,
    Report,
    seat_of,
)
from common.wire.names import PackedNames

_MOST_EARLY_HELLOS = 10_000
_LARGE_HELLO_BYTES = 2**16


class Grant(NamedTuple):
    """What the holder of a key may speak for."""

    seat: int
    cells: tuple[str, ...]


class Driver(Protocol):
    def send(self, interface: int, link: int, frame: bytes) -> bool:
        """Put a frame on its way without blocking. False if there is no room for it."""

    def start(self, job: Job) -> None:
        """See that the job is done, and its result given to `Stack.job_done`."""


class Tap:
    """It sees what a machine takes and gives, and may add to that or change it."""

    def receive(self, machine: Machine, envelope: Envelope, now: float) -> Output:
        return machine.receive(envelope, now)

    def tick(self, machine: Machine, now: float) -> Output:
        return machine.tick(now)

    def job_done(self, machine: Machine, job: Job, result: object, now: float) -> Output:
        return machine.job_done(job, result, now)


class Stack:
    """Decodes, checks, delays and counts what a machine receives, and encodes what it sends.

    `hub` is the interface that the node serves, if any, and `link` is its own on the others. With
    `grants`, every frame on the hub's interface must come with a key that is listed there.
    """

    driver: Driver

    def __init__(
        self,
        machine: Machine,
        record: Callable[[Event], None],
        *,
        hub: int | None,
        link: int,
        largest_frame: int,
        emulator: Emulator | None = None,
        grants: Mapping[str, Grant] | None = None,
        known_names: PackedNames | None = None,
        tap: Tap | None = None,
    ) -> None:
        self._receive = partial(tap.receive, machine) if tap else machine.receive
        self._tick = partial(tap.tick, machine) if tap else machine.tick
        self._job_done = partial(tap.job_done, machine) if tap else machine.job_done
        self._known_names = known_names
        self.machine, self.record, self.hub, self.link = machine, record, hub, link
        self.largest_frame, self._emulator, self._grants = largest_frame, emulator, grants
        self._encode = Encoder().encode
        self._counter = TrafficCounter()
        self._tally = self._counter.tally
        self._listeners: set[int] = set()
        self._leased: set[int] = set()
        self._strays: set[int] = set()
        """Listeners that have never held a lease."""
        self._early: dict[int, tuple[Envelope, int]] = {}
        self._entrances = {BACKHAUL: self._delay if emulator else self._deliver, AIR: self._deliver}
        self.deadline = machine.deadline
        self.busy_since = inf
        """When the machine's timer rang, for as long as the machine is at work on that."""
        self.watchers: dict[type, Callable[[], None]] = {}
        """By type, what to call just before a message is sent, or is taken from the air."""

    def receive(self, interface: int, frame: bytes, now: float, key: str | None = None) -> None:
        """Take a frame, and the key that its sender has proven."""
        if now >= self.deadline:
            self.tick(now)
        size = len(frame)
        try:
            if size > self.largest_frame:
                raise Dropped("oversize")
            if size > _LARGE_HELLO_BYTES and self._known_names:
                hello = decode_known_hello(interface, frame, self._known_names)
                envelope = hello or decode(interface, frame)
            else:
                envelope = decode(interface, frame)
        except Dropped as dropped:
            self._unreadable(interface, size, dropped)
            return
        if interface == self.hub:
            needs_checking = self._grants is not None or type(envelope[4]) is Hello
            if needs_checking and self._held_back(envelope, size, key):
                return
        self._entrances[interface](envelope, size, now)

    def tick(self, now: float) -> None:
        machine, emulator = self.machine, self._emulator
        if now >= machine.deadline:
            self.busy_since = now
            output, self.busy_since = self._tick(now), inf
            self._carry_out(output)
        while emulator and emulator.deadline <= now:
            envelope, size = emulator.release()
            self._deliver(envelope, size, now)
        self._set_deadline()

    def job_done(self, job: Job, result: object, now: float) -> None:
        self.tick(now)
        if not self.machine.finished:
            self._carry_out(self._job_done(job, result, now))

    def fast_path(self) -> FastPath | None:
        return None if self._emulator else self.machine.fast_path()

    def catch_up(self, answered: int, last_price: bytes, report_size: int, now: float) -> None:
        """Count the prices that a driver answered on the fast path; show the machine the last."""
        self.machine.receive(decode(BACKHAUL, last_price), now)
        self._tally[BACKHAUL, Price, "received", len(last_price)] += answered
        self._tally[BACKHAUL, Report, "sent", report_size] += answered

    def subscribed(self, link: int, now: float) -> None:
        """A node's subscription has reached this hub, so it hears all that is sent from now on."""
        assert self.hub is not None
        self._listeners.add(link)
        if link not in self._leased:
            self._strays.add(link)
        self._tally[self.hub, HANDSHAKE, "received", 0] += 1
        if early := self._early.pop(link, None):
            self.tick(now)
            self._entrances[self.hub](*early, now)

    def unsubscribed(self, link: int) -> None:
        self._listeners.discard(link)
        self._strays.discard(link)

    def summary(self) -> Finished:
        """The machine's summary and the counts. What is still held back counts as dropped."""
        while self._emulator and self._emulator.deadline < inf:
            self._drop(*self._emulator.release(), "late")
        while self._early:
            self._drop(*self._early.popitem()[1], "stranger")
        finished = self.machine.summary()
        finished.counts = self._counter.counts()
        return finished

    def _held_back(self, envelope: Envelope, size: int, key: str | None) -> bool:
        """A hub drops what the sender may not say, and keeps a Hello until it can be answered."""
        link, message = envelope.link, envelope.message
        if self._grants is not None:
            grant = self._grants.get(key or "")
            claims_other_cells = (
                grant and type(message) is Hello and tuple(message.cells) != grant.cells
            )
            if grant is None or grant.seat != seat_of(link) or claims_other_cells:
                self._drop(envelope, size, "forged")
                return True
        if type(message) is not Hello or link in self._listeners:
            return False
        if link in self._early:
            self._drop(*self._early.pop(link), "duplicate")
        if link >> 31 and len(self._early) < _MOST_EARLY_HELLOS:
            self._early[link] = envelope, size
        else:
            self._drop(envelope, size, "stranger")
        return True

    def _delay(self, envelope: Envelope, size: int, now: float) -> None:
        """To the machine, by way of the emulated backhaul."""
        emulator = self._emulator
        assert emulator is not None
        if not emulator.hold(envelope, size, now):
            self._drop(envelope, size, "lost")
        elif emulator.deadline <= now:
            self.tick(now)
        elif emulator.deadline < self.deadline:
            self.deadline = emulator.deadline

    def _deliver(self, envelope: Envelope, size: int, now: float) -> None:
        interface, kind, machine = envelope[0], type(envelope[4]), self.machine
        if interface == AIR and kind in self.watchers:
            self.watchers[kind]()
        try:
            if machine.finished:
                raise Dropped("late")
            output = self._receive(envelope, now)
        except Dropped as dropped:
            self._drop(envelope, size, dropped.reason)
            return
        self._tally[interface, kind, "received", size] += 1
        if len(output) == 1 and type(only := output[0]) is Envelope:
            self._send(only)
        elif output:
            self._carry_out(output)
        if machine.deadline != self.deadline:
            self._set_deadline()

    def _carry_out(self, output: Output) -> None:
        """Events are recorded last, so that no node waits for the record."""
        events = []
        for item in output:
            if type(item) is Envelope:
                self._send(item)
            elif isinstance(item, Job):
                self.driver.start(item)
            elif isinstance(item, Event):
                events.append((item, self._counter.cut() if type(item) is RoundEnded else None))
        for event, cut in events:
            if cut and isinstance(event, RoundEnded):
                event.counts = cut()
            self.record(event)
        self._set_deadline()

    def _set_deadline(self) -> None:
        deadline, emulator = self.machine.deadline, self._emulator
        self.deadline = emulator.deadline if emulator and emulator.deadline < deadline else deadline

    def _send(self, envelope: Envelope) -> None:
        interface, link, _, _, message = envelope
        frame = self._encode(envelope)
        if type(message) in self.watchers:
            self.watchers[type(message)]()
        copies, strays = self._audience(envelope) if interface == self.hub else (1, 0)
        if (copies or strays) and self.driver.send(interface, link, frame):
            if copies:
                self._tally[interface, type(message), "sent", len(frame)] += copies
            if strays:
                self._tally[interface, STRAY_COPY, "sent", len(frame)] += strays

    def _audience(self, envelope: Envelope) -> tuple[int, int]:
        """How many nodes of the run, and how many others, get a copy of what this hub sends."""
        _, link, _, _, message = envelope
        if link == EVERYONE:
            return len(self._listeners) - len(self._strays), len(self._strays)
        if type(message) is Renew:
            self._leased.add(link)
            self._strays.discard(link)
        return link in self._listeners, 0

    def _drop(self, envelope: Envelope, size: int, reason: str) -> None:
        self._tally[envelope.interface, type(envelope.message), reason, size] += 1

    def _unreadable(self, interface: int, size: int, dropped: Dropped) -> None:
        self._tally[interface, UNREADABLE, dropped.reason, size] += 1
        if isinstance(dropped, OtherVersion) and interface == self.hub and dropped.link:
            reason = (
                f"it speaks version {dropped.version} of the protocol, and this run version "
                f"{VERSION}. Install the same femtobed on every host"
            )
            refusal = Envelope(interface, dropped.link, 0, 0, Refuse(reason))
            self._carry_out([Notice(f"Refused a node: {reason}."), refusal])
