"""How the radios of one HBS fall short: in their gains, their readings and their powers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.channel.imperfection import CellErrors, Imperfections
from common.game.network import Array, Network
from common.game.per_cell import PerCell

_GAINS, _READINGS = 1, 2
"""The streams of the seed that these errors come from."""
_ON_A_STEP = 1e-9
"""A power that is this share of a step below one is on it, but for rounding."""


class Perfect:
    is_plain = True
    fluctuation = 0.0
    """The share by which noise and others' power steps can move a reading."""
    _readings_at_price = 0

    def believed(self, true: Network) -> Network:
        return true

    def read(self, heard: PerCell, tolls: Array | None) -> tuple[PerCell, Array | None]:
        return heard, tolls

    def stepped(self, own: Network, bought: PerCell) -> PerCell:
        """What is left of a purchase at a power that the radio can set."""
        return bought

    def new_price(self) -> None:
        self._readings_at_price = 0

    def allowance(self, patience: int) -> float:
        """The share of its water level that a cell puts down to the fluctuation.

        It grows over `patience` slots at a price, so cells first come as near to rest as they can.
        """
        return self.fluctuation * min(self._readings_at_price / patience, 1.0) ** 2


class Imperfect(Perfect):
    """A cell's errors depend only on the seed and its name, and not on who shares its process."""

    is_plain = False

    def __init__(self, sizes: Imperfections, seed: int, names: Sequence[str]) -> None:
        self._sizes, self._cells, self.fluctuation = sizes, len(names), sizes.fluctuation
        self._gains = CellErrors(sizes.gain_error_db, seed, _GAINS, names)
        self._readings = CellErrors(sizes.measurement_error_db, seed, _READINGS, names)
        self._gain_factors: Array | None = None

    def believed(self, true: Network) -> Network:
        """Each link to the MBS or to a protected receiver is always off by the same factor."""
        protected, links = true.protected_gain, true.gain_to_mbs.size // self._cells
        receivers = 1 if protected is None else 1 + protected.shape[1]
        if self._gain_factors is None:
            self._gain_factors = self._gains.factors(receivers * links).T
        factors = self._gain_factors.reshape(receivers, *true.gain_to_mbs.shape)
        if protected is not None:
            protected = protected * factors[1:].swapaxes(0, 1)
        return replace(true, gain_to_mbs=true.gain_to_mbs * factors[0], protected_gain=protected)

    def read(self, heard: PerCell, tolls: Array | None) -> tuple[PerCell, Array | None]:
        self._readings_at_price += 1
        if not self._sizes.measurement_error_db:
            return heard, tolls
        return self._with_error(heard), None if tolls is None else self._with_error(tolls)

    def stepped(self, own: Network, bought: PerCell) -> PerCell:
        """Steps are counted down from 1 W, and silence and the peak are steps too."""
        if not (step := self._sizes.power_step_db / 10):
            return bought
        with np.errstate(divide="ignore"):
            steps = np.floor(np.log10(bought / own.gain_to_mbs) / step + _ON_A_STEP)
        lower = np.minimum(own.gain_to_mbs * 10 ** (steps * step), bought)
        stepped = np.where(bought >= own.cap, bought, lower)
        return stepped.item() if type(bought) is float else stepped

    def _with_error(self, true: PerCell) -> PerCell:
        factors = self._readings.factors(np.size(true) // self._cells).T
        return true * (factors.item() if type(true) is float else factors.reshape(true.shape))
