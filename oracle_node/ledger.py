"""What was truly on the air, integrated over time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from common.channel.fading import ChannelGains
from common.game.network import Array
from common.protocol.events import AirSummary

_NUMBERS_PER_EVENT = 2**17
"""A megabyte: few events, and little memory."""
_SECONDS_PER_EVENT = 1.0
"""No more of the air than this is lost with an oracle that is killed."""
_SWING, _SWING_BACK = 0.3, -0.8
"""A swing changes the powers by this share, at this cosine to the change before it."""


class Stretch(NamedTuple):
    start: float
    seconds: float
    channel: ChannelGains
    powers: Array
    prices: Array


class Ledger:
    """It is given each *stretch* of time in which neither a power nor a gain changed, and adds up
    many of them at once."""

    def __init__(self, ceilings: Array, noise: Array, limits_band: bool) -> None:
        self._ceilings, self._noise, self._limits_band = ceilings, noise, limits_band
        self._most_rows = _NUMBERS_PER_EVENT / (noise.size * (4 + len(ceilings)) + 50)
        self._sums: dict[str, Array] = {}
        self._peaks = np.zeros(len(ceilings))
        self._rows: list[dict[str, Array | float]] = []
        self._changes = self._swings = 0
        self._last_powers = np.empty((0, noise.size))
        """The last two that differed."""
        self._open_seconds = 0.0
        self.is_due = False
        """Whether there are enough stretches to `close`."""
        self.watch: Callable[[Stretch], None] | None = None
        """It is shown each stretch at once."""

    def judge(self, stretch: Stretch) -> tuple[Array, Array, bool]:
        """Its rates, its totals, and whether they exceed any limit."""
        _, _, channel, powers, _ = stretch
        totals = self.totals(channel, powers)
        rates = self._rates(channel.direct_gain, powers, channel.heard(powers))
        return rates, totals, bool((totals > self._ceilings).any())

    def _rates(self, direct_gain: Array, powers: Array, heard: Array | float) -> Array:
        return np.log1p(direct_gain * powers / (self._noise + heard))

    def totals(self, channel: ChannelGains, powers: Array) -> Array:
        return channel.totals(powers, self._limits_band).ravel()

    def add(
        self, start: float, seconds: float, channel: ChannelGains, powers: Array, prices: Array
    ) -> None:
        """It keeps the arrays that it is given."""
        row: dict[str, Array | float] = {"start": start, "seconds": seconds}
        row["powers"], row["prices"] = powers, prices
        row["gain_to_mbs"], row["direct_gain"] = channel.gain_to_mbs, channel.direct_gain
        if channel.cross_gain is not None:
            row["heard"] = channel.heard(powers)
        if channel.protected_gain is not None:
            row["protected_gain"] = channel.protected_gain
        self._rows.append(row)
        if self.watch:
            self.watch(Stretch(start, seconds, channel, powers, prices))
        self._open_seconds += seconds
        self.is_due = self._open_seconds >= _SECONDS_PER_EVENT or len(self._rows) >= self._most_rows

    def close(self) -> dict[str, Array]:
        """Add up the stretches since the last time, and give their columns, if there are any."""
        rows, self._rows, self._open_seconds, self.is_due = self._rows, [], 0.0, False
        if not rows:
            return {}
        air = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        bought = air["gain_to_mbs"] * air["powers"]
        rates = self._rates(air["direct_gain"], air["powers"], air.get("heard", 0.0))
        air["revenue"] = (air["prices"] * bought).reshape(len(rows), -1).sum(axis=1)
        air["sum_rate"] = rates.reshape(len(rows), -1).sum(axis=1)
        stacked = ChannelGains(
            air["gain_to_mbs"], air["direct_gain"], None, air.get("protected_gain")
        )
        air["totals"] = stacked.totals(air["powers"], self._limits_band).reshape(len(rows), -1)
        above = air["totals"] > self._ceilings
        figures = {key: air[key] for key in ("revenue", "sum_rate", "totals")}
        figures |= {"one": np.ones(len(rows)), "above": above, "any_above": above.max(axis=1)}
        running = {}
        for key, values in figures.items():  # In order, so that no sum depends on the batches.
            terms = (air["seconds"] * values.T).T
            terms[0] += self._sums.get(key, 0.0)
            running[key] = terms.cumsum(axis=0)
            self._sums[key] = running[key][-1]
        air["outage_so_far"] = running["above"].max(axis=1) / running["one"]
        np.maximum(self._peaks, air["totals"].max(axis=0), out=self._peaks)
        self._count_swings(air["powers"].reshape(len(rows), -1), air["gain_to_mbs"].mean(axis=0))
        return air

    def summary(self, slots: int, blocks: int, late_slots: int, lost_seconds: float) -> AirSummary:
        self.close()
        seconds, unknown = float(self._sums.get("one", 0.0)), np.full(len(self._peaks), np.nan)
        means = {key: value / seconds for key, value in self._sums.items()}
        return AirSummary(
            seconds=seconds,
            slots=slots,
            blocks=blocks,
            late_slots=late_slots,
            lost_seconds=lost_seconds,
            outages=means.get("above", unknown),
            any_outage=float(means.get("any_above", np.nan)),
            mean_totals=means.get("totals", unknown),
            peaks=self._peaks.copy(),
            mean_revenue=float(means.get("revenue", np.nan)),
            mean_sum_rate=float(means.get("sum_rate", np.nan)),
            swinging=self._swings / max(self._changes, 1),
        )

    def _count_swings(self, powers: Array, weights: Array) -> None:
        """Each row has the powers of a stretch."""
        powers = np.concatenate((self._last_powers.reshape(-1, weights.size), powers))
        powers = powers[np.append(True, (powers[1:] != powers[:-1]).any(axis=1))]
        self._last_powers, bought = powers[-2:], powers * weights.ravel()
        changes, sizes = np.diff(bought, axis=0), np.linalg.norm(bought[1:] + bought[:-1], axis=1)
        lengths = np.linalg.norm(changes, axis=1)
        undone = (changes[1:] * changes[:-1]).sum(axis=1) < _SWING_BACK * lengths[1:] * lengths[:-1]
        self._changes += len(undone)
        self._swings += int(np.count_nonzero(undone & (lengths > _SWING * sizes / 2)[1:]))
