"""The `[links]` section: which radio plays which part, and the gains that follow."""

import json
import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np

from common.errors import InputError, listing, suggestion
from common.game.network import Array
from femtobed.scenarios.keys import CELL_KEYS, LINK_KEYS
from femtobed.scenarios.measurements import LinkList, Links, identity
from femtobed.scenarios.source import Source
from femtobed.scenarios.values import Values, check_names, check_size

PARTS = ("user", "hbs")
"""The keys under `[cells]` that name radios."""
_COLUMNS = ("tx", "rx", "channel", *LINK_KEYS, "tx_power_dbm")
_FILE_OPTIONS = ("sheet", "variable", "encoding", "decimal")
_KEYS = ("file", *_COLUMNS, "where", "mbs", *_FILE_OPTIONS)


def link_list(
    section: Mapping[str, Any], place: Callable[[str], str], source: Callable[[object], Source]
) -> LinkList:
    """The section, checked. `place` says where a key stands, and `source` finds a file."""
    for key in section:
        if key not in _KEYS:
            raise InputError(f"{place(key)}: this key is unknown here. {suggestion(key, _KEYS)}")
    if "file" not in section:
        raise InputError(f'{place("links")}: the list is not named. Add file = "links.csv".')
    file = section["file"] if isinstance(section["file"], dict) else {"file": section["file"]}
    found = source(file | {key: section[key] for key in _FILE_OPTIONS if key in section})
    if found.transposed or found.index is not None:
        raise InputError(
            f"{place('file')}: a list of links takes neither transposed nor index. Swap tx and rx "
            "for the one, and use where for the other."
        )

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
    return LinkList(found, headers, power, _where(section.get("where", {}), place("where")))


def _where(raw: object, place: str) -> dict[str, list[Any]]:
    if isinstance(raw, dict):
        where = {name: v if isinstance(v, list) else [v] for name, v in raw.items()}
        if all(v and all(isinstance(x, str | int | float) for x in v) for v in where.values()):
            return where
    raise InputError(
        f"{place}: give each column a number, text in quotes, or a list of them, as in "
        'where = { channel = 11, day = ["Mon", "Tue"] }.'
    )


def radio_names(raw: object, place: str) -> list[str]:
    """One radio or a list of them, as text."""
    given = raw if isinstance(raw, list) else [raw]
    if not given or not all(type(name) in (str, int) and str(name).strip() for name in given):
        raise InputError(f'{place}: name each radio as the list of links does: "ap1", or 31.')
    names = [str(name) for name in given]
    check_names([identity(name) for name in names], lambda i: f"{place}, value {i + 1}")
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


def cell_gains(
    links: Links, users: Sequence[str], receivers: Sequence[str], source: str, notes: list[str]
) -> list[Values]:
    """`gain_to_hbs` and `gain_to_mbs`. The receivers are each cell's HBS, and then any MBS."""
    _refuse_several_channels(links, source)
    cells, everyone = len(users), np.arange(len(users))

    def direct(receiver_of: Any) -> Array:
        """The gain from each user to its own receiver, which must have been heard."""
        own, gains = links.receiver == receiver_of[links.user], np.zeros(cells)
        gains[links.user[own]] = links.gain[own]
        for user in np.flatnonzero(gains == 0).tolist():
            raise InputError(
                f"{source}: no row that is kept has a gain from {users[user]!r} to "
                f"{receivers[receiver_of[user]]!r}, and a direct link must be heard. Add one, or "
                "remove the cell."
            )
        return gains

    gains = {"gain_to_hbs": direct(everyone)}
    if len(receivers) > cells:
        gains["gain_to_mbs"] = direct(np.full(cells, cells))
    cross = (links.receiver < cells) & (links.receiver != links.user) & (links.gain > 0)
    if cross.any():
        check_size((cells, cells), source)
        gains["gain_to_hbs"] = np.diag(gains["gain_to_hbs"])
        gains["gain_to_hbs"][links.receiver[cross], links.user[cross]] = links.gain[cross]
    if unheard := cells * (cells - 1) - np.count_nonzero(cross):
        notes.append(
            f"{source}: {unheard:,} of {cells * (cells - 1):,} cross links have no row with a "
            "gain, and count as not heard."
        )
    return [Values(CELL_KEYS[key], numbers, f"{source}, {key}") for key, numbers in gains.items()]


def _refuse_several_channels(links: Links, source: str) -> None:
    if len(links.channels) > 1:
        header, first = links.channel_header, links.channels[0]
        name = header if header.isascii() and header.isidentifier() else json.dumps(header)
        value = first if first.isdecimal() and first[0] != "0" else json.dumps(first)
        raise InputError(
            f"{source}: the links are on {len(links.channels):,} channels "
            f"({listing(links.channels)}), and a scenario has one. Keep one, under [links]: "
            f"where = {{ {name} = {value} }}."
        )
