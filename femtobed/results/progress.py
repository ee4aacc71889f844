"""The line that says how a run is going."""

from time import monotonic

import numpy as np

from common.game.network import Array
from common.protocol.events import AirSummary, RoundEnded


class Bargaining:
    """News of each round."""

    def __init__(self, limit: float) -> None:
        self._limit = limit

    def of_round(self, ended: RoundEnded, air: AirSummary | None) -> str | None:
        if ended.demand is None:
            return None
        block = f"Block {ended.block:,}, round" if ended.block else "Round"
        share, whose = ended.demand / self._limit, "the MBS's" if ended.demands else "the"
        return f"{block} {ended.round:,}: demand is {share:.6g} times {whose} limit"


class Tracking(Bargaining):
    """The time left, and the oracle's figures so far. Virtual time has a pace of its own."""

    def __init__(self, limits: float | Array, seconds: float) -> None:
        self._limits, self._seconds = np.atleast_1d(limits), seconds
        self._first: tuple[float, float] | None = None
        """When the first round ended, on this clock and on the run's."""

    def of_round(self, ended: RoundEnded, air: AirSummary | None) -> str:
        now, done = monotonic(), min(ended.start_seconds + ended.seconds, self._seconds)
        began, done_then = self._first = self._first or (now, done)
        text = f"Round {ended.round:,}: {done:,.1f} of {self._seconds:,g} s"
        if done > done_then:
            text += f", {(self._seconds - done) * (now - began) / (done - done_then):,.0f} s left"
        if air:
            use = (air.mean_totals / self._limits).max()
            text += f"; outage {100 * air.outages.max():.3g} %, mean use {100 * use:.1f} %"
            text += " (the highest of any limit)" * (len(self._limits) > 1)
        return text
