"""How far below each limit the MBS must aim, to exceed it for a given share of the time."""

import numpy as np

from common.channel.imperfection import Errors
from common.game.network import Array

_FIRST_SHARE = 0.5
"""Until there are enough readings, the margin is 3 dB."""
_LEAST_SHARE = 0.01
"""A margin of more than 20 dB would be no way to use a limit."""
_OUTAGES_TO_BEGIN, _OUTAGES_REMEMBERED = 5, 100
"""A quantile needs some readings beyond it to exist, and many to be steady."""
_OUTAGES_TO_REPAY = 25
"""Outage beyond its share is made up for over the time in which so many more are due."""
_MOST_LENIENCY = 1.2
"""Outage that was saved is spent only slowly, since a fade can bring much of it at once."""
_NEAR_THE_AIM = 0.7, 1.5
"""Totals that have once been within these shares of their aims are past the start."""
_CHECKING_STEP = 0.3
"""One reading is noisy, and lags the claims, so it moves a share only this part of the way."""
_SLOW_ROUND = 3.0
"""A round that takes this many times as long as the last was held up, and steered nothing."""


class NoMargin:
    """Aim at the limits themselves."""

    shares: Array | float = 1.0
    """Of each limit, to aim at."""

    def read(self, totals: Array) -> None:
        """Take what the receivers heard at some moment."""

    def round_ended(self, shares_of_aim: Array, is_free: bool, seconds: float) -> None:
        """Take the totals that the MBS steers by, and whether its prices can fall no further."""

    def interrupt(self) -> None:
        """Cells have come or gone, so the prices are off until they have been steered back."""


class Margin(NoMargin):
    """Each share is the inverse of a quantile of the latest readings, each over its aim.

    The quantile is higher while there has been too much outage. So the margin is never wider than
    some reading has shown to be needed, and it learns only while the MBS steers.
    """

    _pending: list[Array]

    def __init__(self, limits: Array, outage: float, errors: Errors, most: float) -> None:
        """It aims at no more than `most` times a limit."""
        self._limits, self._outage, self._errors, self._most = limits, outage, errors, most
        self.shares = np.full(len(limits), _FIRST_SHARE)
        self._ratios, self._debt = np.empty((0, len(limits))), np.zeros(len(limits))
        self._unsorted, self._last_seconds = 0, np.inf
        self.interrupt()

    def read(self, totals: Array) -> None:
        self._pending.append(self._errors.added_to(totals))

    def round_ended(self, shares_of_aim: Array, is_free: bool, seconds: float) -> None:
        readings, self._pending = self._pending, []
        if seconds > _SLOW_ROUND * self._last_seconds:
            self._is_steering = False
        self._last_seconds = seconds
        if self._is_steering and readings:
            self._learn(np.array(readings) / self._limits)
        fullest, (low, high) = shares_of_aim.max(), _NEAR_THE_AIM
        self._is_steering |= bool(fullest < high and (fullest > low or is_free))

    def interrupt(self) -> None:
        self._pending = []
        self._is_steering = False

    def _learn(self, uses: Array) -> None:
        outage, remembered = self._outage, round(_OUTAGES_REMEMBERED / self._outage)
        self._ratios = np.concatenate((self._ratios, uses / self.shares))[-remembered:]
        self._debt += ((uses > 1) - outage).sum(axis=0) / _OUTAGES_TO_REPAY
        self._debt = np.maximum(self._debt, 1 - _MOST_LENIENCY)
        self._unsorted += len(uses)
        if len(self._ratios) * outage < _OUTAGES_TO_BEGIN or self._unsorted * outage < 1:
            return
        allowed, self._unsorted = outage * np.maximum(1 - self._debt, 0.0), 0
        ranks = ((len(self._ratios) - 1) * (1 - allowed)).round().astype(int)
        quantiles = np.sort(self._ratios, axis=0)[ranks, np.arange(len(ranks))]
        self.shares = 1 / np.clip(quantiles, 1 / self._most, 1 / _LEAST_SHARE)


class Checking(NoMargin):
    """An MBS that believes its own receiver over its cells' word. While that reads more than they
    claim, as when a lost cell is still on the air, it sells that much less."""

    def __init__(self, limits: Array) -> None:
        self._limits, self.shares = limits, np.ones(len(limits))
        self._reading = np.zeros(len(limits))

    def read(self, totals: Array) -> None:
        self._reading = totals / self._limits

    def round_ended(self, shares_of_aim: Array, is_free: bool, seconds: float) -> None:
        claimed, reading = np.minimum(shares_of_aim, 1.0) * self.shares, self._reading
        # Far below a limit, a reading may be all noise, and does no harm.
        honest = np.where(reading > _FIRST_SHARE, claimed / np.maximum(reading, _FIRST_SHARE), 1.0)
        wanted = np.clip(honest, _LEAST_SHARE, 1.0)
        self.shares = self.shares * (wanted / self.shares) ** _CHECKING_STEP
