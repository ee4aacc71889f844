"""Nodes with radios: what they would ask of the oracle, their own devices answer.

Only a run with `--radio` uses these machines, so no other run pays for them.
"""

from math import inf

import numpy as np

from common.errors import ClusterError
from common.game.per_cell import per_cell
from common.protocol.events import Measured
from common.protocol.machine import Job, Output
from common.protocol.settings import Settings
from common.wire.codec import pack_floats
from common.wire.messages import (
    AIR,
    SETTLED,
    Envelope,
    Feature,
    Listen,
    Measurement,
    Transmit,
    Welcome,
)
from deploy.devices import Devices
from hbs_node.machine import Hbs
from mbs_node.machine import Mbs, Stage


class RadioHbs(Hbs):
    """Only a Transmit sets a power, so a quote never reaches a radio."""

    _job: Job | None = None

    def attach(self, devices: Devices, slot: float) -> None:
        self._devices, self._slot = devices, slot
        self._features |= Feature.RADIO

    def fast_path(self) -> None:
        return None

    def job_done(self, job: Job, result: object, now: float) -> Output:
        if job is not self._job or not isinstance(self._asked, Transmit):
            return []
        return self._advance((per_cell(np.array(result)), self._asked.flags))

    def _agree(self, terms: Welcome, features: Feature) -> None:
        if Feature.RADIO not in features:
            raise ClusterError("it has a radio, and the MBS has none. Give --radio to every node")
        self._devices.seconds, self._listens = terms.lease, terms.dense
        super()._agree(terms, features)

    def _silence(self) -> None:
        super()._silence()
        self._devices.fall_silent()()

    def _advance(self, reply: object) -> Output:
        output: Output = []
        for item in super()._advance(reply):
            if type(item) is not Envelope or item.interface != AIR:
                output.append(item)
            elif type(item.message) is Transmit:
                powers = np.frombuffer(item.message.powers, "<f8", len(self._names)).tolist()
                self._job = Job(self._devices.transmit(powers, self._slot, self._listens))
                output.append(self._job)
            elif type(item.message) is Listen:  # A radio sounds nothing: the scenario's gains hold.
                own = self.cells.own
                output += self._advance(np.column_stack((own.gain_to_mbs, own.direct_gain)))
        return output


class RadioMbs(Mbs):
    """It reads its radio once a block, for as long as it bargains."""

    _job: Job | None = None
    _next_reading = -inf

    def attach(self, devices: Devices) -> None:
        self._devices, devices.seconds = devices, self.lease
        self._measured = Measured()
        self._last_reading: float | None = None

    def tick(self, now: float) -> Output:
        output: Output = []
        if now >= self._reading_due:
            self._job, self._began = Job(self._devices.read()), now
            self._next_reading = now + self._settings.coherence / 1000
            output.append(self._job)
        return output + super().tick(now)

    def job_done(self, job: Job, result: object, now: float) -> Output:
        if job is not self._job:
            return super().job_done(job, result, now)
        assert isinstance(result, list)
        self._job, output = None, []
        if self._stage is Stage.BARGAINING:
            since = self._began if self._last_reading is None else self._last_reading
            self._measured.add(result[0], now - since, self._market.limit)
            self._last_reading = now
            output = self._rounds.read(pack_floats(np.array(result)))
            if self._began >= self._rounds.unmeasured_since + _settling(self._settings):
                output += self._rounds.measure(self.round, Measurement(result[0], SETTLED), now)
        return self._stepped(output, now)

    @property
    def _reading_due(self) -> float:
        return self._next_reading if self._stage is Stage.BARGAINING and not self._job else inf

    def _stepped(self, output: Output, now: float) -> Output:
        output = super()._stepped(output, now)
        self.deadline = min(self.deadline, self._reading_due)
        return output

    def _stop(self, status: str, reason: str | None, now: float) -> Output:
        return [self._measured, *super()._stop(status, reason, now)]


def _settling(settings: Settings) -> float:
    """How long after a price is sent its powers are taken to be on the air."""
    return settings.link.longest_round_trip / 2 + settings.slot_seconds
