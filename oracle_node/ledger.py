"""What was truly on the air, integrated over time."""

import numpy as np

from common.channel.fading import ChannelGains
from common.game.network import Array
from common.protocol.events import AirLogged, AirSummary

_NUMBERS_PER_EVENT = 2**17
"""A megabyte: few events, and little memory."""


class Ledger:
    """It is given each *stretch* of time in which neither a power nor a gain changed."""

    def __init__(self, ceilings: Array, noise: Array, limits_band: bool) -> None:
        self._ceilings, self._noise, self._limits_band = ceilings, noise, limits_band
        self._seconds = self._revenue = self._sum_rate = 0.0
        self._above, self._totals, self._peaks = np.zeros((3, len(ceilings)))
        self._rows: list[dict[str, Array | float]] = []

    def add(
        self, start: float, seconds: float, channel: ChannelGains, powers: Array, prices: Array
    ) -> Array:
        """It gives the total under each limit."""
        heard, totals = channel.heard(powers), channel.totals(powers, self._limits_band).ravel()
        revenue = float((prices * (channel.gain_to_mbs * powers)).sum())
        sum_rate = float(np.log1p(channel.direct_gain * powers / (self._noise + heard)).sum())
        self._seconds += seconds
        self._revenue += seconds * revenue
        self._sum_rate += seconds * sum_rate
        self._totals += seconds * totals
        self._above += seconds * (totals > self._ceilings)
        np.maximum(self._peaks, totals, out=self._peaks)
        row: dict[str, Array | float] = {"start": start, "seconds": seconds, "totals": totals}
        row |= {"revenue": revenue, "sum_rate": sum_rate}
        row |= {"powers": powers.copy(), "prices": prices.copy()}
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

    def summary(self, slots: int, blocks: int) -> AirSummary:
        seconds = self._seconds or np.nan
        return AirSummary(
            seconds=self._seconds,
            slots=slots,
            blocks=blocks,
            outages=self._above / seconds,
            mean_totals=self._totals / seconds,
            peaks=self._peaks,
            mean_revenue=self._revenue / seconds,
            mean_sum_rate=self._sum_rate / seconds,
        )
