"""Seeded errors of a radio."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from common.game.network import Array

_RARE_DEVIATIONS = 4
"""One reading in 16,000 is further off than this."""


def share_of(decibels: float) -> float:
    """The share by which a power grows when it rises by so many decibels."""
    return float(10 ** (decibels / 10) - 1)


class Imperfections(NamedTuple):
    """The options of the same names."""

    measurement_error_db: float = 0.0
    gain_error_db: float = 0.0
    power_step_db: float = 0.0

    @property
    def fluctuation(self) -> float:
        """The share by which noise and steps can move a reading, but for rare errors."""
        return share_of(_RARE_DEVIATIONS * self.measurement_error_db + self.power_step_db)


class Errors:
    """Independent errors that are normal in decibels. `stream` tells one user of a seed from
    another."""

    def __init__(self, deviation_db: float, seed: int, *stream: int) -> None:
        self._deviation_db, self._random = deviation_db, np.random.default_rng((seed, *stream))

    def added_to(self, true: Array) -> Array:
        if not self._deviation_db:
            return true
        decibels = self._random.normal(0, self._deviation_db, true.shape)
        # numpy's own power differs in its last bit between processors.
        return np.asarray(true * [10 ** (each / 10) for each in decibels.tolist()])


class CellErrors:
    """The same for many cells at once, each with a stream of its own that its name picks.

    A generator for each cell would cost a call for each. These are SplitMix64 streams, in an array.
    """

    def __init__(self, deviation_db: float, seed: int, stream: int, names: Sequence[str]) -> None:
        keys = (f"{seed} {stream} {name}".encode(errors="replace") for name in names)
        digests = b"".join(blake2b(key, digest_size=8).digest() for key in keys)
        self._keys = np.frombuffer(digests, "<u8")[:, None]
        self._deviation_db, self._drawn = deviation_db, 0

    def factors(self, count: int) -> Array:
        """The next `count` errors of each cell as factors, with a row for each cell."""
        radius, angle = self._uniform(count), self._uniform(count)
        normal = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)  # Box and Muller.
        return np.asarray(10 ** (self._deviation_db * normal / 10))

    def _uniform(self, count: int) -> Array:
        places = np.arange(self._drawn, self._drawn + count, dtype=np.uint64)
        self._drawn += count
        bits = self._keys + places * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return np.asarray(((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53)
