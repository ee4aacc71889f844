"""The gains of a network, and what they make of given powers."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.game.per_cell import where
from common.game.utility import LEAST_RATE, RATE, Marginals, Utility

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

_MOST_CELLS_FOR_ALL_EIGENVALUES = 200
"""Beyond this an iterative method is quicker."""
_LARGEST_FLOAT = float(np.finfo(np.float64).max)


@dataclass(frozen=True, eq=False)
class Network:
    """N cells. Gains are linear, and powers are in watts.

    With one limit, every vector has N entries. With *several limits*, for C channels or M protected
    receivers, all that can differ by channel has a leading axis of channels, even if C is 1: the
    gains, the noise, and so the floors and the powers. `utility` and `max_power` do not.
    """

    utility: Array
    gain_to_mbs: Array
    direct_gain: Array
    noise: Array
    max_power: Array
    """Infinite for a cell with no peak power."""
    cross_gain: Array | None = None
    """N × N with a zero diagonal; a row is a receiving HBS. None for a sparse network."""
    protected_gain: Array | None = None
    """C × M × N with several limits, where M may be 0. None with one limit."""
    limits_band: bool = False
    """Each receiver has one limit for the sum of the channels, instead of one on each."""
    utility_function: Utility = RATE
    """Any but the paper's needs the shapes of several limits, which `by_channel` gives."""

    def __len__(self) -> int:
        return len(self.utility)

    @property
    def has_several_limits(self) -> bool:
        return self.protected_gain is not None

    @property
    def gains(self) -> dict[str, Array]:
        """Those that it has, by name."""
        names = ("gain_to_mbs", "direct_gain", "cross_gain", "protected_gain")
        return {name: gains for name in names if (gains := getattr(self, name)) is not None}

    @cached_property
    def exposure(self) -> Array:
        """R × C × N: the interference at each receiver, the MBS first, for a watt at the MBS."""
        assert self.protected_gain is not None
        others = self.protected_gain.swapaxes(0, 1) / self.gain_to_mbs
        return np.concatenate((np.ones((1, *self.gain_to_mbs.shape)), others))

    def totals(self, bought: Array) -> Array:
        """The interference under each limit: by receiver, and within it by channel."""
        if not self.has_several_limits:
            return np.array([bought.sum()])
        by_channel = (self.exposure.swapaxes(0, 1) @ bought[:, :, None])[:, :, 0].T
        totals: Array = by_channel.sum(axis=1) if self.limits_band else by_channel.ravel()
        return totals

    def caused(self, bought: Array) -> Array:
        """K × N: each cell's part of `totals`, with several limits."""
        caused: Array = self.exposure * bought
        return caused.sum(axis=1) if self.limits_band else caused.reshape(-1, len(self))

    def share_within(self, bought: Array, most: Array | float) -> Array:
        """How much of its purchase on each channel keeps each cell's `caused` within `most`."""
        caused = self.caused(bought)
        shares = np.divide(most, caused, out=np.ones_like(caused), where=caused > most)
        return np.asarray(shares.reshape(len(self.exposure), -1, len(self)).min(axis=0))

    def charge(self, prices: Array) -> Array:
        """What a watt at the MBS costs each cell on each channel, at a price for each limit."""
        by_channel = prices.reshape(len(self.exposure), -1)
        charge: Array = (by_channel.T[:, None, :] @ self.exposure.swapaxes(0, 1))[:, 0, :]
        return charge

    @cached_property
    def cap(self) -> Array:
        """g·P, the most interference that each cell can cause."""
        return self.gain_to_mbs * self.max_power

    @cached_property
    def by_channel(self) -> Self:
        """The same in the shapes of several limits, even if it has one."""
        if self.has_several_limits:
            return self
        gains = self.gain_to_mbs[None], self.direct_gain[None], self.noise[None]
        cross = None if self.cross_gain is None else self.cross_gain[None]
        return type(self)(
            self.utility,
            *gains,
            self.max_power,
            cross,
            np.empty((1, 0, len(self))),
            False,
            self.utility_function,
        )

    def simplest(self) -> Self:
        """With one channel and no receiver but the MBS, the network in the shapes of one limit."""
        if self.protected_gain is None or self.protected_gain.shape[:2] != (1, 0):
            return self
        cross = None if self.cross_gain is None else self.cross_gain[0]
        gains = self.gain_to_mbs[0], self.direct_gain[0], self.noise[0]
        return type(self)(self.utility, *gains, self.max_power, cross)

    def with_gains(self, to_mbs: Array, direct: Array, protected: Array | None) -> Self:
        """The same cells in another fading block, as their HBS knows them."""
        figures = self.utility, to_mbs, direct, self.noise, self.max_power
        faded = type(self)(*figures, None, protected, self.limits_band, self.utility_function)
        vars(faded).update(has_peaks=self.has_peaks, cap=to_mbs * self.max_power)
        return faded

    @cached_property
    def has_peaks(self) -> bool:
        return bool(np.isfinite(self.max_power).any())

    @cached_property
    def noise_floor(self) -> Array:
        """The floor when nothing is heard."""
        return self.floor(0.0)

    def floor(self, heard: Array | float) -> Array:
        """c = g·n/h, when each HBS hears `heard` on top of its noise."""
        return self.gain_to_mbs * (self.noise + heard) / self.direct_gain

    def floor_amid(self, powers: Array) -> Array:
        """The floor while the cells transmit at these powers."""
        return self.floor(self.heard(powers))

    def heard(self, powers: Array) -> Array | float:
        """The cross interference at each HBS. `powers` may have a leading axis of cases."""
        if self.cross_gain is None:
            return 0.0
        if self.has_several_limits:
            return (self.cross_gain @ powers[..., None])[..., 0]
        return (self.cross_gain @ powers.T).T

    def powers(self, bought: Array) -> Array:
        """The powers that cause the interference `bought`. Rounding never lifts one over P."""
        powers = bought / self.gain_to_mbs
        return where(bought >= self.cap, self.max_power, powers) if self.has_peaks else powers

    def within_peak(self, bought: Array) -> Array:
        """The same, but scaled down for each cell whose channels add up to more than its peak."""
        if not (self.has_peaks and self.has_several_limits):
            return bought
        use = (bought / self.gain_to_mbs).sum(axis=-2, keepdims=True) / self.max_power
        return np.asarray(bought / np.maximum(use, 1.0))

    def rates(self, powers: Array, out: Array | None = None) -> Array:
        """log(1 + SINR) of each cell, in nats."""
        noise = self.noise if self.cross_gain is None else self.noise + self.heard(powers)
        sinr: Array = np.multiply(self.direct_gain, powers, out=out)
        sinr /= noise
        return np.log1p(sinr, out=sinr)

    def marginals(self, bought: Array, floor: Array, utility: Utility | None = None) -> Marginals:
        """Those of the cells' utilities with their weights, and for a watt at the MBS."""
        utility = utility or self.utility_function
        rates = np.maximum(utility.summed(np.log1p(bought / floor)), LEAST_RATE)
        slope, curvature, watt = utility.marginals(rates, utility.summed(bought / self.gain_to_mbs))
        return Marginals(self.utility * slope, curvature, self.utility * watt / self.gain_to_mbs)

    def decoupled(self, heard: Array | float = 0.0) -> Self:
        """The sparse network in which every HBS hears `heard` (Section V; 0 is the ideal case)."""
        return replace(self, noise=self.noise + heard, cross_gain=None)

    def subset(self, cells: Indices | slice) -> Self:
        """The network of these cells alone. `slice(None)` is all of them."""
        if isinstance(cells, slice):
            return self
        cross, protected = self.cross_gain, self.protected_gain
        return type(self)(
            self.utility[cells],
            self.gain_to_mbs[..., cells],
            self.direct_gain[..., cells],
            self.noise[..., cells],
            self.max_power[cells],
            None if cross is None else cross[..., cells[:, None], cells],
            None if protected is None else protected[..., cells],
            self.limits_band,
            self.utility_function,
        )

    def spectral_radius(self) -> float:
        """The spectral radius of F[i,j] = h[i,j]/h[i,i]. Below 1 the equilibrium is unique.

        With channels it is the largest of theirs.
        """
        if self.cross_gain is None or not self.cross_gain.any():
            return 0.0
        coupling = self.cross_gain / self.direct_gain[..., None]
        return max(map(_perron_root, coupling.reshape(-1, len(self), len(self))))


def _perron_root(matrix: Array) -> float:
    if len(matrix) > _MOST_CELLS_FOR_ALL_EIGENVALUES:
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import ArpackError, eigs

        # An iterative method is fooled by groups of cells that hear each other one way only.
        groups, group_of = connected_components(matrix > 0, connection="strong")
        if groups > 1:
            members = (np.flatnonzero(group_of == group) for group in range(groups))
            return max(_perron_root(matrix[np.ix_(cells, cells)]) for cells in members)
        with suppress(ArpackError):  # No eigenvalue stands out, so take them all.
            top = eigs(matrix, k=1, which="LR", v0=np.ones(len(matrix)), maxiter=50)[0]
            return float(abs(top[0]))
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def places(cells: Indices) -> Indices | slice:
    """The same as an index. An unbroken range is several times quicker to use as a slice."""
    is_range = cells[-1] - cells[0] == len(cells) - 1 and (np.diff(cells) == 1).all()
    return slice(int(cells[0]), int(cells[-1]) + 1) if is_range else cells


def payments(prices: Array, bought: Array, out: Array | None = None) -> Array:
    """μ·x of each cell. One that buys nothing pays nothing, even at an infinite price."""
    paid: Array = np.minimum(prices, _LARGEST_FLOAT, out=out)
    paid *= bought
    return paid
