"""A channel that waits for the cells, and what the oracle asks of any clock."""

from math import inf
from typing import NamedTuple

import numpy as np

from common.channel.fading import ChannelGains, Fading
from common.game.followers import MAX_SLOTS
from common.game.network import Array, Indices
from common.game.per_cell import PerCell
from common.game.tolls import heard_tones
from common.protocol.events import AirSummary, SlotsEnded
from common.protocol.machine import Output
from common.wire.codec import Dropped, pack_floats
from common.wire.messages import MOST_WATTS, SETTLED, Emit, Measurement, Message, Totals

INSTANT = 1e-9
"""Seconds. Times that differ by less are taken to be the same."""
_MOST_HEARD = MOST_WATTS / 2
"""Wild powers can overflow, and no message may carry that."""


class Roll(NamedTuple):
    """Who takes part: by link, the cells that hold their powers and those that adapt them."""

    run: int
    mbs: int
    measures: bool
    held: dict[int, Indices]
    adapting: dict[int, Indices]


def measurement(totals: Array, channel: ChannelGains, flags: int) -> Message:
    totals = np.minimum(totals, _MOST_HEARD)
    if channel.protected_gain is None:
        return Measurement(totals.item(), flags)
    return Totals(pack_floats(totals), b"", flags)


class Clock:
    """It waits for the cells: a slot takes no time, and a block lasts until they sound the next."""

    deadline, slot_seconds = inf, 0.0

    def __init__(self, channel: ChannelGains, fading: Fading) -> None:
        self.channel, self._fading, self._block = channel, fading, 0
        self._slots: list[tuple[float, float]] = []
        self._totals: list[list[float]] = []

    def sound(self, block: int, now: float) -> bool:
        """Whether `channel` is now that of this block."""
        if block == self._block + 1:
            self.channel, self._block = self._fading.next_block(), block
        return block == self._block

    def split(self, table: bytes, cells: int) -> tuple[bytes, Array | None]:
        """A Transmit's powers and tones, and any prices."""
        return table, None

    def transmit(
        self, cells: Indices, sent: tuple[PerCell, Array | None], prices: Array | None, now: float
    ) -> None:
        """Take the powers and tones of a Transmit, as it arrives."""

    def emit(self, link: int, round_: int, emit: Emit) -> None:
        raise Dropped("stale")

    def others(self) -> tuple[Array, Array | None]:
        """The powers and tones that are on the air, besides those of Transmits."""
        return np.zeros(self.channel.gain_to_mbs.shape), None

    def reception(self, powers: Array, tones: Array | None) -> tuple[Array, Array | None]:
        """The cross interference at each HBS, and the toll at each user."""
        if (cross := self.channel.cross_gain) is None:
            return np.zeros(powers.shape), None
        heard = np.minimum(self.channel.heard(powers), _MOST_HEARD)
        return heard, None if tones is None else np.minimum(heard_tones(cross, tones), _MOST_HEARD)

    def close_slot(self, totals: Array, step: tuple[int, int, int], flags: int, now: float) -> bool:
        """Take the totals, in a row for each receiver, and say whether the round has ended."""
        totals, (_, _, slot) = np.minimum(totals, _MOST_HEARD), step
        self._slots.append((float(totals[0].max()), now))
        if self.channel.protected_gain is not None:
            self._totals.append(totals.ravel().tolist())
        return bool(flags & SETTLED) or slot >= MAX_SLOTS

    def record(self, round_: int) -> Output:
        slots, totals, self._slots, self._totals = self._slots, self._totals, [], []
        return [SlotsEnded(round_, self._block, slots, totals or None)] if slots else []

    def take_roll(self, roll: Roll, now: float) -> None:
        pass

    def tick(self, now: float, round_: int) -> Output:
        return []

    def stop(self, now: float) -> Output:
        return []

    def summary(self) -> tuple[ChannelGains | None, AirSummary | None]:
        """The last gains if they faded, and the sums over time if it kept any."""
        return self.channel if self._block else None, None
