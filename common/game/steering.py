"""Steering prices after a channel that moves, or after cells that have yet to settle."""

import math

import numpy as np

from common.game.network import Array
from common.game.per_cell import clip
from common.game.search import Search

STRIDE = math.log(3)
"""One step changes a price by at most this, in its logarithm, so that no total overshoots far."""
_FIRST_GAIN, _LEAST_GAIN = 0.6, 1e-6
"""A total falls about as the price to the power 1.6, and far faster just as a cell enters."""
_ADAPTATION = 1.15
"""Slow enough that noise alone hardly moves the gain."""
_CROSSING = 0.6
"""On still air a crossing undoes several rises of the gain, so that slow swings die down too."""
_WILD_SWING = -0.25
"""Two excesses with this product have crossed the aim by far, which halves the gain."""
_LEAST_SHARE = 0.01
"""A total below this share of its aim says no more than that the price is much too high."""
_WAKING_SHARE = 0.03
"""An idle price would take many rounds to multiply its way back, so it jumps towards this share of
the revenue."""
_LEAST_SHARE_OF_OPENING = 1e-13
"""It stands for a price of 0, which no factor could raise."""


class Steering(Search):
    """μ ← μ·(total/aim)^gain, for each limit. It needs no total to have settled.

    The gain rises while a total stays on one side of its aim, and falls when it crosses (Kesten's
    rule). So it comes to rest where one error says nothing of the next, whatever the demand's slope
    and however noisy the totals are.
    """

    wants_reserve = True
    patience = 25

    def __init__(self, limit: float | Array, opening: Array, most_gain: float, ends: bool) -> None:
        """If it never `ends`, noise alone makes half of the totals cross their aims."""
        super().__init__(limit)
        self._crossing = _CROSSING if ends else _ADAPTATION**-1.0
        self._least, self._most_gain = opening * _LEAST_SHARE_OF_OPENING, most_gain
        self._gain, self._last = np.full(len(opening), _FIRST_GAIN), np.zeros(len(opening))

    def first_prices(self, guess: Array) -> Array:
        self._last = np.zeros_like(self._last)
        return guess

    def next_prices(self, prices: Array, totals: Array) -> Array:
        shares = totals / self.limit
        excess = np.log(np.maximum(shares, _LEAST_SHARE))
        agreement, self._last = excess * self._last, excess
        factor = np.where(agreement < 0, self._crossing, _ADAPTATION ** np.sign(agreement))
        factor = np.where(agreement < _WILD_SWING, 0.5, factor)
        self._gain = clip(self._gain * factor, _LEAST_GAIN, self._most_gain)
        following = prices * np.exp(clip(self._gain * excess, -STRIDE, STRIDE))
        least = np.maximum(woken(prices, totals, self.limit), self._least)
        return np.asarray(np.maximum(following, least))


def woken(prices: Array, totals: Array, limit: float | Array) -> Array:
    """The least that the price of each exceeded limit is to be next."""
    excess = np.minimum(totals / limit - 1, 1)
    return np.asarray(_WAKING_SHARE * (prices * limit).sum() * excess / limit)
