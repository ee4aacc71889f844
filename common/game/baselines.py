"""Rules that set the powers with no prices, to compare pricing with.

But for `wmmse`, a cell's peak is split evenly among the channels. Limits that hold on each
channel then leave the channels independent, so a rule is applied to each on its own.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from common.errors import InputError
from common.game.network import Array, Network
from common.game.sum_rate.problem import Problem
from common.game.sum_rate.wmmse import wmmse

COMPENSATION = 0.8
"""The usual α of fractional power control: the part of its path loss that a user makes up for."""
_TIE = 1e-12
"""Shares this close are equal, so that rounding does not decide a tie between whole decibels."""
_MOST_GREEDY = 500
"""Its work grows with the fourth power of the cells, and so many take seconds."""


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


class _Band(NamedTuple):
    """C channels, with K limits that each hold on their sum. A rule gives C × N powers for it."""

    channels: slice
    load: Array
    """K × C × N: the share of a limit that a watt takes."""
    peak: Array
    made_up: Array
    """h^(−α), the path loss that a user makes up for."""


def _by_band(
    rule: Callable[[_Band], Array],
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
    powers = [rule(_Band(band, load[:, band], peak[band], made_up[band])) for band in bands]
    return np.concatenate(powers).reshape(network.gain_to_mbs.shape)


def _iap(band: _Band) -> Array:
    """The Iterative Allocation Process of CBRS. A cell gets the least that any limit grants it."""
    _, load, peak, _ = band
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


def _equal_share(band: _Band, on: Array | float = 1.0) -> Array:
    """Every cell that is `on` takes the same share of the limit on which it weighs most. That is 1
    or 0 for each power, and may have a leading axis of cases."""
    load = band.load * np.expand_dims(on * np.ones(band.peak.shape), -3)
    powers = _raised_to_the_limits(1 / band.load.max(axis=0), load, band.peak)
    return np.where(on, powers, 0.0)


def _fractional(band: _Band) -> Array:
    """3GPP's open-loop uplink rule, p = min(P, P0·h^(−α))."""
    return _raised_to_the_limits(band.made_up, band.load, band.peak)


def _full_power(band: _Band) -> Array:
    return band.peak


def _raised_to_the_limits(profile: Array, load: Array, peak: Array) -> Array:
    """min(peak, level·profile), at the highest level that exceeds no limit, for each case of load.

    Cells reach their peaks in a known order. Holding the first j at their peaks makes a total a
    line in the level, and the true total is the lowest of these lines. So a limit allows the
    highest level at which any of its lines meets it.
    """
    order = np.argsort(peak / profile, axis=None)
    loads, peaks = load.reshape(*load.shape[:-2], -1)[..., order], peak.ravel()[order]
    at_peak = np.multiply(loads, peaks, out=np.zeros_like(loads), where=loads > 0)
    zeros = np.zeros_like(loads[..., :1])
    held = np.concatenate((zeros, at_peak.cumsum(axis=-1)), axis=-1)
    rising = (loads * profile.ravel()[order])[..., ::-1].cumsum(axis=-1)[..., ::-1]
    slope = np.concatenate((rising, zeros), axis=-1)
    levels = np.divide(1 - held, slope, out=np.where(held <= 1, np.inf, 0.0), where=slope > 0)
    powers: Array = np.minimum(peak, levels.max(axis=-1).min(axis=-1)[..., None, None] * profile)
    return powers


def _greedy(network: Network, limits: Array) -> Array:
    if (links := network.gain_to_mbs.size if network.limits_band else len(network)) > _MOST_GREEDY:
        raise InputError(
            f"--baseline: greedy tries every cell at every step, so it takes at most "
            f"{_MOST_GREEDY} powers under one limit, and not {links:,}. Use wmmse."
        )
    return _by_band(partial(_switched_off, Problem.of(network, limits)), network, limits)


def _switched_off(problem: Problem, band: _Band) -> Array:
    """Equal shares, without the power whose absence helps most, until none does: binary power
    control (Gjendemsjø, Gesbert, Øien and Kiani, doi 10.1109/TWC.2008.070227), within limits."""
    value, on = problem.on_channels(band.channels).value, np.ones(band.peak.shape)
    best, without_each = _equal_share(band), 1 - np.eye(on.size).reshape(-1, *on.shape)
    while on.sum() > 1:
        cases = on * without_each[on.ravel() > 0]
        powers = _equal_share(band, cases)
        values = value(powers)
        if values.max() <= value(best) * (1 + _TIE):
            break
        on, best = cases[values.argmax()], powers[values.argmax()]
    return best


def _wmmse(network: Network, limits: Array) -> Array:
    start = np.atleast_2d(_by_band(_equal_share, network, limits))
    return wmmse(network, limits, start).reshape(network.gain_to_mbs.shape)


RULES = {
    "iap": Rule(partial(_by_band, _iap)),
    "equal-share": Rule(partial(_by_band, _equal_share)),
    "equal-grants": Rule(_filling_equal_grants, Knows.NOTHING),
    "fractional": Rule(partial(_by_band, _fractional), Knows.MEAN_GAINS),
    "full-power": Rule(partial(_by_band, _full_power), protects=False),
    "wmmse": Rule(_wmmse, Knows.CROSS_GAINS),
    "greedy": Rule(_greedy, Knows.CROSS_GAINS),
}
"""`solve` and a live MBS both go by this. `LIVE_BASELINES`, in the settings, repeats the names."""
