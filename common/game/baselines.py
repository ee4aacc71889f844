"""Rules that set the powers with no prices, to compare pricing with.

A cell's peak is split evenly among the channels. Limits that hold on each channel then leave the
channels independent, so a rule is applied to each on its own.
"""

from collections.abc import Callable

import numpy as np

from common.game.network import Array, Network

COMPENSATION = 0.8
"""The usual α of fractional power control: the part of its path loss that a user makes up for."""
_TIE = 1e-12
"""Shares this close are equal, so that rounding does not decide a tie between whole decibels."""


def baseline_powers(
    name: str, network: Network, limits: float | Array, compensation: float = COMPENSATION
) -> Array:
    """The powers in watts, in the shape of `network.gain_to_mbs`.

    `limits` is Q, or several limits in the order of `Network.totals`. `full-power` needs a
    finite peak for every cell. `compensation` is the α of `fractional`.
    """
    cells = len(network)
    gains = network.gain_to_mbs.reshape(1, -1, cells)
    if network.protected_gain is not None:
        gains = np.concatenate((gains, network.protected_gain.swapaxes(0, 1)))
    receivers, channels, _ = gains.shape
    load = gains / np.reshape(limits, (receivers, -1, 1))
    # A user has one path loss, that of its mean gain over the band. It follows no channel's fade.
    path_gain = network.direct_gain.reshape(channels, cells).mean(axis=0)
    made_up = np.broadcast_to(path_gain**-compensation, (channels, cells))
    peak = np.broadcast_to(network.max_power / channels, made_up.shape)
    bands = [slice(None)] if network.limits_band else [slice(c, c + 1) for c in range(channels)]
    powers = [_RULES[name](load[:, band], peak[band], made_up[band]) for band in bands]
    return np.concatenate(powers).reshape(network.gain_to_mbs.shape)


# A rule sees K limits that each hold on the sum of C channels. `load` is K × C × N: the share of a
# limit that a watt takes. `made_up` is h^(−α), the path loss that a user makes up for. It, `peak`
# and the powers are C × N.


def _iap(load: Array, peak: Array, made_up: Array) -> Array:
    """The Iterative Allocation Process of CBRS. A cell gets the least that any limit grants it."""
    # A cell with no peak starts at a whole number of dBm, too high for any limit that hears it.
    too_high = 10 ** (np.ceil(-10 * np.log10(load[load > 0].min())) / 10)
    peak = np.where(np.isfinite(peak), peak, too_high)
    cuts_db = np.max([_iap_cuts_db(at_peak) for at_peak in (load * peak).sum(axis=1)], axis=0)
    powers: Array = peak * 10 ** (-cuts_db / 10)
    return powers


def _iap_cuts_db(at_peak: Array) -> Array:
    """By how many whole dB one limit lowers each cell, given the share that its peak would take."""
    cuts_db, waiting = np.zeros(len(at_peak)), np.arange(len(at_peak))
    left, cut_db = 1.0, 0
    while len(waiting):
        shares = at_peak[waiting] * 10 ** (-cut_db / 10)
        fits = shares < left / len(waiting) * (1 - _TIE)
        if fits.any():
            cuts_db[waiting[fits]] = cut_db
            left -= shares[fits].sum()
            waiting = waiting[~fits]
        else:
            cut_db += 1
    return cuts_db


def _equal_share(load: Array, peak: Array, made_up: Array) -> Array:
    """Every cell takes the same share of the limit on which it weighs most."""
    return _raised_to_the_limits(1 / load.max(axis=0), load, peak)


def _fractional(load: Array, peak: Array, made_up: Array) -> Array:
    """3GPP's open-loop uplink rule, p = min(P, P0·h^(−α))."""
    return _raised_to_the_limits(made_up, load, peak)


def _full_power(load: Array, peak: Array, made_up: Array) -> Array:
    return peak


def _raised_to_the_limits(profile: Array, load: Array, peak: Array) -> Array:
    """min(peak, level·profile), at the highest level that exceeds no limit.

    Cells reach their peaks in a known order. Holding the first j at their peaks makes a total a
    line in the level, and the true total is the lowest of these lines. So a limit allows the
    highest level at which any of its lines meets it.
    """
    order = np.argsort(peak / profile, axis=None)
    loads, peaks = load.reshape(len(load), -1)[:, order], peak.ravel()[order]
    at_peak = np.multiply(loads, peaks, out=np.zeros_like(loads), where=loads > 0)
    held = np.pad(at_peak.cumsum(axis=1), ((0, 0), (1, 0)))
    rising = (loads * profile.ravel()[order])[:, ::-1].cumsum(axis=1)[:, ::-1]
    slope = np.pad(rising, ((0, 0), (0, 1)))
    levels = np.divide(1 - held, slope, out=np.where(held <= 1, np.inf, 0.0), where=slope > 0)
    powers: Array = np.minimum(peak, levels.max(axis=1).min() * profile)
    return powers


_RULES: dict[str, Callable[[Array, Array, Array], Array]] = {
    "iap": _iap,
    "equal-share": _equal_share,
    "fractional": _fractional,
    "full-power": _full_power,
}
