"""A scenario under Rayleigh fading, and the file that tells the fade in its gains from their means.

The file is a .npz with the fields of a `Multipath`, and a checksum of the gains that it is for.
"""

import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from common.channel.fading import ChannelGains, Fading
from common.channel.multipath import Multipath
from common.errors import InputError
from common.game.network import Array
from femtobed.caveat import Caveat
from femtobed.scenarios.keys import CELL_POSITIONS
from femtobed.scenarios.model import Scenario, multipath_of, network_of, with_gains, with_multipath

_NUMBERS = ("channels", "spacing_mhz", "indoor_delay_spread_ns", "outdoor_delay_spread_ns")
_MAY_FADE_TWICE = Caveat(
    "may_fade_twice",
    "The scenario's gains are taken as the means, and each channel fades about them on its own. If "
    "they hold fading already, as those of a survey or a ray tracer do, they are faded twice: give "
    "mean gains. So is a layout with channels that femtobed 0.2.0 wrote, or whose gains were "
    "edited: generate it again.",
)
_FADED_TWICE = Caveat(
    "faded_twice",
    "This drop is a fade of the scenario, and --blocks or --duration fades it again, more deeply "
    "than Rayleigh fading. Leave out --drops, and raise --blocks or --duration instead.",
)


def faded(scenario: Scenario, seed: int) -> Scenario:
    """The scenario in one fresh fade about its mean gains."""
    multipath = multipath_of(scenario)
    fading = Fading(ChannelGains(**network_of(scenario).gains), 0.0, seed, multipath)
    drop = with_gains(scenario, **vars(fading.next_block()))
    if multipath:
        return with_multipath(drop, replace(multipath, amplitudes=fading.amplitudes))
    drop.notes = (*scenario.notes, *fading_warnings(scenario))
    drop._fade_of = network_of(scenario)
    return drop


def mean_direct_gain(scenario: Scenario) -> Array:
    """The direct gains without the fade that they hold, as far as that is known."""
    if scenario._fade_of is not None:
        return scenario._fade_of.direct_gain
    gains = network_of(scenario).direct_gain
    if multipath := multipath_of(scenario):
        gains = gains / np.square(multipath.amplitudes["direct_gain"]).mean(axis=0)
    return gains


def fading_warnings(scenario: Scenario) -> list[Caveat]:
    """What to say of fading a scenario whose gains may hold a fade that cannot be taken out."""
    if scenario._fade_of is not None:
        return [_FADED_TWICE]
    if not scenario.channels or multipath_of(scenario):
        return []
    if len(scenario.channels) == 1:  # Only its positions show that a layout drew it.
        may_hold_a_fade = scenario.positions.keys() >= set(CELL_POSITIONS)
    else:
        may_hold_a_fade = any((x != x[0]).any() for x in network_of(scenario).gains.values())
    return [_MAY_FADE_TWICE] * may_hold_a_fade


def write_fade(scenario: Scenario, path: Path) -> None:
    """Write the fade that the gains hold. The scenario's key `fade` is to name the file."""
    multipath = multipath_of(scenario)
    assert multipath is not None
    content: dict[str, Any] = {key: getattr(multipath, key) for key in _NUMBERS}
    content.update(multipath.amplitudes, checksum=_checksum(scenario))
    np.savez(path, **content)


def with_stored_fade(scenario: Scenario, folder: Path, name: object, place: str) -> Scenario:
    """The scenario with the fade in the file `name`, unless its gains have been edited since."""
    try:
        with np.load(folder / str(name)) as file:
            if file["checksum"] != _checksum(scenario):
                return scenario
            amplitudes = {key: file[key] for key in network_of(scenario).gains if key in file}
            multipath = Multipath(amplitudes, *(file[key].item() for key in _NUMBERS))
    except (OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile) as error:
        cause = getattr(error, "strerror", None) or "It is no fade that femtobed generate wrote"
        raise InputError(
            f"{place}: {name!r} cannot be used. {cause}. Copy it beside the scenario, generate the "
            "scenario again, or remove this line."
        ) from None
    return with_multipath(scenario, multipath)


def _checksum(scenario: Scenario) -> int:
    """Of the gains in thousandths of a dB, as layouts round them, so that all machines agree."""
    checksum = 0
    for gains in network_of(scenario).gains.values():
        steps = np.rint(1e4 * np.log10(np.where(gains > 0, gains, 1.0))).astype("<i4")
        checksum = zlib.crc32(repr(gains.shape).encode() + steps.tobytes(), checksum)
    return checksum
