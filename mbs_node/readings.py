"""What the MBS's own radio has read, for the run's record."""

import numpy as np

from common.game.network import Array
from common.protocol.events import AirLogged, Measured
from common.protocol.machine import Output

_SECONDS_PER_EVENT = 1.0
"""So a run that fails loses little of what was read."""


class Readings:
    """A reading stands for the time since the one before."""

    def __init__(self, limits: Array) -> None:
        self._limits, zeros = limits, np.zeros(len(limits))
        self._sums = Measured(0.0, 0, 0.0, zeros, zeros, zeros, zeros)
        self._seconds: list[float] = []
        self._totals: list[Array] = []

    def add(self, totals: Array, seconds: float) -> Output:
        self._seconds.append(seconds)
        self._totals.append(totals)
        return self.logged() if sum(self._seconds) >= _SECONDS_PER_EVENT else []

    def logged(self) -> Output:
        """The readings since the last time, and the sums of all so far."""
        if not self._seconds:
            return []
        seconds, totals, old = np.array(self._seconds), np.array(self._totals), self._sums
        self._seconds, self._totals, above = [], [], totals > self._limits
        self._sums = Measured(
            seconds=old.seconds + float(seconds.sum()),
            count=old.count + len(seconds),
            seconds_any_above=old.seconds_any_above + float(seconds @ above.any(axis=1)),
            seconds_above=old.seconds_above + seconds @ above,
            joules=old.joules + seconds @ totals,
            peaks=np.maximum(old.peaks, totals.max(axis=0)),
            last=totals[-1],
        )
        start = old.seconds + seconds.cumsum() - seconds
        so_far = old.seconds_above + np.cumsum(seconds[:, None] * above, axis=0)
        outage = so_far.max(axis=1) / np.maximum(start + seconds, np.finfo(float).tiny)
        columns = {"start": start, "seconds": seconds, "totals": totals, "outage_so_far": outage}
        return [AirLogged(columns), self._sums]
