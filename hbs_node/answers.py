"""How an HBS answers each request of the MBS.

An answer that may need the air is a procedure: a generator that yields each message for the oracle,
is resumed with the oracle's reply, and returns the message for the MBS.
"""

from collections.abc import Generator
from typing import Any, TypeAlias

import numpy as np

from common.game.followers import MAX_SLOTS
from common.game.limits.slopes import Shape
from common.game.network import Array, table_of
from common.game.per_cell import PerCell
from common.protocol.events import BlockEarnings
from common.wire.codec import make, pack_floats
from common.wire.messages import (
    SETTLED,
    Commit,
    Confirm,
    Feature,
    Listen,
    Message,
    Peak,
    PeakQuery,
    Phase,
    Price,
    Prices,
    Reserve,
    ReserveQuery,
    State,
    Survey,
    Tariff,
    Transmit,
    Welcome,
)
from hbs_node.cells import Cells

Procedure: TypeAlias = Generator[Listen | Transmit | BlockEarnings, Any, Message | None]


class Answers:
    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._feedback, self._oracle, self._dense = "reported", False, False
        self._needs_air = False
        self.block = 0
        self.unheard = 0
        """How many of the numbers in a Transmit the oracle does not answer."""
        self.shape = Shape.of(cells.own) if cells.own.has_several_limits else None

    @property
    def sounded(self) -> int:
        """How many gains a cell sounds, besides any cross gains."""
        return (self.shape.receivers + 1) * self.shape.channels if self.shape else 2

    def agree(self, terms: Welcome, features: Feature) -> None:
        self._feedback, self._oracle, self._dense = terms.feedback, terms.oracle, terms.dense
        self._cells.is_quoting = terms.feedback == "quoted"
        self._needs_air = terms.oracle and terms.feedback != "quoted"
        self._cells.agree(terms.pricing, terms.precision, terms.dense, Feature.ROUGH in features)

    def to(self, request: Message) -> Procedure | Message:
        """The answer itself, if it needs nothing from the oracle."""
        if type(request) is not Price or request.block != self.block:
            return self._to_other(request)
        return self._to_price(request.price) if self._needs_air else self._report(request.price)

    def _to_other(self, request: Message) -> Procedure:
        match request:
            case Price(base, block):
                yield from self._sound(block, cross=False)
                return (yield from self._to_price(base))
            case Prices(prices, block, slopes):
                yield from self._sound(block, cross=False)
                return (yield from self._to_price(np.frombuffer(prices, "<f8"), slopes))
            case Survey(block, cross):
                cross_gain = yield from self._sound(block, cross)
                own = self._cells.own
                columns = own.utility, own.gain_to_mbs, own.direct_gain, own.noise, own.max_power
                protected = (
                    None if own.protected_gain is None else own.protected_gain.swapaxes(0, 1)
                )
                return State(pack_floats(table_of(len(own), *columns, protected, cross_gain)))
            case Tariff(prices):
                self._cells.set_tariff(np.frombuffer(prices, "<f8"))
                return (
                    yield from self._to_price(
                        np.zeros(shape.limits) if (shape := self.shape) else 1.0
                    )
                )
            case ReserveQuery(interference, block):
                yield from self._sound(block, cross=False)
                return Reserve(self._cells.reserve_price(interference))
            case PeakQuery(everyone):
                return Peak(self._cells.peak_price(everyone))
            case Commit(rise):
                self._cells.transmit() if rise else self._cells.cut()
                yield from self._slot(Phase.RISE if rise else Phase.CUT)
                return Confirm(rise)
        raise AssertionError(request)

    def block_earnings(self) -> BlockEarnings:
        """The machine fills in the round."""
        return BlockEarnings(self.block, 0, len(self._cells.own), *self._cells.earnings())

    def _report(self, base: float | Array, slopes: bool = False) -> Message:
        cells = self._cells
        total, flags = cells.quote(base)
        if self._feedback != "quoted":
            cells.transmit()
        return cells.report(total, flags, slopes)

    def _to_price(self, base: float | Array, slopes: bool = False) -> Procedure:
        if not self._needs_air:
            return self._report(base, slopes)
        cells, dense, phase = self._cells, self._dense, int(Phase.PRICE)
        cells.new_price(base)
        for slot in range(1, MAX_SLOTS + 1):
            total, flags = cells.quote(base)
            cells.transmit()
            if slot == 1 and dense:
                flags = 0  # What was heard before this price may be from a cell that has been lost.
            heard, flags = yield make(Transmit, (phase, slot, cells.packed_powers(), flags))
            if dense:
                cells.read(heard)
            if flags & SETTLED:
                break
        return cells.report(total, flags, slopes) if self._feedback == "reported" else None

    def _slot(
        self, phase: int, flags: int = SETTLED
    ) -> Generator[Transmit, tuple[PerCell, int], int]:
        """Transmit for a single slot, and give the flags of all the cells that shared it."""
        if self._oracle:
            heard, flags = yield Transmit(phase, 1, self._cells.packed_powers(), flags)
            if self._dense:
                self._cells.read(heard)
        return flags

    def _sound(
        self, block: int, cross: bool
    ) -> Generator[Listen | BlockEarnings, Array, Array | None]:
        """Learn a new block's gains, and any cross gains that are asked for."""
        is_new = block != self.block
        if not self._oracle or not (is_new or cross):
            return None
        if is_new:
            if self.block:
                yield self.block_earnings()
            self._cells.fall_silent()  # Powers that suited the old gains may break the limit.
        table = yield Listen(block, cross)
        if is_new:
            self.block = block
            self._cells.fade(table[:, : self.sounded])
        return table[:, self.sounded :].T
