"""The oracle as a state machine: it closes a slot when every link on the roster has transmitted."""

from collections.abc import Sequence
from math import inf

import numpy as np

from common.errors import listing
from common.game.cross.tolls import heard_tones
from common.game.followers import MAX_SLOTS
from common.game.network import Array, Indices
from common.game.per_cell import PerCell, per_cell
from common.protocol.events import Notice, OracleFinished, SlotsEnded
from common.protocol.machine import Machine, Output
from common.wire.codec import Dropped, make, pack_floats, unpack_floats, unpack_per_cell
from common.wire.messages import (
    AIR,
    BOTH,
    MBS_SEAT,
    MOST_WATTS,
    SETTLED,
    Bye,
    Confirm,
    Envelope,
    Gains,
    Heard,
    Hello,
    Listen,
    Measurement,
    Message,
    Ping,
    Refuse,
    Renew,
    Roster,
    Stop,
    Totals,
    Transmit,
    Void,
    seat_of,
)
from oracle_node.air import ChannelGains, Fading
from oracle_node.multipath import Multipath

_FAREWELL_SECONDS = 2.0
_FIRST_NOTICE_SECONDS = 1.0
_MOST_LINKS = 20_000


class Oracle(Machine):
    """`run` is 0 for an oracle that serves the first MBS to greet it."""

    def __init__(
        self,
        names: Sequence[str],
        channel: ChannelGains,
        correlation: float,
        seed: int,
        run: int = 0,
        patience: float = 60.0,
        limits_band: bool = False,
        multipath: Multipath | None = None,
    ) -> None:
        super().__init__()
        self._index = {name: i for i, name in enumerate(names)}
        self._channel, self._block = channel, 0
        self._fading = Fading(channel, correlation, seed, multipath)
        self._run, self._patience = run, patience
        self._limits_band, self._by_channel = limits_band, channel.gain_to_mbs.shape[:-1]
        """The shape of one cell's powers."""
        self._channels = channel.gain_to_mbs.size // len(names)
        self._mbs: int | None = None
        self._mbs_left, self._heard_mbs = False, inf
        self._links: dict[int, Indices] = {}
        self._where: dict[int, Indices | int] = {}
        """The same as an index: a lone cell's plain number is several times quicker to use."""
        self._roster: set[int] = set()
        self._measure, self._abandoned = False, 0

        self._step = 0, 0, 0
        """The round, phase and slot that is open."""
        self._closed = False
        self._powers: dict[int, PerCell] = {}
        self._tones: dict[int, PerCell] = {}
        self._flags = BOTH
        self._unrecorded: list[tuple[float, float]] = []
        self._unrecorded_totals: list[list[float]] = []

    def receive(self, envelope: Envelope, now: float) -> Output:
        _, link, run, round_, message = envelope
        if type(message) is Hello:
            return self._hello(envelope, message, now)
        if run != self._run:
            raise Dropped("other run")
        if link == self._mbs:
            return self._from_mbs(envelope, now)
        if link not in self._links:
            raise Dropped("stranger")
        match message:
            case Transmit():
                return self._transmit(link, round_, message, now)
            case Listen():
                return [self._to(link, round_, self._listen(link, round_, message))]
            case Ping(serial):
                return [self._to(link, round_, Renew(serial, 0))]
            case Bye():
                del self._links[link], self._where[link]
                return [self._to(link, round_, Stop("")), *self._finish_if_alone()]
        raise Dropped("stale")

    def tick(self, now: float) -> Output:
        if self._mbs_left:
            return self._finish()
        if self._heard_mbs == inf:
            self._heard_mbs, self.deadline = now, now + min(_FIRST_NOTICE_SECONDS, self._patience)
            return []
        self.deadline = self._heard_mbs + self._patience
        if now < self.deadline:
            return [Notice("Waiting for the MBS.")] if self._mbs is None else []
        return self._finish(
            f"the MBS has not been heard for {self._patience:g} s. Check that it is running and "
            "can reach both of the oracle's ports, or raise --patience"
        )

    def summary(self) -> OracleFinished:
        faded = vars(self._channel) if self._block else {}
        return OracleFinished(failure=self.failure, faded_gains=faded)

    def _to(self, link: int, round_: int, message: Message) -> Envelope:
        return make(Envelope, (AIR, link, self._run, round_, message))

    def _hello(self, envelope: Envelope, hello: Hello, now: float) -> Output:
        link, from_mbs = envelope.link, seat_of(envelope.link) == MBS_SEAT
        if from_mbs and not self._run:
            self._run = envelope.run
        if not self._run or len(self._links) >= _MOST_LINKS:
            raise Dropped("stranger")
        unknown = [repr(name) for name in hello.cells if name not in self._index]
        if envelope.run != self._run:
            return [self._to(link, 0, Refuse("the oracle serves another run. Start it afresh"))]
        if unknown or not (from_mbs or hello.cells):
            reason = f"it has no cell named {listing(unknown)}. Give all nodes the same scenario"
            return [self._to(link, 0, Refuse(reason))]
        if from_mbs:
            self._mbs, self._heard_mbs = link, now
        else:
            cells = np.array([self._index[name] for name in hello.cells], dtype=np.intp)
            self._where[link] = per_cell(self._links.setdefault(link, cells))
        return [self._to(link, envelope.round, Renew(hello.serial, 0))]

    def _from_mbs(self, envelope: Envelope, now: float) -> Output:
        _, link, _, round_, message = envelope
        match message:
            case Ping(serial):
                self._heard_mbs = now
                return [self._to(link, round_, Renew(serial, 0))]
            case Roster(links, measure):
                self._roster, self._measure, self._abandoned = set(links), measure, round_
                return [*self._abandon(round_), self._to(link, round_, Confirm(False))]
            case Bye():
                self._mbs_left, self.deadline = True, now + _FAREWELL_SECONDS
                stop = self._to(link, round_, Stop(""))
                return [*self._record(), stop, *self._finish_if_alone()]
        raise Dropped("stale")

    def _finish_if_alone(self) -> Output:
        return self._finish() if self._mbs_left and self._roster.isdisjoint(self._links) else []

    def _listen(self, link: int, round_: int, listen: Listen) -> Message:
        if link not in self._roster or round_ <= self._abandoned:
            return Void()
        if listen.block == self._block + 1:
            self._channel, self._block = self._fading.next_block(), listen.block
        if listen.block != self._block:
            return Void()
        return Gains(pack_floats(self._channel.sounded(self._links[link], listen.cross)))

    def _transmit(self, link: int, round_: int, transmit: Transmit, now: float) -> Output:
        cells = len(self._links[link])
        tones = None
        if (
            len(transmit.powers) == 16 * self._channels * cells
            and self._channel.cross_gain is not None
        ):
            table = unpack_floats(transmit.powers, 2 * self._channels * cells)
            powers, tones = table.reshape(cells, 2, *self._by_channel).swapaxes(0, 1)
            powers, tones = (powers[0], tones[0]) if cells == 1 else (powers, tones)
        elif self._by_channel:
            powers = unpack_floats(transmit.powers, cells * self._channels).reshape(cells, -1)
        else:
            powers = unpack_per_cell(transmit.powers, cells)
        if link not in self._roster or round_ <= self._abandoned:
            return [self._to(link, round_, Void())]
        step = round_, transmit.phase, transmit.slot
        if step > self._step and not self._powers:
            self._step, self._closed, self._flags, self.round = step, False, BOTH, round_
        if step != self._step or self._closed or link in self._powers:
            raise Dropped("stale")
        self._powers[link] = powers
        if tones is not None:
            self._tones[link] = tones
        self._flags &= transmit.flags
        return self._close(now) if len(self._powers) == len(self._roster) else []

    def _close(self, now: float) -> Output:
        round_, phase, slot = self._step
        groups = {link: self._where[link] for link in self._powers if link in self._links}
        powers = np.zeros((len(self._index), *self._by_channel))
        for link, cells in groups.items():
            powers[cells] = self._powers[link]
        self._powers, self._closed = {}, True

        with np.errstate(over="ignore"):
            heard = np.minimum(self._channel.heard(powers), MOST_WATTS / 2)
            reading = self._read(powers, now)

        if self._tones:
            heard = np.stack((heard, self._tolls(groups)), axis=1)

        output: Output = []
        if self._ends_round(slot):
            output += self._record()
            if self._measure and self._mbs is not None:
                output.append(self._to(self._mbs, round_, reading))
        for link, cells in groups.items():
            reply = make(Heard, (phase, slot, pack_floats(heard[cells]), self._flags))
            output.append(self._to(link, round_, reply))
        return output

    def _ends_round(self, slot: int) -> bool:
        return bool(self._flags & SETTLED) or slot >= MAX_SLOTS

    def _tolls(self, groups: dict[int, Indices | int]) -> Array:
        """What each user hears of the HBSs' tones, over the cross gains in reverse."""
        assert self._channel.cross_gain is not None
        sent = np.zeros((len(self._index), *self._by_channel))
        for link, cells in groups.items():
            sent[cells] = self._tones.get(link, 0.0)
        self._tones = {}
        with np.errstate(over="ignore"):
            return np.minimum(heard_tones(self._channel.cross_gain, sent.T).T, MOST_WATTS / 2)

    def _read(self, powers: Array, now: float) -> Message:
        """What the MBS's receiver, and any protected ones, hear in a slot. It is also recorded."""
        if not self._by_channel:
            total = min(float((self._channel.gain_to_mbs * powers).sum()), MOST_WATTS / 2)
            self._unrecorded.append((total, now))
            return make(Measurement, (total, self._flags))
        totals = np.minimum(self._channel.totals(powers, self._limits_band), MOST_WATTS / 2)
        self._unrecorded.append((float(totals[0].max()), now))
        self._unrecorded_totals.append(totals.ravel().tolist())
        return Totals(pack_floats(totals), b"", self._flags)

    def _abandon(self, round_: int) -> Output:
        output = self._record() + [self._to(link, self._step[0], Void()) for link in self._powers]
        self._step, self._powers, self._tones, self._closed = (round_, 0, 0), {}, {}, True
        return output

    def _record(self) -> Output:
        slots, self._unrecorded = self._unrecorded, []
        totals, self._unrecorded_totals = self._unrecorded_totals, []
        return [SlotsEnded(self._step[0], self._block, slots, totals or None)] if slots else []
