"""When the oracle's channel moves: at the cells' request, or by itself as time passes."""

from collections.abc import Callable
from math import inf
from random import Random

import numpy as np

from common.channel.fading import ChannelGains, Fading
from common.game.followers import MAX_SLOTS
from common.game.network import Array, Indices
from common.game.per_cell import PerCell
from common.protocol.events import AirSummary, SlotsEnded
from common.protocol.machine import Output
from common.wire.messages import SETTLED
from common.wire.tables import split_off_prices
from oracle_node.ledger import Ledger

INSTANT = 1e-9
"""Seconds. Times that differ by less are taken to be the same."""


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

    def transmit(self, cells: Indices, powers: PerCell, prices: Array | None, now: float) -> None:
        pass

    def close_slot(self, totals: Array, slot: int, flags: int, now: float) -> bool:
        """Take the totals, in a row for each receiver, and say whether the round has ended."""
        self._slots.append((float(totals[0].max()), now))
        if self.channel.protected_gain is not None:
            self._totals.append(totals.ravel().tolist())
        return bool(flags & SETTLED) or slot >= MAX_SLOTS

    def record(self, round_: int) -> Output:
        slots, totals, self._slots, self._totals = self._slots, self._totals, [], []
        return [SlotsEnded(round_, self._block, slots, totals or None)] if slots else []

    def keep_only(self, cells: Indices, now: float) -> None:
        """The MBS has dropped all the others."""

    def tick(self, now: float) -> tuple[Output, list[Array]]:
        """What to record, and the readings of the MBS's receiver."""
        return [], []

    def stop(self, now: float) -> Output:
        return []

    def summary(self) -> tuple[ChannelGains | None, AirSummary | None]:
        """The last gains if they faded, and the sums over time if it kept any."""
        return self.channel if self._block else None, None


class RunningClock(Clock):
    """A power is on the air from its Transmit until that cell's next. The clock starts with the
    first Listen, and stops when the MBS leaves. A ledger takes the place of the record of slots."""

    def __init__(
        self,
        gains_at: Callable[[float], ChannelGains],
        ledger: Ledger,
        block_seconds: float,
        slot_seconds: float,
        seed: int,
    ) -> None:
        self.channel, self._gains_at, self._ledger = gains_at(0.0), gains_at, ledger
        self._block_seconds, self.slot_seconds = block_seconds, slot_seconds
        self._on_air, self._prices = np.zeros((2, *self.channel.gain_to_mbs.shape))
        self._random, self._start, self._counted_to, self._read_at = Random(seed), inf, 0.0, 0.0
        self._reading: Array | None = None
        self._block = self._slot_count = 0

    def sound(self, block: int, now: float) -> bool:
        if self._start == inf:
            self._start = self._counted_to = now
            self._begin_block(now)
        return True

    def split(self, table: bytes, cells: int) -> tuple[bytes, Array]:
        return split_off_prices(table, cells, self._on_air.shape[:-1])

    def transmit(self, cells: Indices, powers: PerCell, prices: Array | None, now: float) -> None:
        self._count(now)
        self._on_air[..., cells], self._prices[..., cells] = powers, prices

    def close_slot(self, totals: Array, slot: int, flags: int, now: float) -> bool:
        self._slot_count += 1
        return True

    def record(self, round_: int) -> Output:
        return []

    def keep_only(self, cells: Indices, now: float) -> None:
        self._count(now)
        self._on_air[..., ~np.isin(np.arange(self._on_air.shape[-1]), cells)] = 0.0

    def tick(self, now: float) -> tuple[Output, list[Array]]:
        output: Output = []
        readings = []
        while now + INSTANT >= (block_ends := self.deadline):
            self._count(block_ends)
            readings += [] if self._reading is None else [self._reading]
            self._block += 1
            self.channel = self._gains_at(self._block * self._block_seconds)
            self._begin_block(block_ends)
            output += self._ledger.logged()
        return output, readings

    def stop(self, now: float) -> Output:
        self._count(now)
        self.deadline = inf
        return [*self._ledger.logged(at_the_end=True)]

    def summary(self) -> tuple[ChannelGains, AirSummary]:
        return self.channel, self._ledger.summary(self._slot_count, self._block)

    def _begin_block(self, now: float) -> None:
        """The MBS reads its receiver at a random moment of each block, so no moment is favoured."""
        self.deadline = self._start + (self._block + 1) * self._block_seconds
        self._read_at, self._reading = now + self._random.random() * self._block_seconds, None

    def _count(self, now: float) -> None:
        start, seconds = self._counted_to, now - self._counted_to
        if self.deadline < inf and seconds > INSTANT:
            air = self.channel, self._on_air, self._prices
            totals = self._ledger.add(start - self._start, seconds, *air)
            self._reading = totals if start <= self._read_at < now else self._reading
            self._counted_to = now
