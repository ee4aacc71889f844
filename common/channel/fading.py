"""The gains between everyone, and how they fade from block to block."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from common.channel.multipath import Multipath
from common.game.network import Array, Indices
from common.wire.tables import Sounding


@dataclass(frozen=True, eq=False)
class ChannelGains:
    """In the shapes that `Network` has them."""

    gain_to_mbs: Array
    direct_gain: Array
    cross_gain: Array | None = None
    protected_gain: Array | None = None

    def sounded(self, cells: Indices, cross: bool) -> Sounding:
        """What those cells' HBSs can measure of it."""
        protected, heard = self.protected_gain, self.cross_gain if cross else None
        return Sounding(
            self.gain_to_mbs.take(cells, -1),
            self.direct_gain.take(cells, -1),
            None if protected is None else protected[..., cells],
            None if heard is None else heard[..., cells, :].swapaxes(-1, -2),
        )

    def heard(self, powers: Array) -> Array:
        """The cross interference at each HBS."""
        if self.cross_gain is None:
            return np.zeros(powers.shape)
        if powers.ndim == 1:
            return self.cross_gain @ powers
        return (self.cross_gain @ powers[:, :, None])[:, :, 0]

    def totals(self, powers: Array, limits_band: bool) -> Array:
        """The interference under each limit, in a row for each receiver."""
        totals = (self.gain_to_mbs * powers).sum(axis=-1).reshape(1, -1)
        if self.protected_gain is not None:
            totals = np.vstack((totals, (self.protected_gain @ powers[:, :, None])[:, :, 0].T))
        return np.asarray(totals.sum(axis=1, keepdims=True) if limits_band else totals)


class Fading:
    """Rayleigh block fading about a mean channel.

    Each link has a complex amplitude z of unit power, and its gain is |z|² times the mean. From one
    block to the next, z becomes ρ·z + √(1 − ρ²)·e for a fresh e, so gains correlate by ρ².

    `gains` are the means, and each channel fades on its own, unless `multipath` says which fade
    they hold. That is then taken out, and each e is correlated across the channels.
    """

    def __init__(
        self, gains: ChannelGains, correlation: float, seed: int, multipath: Multipath | None = None
    ) -> None:
        self._means = {name: each for name, each in vars(gains).items() if each is not None}
        self._first, self._correlation = gains, correlation
        self._random = np.random.default_rng(seed)
        self._held = multipath.amplitudes if multipath else {}
        self._mixing = {name: multipath.mixing(name) for name in self._held} if multipath else {}
        self._means |= {name: self._means[name] / _power(z) for name, z in self._held.items()}
        self.amplitudes: dict[str, Array] = {}
        """Of the latest block, as `Multipath` has them."""

    def from_the_mean(self) -> Self:
        """Make the block before the first have `gains`, where it was a draw of its own."""
        ones = {name: np.ones((2, *mean.shape)) for name, mean in self._means.items()}
        self.amplitudes = {**ones, **self._held}
        return self

    def at(self, seconds: float) -> ChannelGains:
        """On a clock: `gains` at the start, and then the next block whenever it is asked."""
        return self.next_block() if seconds else self._first

    def next_block(self) -> ChannelGains:
        return ChannelGains(**{name: self._faded(name, mean) for name, mean in self._means.items()})

    def _faded(self, name: str, mean: Array) -> Array:
        amplitude = self._random.standard_normal((2, *mean.shape))
        if (mixing := self._mixing.get(name)) is not None:
            mixed = mixing @ (amplitude[0] + 1j * amplitude[1]).reshape(len(mixing), -1)
            amplitude = np.stack((mixed.real, mixed.imag)).reshape(amplitude.shape)
        if name in self.amplitudes:
            amplitude *= math.sqrt(1 - self._correlation**2)
            amplitude += self._correlation * self.amplitudes[name]
        self.amplitudes[name] = amplitude
        gains = _power(amplitude)
        gains *= mean
        return gains


def _power(amplitude: Array) -> Array:
    squares = amplitude * amplitude
    power: Array = squares[0] + squares[1]
    power /= 2
    return power
