"""The Rayleigh fade that a network's gains hold, and how it differs from channel to channel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_JITTER = 1e-12
"""Keeps the covariance positive definite where the channels are all but the same."""
_TO_A_MAST = ("gain_to_mbs", "protected_gain")


@dataclass(frozen=True, eq=False)
class Multipath:
    """Each gain is its mean times |z|², for a complex amplitude z of unit mean power."""

    amplitudes: Mapping[str, NDArray[np.float64]]
    """By a gain's name in `Network`: √2·z, its real and its imaginary part along a first axis."""
    channels: int
    spacing_mhz: float
    indoor_delay_spread_ns: float
    """To an HBS."""
    outdoor_delay_spread_ns: float
    """To the MBS or to a protected receiver."""

    @classmethod
    def from_plain(cls, amplitudes: Mapping[str, Any], **numbers: Any) -> Self:
        """From `vars` of one, whose arrays may have become lists."""
        return cls({name: np.asarray(z, float) for name, z in amplitudes.items()}, **numbers)

    def mixing(self, gain: str) -> NDArray[np.complex128]:
        """`channel_mixing` for the gain of this name."""
        spread = self.outdoor_delay_spread_ns if gain in _TO_A_MAST else self.indoor_delay_spread_ns
        return channel_mixing(self.channels, self.spacing_mhz, spread)


def channel_mixing(
    channels: int, spacing_mhz: float, delay_spread_ns: float
) -> NDArray[np.complex128]:
    """C × C: turns independent amplitudes into those of one link at the centre of each channel.

    The echoes' power falls exponentially with their delay, so that the amplitudes at two
    frequencies have the correlation 1 / (1 + 2πi·Δf·τ).
    """
    centres = np.arange(channels) * spacing_mhz * 1e6
    apart = centres[:, None] - centres
    covariance = 1 / (1 + 2j * np.pi * apart * delay_spread_ns * 1e-9)
    return np.asarray(np.linalg.cholesky(covariance + _JITTER * np.eye(channels)), np.complex128)
