"""How fast each limit's total falls as each price rises, and the numbers that report it.

A group of cells reports the upper triangle of that symmetric matrix. A lone cell needs far fewer,
because on each channel its gains to the receivers are in the proportions of its totals.
"""

import numpy as np

from common.game.limits.demand import BestResponse
from common.game.limits.shape import Shape
from common.game.network import Array, Network


def slopes_of(network: Network, best: BestResponse) -> Array:
    """K × K, summed over the cells: the Hessian of the dual problem."""
    scaled = network.exposure.swapaxes(0, 1) * np.sqrt(best.slope)[:, None, :]
    blocks = scaled @ scaled.swapaxes(1, 2)
    slopes = blocks.sum(axis=0) if network.limits_band or len(blocks) == 1 else _interleaved(blocks)
    if best.shift.any():
        shifts = network.exposure * best.shift
        shifts = shifts.sum(axis=1) if network.limits_band else shifts.reshape(len(slopes), -1)
        slopes -= shifts @ shifts.T
    return np.asarray(slopes)


def _interleaved(blocks: Array) -> Array:
    """From a block for each channel to one matrix, whose limits go by receiver first."""
    channels, receivers, _ = blocks.shape
    matrix, each = np.zeros((receivers, channels, receivers, channels)), np.arange(channels)
    matrix[:, each, :, each] = blocks
    return matrix.reshape(receivers * channels, -1)


def _is_brief(shape: Shape, cells: int) -> bool:
    return cells == 1 and shape.per_receiver == shape.channels


def slope_count(shape: Shape, cells: int) -> int:
    """How many numbers report the slopes of so many cells."""
    if _is_brief(shape, cells):
        return 1 if shape.channels == 1 else 2 * shape.channels
    return shape.limits * (shape.limits + 1) // 2


def reported_slopes(network: Network, best: BestResponse, bought: Array) -> Array:
    """The numbers that go with the totals of `bought`."""
    shape = Shape.of(network)
    if not _is_brief(shape, len(network)):
        return slopes_of(network, best)[np.triu_indices(shape.limits)]
    per_watt = np.divide(1.0, bought, out=np.zeros_like(bought), where=bought > 0)
    numbers = np.concatenate((best.slope * per_watt * per_watt, best.shift * per_watt))
    return numbers[: slope_count(shape, 1), 0]


def slopes_from(shape: Shape, cells: int, totals: Array, numbers: Array) -> Array:
    """The matrix that `reported_slopes` stands for."""
    if not _is_brief(shape, cells):
        upper = np.zeros((shape.limits, shape.limits))
        upper[np.triu_indices(shape.limits)] = numbers
        return upper + np.triu(upper, 1).T
    if shape.channels == 1:
        return np.outer(numbers * totals, totals)
    (slope, shift), by_channel = numbers.reshape(2, -1, 1), totals.reshape(shape.receivers, -1).T
    shifts = (shift * by_channel).T.ravel()
    blocks = (slope * by_channel)[:, :, None] * by_channel[:, None, :]
    return _interleaved(blocks) - np.outer(shifts, shifts)
