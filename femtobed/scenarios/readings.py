"""What a list and an array of links share: from single readings to one gain for each link."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.game.network import Array
from femtobed.scenarios.axes import Role
from femtobed.scenarios.keys import Key
from femtobed.scenarios.source import Source
from femtobed.scenarios.suspects import gains_above_one, outliers
from femtobed.scenarios.units import from_db
from femtobed.scenarios.values import SILENT_DB, Values, folded, linear

Wanted = str | int | float | bool
Positions = NDArray[np.intp]


@dataclass(frozen=True)
class LinkFile:
    """A file of links, and what the scenario says about it."""

    source: Source
    headers: Mapping[str, str]
    """The header of `tx`, `rx`, `gain_db` and so on, where it is not that word."""
    tx_power_dbm: float | None
    where: Mapping[str, Sequence[Wanted]]
    axes: Sequence[Role] | None
    values: str | None
    """What an array holds, such as `gain_db`."""
    repeated: str | None


class Links(NamedTuple):
    """The links that were measured. Entry i is from `user[i]` to `receiver[i]` on `channel[i]`."""

    channel: Positions
    receiver: Positions
    user: Positions
    gain: Array
    channels: list[str]
    """Their names. A file with no channels has one, whose name is empty."""
    in_decibels: bool


def identity(name: str) -> str:
    """What is the same in every spelling of a name. MATLAB and pandas write radio 7 as 7.0."""
    return folded(re.sub(r"^(-?\d+)[.,]0+$", r"\1", name.strip()))


def linear_gains(
    given: LinkFile, readings: Values, tx_power_dbm: Callable[[], Array], notes: list[str]
) -> Array:
    """The checked linear gain of each of a row of readings, or NaN where it has no value."""
    key, numbers, path = readings.key, readings.numbers, given.source.path
    if given.source.amplitude:
        if key.unit:
            raise InputError(
                f"{path}: amplitudes are linear, and {key.spelling} is in decibels, which are the "
                "same for an amplitude and its power. Remove amplitude."
            )
        numbers = power_of(numbers, key, amplitude=True)
        numbers[numbers <= from_db(np.asarray(SILENT_DB))] = 0.0
    decibels = -numbers if key.unit == "loss" else numbers
    silent = decibels <= SILENT_DB if key.unit else numbers == 0
    heard = np.flatnonzero(~silent & ~np.isnan(numbers))
    # A received power is checked as the gain that it would be from 0 dBm.
    checked = key._replace(unit="db") if key.unit == "dbm" else key
    gains = np.where(silent, 0.0, np.nan)
    gains[heard] = linear(
        Values(checked, numbers[heard], "", lambda i: readings.place((int(heard[i[0]]),)))
    )
    if key.unit == "dbm":
        gains /= from_db(tx_power_dbm())
    elif given.tx_power_dbm is not None or "tx_power_dbm" in given.headers:
        raise InputError(
            f"{path}: tx_power_dbm has no use with {key.spelling}. Remove it, or name the values "
            "as received_dbm."
        )
    notes += gains_above_one(readings, gains)
    return gains


def power_of(numbers: Array, key: Key, amplitude: bool) -> Array:
    """Readings in linear power, unchecked."""
    if key.unit:
        return from_db(-numbers if key.unit == "loss" else numbers)
    with np.errstate(over="ignore"):
        return numbers**2 if amplitude else numbers


def combined(
    link: Positions, gains: Array, how: str, place: Callable[[int], str], notes: list[str]
) -> tuple[Positions, Array, Positions]:
    """The different links, the `mean`, `median` or `sum` of each one's gains, and their count."""
    links, link_of, counts = np.unique(link, return_inverse=True, return_counts=True)
    sums = np.bincount(link_of, gains).astype(float)
    if how == "sum" or len(links) == len(link):
        return links, sums, counts
    rising, starts = gains[np.lexsort((gains, link_of))], np.cumsum(counts) - counts
    if how == "median":
        return (
            links,
            (rising[starts + (counts - 1) // 2] + rising[starts + counts // 2]) / 2,
            counts,
        )
    # The median of the readings that were heard, since a link may lose most of its packets.
    lost = np.bincount(link_of[gains == 0], minlength=len(links))
    notes += outliers(gains, rising[starts + (counts + lost - 1) // 2][link_of], place)
    return links, sums / counts, counts
