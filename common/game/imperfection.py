"""Seeded errors of a radio."""

from typing import TypeVar

import numpy as np

from common.game.network import Array

_T = TypeVar("_T", float, Array)


class Errors:
    """Independent errors that are normal in decibels. `stream` tells one user of a seed from
    another."""

    def __init__(self, deviation_db: float, seed: int, *stream: int) -> None:
        self._deviation_db, self._random = deviation_db, np.random.default_rng((seed, *stream))

    def added_to(self, true: _T) -> _T:
        if not self._deviation_db:
            return true
        factor = 10 ** (self._random.normal(0, self._deviation_db, np.shape(true)) / 10)
        return float(true * factor) if isinstance(true, float) else np.asarray(true * factor)
