"""Reading a list of links, one measurement a row, into the gain of each link."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError, listing
from common.game.network import Array
from femtobed.scenarios.columns import Columns, open_columns
from femtobed.scenarios.keys import LINK_KEYS, Key, check_unit
from femtobed.scenarios.numerals import is_number, plain
from femtobed.scenarios.readings import LinkFile, Links, Wanted, combined, identity, linear_gains
from femtobed.scenarios.values import Values

_OTHER, _BLANK = -1, -2
"""In place of a position: a radio that plays no part, and an empty name."""


def read_links(
    given: LinkFile, receivers: Sequence[str], users: Sequence[str], notes: list[str]
) -> Links:
    """The links from any of the users to any of the receivers, which are given by position."""
    if given.values:
        raise InputError(
            f"{given.source.path}: values is about an array, and this is read as a list. Add axes, "
            f'or name the column: {given.values} = "...".'
        )
    wanted = ["tx", "rx", "channel", *LINK_KEYS, *given.headers.values(), *given.where]
    with open_columns(given.source, wanted, notes) as columns:
        tx, rx = (_needed(columns, given, end) for end in ("tx", "rx"))
        key, measure = _measure(columns, given)
        user, receiver = _radios(columns, tx, users, "rx"), _radios(columns, rx, receivers, "tx")
        kept = _kept(columns, given, len(user))
        _refuse_blank(columns, tx, measure, kept & (user == _BLANK) & (receiver != _OTHER))
        _refuse_blank(columns, rx, measure, kept & (receiver == _BLANK) & (user != _OTHER))
        rows = np.flatnonzero(kept & (user >= 0) & (receiver >= 0))
        if not len(rows):
            raise InputError(
                f"{columns.path}: no row that is kept links a user to an HBS or the MBS. Check "
                "where, and the radios' names."
            )
        gains = _gains(columns, given, key, measure, rows.tolist(), notes)
        if empty := rows[np.isnan(gains)].tolist():
            notes.append(
                f"{columns.place(measure, empty[0])}: rows with no value, {len(empty):,} in all, "
                "are left out. To count one as no power, write -inf dB or a linear 0."
            )
        rows, gains = rows[~np.isnan(gains)], gains[~np.isnan(gains)]
        by_channel = _column(columns, given, "channel")
        channels, channel = _channels(columns, by_channel, rows.tolist())

    shape = len(channels), len(receivers), len(users)
    link = np.ravel_multi_index((np.array(channel, np.intp), receiver[rows], user[rows]), shape)
    links, gains, counts = combined(
        link, gains, given.repeated or "mean", lambda i: columns.place(measure, rows[i]), notes
    )
    if (counts > 1).any() and not given.repeated:
        notes.append(
            f"{columns.path.name}: repeated rows are averaged in linear power, for "
            f"{np.count_nonzero(counts > 1):,} of {len(counts):,} links, with up to "
            f'{counts.max():,} rows each. If a row is a path, set repeated = "sum".'
        )
    ends = np.unravel_index(links, shape)
    return Links(ends[0], ends[1], ends[2], gains, channels, bool(key.unit))


def _channels(columns: Columns, column: int | None, rows: list[int]) -> tuple[list[str], list[int]]:
    """The channels' names, rising if they are numbers, and the position of each row's."""
    if column is None:
        return [""], [0] * len(rows)
    texts = columns.texts(column)
    spelled = {identity(text): text for text in dict.fromkeys(texts[row] for row in rows)}
    if "" in spelled and len(spelled) > 1:
        blank = next(row for row in rows if not identity(texts[row]))
        raise InputError(f"{columns.place(column, blank)}: this is empty. Name the channel.")
    are_numbers = all(re.fullmatch(r"-?\d+(\.\d+)?", name) for name in spelled)
    order = sorted(spelled, key=float) if are_numbers else list(spelled)
    position = {name: i for i, name in enumerate(order)}
    names = order if are_numbers else list(spelled.values())
    return names, [position[identity(texts[row])] for row in rows]


def _column(columns: Columns, given: LinkFile, role: str) -> int | None:
    if role not in given.headers:
        return columns.find(role)
    if (column := columns.find(given.headers[role], any_unit=True)) is None:
        raise columns.missing(given.headers[role], f"Under [links], set {role} to one of them.")
    return column


def _needed(columns: Columns, given: LinkFile, role: str) -> int:
    if (column := _column(columns, given, role)) is None:
        matrix = ' For a matrix, write axes = ["rx", "tx"].' * (role in ("tx", "rx"))
        raise columns.missing(role, f'Under [links], say which it is: {role} = "...".{matrix}')
    return column


def _measure(columns: Columns, given: LinkFile) -> tuple[Key, int]:
    """What was measured, and its column."""
    named = [spelling for spelling in LINK_KEYS if spelling in given.headers]
    found = named or [spelling for spelling in LINK_KEYS if columns.find(spelling) is not None]
    if not found:
        raise columns.missing(
            " or ".join(LINK_KEYS), 'Under [links], say which to use, as in gain_db = "...".'
        )
    if len(found) > 1:
        raise InputError(
            f"{columns.path}: there are {' and '.join(found)}. Under [links], name just one: "
            f'{found[0]} = "{given.headers.get(found[0], found[0])}".'
        )
    key, column = LINK_KEYS[found[0]], _needed(columns, given, found[0])
    check_unit(columns.headers[column], key, str(columns.path))
    return key, column


def _kept(columns: Columns, given: LinkFile, rows: int) -> NDArray[np.bool_]:
    """The rows that `where` keeps."""
    kept = np.ones(rows, dtype=bool)
    for name, values in given.where.items():
        column = columns.find(name, any_unit=True)
        if column is None and (column := _column(columns, given, name)) is None:
            raise columns.missing(name, "Use one of them in where.")
        texts = columns.texts(column)
        present = dict.fromkeys(texts)
        matching: set[str] = set()
        for value in values:
            if not (same := {text for text in present if _equal(text, value)}):
                raise InputError(
                    f"{columns.path}: no row has {name} = {value!r}. In where, use one of: "
                    f"{listing(present, 24)}."
                )
            matching |= same
        kept &= [text in matching for text in texts]
    return kept


def _equal(text: str, value: Wanted) -> bool:
    if type(value) is float or (type(value) is int and not text.isdecimal()):
        return is_number(plain(text)) and float(plain(text).replace(",", ".")) == value
    return int(text) == value if type(value) is int else identity(text) == identity(str(value))


def _radios(columns: Columns, column: int, names: Sequence[str], other: str) -> NDArray[np.intp]:
    """For each row, the position of its radio among the names."""
    texts = columns.texts(column)
    position = {"": _BLANK} | {identity(name): i for i, name in enumerate(names)}
    by_text = {text: position.get(identity(text), _OTHER) for text in dict.fromkeys(texts)}
    for absent in sorted(set(range(len(names))) - set(by_text.values())):
        raise InputError(
            f"{columns.path}: no row has the radio {names[absent]!r} under "
            f"{columns.headers[column]}, which holds {listing(map(repr, by_text), 12)}. Check the "
            f"name, and that this column is not {other}: users transmit, and base stations receive."
        )
    return np.array([by_text[text] for text in texts], dtype=np.intp)


def _refuse_blank(columns: Columns, column: int, measure: int, blank: NDArray[np.bool_]) -> None:
    """Refuse a value that may be one of ours and names no radio, as under a merged cell."""
    rows = np.flatnonzero(blank).tolist()
    for row, number in zip(rows, columns.numbers(measure, rows) if rows else (), strict=True):
        if not np.isnan(number):
            raise InputError(f"{columns.place(column, row)}: this is empty. Name the radio.")


def _gains(
    columns: Columns, given: LinkFile, key: Key, column: int, rows: list[int], notes: list[str]
) -> Array:
    numbers = columns.numbers(column, rows)
    readings = Values(key, numbers, "", lambda index: columns.place(column, rows[index[0]]))
    return linear_gains(given, readings, partial(_tx_power_dbm, columns, given, rows), notes)


def _tx_power_dbm(columns: Columns, given: LinkFile, rows: list[int]) -> Array:
    if given.tx_power_dbm is not None:
        return np.asarray(given.tx_power_dbm, dtype=float)
    if (column := _column(columns, given, "tx_power_dbm")) is None:
        raise InputError(
            f"{columns.path}: received powers give gains only with the power that was sent. Under "
            "[links], add tx_power_dbm: a number, or the name of a column."
        )
    key = Key("tx_power_dbm", "tx_power", "dbm")
    check_unit(columns.headers[column], key, str(columns.path))
    powers = Values(
        key, columns.numbers(column, rows), "", lambda i: columns.place(column, rows[i[0]])
    )
    powers.refuse(~np.isfinite(powers.numbers), "the power is missing. Give a number.")
    return powers.numbers
