"""An oracle whose channel moves on a clock, whatever the nodes are doing."""

from collections.abc import Callable
from math import inf
from random import Random

import numpy as np

from common.game.network import Array
from common.protocol.events import OracleFinished
from common.protocol.machine import Output
from common.wire.codec import pack_floats, unpack_floats
from common.wire.messages import Bye, Envelope, Listen, Message, Reading, Roster, Transmit
from oracle_node.air import ChannelGains
from oracle_node.ledger import Ledger
from oracle_node.machine import Oracle

_INSTANT = 1e-9
"""Seconds. Times that differ by less are taken to be the same."""


class MovingOracle(Oracle):
    """A power is on the air from its Transmit until that cell's next. The clock starts with the
    first Listen, and stops when the MBS leaves."""

    def move(
        self,
        gains_at: Callable[[float], ChannelGains],
        ledger: Ledger,
        block_seconds: float,
        slot_seconds: float,
        seed: int,
    ) -> None:
        self._gains_at, self._ledger, self._random = gains_at, ledger, Random(seed)
        self._block_seconds, self._slot_seconds = block_seconds, slot_seconds
        self._on_air, self._prices = np.zeros((2, len(self._index), *self._by_channel))
        self._start = self._block_ends = self._slot_ends = self._own_deadline = inf
        self._counted_to = self._read_at = 0.0
        self._reading: Array | None = None
        self._blocks = self._slots = 0

    def receive(self, envelope: Envelope, now: float) -> Output:
        self.deadline, message = self._own_deadline, envelope.message
        try:
            output = super().receive(envelope, now)
        finally:
            self._own_deadline = self.deadline
            self._set_deadline()
        if type(message) is Listen and self._start == inf and self._is_playing(envelope):
            self._start = self._counted_to = now
            self._begin_block(now)
        elif envelope.link == self._mbs and type(message) is Roster:
            self._count(now)
            present = [cells for link, cells in self._links.items() if link in self._roster]
            is_present = np.isin(np.arange(len(self._index)), np.concatenate([[], *present]))
            self._on_air[~is_present] = 0.0
        elif envelope.link == self._mbs and type(message) is Bye:
            self._count(now)
            self._block_ends = self._slot_ends = inf
            output += self._ledger.logged(at_the_end=True)
        self._set_deadline()
        return output

    def tick(self, now: float) -> Output:
        output: Output = []
        while now + _INSTANT >= self._block_ends:
            self._count(self._block_ends)
            if self._reading is not None and self._mbs is not None:
                output.append(self._to(self._mbs, self.round, Reading(pack_floats(self._reading))))
            self._blocks += 1
            self._begin_block(self._block_ends)
            output += self._ledger.logged()
        if now + _INSTANT >= self._slot_ends:
            self._slot_ends, self._slots = inf, self._slots + 1
            output += super()._close(now)
        if self._own_deadline == inf or now >= self._own_deadline:
            output += super().tick(now)
            self._own_deadline = self.deadline
        self._set_deadline()
        return output

    def summary(self) -> OracleFinished:
        tracking = self._ledger.summary() | {"slots": self._slots, "blocks": self._blocks}
        return OracleFinished(
            failure=self.failure, faded_gains=vars(self._channel), tracking=tracking
        )

    def _set_deadline(self) -> None:
        if not self.finished:
            self.deadline = min(self._own_deadline, self._block_ends, self._slot_ends)

    def _is_playing(self, envelope: Envelope) -> bool:
        return envelope.link in self._roster and envelope.round > self._abandoned

    def _begin_block(self, now: float) -> None:
        """The MBS reads its receiver at a random moment of each block, so no moment is favoured."""
        if self._blocks:
            self._channel = self._gains_at(self._blocks * self._block_seconds)
        self._block_ends = self._start + (self._blocks + 1) * self._block_seconds
        self._read_at, self._reading = now + self._random.random() * self._block_seconds, None

    def _count(self, now: float) -> None:
        start, seconds = self._counted_to, now - self._counted_to
        if self._block_ends < inf and seconds > _INSTANT:
            air = self._channel, self._on_air, self._prices
            totals = self._ledger.add(start - self._start, seconds, *air)
            self._reading = totals if start <= self._read_at < now else self._reading
            self._counted_to = now

    def _listen(self, link: int, round_: int, listen: Listen) -> Message:
        return super()._listen(link, round_, listen._replace(block=0))

    def _transmit(self, link: int, round_: int, transmit: Transmit, now: float) -> Output:
        cells = self._links[link]
        split = len(transmit.powers) - 8 * self._channels * len(cells)
        prices = unpack_floats(transmit.powers[max(split, 0) :], self._channels * len(cells))
        output = super()._transmit(
            link, round_, transmit._replace(powers=transmit.powers[:split]), now
        )
        if link in self._powers and round_ == self._step[0]:
            self._count(now)
            self._on_air[self._where[link]] = self._powers[link]
            self._prices[cells] = prices.reshape(len(cells), *self._by_channel)
        return output

    def _close(self, now: float) -> Output:
        self._slot_ends = now + self._slot_seconds
        return []

    def _ends_round(self, slot: int) -> bool:
        return True

    def _abandon(self, round_: int) -> Output:
        self._slot_ends = inf
        return super()._abandon(round_)

    def _record(self) -> Output:
        """The ledger's stretches take the place of slots."""
        super()._record()
        return []
