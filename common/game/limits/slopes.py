"""How fast each limit's total falls as each price rises, and the numbers that report it.

A group of cells reports the upper triangle of that symmetric matrix. A lone cell needs far fewer,
because on each channel its gains to the receivers are in the proportions of its totals.
"""

from dataclasses import dataclass

import numpy as np

from common.game.limits.demand import Wanted
from common.game.network import Array, Network


def slopes_of(network: Network, wanted: Wanted) -> Array:
    """K × K, summed over the cells: the Hessian of the dual problem."""
    scaled = network.exposure.swapaxes(0, 1) * np.sqrt(wanted.slope)[:, None, :]
    blocks = scaled @ scaled.swapaxes(1, 2)
    slopes = blocks.sum(axis=0) if network.limits_band or len(blocks) == 1 else _interleaved(blocks)
    if network.has_peaks and wanted.shift.any():
        shifts = network.exposure * wanted.shift
        shifts = shifts.sum(axis=1) if network.limits_band else shifts.reshape(len(slopes), -1)
        slopes -= shifts @ shifts.T
    return np.asarray(slopes)


def _interleaved(blocks: Array) -> Array:
    """From a block for each channel to one matrix, whose limits go by receiver first."""
    channels, receivers, _ = blocks.shape
    matrix, each = np.zeros((receivers, channels, receivers, channels)), np.arange(channels)
    matrix[:, each, :, each] = blocks
    return matrix.reshape(receivers * channels, -1)


@dataclass(frozen=True)
class Shape:
    """How the limits of a run are laid out."""

    receivers: int
    """With the MBS."""
    channels: int
    band: bool

    @classmethod
    def of(cls, network: Network) -> "Shape":
        assert network.protected_gain is not None
        channels, protected, _ = network.protected_gain.shape
        return cls(protected + 1, channels, network.limits_band)

    @property
    def per_receiver(self) -> int:
        return 1 if self.band else self.channels

    @property
    def limits(self) -> int:
        return self.receivers * self.per_receiver

    def is_brief(self, cells: int) -> bool:
        return cells == 1 and self.per_receiver == self.channels

    def slope_count(self, cells: int) -> int:
        """How many numbers report the slopes of so many cells."""
        if self.is_brief(cells):
            return 1 if self.channels == 1 else 2 * self.channels
        return self.limits * (self.limits + 1) // 2


def reported_slopes(network: Network, wanted: Wanted, bought: Array) -> Array:
    """The numbers that go with the totals of `bought`."""
    shape = Shape.of(network)
    if not shape.is_brief(len(network)):
        return slopes_of(network, wanted)[np.triu_indices(shape.limits)]
    per_watt = np.divide(1.0, bought, out=np.zeros_like(bought), where=bought > 0)
    numbers = np.concatenate((wanted.slope * per_watt * per_watt, wanted.shift * per_watt))
    return numbers[: shape.slope_count(1), 0]


def slopes_from(shape: Shape, cells: int, totals: Array, numbers: Array) -> Array:
    """The matrix that `reported_slopes` stands for."""
    if not shape.is_brief(cells):
        upper = np.zeros((shape.limits, shape.limits))
        upper[np.triu_indices(shape.limits)] = numbers
        return upper + np.triu(upper, 1).T
    if shape.channels == 1:
        return np.outer(numbers * totals, totals)
    (slope, shift), by_channel = numbers.reshape(2, -1, 1), totals.reshape(shape.receivers, -1).T
    shifts = (shift * by_channel).T.ravel()
    blocks = (slope * by_channel)[:, :, None] * by_channel[:, None, :]
    return _interleaved(blocks) - np.outer(shifts, shifts)
