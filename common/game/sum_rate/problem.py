"""The problem in the form that the field states it in, with C × N powers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from common.game.network import Array, Network


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise Σ λ·ln(1 + p/(F·p + f)) over the cells and channels, so that `load`·p ≤ 1."""

    weight: Array
    floor: Array
    """f: the noise over the direct gain."""
    coupling: Array | None
    """F, C × N × N: the cross gains over the direct gain."""
    load: Array
    """K × C × N: the share of each limit that a watt takes."""
    peak: Array

    @classmethod
    def of(cls, network: Network, limits: Array | float) -> Self:
        own = network.by_channel
        gains, channels = own.exposure * own.gain_to_mbs, len(own.gain_to_mbs)
        if not own.limits_band:
            gains = (gains[:, None] * np.eye(channels)[:, :, None]).reshape(-1, *gains.shape[1:])
        cross, direct = own.cross_gain, own.direct_gain
        coupling = None if cross is None else cross / direct[:, :, None]
        load = gains / np.reshape(limits, (-1, 1, 1))
        return cls(own.utility, own.noise / direct, coupling, load, own.max_power)

    def on_channels(self, channels: slice) -> Self:
        coupling = None if self.coupling is None else self.coupling[channels]
        load = self.load[:, channels]
        return replace(self, floor=self.floor[channels], coupling=coupling, load=load)

    def heard(self, powers: Array) -> Array:
        """F·p + f. The powers may have leading axes of cases."""
        if self.coupling is None:
            return self.floor
        return np.asarray(self.floor + (self.coupling @ powers[..., None])[..., 0])

    def harm(self, costs: Array) -> Array:
        """What a watt of each user costs the others, if a unit of `heard` costs each this much."""
        if self.coupling is None:
            return np.zeros_like(costs)
        return np.asarray((costs[..., None, :] @ self.coupling)[..., 0, :])

    def value(self, powers: Array) -> Array:
        return np.asarray((np.log1p(powers / self.heard(powers)) @ self.weight).sum(axis=-1))

    def uses(self, powers: Array) -> Array:
        return np.tensordot(powers, self.load, axes=((-2, -1), (1, 2)))

    def within(self, powers: Array) -> Array:
        """The powers, scaled down by as little as keeps every peak and then every limit."""
        powers = powers / np.maximum(powers.sum(axis=-2, keepdims=True) / self.peak, 1.0)
        excess = np.maximum(self.uses(powers), 1.0)[..., None]
        return np.asarray(
            powers / (excess * self.load.any(axis=2)).max(axis=-2, initial=1.0)[..., None]
        )
