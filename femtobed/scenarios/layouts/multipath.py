"""How a link's gain differs from channel to channel."""

import numpy as np
from numpy.random import Generator

from common.game.network import Array

_JITTER = 1e-12
"""Keeps the covariance positive definite where the channels are all but the same."""


def fading_db(
    links: int, channels: int, spacing_mhz: float, delay_spread_ns: float, random: Generator
) -> Array:
    """C × links: Rayleigh fading at the centre of each channel, with a mean power of 1.

    The echoes' power falls exponentially with their delay, so that the amplitudes at two
    frequencies have the correlation 1 / (1 + 2πi·Δf·τ).
    """
    centres = np.arange(channels) * spacing_mhz * 1e6
    apart = centres[:, None] - centres
    covariance = 1 / (1 + 2j * np.pi * apart * delay_spread_ns * 1e-9)
    real, imaginary = random.normal(0, np.sqrt(0.5), (2, channels, links))
    amplitudes = np.linalg.cholesky(covariance + _JITTER * np.eye(channels)) @ (
        real + 1j * imaginary
    )
    decibels: Array = 20 * np.log10(np.abs(amplitudes))
    return decibels
