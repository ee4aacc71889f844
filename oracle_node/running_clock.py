"""A channel that moves by itself as time passes, and what is on the air meanwhile."""

from collections.abc import Callable
from functools import reduce
from math import inf
from operator import and_
from random import Random

import numpy as np

from common.channel.fading import ChannelGains
from common.game.network import Array, Indices, places
from common.game.per_cell import PerCell
from common.protocol.events import AirLogged, AirSummary
from common.protocol.machine import Output
from common.wire import messages as wire
from common.wire.codec import make, pack_floats
from common.wire.tables import pack_gains, pack_slots, split_off_prices, unpack_slot
from oracle_node.clock import INSTANT, Clock, Roll, measurement
from oracle_node.frame import Frame
from oracle_node.ledger import Ledger


class RunningClock(Clock):
    """It starts with the first round, and stops when the MBS leaves. A ledger takes the place of
    the record of slots. A power that is *held* is on the air from its Transmit until the next.
    Other cells are told of each slot as it begins, and their powers count for all of it."""

    def __init__(
        self,
        gains_at: Callable[[float], ChannelGains],
        ledger: Ledger,
        block_seconds: float,
        slot_seconds: float,
        reader: Random | None,
    ) -> None:
        """The `reader` picks a moment of each block for the MBS to read, so none is favoured."""
        self.channel, self._gains_at, self.ledger = gains_at(0.0), gains_at, ledger
        self._block_seconds, self.slot_seconds = block_seconds, slot_seconds
        self._on_air, self._prices = np.zeros((2, *self.channel.gain_to_mbs.shape))
        self._tones: Array | None = None
        self._is_held = np.ones(self._on_air.shape[-1], bool)
        self._is_set = self._is_held.copy()
        """Which cells have a power for this slot."""
        self._frame, self._reader = Frame(), reader
        self._roll = Roll(0, 0, False, {}, {})
        self._start = self._block_ends = self._slot_ends = inf
        self._counted_to = self._read_at = self._lost_seconds = 0.0
        self._reading: Array | None = None
        self._block = self._held_slots = self._measured_round = 0
        self._held_round, self._held_flags, self._has_paused = inf, wire.BOTH, False

    def sound(self, block: int, now: float) -> bool:
        if self._start == inf:
            self._start = self._counted_to = now
            self._begin_block(now)
            self.deadline = self._block_ends
        return True

    def split(self, table: bytes, cells: int) -> tuple[bytes, Array]:
        return split_off_prices(table, cells, self._on_air.shape[:-1])

    def transmit(
        self, cells: Indices, sent: tuple[PerCell, Array | None], prices: Array | None, now: float
    ) -> None:
        self._count(now)
        self._set(cells, *sent, prices)

    def emit(self, link: int, round_: int, emit: wire.Emit) -> None:
        if (cells := self._roll.adapting.get(link)) is not None:
            table, prices = self.split(emit.powers, len(cells))
            sent = unpack_slot(table, len(cells), self._on_air.shape[:-1])
            if self._frame.take(link, emit.slot, round_, emit.flags):
                self._set(self._places[link], *sent, prices)

    def others(self) -> tuple[Array, Array | None]:
        return self._on_air * ~self._is_held, self._tones

    def close_slot(self, totals: Array, step: tuple[int, int, int], flags: int, now: float) -> bool:
        self._held_slots, self._held_round, self._held_flags = self._held_slots + 1, step[0], flags
        return not self._frame.links

    def record(self, round_: int) -> Output:
        return self._logged() if self.ledger.is_due else []

    def take_roll(self, roll: Roll, now: float) -> None:
        self._count(now)
        self._roll, every = roll, np.arange(len(self._is_held))
        self._is_held = np.isin(every, np.concatenate([[], *roll.held.values()]))
        self._is_set &= np.isin(every, np.concatenate([[], *roll.adapting.values()]))
        self._is_set |= self._is_held
        self._on_air *= self._is_set
        self._held_round = 0 if roll.held else inf
        self._places = {link: places(cells) for link, cells in roll.adapting.items()}
        self._frame.enrol(roll.adapting)
        self._told: list[int] | None = None
        """The links of the latest slot."""
        if roll.adapting and self._slot_ends == inf:
            self.sound(0, now)
            self.deadline = self._slot_ends = now

    def tick(self, now: float, round_: int) -> Output:
        output: Output = []
        while now + INSTANT >= (due := self.deadline):
            if self._pauses(now):
                break
            self._count(due)
            ends_block = due + INSTANT >= self._block_ends
            # Slots begin with blocks, so that a cell has sounded every block that it transmits in.
            is_cut_short = ends_block and self.slot_seconds <= self._block_seconds + INSTANT
            ends_slot = self._frame.links and (is_cut_short or due + INSTANT >= self._slot_ends)
            reception = self._end_slot(output) if ends_slot else None
            if ends_block:
                self._next_block(output, round_)
            if reception:
                self._begin_slot(output, *reception)
            if reception or not self._frame.links:
                self._slot_ends = due + self.slot_seconds if reception else inf
            self.deadline = min(self._block_ends, self._slot_ends)
        return output + self._logged() if self.ledger.is_due else output

    def stop(self, now: float) -> Output:
        self._count(now)
        self.deadline = self._block_ends = inf
        return self._logged()

    def summary(self) -> tuple[ChannelGains, AirSummary]:
        frame = self._frame
        counts = frame.slot or self._held_slots, self._block, frame.late_slots, self._lost_seconds
        return self.channel, self.ledger.summary(*counts)

    def _logged(self) -> Output:
        columns = self.ledger.close()
        return [AirLogged(columns, self.summary()[1])] if columns else []

    def _pauses(self, now: float) -> bool:
        """An oracle that has fallen behind stops the air for so long, and hears the cells out."""
        grace = min(self.slot_seconds, self._block_seconds) / 2
        self._has_paused = now > self.deadline + grace and not self._has_paused
        if self._has_paused:
            pause = now + grace - self.deadline
            self._lost_seconds += pause
            for time in ("_start", "_counted_to", "_read_at", "_block_ends", "_slot_ends"):
                setattr(self, time, getattr(self, time) + pause)
            self.deadline += pause
        return self._has_paused

    def _set(
        self, cells: Indices | slice, powers: PerCell, tones: Array | None, prices: PerCell
    ) -> None:
        self._on_air[..., cells], self._prices[..., cells], self._is_set[cells] = (
            powers,
            prices,
            True,
        )
        if tones is not None:
            self._tones = np.zeros_like(self._on_air) if self._tones is None else self._tones
            self._tones[..., cells] = tones

    def _which_are_set(self) -> Array | None:
        """None if every cell has a power. That is usual, and far quicker to see than to apply."""
        return self._is_set if 0 in self._is_set.tobytes() else None

    def _end_slot(self, output: Output) -> tuple[Array, Array | None]:
        """What the cells heard in it. The MBS measures a price once all have played it."""
        if (is_set := self._which_are_set()) is not None:
            self._on_air *= is_set
            if self._tones is not None:
                self._tones *= is_set
        roll, links = self._roll, self._frame.links.values()
        played = roll.measures and int(min(self._held_round, *(link.round for link in links)))
        if played > self._measured_round:
            self._measured_round = played
            flags = reduce(and_, (link.flags for link in links), self._held_flags)
            reading = measurement(
                self.ledger.totals(self.channel, self._on_air), self.channel, flags
            )
            output.append(wire.Envelope(wire.AIR, roll.mbs, roll.run, played, reading))
        return self.reception(self._on_air, self._tones)

    def _begin_slot(self, output: Output, heard: Array, tolls: Array | None) -> None:
        roll, links = self._roll, self._frame.open()
        groups = [self._places[link] for link in links]
        gains = pack_gains(self.channel.sounded(), groups)
        if self.channel.cross_gain is not None or links != self._told:  # Else all hear silence.
            self._told, self._heard = links, pack_slots(heard, tolls, groups)
        for link, own, table in zip(links, gains, self._heard, strict=True):
            sense = make(wire.Sense, (self._frame.slot, own, table))
            output.append(make(wire.Envelope, (wire.AIR, link, roll.run, 0, sense)))
        self._is_set = self._is_held.copy()

    def _next_block(self, output: Output, round_: int) -> None:
        if self._reading is not None:
            reading, roll = wire.Reading(pack_floats(self._reading)), self._roll
            output.append(wire.Envelope(wire.AIR, roll.mbs, roll.run, round_, reading))
        self._block += 1
        self.channel = self._gains_at(self._block * self._block_seconds)
        self._begin_block(self._block_ends)

    def _begin_block(self, now: float) -> None:
        self._block_ends = self._start + (self._block + 1) * self._block_seconds
        self._read_at = now + self._reader.random() * self._block_seconds if self._reader else inf
        self._reading = None

    def _count(self, now: float) -> None:
        start, seconds = self._counted_to, now - self._counted_to
        if self._block_ends < inf and seconds > INSTANT:
            is_set = self._which_are_set()
            powers = self._on_air.copy() if is_set is None else self._on_air * is_set
            self.ledger.add(start - self._start, seconds, self.channel, powers, self._prices.copy())
            if start <= self._read_at < now:
                self._reading = self.ledger.totals(self.channel, powers)
            self._counted_to = now
