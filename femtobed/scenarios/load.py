"""Reading a scenario file, and the files that it names."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError, suggestion
from common.files.text import read_toml
from femtobed.scenarios.arrays import read_array, read_array_names, read_array_table
from femtobed.scenarios.formats.binary import SUFFIXES, holds_arrays
from femtobed.scenarios.grid import read_grid
from femtobed.scenarios.keys import CELL_KEYS, TOP_KEYS, Key
from femtobed.scenarios.links import PARTS, cell_gains, cell_radios, link_list, radio_names
from femtobed.scenarios.matrices import read_values
from femtobed.scenarios.measurements import read_links
from femtobed.scenarios.model import Scenario
from femtobed.scenarios.source import Source
from femtobed.scenarios.sources import source_of
from femtobed.scenarios.tables import read_table
from femtobed.scenarios.values import (
    Values,
    as_numbers,
    check_names,
    count_cells,
    linear,
    order_of,
    refuse_totals,
)

FORMAT = 1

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
    return _Reader(Path(path)).scenario()


class _Reader:
    def __init__(self, path: Path) -> None:
        if path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".xlsx", *SUFFIXES)):
            raise InputError(
                f"{path}: a scenario is a TOML file. Write one that names this file, with "
                f'table = "{path.name}" under [cells], or file = "{path.name}" under [links].'
            )
        self._path = path
        self._notes: list[str] = []
        self._document, self._text = read_toml(path, self._notes)
        self._given: dict[str, Values] = {}
        self._names: list[str] | None = None
        self._radios: dict[str, list[str]] = {}

    def scenario(self) -> Scenario:
        top = dict(self._document)
        if top.pop("format", FORMAT) != FORMAT:
            raise InputError(
                f"{self._place('format')}: this femtobed reads format {FORMAT}. Upgrade femtobed."
            )
        show_dbm = top.pop("show_dbm", None)
        cells, links = self._section(top, "cells") or {}, self._section(top, "links")
        for spelling, raw in top.items():
            values = self._inline(self._key(spelling, TOP_KEYS), raw)
            if values.numbers.ndim:
                raise InputError(f"{values.source}: give one number here, not a list.")
            self._add(values)
        self._read_cells(cells, () if links is None else PARTS)
        links_in_decibels = links is not None and self._read_links(links)
        for quantity, where in _REQUIRED.items():
            if quantity not in self._given:
                raise InputError(f"{self._path}: {quantity} is missing. Add it {where}.")

        ordered = {quantity: self._in_order(values) for quantity, values in self._given.items()}
        count_cells(list(ordered.values()), self._names)
        given: dict[str, Any] = {quantity: linear(values) for quantity, values in ordered.items()}
        self._note_unheard(ordered["gain_to_hbs"], given["gain_to_hbs"])
        positions = {key: given.pop(key) for key in list(given) if key.endswith("_m")}
        in_decibels = links_in_decibels or any(values.key.unit for values in ordered.values())
        return Scenario(
            **given,
            names=self._names,
            positions=positions,
            show_dbm=in_decibels if show_dbm is None else bool(show_dbm),
            notes=list(dict.fromkeys(self._notes)),
        )

    def _section(self, top: dict[str, Any], name: str) -> dict[str, Any] | None:
        section = top.pop(name, None)
        if section is not None and not isinstance(section, dict):
            raise InputError(f"{self._place(name)}: this must be one section, headed [{name}].")
        return None if section is None else dict(section)

    def _read_cells(self, cells: dict[str, Any], parts: tuple[str, ...]) -> None:
        if "name" in cells:
            self._names = self._read_names(cells.pop("name"))
        if "table" in cells:
            self._read_table(self._source("table", cells.pop("table")), parts)
        for part in (part for part in parts if part in cells):
            if part in self._radios:
                raise InputError(f"{self._place(part)}: the table gives {part} too. Keep one.")
            self._radios[part] = radio_names(cells.pop(part), self._place(part))
        for spelling, raw in sorted(cells.items(), key=_turn):
            key = self._key(spelling, CELL_KEYS)
            self._add(
                self._file(key, raw) if isinstance(raw, str | dict) else self._inline(key, raw)
            )

    def _read_table(self, source: Source, parts: tuple[str, ...]) -> None:
        if holds_arrays(source.path):
            table = read_array_table(source, self._notes, parts)
        else:
            table = read_table(read_grid(source, self._notes), self._notes, parts=parts)
        self._names = self._names or table.names
        for values in table.columns:
            self._add(values.transposed() if source.transposed else values)
        for part, radios in table.radios.items():
            if table.names and self._names and len(radios) == len(table.names):
                radios = [radios[i] for i in order_of(table.names, self._names, str(source.path))]
            self._radios[part] = radio_names(radios, f"{source.path}, {part}")

    def _read_links(self, section: dict[str, Any]) -> bool:
        """Add the gains of a list of links, and say whether it is in decibels."""
        given = link_list(section, self._place, lambda raw: self._source("file", raw))
        users, receivers = cell_radios(self._radios, section, self._given, self._place)
        links = read_links(given, receivers, users, self._notes)
        for values in cell_gains(links, users, receivers, str(given.source.path), self._notes):
            self._add(values)
        return links.in_decibels

    def _read_names(self, raw: object) -> list[str]:
        if isinstance(raw, list) and raw:
            names = [str(name) if type(name) is int else name for name in raw]
        elif isinstance(raw, str) and not Path(raw).suffix:
            names = [raw]
        elif holds_arrays((source := self._source("name", raw)).path):
            names = read_array_names(source)
        else:
            grid = read_grid(source, self._notes)
            rows = [row for row in grid.rows if not row.commented]
            grid.texts(rows, 0, "name")  # Refuses a formula that has no value.
            names = [" ".join(row.cells).strip() for row in rows]
            if "name" in map(str.lower, grid.rows[0].cells):
                names = read_table(grid, self._notes, only=CELL_KEYS["name"]).names or []
        check_names(names, lambda position: f"{self._place('name')}, value {position + 1}")
        return names

    def _key(self, spelling: str, known: dict[str, Key]) -> Key:
        if spelling in known:
            return known[spelling]
        if spelling in TOP_KEYS:
            remedy = "Move it to the top, above [cells]."
        elif spelling in (*PARTS, "mbs"):
            remedy = (
                "With a list of links, mbs stands under [links], and user and hbs under [cells]."
            )
        elif spelling in CELL_KEYS or spelling == "table":
            remedy = "Move it under [cells]."
        else:
            others = ("cells", "links") if known is TOP_KEYS else ("table", *PARTS)
            remedy = suggestion(spelling, [*known, *others])
        raise InputError(f"{self._place(spelling)}: this key is unknown here. {remedy}")

    def _inline(self, key: Key, raw: object) -> Values:
        place = self._place(key.spelling)
        if _holds_a_boolean(raw):
            raise InputError(f"{place}: true and false are not numbers. Give a number.")
        return Values(key, as_numbers(raw, place), place)

    def _file(self, key: Key, raw: object) -> Values:
        source = self._source(key.spelling, raw)
        if holds_arrays(source.path):
            sized = (values.numbers for values in self._given.values() if values.numbers.ndim)
            cells = len(self._names or next(sized, ())) or None
            values = read_array(source, key, cells, self._notes)
        else:
            values = read_values(read_grid(source, self._notes), key, self._names, self._notes)
        return values.transposed() if source.transposed else values

    def _source(self, spelling: str, raw: object) -> Source:
        return source_of(raw, self._path.parent, self._place(spelling))

    def _add(self, values: Values) -> None:
        refuse_totals(values)
        quantity = values.key.quantity
        if earlier := self._given.get(quantity):
            raise InputError(
                f"{values.source}: {quantity} is already given ({earlier.source}). Keep one."
            )
        self._given[quantity] = values
        if self._names is None and values.labels:
            self._names = list(values.labels)

    def _in_order(self, values: Values) -> Values:
        if values.labels is None or self._names is None or len(set(values.numbers.shape)) > 1:
            return values
        return values.taken(order_of(values.labels, self._names, values.source))

    def _note_unheard(self, values: Values, gains: Any) -> None:
        if values.key.unit and gains.ndim == 2 and (unheard := np.count_nonzero(gains == 0)):
            self._notes.append(
                f"{values.source}: {unheard:,} of {gains.size - len(gains):,} cross links are "
                "empty, nan or -inf, and count as not heard."
            )

    def _place(self, spelling: str) -> str:
        found = re.search(rf"(?m)^[ \t\[\"]*{re.escape(spelling)}\b", self._text)
        line = f", line {self._text.count(chr(10), 0, found.start()) + 1}" if found else ""
        return f"{self._path}{line}, {spelling}"


def _turn(entry: tuple[str, object]) -> tuple[bool, bool]:
    """Stacks are read last, since the number of cells may show which axis is the stack's."""
    spelling, raw = entry
    indexed = isinstance(raw, dict) and "index" in raw
    return indexed, indexed and "to_hbs" not in spelling


def _holds_a_boolean(raw: object) -> bool:
    return any(map(_holds_a_boolean, raw)) if isinstance(raw, list) else isinstance(raw, bool)
