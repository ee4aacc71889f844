"""The marginal utilities of a cell at its best response, for any concave utility function.

Two numbers fix that response: the weight w = λ·U′(r), and a surcharge ν on each watt, for its cost
to U and for the peak. Each ν has one w, and the power falls as ν rises. So both are roots of
monotone functions. Arrays are C × N, or N for what a cell has one of.
"""

import numpy as np

from common.game.network import Array, Network
from common.game.per_cell import clip
from common.game.utility import LEAST_RATE

_MOST_STEPS = 100
"""Either root takes about ten, so this only bounds the loops."""
_STRIDE = 10.0
"""The longest step in a logarithm."""
_CLOSE_RATE = 1e-7
"""After a Newton step this short, the error is about its square."""
_CLOSE_COST = 1e-10
"""A user's cost of a watt is known to little more than this."""


def weight_and_cost(network: Network, floor: Array, charge: Array) -> tuple[Array, Array]:
    """w, and what a watt at the MBS takes from λ·U. It seeks x = ln(1 + ν/base) by false position,
    in the Illinois form."""
    gain, peak, utility = network.gain_to_mbs, network.max_power, network.utility_function
    base, rate = (charge * gain).min(axis=0), np.ones(len(network))
    x, low, at_low, high, at_high, side = np.zeros((6, len(network)))
    for _ in range(_MOST_STEPS):
        cost = charge + base * np.expm1(x) / gain
        weight, rate = _weight(network, floor * cost, rate)
        power = (np.maximum(weight / cost - floor, 0.0) / gain).sum(axis=0)
        watt = network.utility * utility.marginals(rate, np.minimum(power, peak)).watt
        short = np.log1p(watt / base) - x
        if len(floor) > 1:  # On one channel, `buy` cuts the power to the peak at any weight.
            short = np.maximum(short, np.log(np.maximum(power / peak, np.exp(-_STRIDE))))
        is_narrow = (at_high < 0) & (high - low < _CLOSE_COST)
        is_found = (abs(short) < _CLOSE_COST) | (short < 0) & (x == 0) | is_narrow
        if is_found.all():
            break
        rises, kept = short > 0, np.where(np.sign(short) == side, 0.5, 1.0)
        low, at_low = np.where(rises, (x, short), (low, at_low * kept))
        high, at_high = np.where(rises, (high, at_high * kept), (x, short))
        between = low + (high - low) * at_low / np.maximum(at_low - at_high, 1e-300)
        beyond = x + short * np.where(side == 0, 1.0, _STRIDE)
        x, side = np.where(is_found, x, np.where(at_high < 0, between, beyond)), np.sign(short)
    return weight, watt / gain


def _weight(network: Network, threshold: Array, rate: Array) -> tuple[Array, Array]:
    """w and r with no peak, by Newton's method in ln r from `rate`. A channel is used if w is above
    its `threshold`. Water-filling over the k best gives the rate r at
    ln w = (r + Σ ln threshold)/k, and the true level is the least of these lines."""
    lowest = threshold.min(axis=0)
    sums = np.sort(np.log(threshold / lowest), axis=0).cumsum(axis=0)
    counts, marginals = np.arange(1, len(sums) + 1)[:, None], network.utility_function.marginals
    for _ in range(_MOST_STEPS):
        lines, (slope, curvature, _) = (rate + sums) / counts, marginals(rate, 0 * rate)
        excess = np.log(network.utility * slope / lowest) - lines.min(axis=0)
        step = excess / rate / (curvature + 1 / (lines.argmin(axis=0) + 1))
        # A step up is taken in r itself, which cannot pass the root by far.
        factor = np.exp(clip(step, -_STRIDE, 0.0)) + np.maximum(step, 0.0)
        last, rate = rate, np.maximum(rate * factor, LEAST_RATE)
        if abs(rate / last - 1).max() < _CLOSE_RATE:
            break
    level = ((rate + sums) / counts).min(axis=0)
    is_silent = (rate <= LEAST_RATE) & (not network.utility_function.is_fair)
    return lowest * np.exp(level - is_silent), rate
