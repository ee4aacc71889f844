"""What an HBS's cells sound and transmit on: nothing, the oracle, or their own radios.

`sound` and `transmit` each give a *step*, which the machine carries out: a message for the oracle,
a job for the radios, or simply the reply.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from common.game.limits.shape import Shape
from common.game.network import Array
from common.game.per_cell import PerCell, per_cell
from common.own.radio import Radios
from common.protocol.lease import Lease, NoLease
from common.protocol.machine import Job
from common.wire.codec import Dropped, make
from common.wire.messages import Emit, Gains, Heard, Listen, Sense, Transmit
from common.wire.tables import Sounding, pack_slot, unpack_gains, unpack_slot, with_prices
from hbs_node.follower import Follower


class Reception(NamedTuple):
    """What the cells heard in a slot, and the flags of all who shared it."""

    heard: PerCell
    tolls: Array | None
    flags: int


class NextSlot:
    """The step of waiting until the cells have acted once more."""


NEXT_SLOT = NextSlot()


class Air:
    """None: the cells hear nobody, and their gains stay as the scenario has them."""

    is_plain = True
    """Whether a price can be answered with no step on it."""

    def __init__(self, follower: Follower) -> None:
        self._follower, own = follower, follower.cells.own
        self._gains = Sounding(own.gain_to_mbs, own.direct_gain, own.protected_gain)
        self._cells, self._shape = len(own), Shape.of(own)
        self.lease: Lease = NoLease()
        """With the oracle."""

    def sound(self, block: int, cross: bool) -> Listen | Sounding:
        return self._gains

    def transmit(self, phase: int, slot: int, flags: int) -> Transmit | Job | Reception:
        return Reception(self._follower.demand.heard, None, flags)

    def fall_silent(self) -> None:
        self._follower.fall_silent()

    def gains(self, message: Gains) -> Sounding:
        raise Dropped("stale")

    def reception(self, message: Heard) -> Reception:
        raise Dropped("stale")

    def sensed(self, message: Sense) -> tuple[Sounding | None, PerCell, Array | None]:
        """The gains if they have moved, and what the cells heard."""
        raise Dropped("stale")

    def emit(self, slot: int, flags: int) -> Emit:
        raise NotImplementedError


class OracleAir(Air):
    is_plain = False

    def __init__(self, follower: Follower, names: Sequence[str], lease: float) -> None:
        super().__init__(follower)
        self.lease = Lease(names, lease)
        self._per_cell, self._hears_no_toll = self._shape.per_cell, follower.tones() is None

    def sound(self, block: int, cross: bool) -> Listen:
        return Listen(block, cross)

    def transmit(self, phase: int, slot: int, flags: int) -> Transmit:
        table = pack_slot(self._follower.powers(), self._follower.tones())
        return make(Transmit, (phase, slot, table, flags))

    def gains(self, message: Gains) -> Sounding:
        return unpack_gains(message.table, self._cells, self._shape)

    def reception(self, message: Heard) -> Reception:
        heard, tolls = unpack_slot(message.interference, self._cells, self._per_cell)
        if (tolls is None) != self._hears_no_toll:
            raise Dropped("invalid")
        return make(Reception, (heard, tolls, message.flags))


class MovingAir(OracleAir):
    """An oracle whose channel moves on a clock. It counts the revenue, so it is told the prices."""

    _last_gains = _last_interference = b""

    def transmit(self, phase: int, slot: int, flags: int) -> Transmit:
        return Transmit(phase, slot, self._table(), flags)

    def sensed(self, message: Sense) -> tuple[Sounding | None, PerCell, Array | None]:
        _, table, interference = message
        gains = None if table == self._last_gains else unpack_gains(table, self._cells, self._shape)
        if interference != self._last_interference:
            self._heard, tolls = unpack_slot(interference, self._cells, self._per_cell)
            self._tolls = None if self._hears_no_toll else tolls
        self._last_gains, self._last_interference = table, interference
        return gains, self._heard, self._tolls

    def emit(self, slot: int, flags: int) -> Emit:
        return make(Emit, (slot, self._table(), flags))

    def _table(self) -> bytes:
        follower = self._follower
        return with_prices(pack_slot(follower.powers(), follower.tones()), follower.prices())


class RadioAir(Air):
    """Only `transmit` sets a power, so a quote never reaches a radio."""

    is_plain = False

    def __init__(self, follower: Follower, radios: Radios, slot: float, listens: bool) -> None:
        super().__init__(follower)
        self._radios, self._slot, self._listens = radios, slot, listens

    def transmit(self, phase: int, slot: int, flags: int) -> Job:
        powers = np.ravel(self._follower.powers()).tolist()
        heard = self._radios.transmit(powers, self._slot, self._listens)
        return Job(lambda: Reception(per_cell(np.array(heard())), None, flags))

    def fall_silent(self) -> None:
        super().fall_silent()
        self._radios.fall_silent()()
