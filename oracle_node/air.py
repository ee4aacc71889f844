"""The gains between everyone, and how they fade from block to block."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array, Indices, table_of


@dataclass(frozen=True, eq=False)
class ChannelGains:
    """In the shapes that `Network` has them."""

    gain_to_mbs: Array
    direct_gain: Array
    cross_gain: Array | None = None
    protected_gain: Array | None = None

    def sounded(self, cells: Indices, cross: bool) -> Array:
        """What those cells' HBSs can measure of it, a row for each."""
        protected, heard = self.protected_gain, self.cross_gain if cross else None
        return table_of(
            len(cells),
            self.gain_to_mbs.take(cells, -1),
            self.direct_gain.take(cells, -1),
            None if protected is None else protected[..., cells].swapaxes(0, 1),
            None if heard is None else heard[..., cells, :].swapaxes(-1, -2),
        )

    def heard(self, powers: Array) -> Array:
        """The cross interference at each HBS. With channels, both have a row for each cell."""
        if self.cross_gain is None:
            return np.zeros(powers.shape)
        if powers.ndim == 1:
            return self.cross_gain @ powers
        return (self.cross_gain @ powers.T[:, :, None])[:, :, 0].T

    def totals(self, powers: Array, limits_band: bool) -> Array:
        """The interference under each of several limits, in a row for each receiver."""
        assert self.protected_gain is not None
        protected = (self.protected_gain @ powers.T[:, :, None])[:, :, 0].T
        totals = np.vstack(((self.gain_to_mbs * powers.T).sum(axis=1), protected))
        return np.asarray(totals.sum(axis=1, keepdims=True)) if limits_band else totals


class Fading:
    """Rayleigh block fading about a mean channel.

    Each link has a complex amplitude z of unit power, and its gain is |z|² times the mean. From one
    block to the next, z becomes ρ·z + √(1 − ρ²)·e for a fresh e, so gains correlate by ρ².
    """

    def __init__(self, mean: ChannelGains, correlation: float, seed: int) -> None:
        self._means = {name: gains for name, gains in vars(mean).items() if gains is not None}
        self._correlation = correlation
        self._random = np.random.default_rng(seed)
        self._amplitudes: dict[str, NDArray[np.float64]] = {}

    def from_the_mean(self) -> Self:
        """Make the block before the first have the mean gains, where it was a draw of its own."""
        self._amplitudes = {name: np.ones((2, *mean.shape)) for name, mean in self._means.items()}
        return self

    def next_block(self) -> ChannelGains:
        return ChannelGains(**{name: self._faded(name, mean) for name, mean in self._means.items()})

    def _faded(self, name: str, mean: Array) -> Array:
        amplitude = self._random.standard_normal((2, *mean.shape))
        if name in self._amplitudes:
            amplitude *= math.sqrt(1 - self._correlation**2)
            amplitude += self._correlation * self._amplitudes[name]
        self._amplitudes[name] = amplitude
        squares = amplitude * amplitude
        gains: Array = squares[0] + squares[1]
        gains /= 2
        gains *= mean
        return gains
