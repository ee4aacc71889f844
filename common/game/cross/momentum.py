"""How each cell moves towards its best response, when tolls are in play.

Cells that mostly hear each other gain a little by all rising together, and plain best responses
creep along that ridge for thousands of slots. So a cell moves in decibels, and gathers momentum for
as long as its gap keeps its sign. It uses its own history alone.
"""

import numpy as np

from common.game.network import Array

_SHORTEN, _LENGTHEN, _SHORTEST = 0.7, 1.05, 0.02
_SLOTS_TO_HALF_MOMENTUM, _MOST_MOMENTUM = 3, 0.98
_NEARLY_SILENT = 1e-3


class Momentum:
    def __init__(self, noise_floor: Array) -> None:
        self._offset = noise_floor
        """Added to every purchase, so that silence has a logarithm."""
        self.step = np.ones_like(noise_floor)
        """The share of its gap that each cell closes in the next slot."""
        self.stop()

    def stop(self) -> None:
        self._speed = self._streak = self._last_gap = np.zeros_like(self._offset)
        self._is_leaving = np.zeros(self._offset.shape, bool)

    def towards(self, bought: Array, best: Array, cap: Array) -> Array:
        """The next purchase. It rises with `best`, and with no jump, so a quote can be searched."""
        gap = self._log_ratio(best, bought)
        usual_gap = np.maximum(np.abs(self._last_gap), np.abs(self._speed) / 100) + 1e-300
        agrees = 4 * gap * np.sign(self._speed) / usual_gap
        carried = np.minimum(
            self._streak / (self._streak + _SLOTS_TO_HALF_MOMENTUM), _MOST_MOMENTUM
        )
        move = self.step * gap + np.clip(agrees, 0.0, 1.0) * carried * self._speed
        moved = bought + (bought + self._offset) * np.expm1(move)
        return np.where(self._is_leaving, best, np.clip(moved, 0.0, cap))

    def learn(self, bought: Array, best: Array, following: Array, floor: Array) -> None:
        gap, last = self._log_ratio(best, bought), self._last_gap
        swinging = (gap * last < 0) & (2 * np.abs(gap) > np.abs(last))
        self.step = np.clip(self.step * np.where(swinging, _SHORTEN, _LENGTHEN), _SHORTEST, 1.0)
        self._streak = np.where(gap * self._speed > 0, self._streak, 0) + 1
        self._speed, self._last_gap = self._log_ratio(following, bought), gap
        self._is_leaving = (best == 0) & (following > 0) & (following < _NEARLY_SILENT * floor)

    def _log_ratio(self, to: Array, start: Array) -> Array:
        ratio = np.maximum((to - start) / (start + self._offset), -1 + 1e-15)
        return np.asarray(np.log1p(ratio))
