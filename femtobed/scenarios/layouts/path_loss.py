"""Path losses in dB. Distances and heights are in metres, and frequencies in GHz.

The femtocell models are those of 3GPP TR 36.814 and R4-092042, and the rest are of TR 38.901.
"""

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array

_SPEED_OF_LIGHT = 3e8  # As TR 38.901 rounds it.

Mask = NDArray[np.bool_]


def outdoors(distance: Array) -> Array:
    """To the MBS, or between buildings, before any wall."""
    return 15.3 + 37.6 * np.log10(distance)


def between_homes(distance: Array, indoors: Array, crosses_outside: Mask) -> Array:
    """To an HBS, before walls and floors. `indoors` is the horizontal distance inside buildings."""
    free = 38.46 + 20 * np.log10(distance)
    loss: Array = np.where(crosses_outside, np.maximum(free, outdoors(distance)), free)
    return loss + 0.7 * indoors


def through_floors(floors: Array) -> Array:
    return 18.3 * floors ** ((floors + 2) / (floors + 1) - 0.46)


def urban_macro(ground: Array, ghz: float, bs_height: float, ut_height: float, los: Mask) -> Array:
    """UMa, at a horizontal distance."""
    rise, carrier = bs_height - ut_height, 20 * np.log10(ghz)
    log_distance = np.log10(np.hypot(ground, rise))
    knee = 4 * (bs_height - 1) * (ut_height - 1) * ghz * 1e9 / _SPEED_OF_LIGHT
    far = 40 * log_distance - 9 * np.log10(knee**2 + rise**2)
    in_sight = 28 + carrier + np.where(ground <= knee, 22 * log_distance, far)
    hidden = 13.54 + 39.08 * log_distance + carrier - 0.6 * (ut_height - 1.5)
    return _by_sight(los, in_sight, hidden)


def indoor_office(
    ground: Array, ghz: float, bs_height: float, ut_height: float, los: Mask
) -> Array:
    """InH-Office, at a horizontal distance. The model starts at 1 m."""
    log_distance = np.log10(np.maximum(np.hypot(ground, bs_height - ut_height), 1.0))
    in_sight = 32.4 + 17.3 * log_distance + 20 * np.log10(ghz)
    hidden = 17.3 + 38.3 * log_distance + 24.9 * np.log10(ghz)
    return _by_sight(los, in_sight, hidden)


def _by_sight(los: Mask, in_sight: Array, hidden: Array) -> Array:
    return np.where(los, in_sight, np.maximum(in_sight, hidden))


def office_los_probability(ground: Array) -> Array:
    """In a mixed office (table 7.4.2-1, as ns-3 has it)."""
    near = np.exp(-np.maximum(ground - 1.2, 0.0) / 4.7)
    return np.where(ground < 6.5, near, 0.32 * np.exp(-(ground - 6.5) / 32.6))


def into_building(indoors: Array, ghz: float) -> Array:
    """Through a low-loss outer wall, and so far inside."""
    glass, concrete = 2 + 0.2 * ghz, 5 + 4 * ghz
    wall = 5 - 10 * np.log10(0.3 * 10 ** (-glass / 10) + 0.7 * 10 ** (-concrete / 10))
    loss: Array = wall + 0.5 * indoors
    return loss
