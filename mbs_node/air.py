"""How the MBS hears the air: not at all, through the oracle, or on its own radio."""

from collections.abc import Iterable
from math import inf

import numpy as np

from common.game.limits.shape import Shape
from common.game.network import Array
from common.own.radio import Radios
from common.protocol.lease import Lease
from common.protocol.machine import Job, Output
from common.wire import messages as wire
from common.wire.codec import Dropped, unpack_floats
from common.wire.messages import AIR, MBS_SEAT, SETTLED, Envelope, Message, make_link
from mbs_node.market import Total
from mbs_node.readings import Readings
from mbs_node.rounds import Rounds

_SLOTS_TO_SETTLE = 3
"""The two slots of radios, and as long again as one for their calls."""


class Air:
    """None: the MBS knows only what its cells tell it."""

    is_up = has_roster = True
    """Whether it can carry the cells, and whether it knows which of them take part."""
    is_leaving = False
    """Whether its farewell is still to come."""
    failure: str | None = None

    @property
    def deadline(self) -> float:
        return inf

    def tick(self, now: float) -> Output:
        return []

    def receive(self, envelope: Envelope, now: float) -> Output:
        raise Dropped("other run")

    def job_done(self, job: Job, result: object, now: float) -> Output:
        return []

    def call_roll(self, links: Iterable[int]) -> Output:
        return []

    def be_patient(self, now: float) -> None:
        """The MBS stood still, so the silence of others proves nothing."""

    def leave(self, now: float) -> Output:
        return []

    def advice_on_joining(self, silent_cells: str) -> str:
        """What to check when cells are missing, of which these have said Hello and no more."""
        return "Check that each is running and can reach the MBS"


class OracleAir(Air):
    is_up = False

    def __init__(self, rounds: Rounds, shape: Shape, run: int, lease: float, measures: bool):
        self._rounds, self._shape, self._run, self._measures = rounds, shape, run, measures
        self._lease, self._unconfirmed, self._has_left = Lease((), lease), 0, False

    @property
    def deadline(self) -> float:
        return inf if self._has_left else self._lease.deadline

    def tick(self, now: float) -> Output:
        if now >= self._lease.expires:
            silence = f"the oracle has not answered for {self._lease.duration:g} s"
            self.failure = f"{silence}. Check that it is running"
            return []
        message = self._lease.due(now)
        return [] if message is None else self._send(message)

    def receive(self, envelope: Envelope, now: float) -> Output:
        if envelope.run != self._run and type(envelope.message) is not wire.Refuse:
            raise Dropped("other run")
        match envelope.message:
            case wire.Stop():
                self.is_leaving = False
            case _ if self._has_left:
                pass
            case wire.Refuse(reason) if not self.is_up:
                self.failure = f"the oracle refused the MBS: {reason}"
            case wire.Renew(serial):
                self._lease.renew(serial, now)
                self.is_up = True
            case wire.Confirm() if self._unconfirmed:
                self._unconfirmed -= 1
                self.has_roster = not self._unconfirmed
            case wire.Reading(totals):
                self._rounds.read(unpack_floats(totals, self._shape.limits))
            case wire.Measurement(watts, flags) if self._shape.limits == 1:
                return self._rounds.measure(envelope.round, Total(np.array([watts]), flags), now)
            case wire.Totals(totals, _, flags):
                total = Total(unpack_floats(totals, self._shape.limits), flags)
                return self._rounds.measure(envelope.round, total, now)
            case _:
                raise Dropped("stale")
        return []

    def call_roll(self, links: Iterable[int]) -> Output:
        self._unconfirmed, self.has_roster = self._unconfirmed + 1, False
        return self._send(wire.Roster(tuple(links), self._measures))

    def be_patient(self, now: float) -> None:
        if self.is_up:
            self._lease.expires = now + self._lease.duration

    def leave(self, now: float) -> Output:
        self._has_left, self.is_leaving = True, self.is_up and now < self._lease.expires
        return self._send(wire.Bye()) if self.is_up else []

    def advice_on_joining(self, silent_cells: str) -> str:
        if not self.is_up:
            return "Check that the oracle is running, and that both its ports are open to the MBS"
        if not silent_cells:
            return super().advice_on_joining(silent_cells)
        return (
            f"{silent_cells} reached the MBS, but not the oracle. Check the oracle's address, and "
            "that both its ports are open"
        )

    def _send(self, message: Message) -> Output:
        link = make_link(MBS_SEAT, self._run)
        return [Envelope(AIR, link, self._run, self._rounds.round, message)]


class RadioAir(Air):
    """It reads its radio every `period` seconds, for as long as it bargains."""

    def __init__(self, rounds: Rounds, radios: Radios, limits: Array, period: float, slot: float):
        self._rounds, self._radios, self._limits = rounds, radios, limits
        self._period, self._slot, self._readings = period, slot, Readings(limits)
        self._job: Job | None = None
        self._began, self._last_reading = -inf, inf

    @property
    def deadline(self) -> float:
        return self._began + self._period if self._rounds.is_running and not self._job else inf

    def tick(self, now: float) -> Output:
        if now < self.deadline:
            return []
        self._job, self._began = Job(self._radios.read(len(self._limits))), now
        return [self._job]

    def job_done(self, job: Job, result: object, now: float) -> Output:
        if job is not self._job:
            return []
        self._job, rounds, watts = None, self._rounds, np.array(result)[0]
        if not rounds.is_running:
            return []
        output = self._readings.add(watts, now - min(self._began, self._last_reading))
        self._last_reading = now
        rounds.read(watts)
        # A price must reach the cells, which end their slot and then play one at it.
        settling = rounds.repair_timer.round_trip / 2 + _SLOTS_TO_SETTLE * self._slot
        if self._began >= rounds.unmeasured_since + settling:
            output += rounds.measure(rounds.round, Total(watts, SETTLED), now)
        return output

    def leave(self, now: float) -> Output:
        return self._readings.logged()
