"""Reading a scenario file, and the files that it names."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError, suggestion
from common.files.text import read_toml
from femtobed.scenarios.arrays import read_array_table
from femtobed.scenarios.axes import KEPT
from femtobed.scenarios.entries import Entries
from femtobed.scenarios.fades import with_stored_fade
from femtobed.scenarios.formats.binary import SUFFIXES, holds_arrays
from femtobed.scenarios.grid import read_grid
from femtobed.scenarios.keys import CELL_KEYS, TOP_KEYS, Key
from femtobed.scenarios.labels import Known
from femtobed.scenarios.limits import channel_names, check_limit_count, check_scope
from femtobed.scenarios.link_arrays import is_array, read_link_array
from femtobed.scenarios.links import (
    PARTS,
    cell_gains,
    cell_radios,
    link_file,
    on_channels,
    protected_gains,
    protected_radios,
    radio_names,
)
from femtobed.scenarios.measurements import read_links
from femtobed.scenarios.model import Scenario
from femtobed.scenarios.protected import Protected
from femtobed.scenarios.shapes import count_cells
from femtobed.scenarios.source import Source
from femtobed.scenarios.suspects import gains_above_one, other_order
from femtobed.scenarios.tables import read_table
from femtobed.scenarios.values import Values, add_once, check_names, linear, order_of, refuse_totals

FORMAT = 1

_ABOUT_CHANNELS = ("channels", "limit_scope", "fade")
_REQUIRED = {
    "interference_limit": "at the top",
    "noise": "at the top",
    "gain_to_mbs": "under [cells]",
    "gain_to_hbs": "under [cells]",
}


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a TOML file, and from any tables or arrays that it names.

    Args:
        path: The TOML file.

    Returns:
        The scenario, in linear gains and watts, whatever units the files use.

    Raises:
        InputError: A file cannot be read or used. The message names the place of the fault.

    Examples:
        >>> import femtobed
        >>> _ = femtobed.generate("office", cells=4, out="office.toml")
        >>> femtobed.load_scenario("office.toml").gain_to_mbs.shape
        (4,)
    """
    reader = _Reader(Path(path))
    scenario = reader.scenario()
    # The labels of an array's axes can be matched only once every file has had its say on names.
    return _Reader(Path(path), names).scenario() if (names := reader.late_names()) else scenario


class _Reader:
    def __init__(self, path: Path, names: list[str] | None = None) -> None:
        if path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".xlsx", *SUFFIXES)):
            raise InputError(
                f"{path}: a scenario is a TOML file. Write one that names this file, with "
                f'table = "{path.name}" under [cells], or file = "{path.name}" under [links].'
            )
        self._path = path
        self._notes: list[str] = []
        self._document, text = read_toml(path, self._notes)
        self._entries = Entries(path, text, self._notes)
        self._place = self._entries.place
        self._channels = channel_names(self._document.get("channels"), self._place("channels"))
        self._protected: Protected | None = None
        self._in_decibels = False
        self._given: dict[str, Values] = {}
        self._names = names
        self._from_links: set[str] = set()
        self._radios: dict[str, list[str]] = {}

    def scenario(self) -> Scenario:
        top = dict(self._document)
        if top.pop("format", FORMAT) != FORMAT:
            raise InputError(
                f"{self._place('format')}: this femtobed reads format {FORMAT}. Upgrade femtobed."
            )
        show_dbm = top.pop("show_dbm", None)
        top.pop("channels", None)
        fade = top.pop("fade", None)
        check_scope(scope := top.pop("limit_scope", "channel"), self._place("limit_scope"))
        cells, links = self._section(top, "cells") or {}, self._section(top, "links")
        if (protected := self._section(top, "protected")) is not None:
            self._protected = Protected(protected, replace(self._entries, section="protected"))
        for spelling, raw in top.items():
            self._add(self._entries.inline(self._key(spelling, TOP_KEYS), raw))
        at_the_top = list(self._given.values())
        self._read_cells(cells, links)
        self._fit_to_channels(at_the_top)
        for quantity, where in _REQUIRED.items():
            if quantity not in self._given:
                raise InputError(f"{self._path}: {quantity} is missing. Add it {where}.")

        ordered = {quantity: v.in_order(self._names) for quantity, v in self._given.items()}
        channels = len(self._channels or ()) or None
        count = count_cells(list(ordered.values()), self._names, channels)
        given: dict[str, Any] = {quantity: linear(values) for quantity, values in ordered.items()}
        self._note_unheard(ordered["gain_to_hbs"], given["gain_to_hbs"])
        for quantity in ("gain_to_mbs", "gain_to_hbs"):
            if quantity not in self._from_links:
                self._note_suspects(ordered[quantity], given[quantity])
        read = list(ordered.values())
        if self._protected:
            given |= self._protected.arguments(count, self._names, self._channels)
            self._names = self._names or [*(self._protected.given["gain"].labels or ())] or None
            receivers = given["protected_gain"].shape[-2]
            check_limit_count(receivers, channels, scope, self._place("protected"))
            read += self._protected.given.values()
        positions = {key: given.pop(key) for key in list(given) if key.endswith("_m")}
        in_decibels = self._in_decibels or any(values.key.unit for values in read)
        scenario = Scenario(
            **given,
            names=self._names,
            channels=self._channels,
            limit_scope=scope,
            positions=positions,
            show_dbm=in_decibels if show_dbm is None else bool(show_dbm),
            notes=list(dict.fromkeys(self._notes)),
        )
        if fade is None:
            return scenario
        return with_stored_fade(scenario, self._path.parent, fade, self._place("fade"))

    def late_names(self) -> list[str] | None:
        """The cells' names, if labels were read before there were any. The first labels will do."""
        offered = self._entries.offered
        return self._names or list(offered[0]) if offered else None

    def _fit_to_channels(self, at_the_top: list[Values]) -> None:
        """A list of noises is for the channels at the top, and for the cells under `[cells]`."""
        for values in (values for values in at_the_top if values.numbers.ndim):
            is_noise = self._channels and values.key.quantity == "noise"
            if not is_noise or values.numbers.shape != (len(self._channels or ()),):
                wanted = ", or one for each channel" if is_noise else ", not a list"
                raise InputError(f"{values.source}: give one number here{wanted}.")
            self._given["noise"] = values.with_axis(1)
        if self._channels and (noise := self._given.get("noise")) and noise.numbers.ndim == 1:
            self._given["noise"] = noise.with_axis(0)

    def _section(self, top: dict[str, Any], name: str) -> dict[str, Any] | None:
        section = top.pop(name, None)
        if section is not None and not isinstance(section, dict):
            raise InputError(f"{self._place(name)}: this must be one section, headed [{name}].")
        return None if section is None else dict(section)

    def _read_cells(self, cells: dict[str, Any], links: dict[str, Any] | None) -> None:
        parts = () if links is None else PARTS
        if "name" in cells:
            self._names = self._entries.texts(cells.pop("name"))
            check_names(self._names, lambda i: f"{self._place('name')}, value {i + 1}")
        if "table" in cells:
            self._read_table(self._entries.source("table", cells.pop("table")), parts)
        for part in (part for part in parts if part in cells):
            if part in self._radios:
                raise InputError(f"{self._place(part)}: the table gives {part} too. Keep one.")
            self._radios[part] = radio_names(cells.pop(part), self._place(part))
        keys = {spelling: self._key(spelling, CELL_KEYS) for spelling in cells}
        given = {*self._given, *(key.quantity for key in keys.values())}
        measured = [] if links is None else self._read_links(links, given)
        for spelling, raw in sorted(cells.items(), key=_turn):
            sized = (v.numbers.shape[-1] for v in self._given.values() if v.numbers.ndim)
            count = len(self._names) if self._names else next(sized, None)
            key, names = keys[spelling], self._names
            self._add(self._entries.of_cells(key, raw, names, count, self._channels))
        for values in measured:
            self._add(values)
            self._from_links.add(values.key.quantity)

    def _read_table(self, source: Source, parts: tuple[str, ...]) -> None:
        if holds_arrays(source.path):
            known = Known(self._names, self._channels, offered=self._entries.offered)
            table = read_array_table(source, known, self._notes, parts)
        else:
            table = read_table(read_grid(source, self._notes), self._notes, parts=parts)
        self._names = self._names or table.names
        for values in table.columns:
            self._add(values)
        for part, radios in table.radios.items():
            if table.names and self._names and len(radios) == len(table.names):
                radios = [radios[i] for i in order_of(table.names, self._names, str(source.path))]
            self._radios[part] = radio_names(radios, f"{source.path}, {part}")

    def _read_links(self, section: dict[str, Any], given: set[str]) -> list[Values]:
        """The cells' gains from a list or an array of links, which also settles the channels."""
        listed = link_file(section, self._place, lambda raw: self._entries.source("file", raw))
        users, receivers = cell_radios(self._radios, section, given, self._place)
        names = self._protected.radios if self._protected else ()
        radios = protected_radios(names, receivers, self._place("protected"))
        read = read_link_array if is_array(listed) else read_links
        links = read(listed, receivers + radios, users, self._notes)
        are_named = isinstance(self._document.get("channels"), list)
        place = self._place("channels" if self._channels else "links")
        links, self._channels = on_channels(links, self._channels, are_named, place)
        self._in_decibels, source = links.in_decibels, str(listed.source.path)
        if self._protected and radios:
            self._protected.given["gain"] = protected_gains(
                links, len(receivers), len(radios), len(users), source, self._notes
            )
        return cell_gains(links, users, receivers, source, self._notes)

    def _key(self, spelling: str, known: dict[str, Key]) -> Key:
        if spelling in known:
            return known[spelling]
        if spelling in (*TOP_KEYS, *_ABOUT_CHANNELS):
            remedy = "Move it to the top, above [cells]."
        elif spelling in (*PARTS, "mbs"):
            remedy = (
                "With a list of links, mbs stands under [links], and user and hbs under [cells]."
            )
        elif spelling in CELL_KEYS or spelling == "table":
            remedy = "Move it under [cells]."
        else:
            sections = ("cells", "links", "protected")
            others = (*sections, *_ABOUT_CHANNELS) if known is TOP_KEYS else ("table", *PARTS)
            remedy = suggestion(spelling, [*known, *others])
        raise InputError(f"{self._place(spelling)}: this key is unknown here. {remedy}")

    def _add(self, values: Values) -> None:
        if values.numbers.ndim == 1 or values.is_dense:
            refuse_totals(values)
        add_once(self._given, values)
        if self._names is None and values.labels:
            self._names = list(values.labels)

    def _note_suspects(self, values: Values, gains: Any) -> None:
        self._notes += gains_above_one(values, gains)
        if values.is_dense and gains.ndim == len(KEPT):
            cells = list(range(gains.shape[-1]))
            self._notes += other_order(values.source, gains, KEPT, cells, cells)

    def _note_unheard(self, values: Values, gains: Any) -> None:
        if values.key.unit and values.is_dense and (unheard := np.count_nonzero(gains == 0)):
            cross_links = gains.size - gains.size // gains.shape[-1]
            self._notes.append(
                f"{values.source}: {unheard:,} of {cross_links:,} cross links are empty, nan or "
                "-inf, and count as not heard."
            )


def _turn(entry: tuple[str, object]) -> tuple[bool, bool]:
    """Stacks are read last, since the number of cells may show which axis is the stack's."""
    spelling, raw = entry
    indexed = isinstance(raw, dict) and "index" in raw
    return indexed, indexed and "to_hbs" not in spelling
