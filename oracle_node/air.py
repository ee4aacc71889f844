"""The gains between everyone, and how they fade from block to block."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array, Indices


@dataclass(frozen=True, eq=False)
class ChannelGains:
    gain_to_mbs: Array
    direct_gain: Array
    cross_gain: Array | None = None

    def sounded(self, cells: Indices, cross: bool) -> Array:
        """What those cells' HBSs can measure of it, a row for each."""
        columns = [self.gain_to_mbs[cells], self.direct_gain[cells]]
        if cross and self.cross_gain is not None:
            columns.append(self.cross_gain[cells])
        return np.column_stack(columns)


class Fading:
    """Rayleigh block fading about a mean channel.

    Each link has a complex amplitude z of unit power, and its gain is |z|² times the mean. From one
    block to the next, z becomes ρ·z + √(1 − ρ²)·e for a fresh e, so gains correlate by ρ².
    """

    def __init__(self, mean: ChannelGains, correlation: float, seed: int) -> None:
        self._mean, self._correlation = mean, correlation
        self._random = np.random.default_rng(seed)
        self._amplitudes: dict[str, NDArray[np.float64]] = {}

    def next_block(self) -> ChannelGains:
        means = {name: mean for name, mean in vars(self._mean).items() if mean is not None}
        return ChannelGains(**{name: mean * self._fade(name, mean) for name, mean in means.items()})

    def _fade(self, name: str, mean: Array) -> Array:
        amplitude = self._random.standard_normal((2, *mean.shape))
        if name in self._amplitudes:
            amplitude *= math.sqrt(1 - self._correlation**2)
            amplitude += self._correlation * self._amplitudes[name]
        self._amplitudes[name] = amplitude
        power: Array = (amplitude[0] ** 2 + amplitude[1] ** 2) / 2
        return power
