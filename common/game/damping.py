"""How far each cell moves towards its best response in one slot.

A cell uses its own history alone, so grouping cells into processes changes nothing.
"""

import numpy as np
from numpy.typing import NDArray

from common.game.per_cell import PerCell, clip, where

_SHORTEN, _LENGTHEN, _SHORTEST = 0.7, 1.03, 0.01
"""A swing cuts the step far faster than calm restores it, so that swings die down."""
_SLOTS_BEFORE_WATCHING = 20
"""Most cells have settled by then, and need not pay for the watch on ringing."""
_SHORTEN_RINGING, _LENGTHEN_RINGING, _SHORTEST_RINGING = 0.5, 1.02, 0.003
"""The same for cells that ring, whose slow swings need shorter steps."""
_ANTICIPATION = 2.0
"""The weight of the trend. It takes the lag out of two cells that chase each other."""


class Damping:
    """A cell that swings back by more than half of its last swing shortens its step. Any other
    lengthens it again.

    That does not stop two cells that chase each other, one rising as the other falls. They *ring*:
    their gaps swing slowly, and do not die down. A cell that sees this adds the trend of its gap
    to its move, as the derivative term of a PD controller does.
    """

    def __init__(self, zeros: PerCell) -> None:
        """`zeros` has an entry for each cell, or a row of them for each of several cases."""
        self._zeros = zeros
        self.reset()

    def reset(self, step: float = 1.0) -> None:
        """Forget the history, because the price has changed."""
        self._step, self._last_gap = self._zeros + step, self._zeros
        self._slots = 0
        self._swings: _Swings | None = None

    @property
    def step(self) -> PerCell:
        """The share of its gap that each cell closes in the next slot."""
        return self._step

    def towards(self, bought: PerCell, best: PerCell, cap: PerCell) -> PerCell:
        """The next purchase. A full step lands on the best response exactly."""
        step = self._step
        moved = step * best + (1 - step) * bought
        if self._swings is None:
            return moved
        trend = (best - bought - self._last_gap) * self._swings.has_rung
        return clip(moved + _ANTICIPATION * step * (1 - step) * trend, 0.0, cap)

    def learn(self, bought: PerCell, best: PerCell) -> None:
        """Adapt the steps to the gap that this slot is about to close."""
        gap, last = best - bought, self._last_gap
        swinging = (gap * last < 0) & (2 * abs(gap) > abs(last))
        factor, shortest = _LENGTHEN, _SHORTEST
        if swings := self._swings:
            rings = swings.follow(gap)
            factor = where(swings.has_rung, _LENGTHEN_RINGING, _LENGTHEN)
            factor = where(rings, _SHORTEN_RINGING, factor)
            shortest = where(swings.has_rung, _SHORTEST_RINGING, _SHORTEST)
        self._step = clip(self._step * where(swinging, _SHORTEN, factor), shortest, 1.0)
        self._last_gap, self._slots = gap, self._slots + 1
        if self._slots == _SLOTS_BEFORE_WATCHING:
            self._swings = _Swings(self._zeros)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Go on with only these of several cases."""
        self._zeros = self._zeros[rows]
        self._step, self._last_gap = self._step[rows], self._last_gap[rows]
        if self._swings:
            self._swings.keep(rows)


class _Swings:
    """The heights of each cell's last three swings. A swing ends when the gap changes its sign."""

    def __init__(self, zeros: PerCell) -> None:
        self.has_rung = zeros > 0
        self._side = zeros
        self._heights = [zeros, zeros + np.inf, zeros + np.inf]

    def follow(self, gap: PerCell) -> PerCell:
        """Which cells have just ended a swing over half as high as their last on that side."""
        this, last, earlier = self._heights
        turned = gap * self._side < 0
        rings = turned & (2 * this > earlier)
        self.has_rung = self.has_rung | rings
        self._side = where(gap > 0, 1.0, where(gap < 0, -1.0, self._side))
        self._heights = [
            where(turned | (abs(gap) > this), abs(gap), this),
            where(turned, this, last),
            where(turned, last, earlier),
        ]
        return rings

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self.has_rung, self._side = self.has_rung[rows], self._side[rows]
        self._heights = [heights[rows] for heights in self._heights]
