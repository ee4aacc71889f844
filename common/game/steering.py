"""Steering prices after a channel that moves, and finding the margin that an outage allows."""

import math
from collections import deque

import numpy as np

from common.game.network import Array

_STRIDE = math.log(3)
_ADAPTATION, _FIRST_GAIN, _LEAST_GAIN, _MOST_GAIN = 1.15, 0.6, 1e-6, 30.0
_WINDOW, _FIRST_READINGS, _READINGS_PER_UPDATE = 2_000, 20, 10
_FIRST_MARGIN, _TRIM_RATE = 0.5, 0.01


class Steering:
    """Each price is multiplied by a power of its total over its aim.

    That power, the *gain*, rises while a total stays on one side of its aim and falls when it
    crosses (Kesten's rule). So it comes to rest where one error says nothing of the next, whatever
    the demand's slope and however noisy the totals are.
    """

    def __init__(self, limits: int, lags: bool) -> None:
        """A total `lags` if it keeps moving after a price. A high gain would then make it swing."""
        self._most_gain = 1.0 if lags else _MOST_GAIN * limits
        self._gain, self._last = np.full(limits, _FIRST_GAIN), np.zeros(limits)

    def following(self, prices: Array, shares: Array) -> Array:
        """The next prices, from the totals that these brought as shares of their aims."""
        excess = np.log(np.maximum(shares, 0.01))
        agreement = excess * self._last
        factor = np.where(agreement < -0.25, 0.5, _ADAPTATION ** np.sign(agreement))
        self._gain, self._last = (
            np.minimum(np.maximum(self._gain * factor, _LEAST_GAIN), self._most_gain),
            excess,
        )
        step = np.minimum(np.maximum(self._gain * excess, -_STRIDE), _STRIDE)
        return np.asarray(prices * np.exp(step))

    def rest(self) -> None:
        """The price cannot fall, so the last error teaches nothing."""
        self._last = np.zeros_like(self._last)


class Margin:
    """The share of each limit to aim at, so that its total exceeds it for `outage` of the time.

    It is the inverse of a quantile of the latest readings, each over what was aimed at. A slow
    trim, which falls at each reading above the limit and otherwise creeps up, takes out the rest.
    """

    def __init__(self, limits: Array, outage: float) -> None:
        self._limits, self._outage, self._readings = limits, outage, 0
        self._ratios: deque[Array] = deque(maxlen=max(_WINDOW, round(20 / outage)))
        self._quantile = np.full(len(limits), 1 / _FIRST_MARGIN)
        self._trim = np.zeros(len(limits))
        self.shares: Array = 1 / self._quantile

    def read(self, totals: Array, believed: Array) -> None:
        """`believed` are the totals that the MBS last learnt of by its feedback."""
        if not believed.any():
            return
        aim = self.shares * self._limits
        # A total that falls far short of its aim is not held there by the price.
        meant = np.where((believed > 0) & (believed < aim / 2), believed, aim)
        self._ratios.append(totals / meant)
        self._readings += 1
        is_due = self._readings % max(_READINGS_PER_UPDATE, len(self._ratios) // 50) == 0
        if is_due and self._readings >= _FIRST_READINGS:
            self._quantile = np.quantile(self._ratios, 1 - self._outage, axis=0).clip(0.01, 1e4)
        self._trim += _TRIM_RATE * (self._outage - (totals > self._limits))
        self._trim = np.minimum(self._trim, 0.5)
        self.shares = np.exp(self._trim) / self._quantile
