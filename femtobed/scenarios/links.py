"""The `[links]` section: which radio plays which part, and the gains that follow."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from common.errors import InputError, listing, suggestion
from common.game.network import Array
from femtobed.scenarios.axes import check_roles
from femtobed.scenarios.keys import CELL_KEYS, LINK_KEYS, PROTECTED_KEYS
from femtobed.scenarios.limits import MAX_CHANNELS
from femtobed.scenarios.readings import LinkFile, Links, identity
from femtobed.scenarios.shapes import unmistakable
from femtobed.scenarios.source import Source
from femtobed.scenarios.values import Values, check_names, check_size

PARTS = ("user", "hbs")
"""The keys under `[cells]` that name radios."""
_COLUMNS = ("tx", "rx", "channel", *LINK_KEYS, "tx_power_dbm")
_FILE_OPTIONS = ("sheet", "variable", "encoding", "decimal")
_CHOICES = {"values": tuple(LINK_KEYS), "repeated": ("mean", "median", "sum")}
_KEYS = ("file", *_COLUMNS, "where", "mbs", "axes", "amplitude", *_CHOICES, *_FILE_OPTIONS)


def link_file(
    section: Mapping[str, Any], place: Callable[[str], str], source: Callable[[object], Source]
) -> LinkFile:
    """The section, checked. `place` says where a key stands, and `source` finds a file."""
    for key in section:
        if key not in _KEYS:
            raise InputError(f"{place(key)}: this key is unknown here. {suggestion(key, _KEYS)}")
    if "file" not in section:
        raise InputError(f'{place("links")}: no file is named. Add file = "links.csv".')
    file = section["file"] if isinstance(section["file"], dict) else {"file": section["file"]}
    found = source(file | {key: section[key] for key in _FILE_OPTIONS if key in section})
    if found.transposed or found.index is not None:
        raise InputError(
            f"{place('file')}: [links] takes neither transposed nor index. For an array, say both "
            "in axes. For a list, swap tx and rx for the one, and use where for the other."
        )
    if not isinstance(amplitude := section.get("amplitude", False), bool):
        raise InputError(f"{place('amplitude')}: give true or false.")
    for key, choices in _CHOICES.items():
        if key in section and section[key] not in choices:
            remedy = suggestion(str(section[key]), choices)
            raise InputError(f"{place(key)}: {section[key]!r} is unknown. {remedy}")

    headers = {key: section[key] for key in _COLUMNS if key in section}
    power = headers.get("tx_power_dbm")
    is_number = type(power) in (int, float) and math.isfinite(headers["tx_power_dbm"])
    power = headers.pop("tx_power_dbm") if is_number else None
    for key, header in headers.items():
        if not isinstance(header, str) or not header:
            hint = {
                "channel": f" To keep one channel, write where = {{ channel = {header!r} }}.",
                "tx_power_dbm": " Or give one number.",
            }
            raise InputError(f"{place(key)}: give a column's header, in quotes.{hint.get(key, '')}")
    return LinkFile(
        replace(found, amplitude=amplitude),
        headers,
        power,
        _where(section.get("where", {}), place("where")),
        check_roles(section["axes"], place("axes")) if "axes" in section else None,
        section.get("values"),
        section.get("repeated"),
    )


def _where(raw: object, place: str) -> dict[str, list[Any]]:
    if isinstance(raw, dict):
        where = {name: v if isinstance(v, list) else [v] for name, v in raw.items()}
        if all(v and all(isinstance(x, str | int | float) for x in v) for v in where.values()):
            return where
    raise InputError(
        f"{place}: give each column a number, text in quotes, or a list of them, as in "
        'where = { channel = 11, day = ["Mon", "Tue"] }.'
    )


def radio_names(raw: object, place: str, what: str = "cell") -> list[str]:
    """One radio or a list of them, as text."""
    given = raw if isinstance(raw, list) else [raw]
    if not given or not all(type(name) in (str, int) and str(name).strip() for name in given):
        raise InputError(f'{place}: name each radio as the file of links does: "ap1", or 31.')
    names = [str(name) for name in given]
    check_names([identity(name) for name in names], lambda i: f"{place}, value {i + 1}", what)
    return names


def cell_radios(
    radios: Mapping[str, list[str]],
    section: Mapping[str, Any],
    given: Container[str],
    place: Callable[[str], str],
) -> tuple[list[str], list[str]]:
    """The users, and the receivers: each cell's HBS, then the MBS unless its gains are `given`."""
    users, receivers = (radios.get(part, []) for part in PARTS)
    if not users or len(users) != len(receivers):
        raise InputError(
            f"{place('links')}: {len(users)} users and {len(receivers)} HBSs are named. Under "
            '[cells], name one of each for every cell: user = ["u1", "u2"] and hbs = ["h1", "h2"].'
        )
    if "mbs" not in section:
        if "gain_to_mbs" in given:
            return users, receivers
        raise InputError(f'{place("links")}: no radio is the MBS. Name it here: mbs = "...".')
    mbs = radio_names(section["mbs"], place("mbs"))
    if len(mbs) > 1 or identity(mbs[0]) in map(identity, receivers):
        raise InputError(f"{place('mbs')}: name one radio, which is no cell's HBS.")
    return users, receivers + mbs


def protected_radios(names: Sequence[str], receivers: Sequence[str], place: str) -> list[str]:
    """The protected receivers, none of which may be among the other `receivers`."""
    taken = set(map(identity, receivers))
    for name in (name for name in names if identity(name) in taken):
        raise InputError(
            f"{place}: the radio {name!r} is a duplicate: it is the MBS or an HBS. Remove it here."
        )
    return radio_names(list(names), place, "receiver") if names else []


def on_channels(
    links: Links, channels: Sequence[str] | None, are_named: bool, place: str
) -> tuple[Links, tuple[str, ...] | None]:
    """The links on the scenario's channels, and those. By default they are the list's own."""
    found = links.channels
    if channels and are_named and found != [""]:
        position = {identity(name): i for i, name in enumerate(channels)}
        for absent in (c for c in channels if identity(c) not in map(identity, found)):
            raise InputError(
                f"{place}: no link that is kept is on the channel {absent!r}. Choose among "
                f"{listing(found, 24)}."
            )
        channel = np.array([position.get(identity(name), -1) for name in found])[links.channel]
        kept = channel >= 0
        ends = channel[kept], links.receiver[kept], links.user[kept], links.gain[kept]
        return Links(*ends, list(channels), links.in_decibels), tuple(channels)
    if len(found) == 1:
        return links, tuple(channels) if channels else None
    if len(found) > MAX_CHANNELS or (channels and len(channels) != len(found)):
        raise InputError(
            f"{place}: the links are on {len(found):,} channels ({listing(found)}), and the "
            f"scenario has {len(channels) if channels else f'at most {MAX_CHANNELS}'}. Name those "
            "to keep, at the top: channels = [...]."
        )
    return links, tuple(found)


def cell_gains(
    links: Links, users: Sequence[str], receivers: Sequence[str], source: str, notes: list[str]
) -> list[Values]:
    """`gain_to_hbs` and `gain_to_mbs`. The receivers are each cell's HBS, and then any MBS."""
    cells, channels, everyone = len(users), len(links.channels), np.arange(len(users))

    def direct(receiver_of: Any) -> Array:
        """The gain from each user to its own receiver, which must have been heard."""
        own, gains = links.receiver == receiver_of[links.user], np.zeros((channels, cells))
        gains[links.channel[own], links.user[own]] = links.gain[own]
        for channel, user in np.argwhere(gains == 0)[:1].tolist():
            on = f" on channel {links.channels[channel]}" if channels > 1 else ""
            raise InputError(
                f"{source}: nothing that is kept has a gain from {users[user]!r} to "
                f"{receivers[receiver_of[user]]!r}{on}, and a direct link must be heard. Add one, "
                f"or remove the cell{' or the channel' * (channels > 1)}."
            )
        return gains

    check_size((channels, cells), source)
    own = direct(everyone)
    gains = {"gain_to_hbs": unmistakable(own)}
    if len(receivers) > cells:
        gains["gain_to_mbs"] = direct(np.full(cells, cells))
    cross = (links.receiver < cells) & (links.receiver != links.user) & (links.gain > 0)
    if cross.any():
        gains["gain_to_hbs"] = _matrices(links, 0, cells, cells, source)
    _note_unheard(cross, channels * cells * (cells - 1), "cross links", source, notes)
    return [
        Values(CELL_KEYS[key], numbers if channels > 1 else numbers[0], f"{source}, {key}")
        for key, numbers in gains.items()
    ]


def protected_gains(
    links: Links, first: int, receivers: int, cells: int, source: str, notes: list[str]
) -> Values:
    """The gains to the protected receivers, which are the last ones, from `first` on."""
    gains = _matrices(links, first, receivers, cells, source)
    _note_unheard(gains, gains.size, "links to protected receivers", source, notes)
    return Values(PROTECTED_KEYS["gain"], gains, source)


def _matrices(links: Links, first: int, receivers: int, cells: int, source: str) -> Array:
    """For each channel, the gains from every user to so many receivers."""
    check_size(shape := (len(links.channels), receivers, cells), source)
    gains, ours = np.zeros(shape), (first <= links.receiver) & (links.receiver < first + receivers)
    gains[links.channel[ours], links.receiver[ours] - first, links.user[ours]] = links.gain[ours]
    return gains


def _note_unheard(heard: Any, links: int, what: str, source: str, notes: list[str]) -> None:
    if unheard := links - np.count_nonzero(heard):
        notes.append(
            f"{source}: {unheard:,} of {links:,} {what} have no gain, and count as not heard."
        )
