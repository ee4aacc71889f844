"""How far each cell moves towards its best response in one slot.

A cell uses its own history alone, so grouping cells into processes changes nothing.
"""

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array

_SHORTEN, _LENGTHEN, _SHORTEST = 0.7, 1.03, 0.01
_SLOTS_BEFORE_WATCHING = 20
_SHORTEN_RINGING, _LENGTHEN_RINGING, _SHORTEST_RINGING = 0.5, 1.02, 0.003
_ANTICIPATION = 2.0


class Damping:
    """A cell that swings back by more than half of its last swing shortens its step. Any other
    lengthens it again.

    That does not stop two cells that chase each other, one rising as the other falls. They *ring*:
    their gaps swing slowly, and do not die down. A cell that sees this adds the trend of its gap
    to its move, as the derivative term of a PD controller does.
    """

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self._step = np.ones(shape)
        self.reset()

    def reset(self) -> None:
        """Forget the history, because the price has changed."""
        self._step.fill(1.0)
        self._last_gap = np.zeros_like(self._step)
        self._slots = 0
        self._swings: _Swings | None = None

    def towards(self, bought: Array, best: Array, cap: Array) -> Array:
        """The next purchase. A full step lands on the best response exactly."""
        step = self._step
        moved = step * best + (1 - step) * bought
        if self._swings is None:
            return moved
        trend = (best - bought - self._last_gap) * self._swings.has_rung
        return np.clip(moved + _ANTICIPATION * step * (1 - step) * trend, 0.0, cap)

    def learn(self, bought: Array, best: Array) -> None:
        """Adapt the steps to the gap that this slot is about to close."""
        gap, last = best - bought, self._last_gap
        swinging = (gap * last < 0) & (2 * np.abs(gap) > np.abs(last))
        factor: Array | float = _LENGTHEN
        shortest: Array | float = _SHORTEST
        if swings := self._swings:
            rings = swings.follow(gap)
            factor = np.where(swings.has_rung, _LENGTHEN_RINGING, _LENGTHEN)
            factor[rings] = _SHORTEN_RINGING
            shortest = np.where(swings.has_rung, _SHORTEST_RINGING, _SHORTEST)
        factor = np.where(swinging, _SHORTEN, factor)
        self._step = np.minimum(np.maximum(self._step * factor, shortest), 1.0)
        self._last_gap, self._slots = gap, self._slots + 1
        if self._slots == _SLOTS_BEFORE_WATCHING:
            self._swings = _Swings(gap.shape)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Go on with only these of several cases."""
        self._step, self._last_gap = self._step[rows], self._last_gap[rows]
        if self._swings:
            self._swings.keep(rows)


class _Swings:
    """The heights of each cell's last three swings. A swing ends when the gap changes its sign."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.has_rung = np.zeros(shape, bool)
        self._side = np.zeros(shape)
        self._heights = np.full((3, *shape), np.inf)
        self._heights[0] = 0.0

    def follow(self, gap: Array) -> NDArray[np.bool_]:
        """Which cells have just ended a swing over half as high as their last on that side."""
        heights, turned = self._heights, gap * self._side < 0
        rings: NDArray[np.bool_] = turned & (2 * heights[0] > heights[2])
        self.has_rung |= rings
        self._side = np.where(gap == 0, self._side, np.sign(gap))
        heights[1:] = np.where(turned, heights[:2], heights[1:])
        heights[0] = np.maximum(np.abs(gap), np.where(turned, 0.0, heights[0]))
        return rings

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self.has_rung, self._side = self.has_rung[rows], self._side[rows]
        self._heights = self._heights[:, rows]
