"""What an HBS's cells sound and transmit on: nothing, the oracle, or their own radios.

`sound` and `transmit` each give a *step*, which the machine carries out: a message for the oracle,
a job for the radios, or simply the reply.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from common.game.limits.shape import Shape
from common.game.network import Array
from common.game.per_cell import PerCell, per_cell
from common.own.radio import Played, Radios
from common.protocol.lease import Lease, NoLease
from common.protocol.machine import Job
from common.wire.codec import Dropped, make
from common.wire.messages import Emit, Gains, Heard, Listen, Sense, Transmit
from common.wire.tables import Sounding, pack_slot, unpack_gains, unpack_slot, with_prices
from hbs_node.follower import Follower

Sensed: TypeAlias = tuple[Sounding | None, PerCell, Array | None]
"""As a slot begins: the gains if they have moved, and the interference and tolls of the last."""
_LEAST_GAIN = 1e-59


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
    slots_to_act = 1
    """How many slots must begin before a new power is sure to be on the air."""
    playing: Job | None = None
    """The slot that radios are playing."""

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

    def begin(self) -> list[Job]:
        return []

    def sensed(self, message: Any) -> Sensed:
        """From the oracle's Sense, or from what the radios have played."""
        raise Dropped("stale")

    def emit(self, slot: int, flags: int) -> Emit | Job:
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

    def sensed(self, message: Sense) -> Sensed:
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
    """The radios play one slot after another, each at the powers that the cells then have on the
    air. So a quote never reaches a radio, and a watchdog always has its calls."""

    is_plain, slots_to_act = False, 2

    def __init__(self, follower: Follower, radios: Radios, slot: float, listens: bool) -> None:
        super().__init__(follower)
        self._radios, self._slot, self._listens = radios, slot, listens
        self._given = self._gains

    def begin(self) -> list[Job]:
        return [self.emit(0, 0)]

    def transmit(self, phase: int, slot: int, flags: int) -> Job:
        played = self._play()
        return Job(lambda: Reception(*self._heard_in(played()), flags))

    def sensed(self, played: Any) -> Sensed:
        gains, self._gains = self._gains, self._sounded(played)
        has_moved = not all(map(np.array_equal, gains, self._gains))  # type: ignore[arg-type]
        return self._gains if has_moved else None, *self._heard_in(played)

    def emit(self, slot: int, flags: int) -> Job:
        self.playing = Job(self._play())
        return self.playing

    def fall_silent(self) -> None:
        super().fall_silent()
        self._radios.fall_silent()()

    def _play(self) -> Callable[[], list[Played]]:
        powers, tones = np.atleast_2d(self._follower.powers()), self._follower.tones()
        return self._radios.play(powers, tones, self._slot, self._listens)

    def _heard_in(self, played: list[Played]) -> tuple[PerCell, Array | None]:
        heard = np.transpose([each.heard for each in played])
        tolls = [each.tolls for each in played if each.tolls is not None]
        heard = heard if self._shape.per_cell else per_cell(heard[0])
        return heard, np.transpose(tolls) if tolls else None

    def _sounded(self, played: list[Played]) -> Sounding:
        """A gain that no radio sounds is the scenario's, and one that reads 0 is merely tiny."""
        gains = [None if each is None else each.copy() for each in self._given[:3]]
        for key, figure in zip(
            ("gain_to_mbs", "gain_to_hbs", "protected_gain"), gains, strict=True
        ):
            for cell, each in enumerate(played):
                if figure is not None and key in each.gains:
                    value = np.maximum(each.gains[key], _LEAST_GAIN)
                    figure[..., cell] = value.reshape(figure.shape[:-1])
        return Sounding(*gains)  # type: ignore[arg-type]
