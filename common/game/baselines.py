"""Rules that set the powers with no prices, to compare pricing with.

A cell's peak is split evenly among the channels. Limits that hold on each channel then leave the
channels independent, so a rule is applied to each on its own.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from common.errors import InputError
from common.game.network import Array, Network

COMPENSATION = 0.8
"""The usual α of fractional power control: the part of its path loss that a user makes up for."""
_TIE = 1e-12
"""Shares this close are equal, so that rounding does not decide a tie between whole decibels."""


class Knows(Enum):
    """What a rule must know of the cells, and so what a live MBS asks them for."""

    NOTHING = auto()
    """It gives equal grants, and each cell fills its own."""
    OWN_GAINS = auto()
    MEAN_GAINS = auto()
    """The same, but each direct gain is the mean about which that link fades."""
    CROSS_GAINS = auto()


class Rule(NamedTuple):
    powers: Callable[[Network, Array], Array]
    """From the limits, in the order of `Network.totals`, to watts in the shape of the gains."""
    knows: Knows = Knows.OWN_GAINS
    protects: bool = True
    """Whether it keeps to the limits."""


def rule_named(baseline: str) -> Rule:
    """One of `RULES`, or `fractional=α`."""
    name, has_value, text = baseline.partition("=")
    if not has_value:
        return RULES[name]
    if name != "fractional":
        raise InputError(f"--baseline: {name} takes no value. Leave out ={text}.")
    try:
        alpha = float(text)
    except ValueError:
        alpha = math.nan
    if not 0 <= alpha <= 1:
        raise InputError(
            f"--baseline: {text!r} is no share of the path loss. Give a number from 0 to 1, as in "
            "fractional=0.6."
        )
    return RULES[name]._replace(powers=partial(_by_band, _fractional, compensation=alpha))


def equal_grants(limits: Array, cells: int) -> Array:
    """K × N: what each cell may cause under each limit."""
    return np.repeat(limits[:, None] / cells, cells, axis=1)


def grants_for(network: Network, powers: Array, limits: Array) -> Array:
    """K × N: each limit, shared out in proportion to what these powers cause under it."""
    caused = network.by_channel.caused(np.atleast_2d(powers * network.gain_to_mbs))
    totals = caused.sum(axis=1, keepdims=True)
    even = equal_grants(limits, len(network))
    return np.asarray(np.divide(caused * limits[:, None], totals, out=even, where=totals > 0))


def filling(network: Network, grants: Array) -> Array:
    """The highest powers within these grants and peaks. Channels that share a grant get alike."""
    own = network.by_channel
    per_watt = own.caused(own.gain_to_mbs)
    most = np.divide(grants, per_watt, out=np.full_like(per_watt, np.inf), where=per_watt > 0)
    allowed = most.reshape(len(own.exposure), -1, len(own)).min(axis=0)
    peak = np.broadcast_to(own.max_power / len(own.gain_to_mbs), own.gain_to_mbs.shape)
    return np.asarray(np.minimum(allowed, peak)).reshape(network.gain_to_mbs.shape)


def _filling_equal_grants(network: Network, limits: Array) -> Array:
    return filling(network, equal_grants(limits, len(network)))


def _by_band(
    rule: Callable[[Array, Array, Array], Array],
    network: Network,
    limits: Array,
    compensation: float = COMPENSATION,
) -> Array:
    """Apply one of the rules below to each set of channels that share their limits."""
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
    powers = [rule(load[:, band], peak[band], made_up[band]) for band in bands]
    return np.concatenate(powers).reshape(network.gain_to_mbs.shape)


# These see K limits that each hold on the sum of C channels. `load` is K × C × N: the share of a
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


RULES = {
    "iap": Rule(partial(_by_band, _iap)),
    "equal-share": Rule(partial(_by_band, _equal_share)),
    "equal-grants": Rule(_filling_equal_grants, Knows.NOTHING),
    "fractional": Rule(partial(_by_band, _fractional), Knows.MEAN_GAINS),
    "full-power": Rule(partial(_by_band, _full_power), protects=False),
}
"""`solve` and a live MBS both go by this. `BASELINES`, in the settings, repeats the names."""
