"""How an HBS answers while the channel moves on a clock: with one move for each price."""

from collections.abc import Generator
from typing import Any

import numpy as np

from common.game.network import Array
from common.game.per_cell import PerCell
from common.wire.codec import pack_floats
from common.wire.messages import SETTLED, Feature, Listen, Phase, Transmit, Welcome
from hbs_node.answers import Answers, Procedure
from hbs_node.cells import Cells


class TrackingAnswers(Answers):
    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        self._gains, self.unheard = b"", cells.own.gain_to_mbs.size  # The prices.
        self._heard: PerCell | None = None

    def agree(self, terms: Welcome, features: Feature) -> None:
        super().agree(terms, features)
        # As when they quote, they never wait for more slots at one price.
        self._cells.is_tracking = self._cells.is_quoting = True
        self._needs_air = True  # Even a quote needs the latest gains.

    def _to_price(self, base: float | Array, slopes: bool = False) -> Procedure:
        cells = self._cells
        table = yield Listen(0, False)
        if (gains := table.tobytes()) != self._gains:
            self._gains = gains
            cells.retune(table, self._heard)
        total, flags = cells.quote(base)
        if self._feedback != "quoted":
            cells.transmit()
            flags = yield from self._slot(int(Phase.PRICE), flags)
        return None if self._feedback == "measured" else cells.report(total, flags, slopes)

    def _slot(self, phase: int, flags: int = SETTLED) -> Generator[Transmit, tuple[Any, int], int]:
        """The prices follow the powers, so that the oracle can count the revenue."""
        prices = self._cells.outcome()[0].T
        paid = pack_floats(np.where(prices < np.inf, prices, 0.0))
        heard, flags = yield Transmit(phase, 1, self._cells.packed_powers() + paid, flags)
        if self._dense:
            self._heard = self._cells.read(heard)
        return flags
