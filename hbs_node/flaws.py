"""How the radios of one HBS process fall short: in their gains, their readings and their powers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.game.imperfection import CellErrors, Imperfections
from common.game.network import Array, Network
from common.game.per_cell import PerCell

_GAINS, _READINGS = 1, 2
_ON_A_STEP = 1e-9
"""A power that is this share of a step below one is on it, but for rounding."""


class Flaws:
    """A cell's errors depend only on the seed and its name, and not on who shares its process."""

    def __init__(self, sizes: Imperfections, seed: int, names: Sequence[str]) -> None:
        self.sizes, self._cells = sizes, len(names)
        self._gains = CellErrors(sizes.gain_error_db, seed, _GAINS, names)
        self._readings = CellErrors(sizes.measurement_error_db, seed, _READINGS, names)
        self._gain_factors: Array | None = None
        self._readings_at_price = 0

    def believed(self, true: Network) -> Network:
        """Each link to the MBS or to a protected receiver is always off by the same factor."""
        protected, links = true.protected_gain, true.gain_to_mbs.size // self._cells
        if self._gain_factors is None:
            receivers = 1 if protected is None else 1 + protected.shape[1]
            factors = self._gains.factors(receivers * links).T
            self._gain_factors = factors.reshape(receivers, *true.gain_to_mbs.shape)
        if protected is not None:
            protected = protected * self._gain_factors[1:].swapaxes(0, 1)
        to_mbs = true.gain_to_mbs * self._gain_factors[0]
        return replace(true, gain_to_mbs=to_mbs, protected_gain=protected)

    def read(self, heard: PerCell) -> PerCell:
        """`heard` is as the oracle sends it: cell by cell."""
        self._readings_at_price += 1
        if not self.sizes.measurement_error_db:
            return heard
        factors = self._readings.factors(np.size(heard) // self._cells)
        return heard * (factors.item() if type(heard) is float else factors.reshape(heard.shape))

    def stepped(self, own: Network, bought: PerCell) -> PerCell:
        """What is left of a purchase at the next step down. Steps are counted from 1 W, and silence
        and the peak are steps too."""
        if not (step := self.sizes.power_step_db / 10):
            return bought
        with np.errstate(divide="ignore"):
            steps = np.floor(np.log10(bought / own.gain_to_mbs) / step + _ON_A_STEP)
        lower = np.minimum(own.gain_to_mbs * 10 ** (steps * step), bought)
        stepped = np.where(bought >= own.cap, bought, lower)
        return stepped.item() if type(bought) is float else stepped

    def new_price(self) -> None:
        self._readings_at_price = 0

    def blur(self, patience: int) -> float:
        """The share of its water level that a cell puts down to noise and to others' steps.

        It grows over `patience` slots at a price, so cells first come as near to rest as they can.
        """
        return self.sizes.blur * min(self._readings_at_price / patience, 1.0) ** 2
