"""How the amplitudes of links move from one fading block to the next.

Each is a Gaussian process of unit variance. A row has the real and imaginary parts of all links.
"""

import math
from collections.abc import Callable

import numpy as np

from common.game.network import Array

_MOST_LAGS, _MOST_NUMBERS = 128, 2**25
"""J₀ is matched over so many blocks, or over fewer if their amplitudes would take over 256 MB."""
_WHITE_SHARE = 1e-7
"""A spectrum with an edge has no stable recursion. This much white noise gives it one."""


class Markov:
    """z ← ρ·z + √(1 − ρ²)·e for a fresh e, so gains correlate by ρ² from block to block."""

    def __init__(self, correlation: float) -> None:
        self._correlation = correlation
        self._last: Array | None = None

    def start_at(self, amplitudes: Array, draw: Callable[[int], Array]) -> None:
        """Make these the amplitudes of the block before the next. `draw` gives fresh rows."""
        self._last = amplitudes

    def follow(self, fresh: Array) -> Array:
        """The next blocks' amplitudes, in place of a row of fresh draws for each."""
        fresh[self._last is None :] *= math.sqrt(1 - self._correlation**2)
        for row in fresh:
            if self._last is not None:
                row += self._correlation * self._last
            self._last = row
        return fresh


class Clarke(Markov):
    """Amplitudes whose correlation after k blocks is J₀(2π·f·T·k).

    It is the autoregression that has just that correlation at its lags (Baddour and Beaulieu, 2005,
    doi 10.1109/TWC.2005.850327). It must be started.
    """

    def __init__(self, cycles_per_block: float) -> None:
        self._cycles = cycles_per_block

    def start_at(self, amplitudes: Array, draw: Callable[[int], Array]) -> None:
        from scipy.special import j0  # Slow to import, and no other node needs it.

        lags = np.arange(min(max(_MOST_NUMBERS // amplitudes.size, 2), _MOST_LAGS) + 1)
        wanted = j0(2 * np.pi * self._cycles * lags) * (1 - _WHITE_SHARE * (lags > 0))
        covariance = wanted[abs(lags[:-1, None] - lags[:-1])]
        self._weights = np.linalg.solve(covariance, wanted[1:])
        self._spread = math.sqrt(max(1 - self._weights @ wanted[1:], 0.0))
        # The latest block first: a past like any other, given that it has ended at these.
        past = np.linalg.cholesky(covariance) @ draw(len(covariance))
        self._past, self._latest = past + np.outer(wanted[:-1], amplitudes - past[0]), 0

    def follow(self, fresh: Array) -> Array:
        fresh *= self._spread
        for row in fresh:
            row += np.roll(self._weights, self._latest) @ self._past
            self._latest = (self._latest - 1) % len(self._past)
            self._past[self._latest] = row
        return fresh
