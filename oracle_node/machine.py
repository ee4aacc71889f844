"""The oracle as a state machine: it closes a slot when every link on the roster has transmitted."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from common.errors import listing
from common.game.network import Array, Indices, places
from common.game.per_cell import PerCell
from common.protocol.events import Notice, OracleFinished
from common.protocol.machine import Machine, Output
from common.wire import messages as wire
from common.wire.codec import Dropped, make
from common.wire.messages import AIR, BOTH, MBS_SEAT, Envelope, Message, seat_of
from common.wire.tables import pack_gains, pack_slots, unpack_slot
from oracle_node.clock import INSTANT, Clock, Roll, measurement

_FAREWELL_SECONDS = 2.0
"""How long it waits for the HBSs' Byes, once the MBS has left."""
_FIRST_NOTICE_SECONDS = 1.0
"""A shorter wait for the MBS is usual, and not worth a line in the log."""
_MOST_LINKS = 20_000
"""It bounds the memory that strangers can take."""


class Oracle(Machine):
    """`run` is 0 for an oracle that serves the first MBS to greet it."""

    def __init__(
        self,
        names: Sequence[str],
        clock: Clock,
        limits_band: bool = False,
        run: int = 0,
        patience: float = 60.0,
    ) -> None:
        super().__init__()
        self._index = {name: i for i, name in enumerate(names)}
        self.clock, self._limits_band, self._run = clock, limits_band, run
        self._patience, self._per_cell = patience, clock.channel.gain_to_mbs.shape[:-1]
        self._gives_up, self._slot_ends = -inf, inf
        self._mbs = 0
        """Its link, once it has said Hello."""
        self._mbs_left, self._heard_mbs = False, inf
        self._links: dict[int, Indices] = {}
        self._places: dict[int, Indices | slice] = {}
        self._roster: set[int] = set()
        self._adapting: set[int] = set()
        self._measure, self._abandoned, self._awaited = False, 0, 0

        self._step = 0, 0, 0
        """The round, phase and slot that is open."""
        self._closed = False
        self._powers: dict[int, PerCell] = {}
        self._tones: dict[int, PerCell] = {}
        self._flags = BOTH

    def receive(self, envelope: Envelope, now: float) -> Output:
        _, link, run, round_, message = envelope
        if type(message) is wire.Transmit and run == self._run and link in self._links:
            return self._transmit(link, round_, message, now)
        if type(message) is wire.Emit and run == self._run:
            self.clock.emit(link, round_, message)
            return []
        if type(message) is wire.Hello:
            return self._hello(envelope, message, now)
        if run != self._run:
            raise Dropped("other run")
        if link and link == self._mbs:
            return self._stepped(self._from_mbs(envelope, now))
        if link not in self._links:
            raise Dropped("stranger")
        match message:
            case wire.Listen():
                gains = self._listen(link, round_, message, now)
                return self._stepped([self._to(link, round_, gains)])
            case wire.Ping(serial):
                return [self._to(link, round_, wire.Renew(serial, 0))]
            case wire.Bye():
                del self._links[link], self._places[link]
                return [self._to(link, round_, wire.Stop("")), *self._finish_if_alone()]
        raise Dropped("stale")

    def tick(self, now: float) -> Output:
        output = self.clock.tick(now, self.round)
        if now + INSTANT >= self._slot_ends:
            output += self._close(now)
        if now >= self._gives_up:
            output += self._wait_for_mbs(now)
        return self._stepped(output)

    def summary(self) -> OracleFinished:
        gains, tracking = self.clock.summary()
        faded = vars(gains) if gains else {}
        return OracleFinished(failure=self.failure, faded_gains=faded, tracking=tracking)

    def _stepped(self, output: Output) -> Output:
        if not self.finished:
            self.deadline = min(self._gives_up, self._slot_ends, self.clock.deadline)
        return output

    def _wait_for_mbs(self, now: float) -> Output:
        if self._mbs_left:
            return self._finish()
        if self._heard_mbs == inf:
            self._heard_mbs, self._gives_up = now, now + min(_FIRST_NOTICE_SECONDS, self._patience)
            return []
        self._gives_up = self._heard_mbs + self._patience
        if now < self._gives_up:
            return [] if self._mbs else [Notice("Waiting for the MBS.")]
        return self._finish(
            f"the MBS has not been heard for {self._patience:g} s. Check that it is running and "
            "can reach both of the oracle's ports, or raise --patience"
        )

    def _to(self, link: int, round_: int, message: Message) -> Envelope:
        return make(Envelope, (AIR, link, self._run, round_, message))

    def _hello(self, envelope: Envelope, hello: wire.Hello, now: float) -> Output:
        link, from_mbs = envelope.link, seat_of(envelope.link) == MBS_SEAT
        if from_mbs and not self._run:
            self._run = envelope.run
        if not self._run or len(self._links) >= _MOST_LINKS:
            raise Dropped("stranger")
        unknown = [repr(name) for name in hello.cells if name not in self._index]
        if envelope.run != self._run:
            return [
                self._to(link, 0, wire.Refuse("the oracle serves another run. Start it afresh"))
            ]
        if unknown or not (from_mbs or hello.cells):
            reason = f"it has no cell named {listing(unknown)}. Give all nodes the same scenario"
            return [self._to(link, 0, wire.Refuse(reason))]
        if from_mbs:
            self._mbs, self._heard_mbs = link, now
        else:
            cells = np.array([self._index[name] for name in hello.cells], dtype=np.intp)
            self._places[link] = places(self._links.setdefault(link, cells))
            if wire.Feature.ADAPT in wire.Feature.from_round(envelope.round):
                self._adapting.add(link)
        return [self._to(link, envelope.round, wire.Renew(hello.serial, 0))]

    def _from_mbs(self, envelope: Envelope, now: float) -> Output:
        _, link, _, round_, message = envelope
        match message:
            case wire.Ping(serial):
                self._heard_mbs = now
                return [self._to(link, round_, wire.Renew(serial, 0))]
            case wire.Roster(links, measure):
                self._take_roll(links, measure, now)
                self._abandoned = round_
                return [*self._abandon(round_), self._to(link, round_, wire.Confirm(False))]
            case wire.Bye():
                self._mbs_left, self._gives_up, self._slot_ends = True, now + _FAREWELL_SECONDS, inf
                output = self.clock.record(self._step[0]) + self.clock.stop(now)
                return [*output, self._to(link, round_, wire.Stop("")), *self._finish_if_alone()]
        raise Dropped("stale")

    def _finish_if_alone(self) -> Output:
        return self._finish() if self._mbs_left and self._roster.isdisjoint(self._links) else []

    def _listen(self, link: int, round_: int, listen: wire.Listen, now: float) -> Message:
        is_playing = link in self._roster and round_ > self._abandoned
        if not (is_playing and self.clock.sound(listen.block, now)):
            return wire.Void()
        own = self.clock.channel.sounded(self._links[link], listen.cross)
        return wire.Gains(*pack_gains(own, [slice(0, len(self._links[link]))]))

    def _transmit(self, link: int, round_: int, transmit: wire.Transmit, now: float) -> Output:
        (phase, slot, table, flags), cells, clock = transmit, self._links[link], self.clock
        table, prices = clock.split(table, len(cells))
        powers, tones = unpack_slot(table, len(cells), self._per_cell)
        if tones is not None and clock.channel.cross_gain is None:
            raise Dropped("invalid")
        if link not in self._roster or round_ <= self._abandoned:
            return [self._to(link, round_, wire.Void())]
        step = round_, phase, slot
        if step > self._step and not self._powers:
            self._step, self._closed, self._flags, self.round = step, False, BOTH, round_
        if step != self._step or self._closed or link in self._powers:
            raise Dropped("stale")
        self._powers[link] = powers
        if tones is not None:
            self._tones[link] = tones
        self._flags &= flags
        clock.transmit(cells, (powers, tones), prices, now)
        if len(self._powers) < self._awaited:
            return []
        self._slot_ends = now + clock.slot_seconds
        return self._stepped([] if clock.slot_seconds else self._close(now))

    def _close(self, now: float) -> Output:
        (round_, phase, slot), flags, clock = self._step, self._flags, self.clock
        groups = {link: self._places[link] for link in self._powers if link in self._links}
        powers, tones = clock.others()
        powers = self._gathered(self._powers, groups, powers)
        if self._tones:
            tones = self._gathered(
                self._tones, groups, 0 * powers if tones is None else tones.copy()
            )
        with np.errstate(over="ignore"):
            heard, tolls = clock.reception(powers, tones)
            totals = clock.channel.totals(powers, self._limits_band)
        self._powers, self._tones, self._closed, self._slot_ends = {}, {}, True, inf

        output: Output = []
        if clock.close_slot(totals, self._step, flags, now):
            output += self.clock.record(round_)
            if self._measure and self._mbs:
                output.append(
                    self._to(self._mbs, round_, measurement(totals, clock.channel, flags))
                )
        for link, table in zip(groups, pack_slots(heard, tolls, groups.values()), strict=True):
            reply = make(wire.Heard, (phase, slot, table, flags))
            output.append(make(Envelope, (AIR, link, self._run, round_, reply)))
        return output

    def _gathered(
        self, sent: Mapping[int, PerCell], groups: Mapping[int, Indices | slice], others: Array
    ) -> Array:
        for link, cells in groups.items():
            own = sent.get(link, 0.0)
            if type(own) is float and type(cells) is slice and others.ndim == 1:
                others[cells.start] = own  # Several times quicker, for a lone cell.
            else:
                others[..., cells] = own
        return others

    def _take_roll(self, links: Sequence[int], measures: bool, now: float) -> None:
        """A slot of Transmits waits for every link that does not act by itself."""
        self._roster, self._measure = set(links), measures
        self._awaited = len(self._roster - self._adapting)
        known = {link: cells for link, cells in self._links.items() if link in self._roster}
        adapting = {
            link: known.pop(link) for link in links if link in self._adapting and link in known
        }
        self.clock.take_roll(Roll(self._run, self._mbs, measures, known, adapting), now)

    def _abandon(self, round_: int) -> Output:
        output = self.clock.record(self._step[0])
        output += [self._to(link, self._step[0], wire.Void()) for link in self._powers]
        self._step, self._powers, self._tones, self._closed = (round_, 0, 0), {}, {}, True
        self._slot_ends = inf
        return output
