"""From a layout's name and parameters to a scenario."""

import math
from collections import defaultdict
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.channel.multipath import Multipath, channel_mixing
from common.errors import InputError, suggestion
from common.game.network import Array
from femtobed.scenarios.keys import CELL_POSITIONS
from femtobed.scenarios.layouts import drops
from femtobed.scenarios.layouts.parameters import LAYOUTS, DualStripe, Layout, Suburban
from femtobed.scenarios.limits import MAX_LIMITS
from femtobed.scenarios.model import Scenario, network_of, with_multipath
from femtobed.scenarios.shapes import unmistakable
from femtobed.scenarios.units import from_db, from_dbm
from femtobed.scenarios.values import check_size

_THERMAL_NOISE_DBM_PER_HZ = -174.0
DIGITS = 3
"""Decibels are rounded in the scenario itself, so that its files hold all of it."""
_WEAKEST_DB = -390.0


def draw_scenario(name: str, sparse: bool, parameters: dict[str, Any]) -> Scenario:
    if name not in LAYOUTS:
        raise InputError(f"The layout {name!r} is unknown. {suggestion(name, LAYOUTS)}")
    known = [field.name for field in fields(LAYOUTS[name])]
    for key in parameters.keys() - set(known):
        raise InputError(f"{name} has no parameter {key}. {suggestion(key, known)}")
    layout = LAYOUTS[name](**parameters)
    random = np.random.default_rng(layout.seed)
    if isinstance(layout, Suburban):
        drop = drops.suburban(layout, random)
    elif isinstance(layout, DualStripe):
        drop = drops.dual_stripe(layout, random)
    else:
        drop = drops.office(layout, random)

    channels, cells = layout.channels or 1, len(drop.hbs)
    if (limits := (1 + layout.receivers) * channels) > MAX_LIMITS:
        raise InputError(
            f"--receivers and --channels make {limits:,} limits with the MBS's, and {MAX_LIMITS} "
            "is the most. Lower either."
        )
    check_size((channels, 1 + layout.receivers, cells), f"{name} with --channels or --receivers")
    # Each addition has its own stream, so that none changes the rest of the drop.
    placing, to_masts, to_own, to_others = random.spawn(4)
    spacing = layout.bandwidth_mhz / channels
    spreads = layout.indoor_delay_spread_ns, layout.outdoor_delay_spread_ns
    indoors, outdoors = (channel_mixing(channels, spacing, spread) for spread in spreads)
    fades: defaultdict[str, list[Array]] = defaultdict(list)

    def by_channel(
        gain: str, loss: Array, mixing: NDArray[np.complex128], stream: np.random.Generator
    ) -> Array:
        """One receiver's losses, faded along a leading axis of channels if there are any."""
        if not layout.channels:
            return loss
        real, imaginary = stream.normal(0, np.sqrt(0.5), (2, channels, cells))
        amplitudes = mixing @ (real + 1j * imaginary)
        fades[gain].append(math.sqrt(2) * np.stack((amplitudes.real, amplitudes.imag)))
        faded: Array = loss - 20 * np.log10(np.abs(amplitudes))
        return faded

    def to_mast(gain: str, loss: Array) -> Array:
        return _gains(by_channel(gain, loss, outdoors, to_masts) - layout.mbs_antenna_gain_dbi)

    every = np.arange(cells)
    loss = by_channel("direct_gain", drop.loss(every, every), indoors, to_own)
    if not sparse:
        check_size((*loss.shape, cells), f"{name} without --sparse")
        means = (drop.loss(np.full(cells, i), every) for i in every)
        rows = [by_channel("cross_gain", mean, indoors, to_others) for mean in means]
        direct, loss = loss, np.stack(rows, axis=-2)
        loss[..., every, every] = direct
    elif layout.channels:
        loss = unmistakable(loss)

    places = dict(zip(CELL_POSITIONS, np.column_stack((drop.hbs, drop.user)).T, strict=True))
    gain_to_mbs, protected_gain = to_mast("gain_to_mbs", drop.loss_to_mbs), None
    if layout.receivers:
        spots = _around(drop, layout, placing)
        rows = [to_mast("protected_gain", drop.loss_to(at, placing)) for at in spots]
        protected_gain = np.stack(rows, axis=-2)
        places |= {"protected_x_m": spots[:, 0], "protected_y_m": spots[:, 1]}
    thermal = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(layout.bandwidth_mhz * 1e6 / channels)
    limit_dbm = thermal + layout.mbs_noise_figure_db + layout.limit_over_noise_db
    scenario = Scenario(
        interference_limit=from_dbm(round(limit_dbm, DIGITS)),
        noise=from_dbm(round(thermal + layout.hbs_noise_figure_db, DIGITS)),
        gain_to_mbs=gain_to_mbs,
        gain_to_hbs=_gains(loss),
        max_power=from_dbm(round(layout.max_power_dbm, DIGITS)),
        channels=layout.channels,
        protected_gain=protected_gain,
        positions={"mbs_x_m": 0, "mbs_y_m": 0, **places},
        show_dbm=True,
    )
    if not layout.channels:
        return scenario
    amplitudes = {
        name: np.stack(fades[name], axis=-2).reshape(2, *gains.shape)
        for name, gains in network_of(scenario).gains.items()
        if gains.size
    }
    return with_multipath(scenario, Multipath(amplitudes, channels, spacing, *spreads))


def _gains(loss: Array) -> Array:
    return from_db(np.maximum(-loss, _WEAKEST_DB).round(DIGITS))


def _around(drop: drops.Drop, layout: Layout, random: np.random.Generator) -> Array:
    """M × 2: the protected receivers, on a circle round the site, one in each of M sectors."""
    turns = (np.arange(layout.receivers) + random.random(layout.receivers)) / layout.receivers
    bearings = np.column_stack((np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)))
    spots: Array = (drop.centre + (drop.radius + layout.receiver_distance_m) * bearings).round(3)
    return spots
