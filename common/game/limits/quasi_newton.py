"""Newton's method from the totals alone, with a Hessian that is estimated from how they moved."""

from collections import deque

import numpy as np

from common.game.limits.newton import Newton
from common.game.network import Array

_STEPS_BY_CHANNEL = 15
"""Most searches end within this, and the rest are those in which peaks tie the channels."""
_MOVES_REMEMBERED, _MOVES_THAT_SCALE = 12, 3
"""Older moves were made where other cells transmitted, and would mislead."""


class QuasiNewton(Newton):
    """Limited-memory BFGS, from a diagonal in which each total answers to its own price alone.

    Only peak powers tie one channel to another. So at first each channel's block is learnt by
    itself, which takes far fewer rounds than learning the whole matrix.
    """

    wants_slopes = False
    patience = 5

    def first_prices(self, guess: Array) -> Array:
        self._last: tuple[Array, Array, Array] | None = None
        self._moves: deque[tuple[Array, Array]] = deque(maxlen=_MOVES_REMEMBERED)
        """How the values moved, as shares of their channel's, and how the totals then fell."""
        return super().first_prices(guess)

    def _hessian(self, value: Array, shares: Array) -> Array:
        receivers, channels = self._shape
        sums = value.reshape(self._shape).sum(axis=0)
        scale = np.tile(np.where(sums > 0, sums, self._scale), receivers)
        last, self._last = self._last, (value, shares, scale)
        if last is not None and (value != last[0]).any():
            self._moves.append(((value - last[0]) / np.sqrt(scale * last[2]), last[1] - shares))
        own_slopes = self._exponent * np.maximum(shares, 0.01) / (2 * value + scale / receivers)
        model, blocks = np.diag(own_slopes), channels if self._steps < _STEPS_BY_CHANNEL else 1
        for own in (slice(block, None, blocks) for block in range(blocks)):
            moves = [(moved[own] * scale[own], fell[own]) for moved, fell in self._moves]
            model[own, own] *= _fitting_factor(own_slopes[own], moves[-_MOVES_THAT_SCALE:])
            for moved, fell in moves:
                _learn(model[own, own], moved, fell)
        return model


def _fitting_factor(diagonal: Array, moves: list[tuple[Array, Array]]) -> float:
    """By how much a diagonal Hessian falls short of these moves, as a geometric mean."""
    squares = [
        (fell @ (fell / diagonal)) / (moved @ (moved * diagonal))
        for moved, fell in moves
        if moved @ fell > 1e-200
    ]
    return float(np.exp(np.log(np.clip(squares, 1e-6, 1e8)).mean() / 2)) if squares else 1.0


def _learn(model: Array, moved: Array, fell: Array) -> None:
    """Powell's damped BFGS update, in place: the model now maps `moved` to about `fell`."""
    predicted = model @ moved
    expected, seen = float(moved @ predicted), float(moved @ fell)
    if expected > 1e-200:
        if seen < 0.2 * expected:
            trust = 0.8 * expected / (expected - seen)
            fell, seen = trust * fell + (1 - trust) * predicted, 0.2 * expected
        model += np.outer(fell, fell) / seen - np.outer(predicted, predicted) / expected
