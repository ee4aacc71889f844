"""The gains between everyone, and how they fade from block to block."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from common.channel.motion import Markov
from common.channel.multipath import Multipath
from common.game.network import Array, Indices
from common.wire.tables import Sounding

_NUMBERS_AT_ONCE = 2**15
"""Many small blocks are drawn far faster together, and these still take under a millisecond."""


@dataclass(frozen=True, eq=False)
class ChannelGains:
    """In the shapes that `Network` has them."""

    gain_to_mbs: Array
    direct_gain: Array
    cross_gain: Array | None = None
    protected_gain: Array | None = None

    def sounded(self, cells: Indices | None = None, cross: bool = False) -> Sounding:
        """What the HBSs can measure of it: all of them, or those of some cells."""
        protected, heard = self.protected_gain, self.cross_gain if cross else None
        if cells is None:
            return Sounding(self.gain_to_mbs, self.direct_gain, protected)
        return Sounding(
            self.gain_to_mbs[..., cells],
            self.direct_gain[..., cells],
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
        """The interference under each limit, in a row for each receiver. The gains and the powers
        may have a leading axis of moments."""
        at_mbs = (self.gain_to_mbs * powers).sum(axis=-1)
        if self.protected_gain is None:
            return np.asarray(at_mbs[..., None, None])
        protected = (self.protected_gain @ powers[..., None])[..., 0].swapaxes(-1, -2)
        totals = np.concatenate((at_mbs[..., None, :], protected), axis=-2)
        return np.asarray(totals.sum(axis=-1, keepdims=True) if limits_band else totals)


class Fading:
    """Rayleigh block fading: a gain is its mean times |z|², for an amplitude z of unit power.

    `motion` is how z moves, or simply its correlation from block to block. `gains` are the means,
    and each channel fades on its own, unless `multipath` says which fade they hold. That is then
    taken out, and z is correlated across the channels.
    """

    def __init__(
        self,
        gains: ChannelGains,
        motion: Markov | float,
        seed: int,
        multipath: Multipath | None = None,
    ) -> None:
        self._first, self._random = gains, np.random.default_rng(seed)
        self._motion = motion if isinstance(motion, Markov) else Markov(motion)
        self._means = {name: each for name, each in vars(gains).items() if each is not None}
        self._held = multipath.amplitudes if multipath else {}
        self._mixing = {name: multipath.mixing(name) for name in self._held} if multipath else {}
        self._means |= {name: self._means[name] / _power(z) for name, z in self._held.items()}
        self._ends = np.cumsum([2 * mean.size for mean in self._means.values()])
        self._ahead: list[ChannelGains] = []
        self.amplitudes: dict[str, Array] = {}
        """Of the latest `next_block`, as `Multipath` has them."""

    def from_the_mean(self) -> Self:
        """Make the block before the first have `gains`, where it was a draw of its own."""
        held = (self._held.get(name, np.ones(2 * x.size)) for name, x in self._means.items())
        self._motion.start_at(np.concatenate(list(held), axis=None), self._draw)
        return self

    def next_block(self) -> ChannelGains:
        return self._next_blocks(1)[0]

    def at(self, seconds: float) -> ChannelGains:
        """On a clock: `gains` at the start, and then the next block whenever it is asked."""
        if seconds and not self._ahead:
            self._ahead = self._next_blocks(max(_NUMBERS_AT_ONCE // self._ends[-1], 1))[::-1]
        return self._ahead.pop() if seconds else self._first

    def _next_blocks(self, count: int) -> list[ChannelGains]:
        amplitudes = self._by_name(self._motion.follow(self._draw(count)))
        self.amplitudes = {name: each[-1] for name, each in amplitudes.items()}
        gains = {name: _power(z.swapaxes(0, 1)) for name, z in amplitudes.items()}
        for name, each in gains.items():
            each *= self._means[name]
        return [ChannelGains(**{name: x[i] for name, x in gains.items()}) for i in range(count)]

    def _draw(self, count: int) -> Array:
        fresh = self._random.standard_normal((count, self._ends[-1]))
        for name, z in self._by_name(fresh).items():
            if (mixing := self._mixing.get(name)) is not None:
                mixed = mixing @ (z[:, 0] + 1j * z[:, 1]).reshape(count, len(mixing), -1)
                z[...] = np.stack((mixed.real, mixed.imag), axis=1).reshape(z.shape)
        return fresh

    def _by_name(self, rows: Array) -> dict[str, Array]:
        """Views of the rows, each by block and then by real and imaginary part."""
        parts = zip(self._means.items(), np.split(rows, self._ends[:-1], axis=1), strict=True)
        return {name: part.reshape(len(rows), 2, *mean.shape) for (name, mean), part in parts}


def _power(amplitude: Array) -> Array:
    power: Array = amplitude[0] * amplitude[0]
    power += amplitude[1] * amplitude[1]
    power /= 2
    return power
