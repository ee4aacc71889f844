"""What was truly on the air, integrated over time."""

from typing import Any

import numpy as np

from common.game.network import Array
from common.protocol.events import AirLogged
from oracle_node.air import ChannelGains

_NUMBERS_PER_EVENT = 2**17


class Ledger:
    """It is given each *stretch* of time in which neither a power nor a gain changed."""

    def __init__(self, ceilings: Array, noise: Array, limits_band: bool) -> None:
        self._ceilings, self._noise, self._limits_band = ceilings, noise, limits_band
        self._seconds = self._revenue = self._sum_rate = 0.0
        self._above, self._totals, self._peaks = np.zeros((3, len(ceilings)))
        self._rows: list[dict[str, Any]] = []

    def add(
        self, start: float, seconds: float, channel: ChannelGains, powers: Array, prices: Array
    ) -> Array:
        """`powers` and `prices` have a row for each cell. It gives the total under each limit."""
        bought, heard = channel.gain_to_mbs * powers.T, channel.heard(powers).T
        if channel.protected_gain is None:
            totals = bought.sum(keepdims=True)
        else:
            totals = channel.totals(powers, self._limits_band).ravel()
        revenue = float((prices.T * bought).sum())
        sum_rate = float(np.log1p(channel.direct_gain * powers.T / (self._noise + heard)).sum())
        self._seconds += seconds
        self._revenue += seconds * revenue
        self._sum_rate += seconds * sum_rate
        self._totals += seconds * totals
        self._above += seconds * (totals > self._ceilings)
        np.maximum(self._peaks, totals, out=self._peaks)
        row = {"start": start, "seconds": seconds, "totals": totals, "revenue": revenue}
        row |= {"sum_rate": sum_rate, "powers": powers.T.copy(), "prices": prices.T.copy()}
        row |= {"gain_to_mbs": channel.gain_to_mbs, "direct_gain": channel.direct_gain}
        if channel.cross_gain is not None:
            row["heard"] = heard
        if channel.protected_gain is not None:
            row["protected_gain"] = channel.protected_gain
        self._rows.append(row)
        return np.asarray(totals)

    def logged(self, at_the_end: bool = False) -> list[AirLogged]:
        """The stretches since the last time, once there are enough of them."""
        size = self._noise.size * (4 + len(self._ceilings)) + 50
        if not self._rows or (len(self._rows) * size < _NUMBERS_PER_EVENT and not at_the_end):
            return []
        rows, self._rows = self._rows, []
        return [AirLogged({key: np.array([row[key] for row in rows]) for key in rows[0]})]

    def summary(self) -> dict[str, Any]:
        seconds = self._seconds or np.nan
        return {
            "seconds": self._seconds,
            "outages": (self._above / seconds).tolist(),
            "mean_totals": (self._totals / seconds).tolist(),
            "peaks": self._peaks.tolist(),
            "mean_revenue": self._revenue / seconds,
            "mean_sum_rate": self._sum_rate / seconds,
        }
