"""Reading a scenario file, and the files that it names."""

import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError, suggestion
from common.scenario import arrays
from common.scenario.files import Source, read_toml
from common.scenario.grid import read_grid
from common.scenario.keys import CELL_KEYS, TOP_KEYS, Key
from common.scenario.matrices import read_values
from common.scenario.model import Scenario
from common.scenario.tables import read_table
from common.scenario.values import Values, as_numbers, check_names, count_cells, linear, order_of

FORMAT = 1

_REQUIRED = {
    "interference_limit": "at the top",
    "noise": "at the top",
    "gain_to_mbs": "under [cells]",
    "gain_to_hbs": "under [cells]",
}
_FILE_OPTIONS = ["file", *(field.name for field in fields(Source)[1:])]


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a TOML file. `InputError` names the place of any fault."""
    return _Reader(Path(path)).scenario()


class _Reader:
    def __init__(self, path: Path) -> None:
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx", *arrays.SUFFIXES):
            raise InputError(
                f"{path}: a scenario is a TOML file. Write one that names this file, with "
                f'table = "{path.name}" under [cells].'
            )
        self._path = path
        self._notes: list[str] = []
        self._document, self._text = read_toml(path, self._notes)
        self._given: dict[str, Values] = {}
        self._names: list[str] | None = None

    def scenario(self) -> Scenario:
        top = dict(self._document)
        if top.pop("format", FORMAT) != FORMAT:
            raise InputError(
                f"{self._place('format')}: this femtobed reads format {FORMAT}. Upgrade femtobed."
            )
        show_dbm, cells = top.pop("show_dbm", None), top.pop("cells", {})
        if not isinstance(cells, dict):
            raise InputError(f"{self._place('cells')}: this must be one section, headed [cells].")
        for spelling, raw in top.items():
            values = self._inline(self._key(spelling, TOP_KEYS), raw)
            if values.numbers.ndim:
                raise InputError(f"{values.source}: give one number here, not a list.")
            self._add(values)
        self._read_cells(dict(cells))
        for quantity, where in _REQUIRED.items():
            if quantity not in self._given:
                raise InputError(f"{self._path}: {quantity} is missing. Add it {where}.")

        ordered = {quantity: self._in_order(values) for quantity, values in self._given.items()}
        count_cells(list(ordered.values()), self._names)
        given: dict[str, Any] = {quantity: linear(values) for quantity, values in ordered.items()}
        self._note_unheard(ordered["gain_to_hbs"], given["gain_to_hbs"])
        positions = {key: given.pop(key) for key in list(given) if key.endswith("_m")}
        in_decibels = any(values.key.unit for values in ordered.values())
        return Scenario(
            **given,
            names=self._names,
            positions=positions,
            show_dbm=in_decibels if show_dbm is None else bool(show_dbm),
            notes=list(dict.fromkeys(self._notes)),
        )

    def _read_cells(self, cells: dict[str, Any]) -> None:
        if "name" in cells:
            self._names = self._read_names(cells.pop("name"))
        if "table" in cells:
            source = self._source("table", cells.pop("table"))
            if source.path.suffix.lower() in arrays.SUFFIXES:
                table = arrays.read_array_table(source)
            else:
                table = read_table(read_grid(source, self._notes), self._notes)
            self._names = self._names or table.names
            for values in table.columns:
                self._add(values.transposed() if source.transposed else values)
        for spelling, raw in cells.items():
            key = self._key(spelling, CELL_KEYS)
            self._add(
                self._file(key, raw) if isinstance(raw, str | dict) else self._inline(key, raw)
            )

    def _read_names(self, raw: object) -> list[str]:
        if isinstance(raw, list) and raw:
            names = [str(name) if type(name) is int else name for name in raw]
        elif isinstance(raw, str) and not Path(raw).suffix:
            names = [raw]
        else:
            grid = read_grid(self._source("name", raw), self._notes)
            names = [" ".join(row.cells).strip() for row in grid.rows if not row.commented]
            if "name" in map(str.lower, grid.rows[0].cells):
                names = read_table(grid, self._notes, only=CELL_KEYS["name"]).names or []
        check_names(names, lambda position: f"{self._place('name')}, value {position + 1}")
        return names

    def _key(self, spelling: str, known: dict[str, Key]) -> Key:
        if spelling in known:
            return known[spelling]
        if spelling in TOP_KEYS:
            remedy = "Move it to the top, above [cells]."
        elif spelling in CELL_KEYS or spelling == "table":
            remedy = "Move it under [cells]."
        else:
            remedy = suggestion(spelling, [*known, "cells" if known is TOP_KEYS else "table"])
        raise InputError(f"{self._place(spelling)}: this key is unknown here. {remedy}")

    def _inline(self, key: Key, raw: object) -> Values:
        place = self._place(key.spelling)
        if _holds_a_boolean(raw):
            raise InputError(f"{place}: true and false are not numbers. Give a number.")
        return Values(key, as_numbers(raw, place), place)

    def _file(self, key: Key, raw: object) -> Values:
        source = self._source(key.spelling, raw)
        if source.path.suffix.lower() in arrays.SUFFIXES:
            values = arrays.read_array(source, key)
        else:
            values = read_values(read_grid(source, self._notes), key, self._names, self._notes)
        return values.transposed() if source.transposed else values

    def _source(self, spelling: str, raw: object) -> Source:
        place = self._place(spelling)
        options: dict[str, Any] = dict(raw) if isinstance(raw, dict) else {"file": raw}
        for option, value in options.items():
            if option not in _FILE_OPTIONS:
                raise InputError(
                    f"{place}: {option} is unknown. {suggestion(option, _FILE_OPTIONS)}"
                )
            if not isinstance(value, bool if option == "transposed" else str):
                wanted = "true or false" if option == "transposed" else "text in quotes"
                raise InputError(f"{place}: {option} must be {wanted}.")
        if "file" not in options or options.get("decimal", ".") not in (".", ","):
            raise InputError(f'{place}: write {{ file = "..." }}, and any decimal as "." or ",".')
        path = self._path.parent / options.pop("file").replace("\\", "/")
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for some names.)
            raise InputError(
                f"{place}: there is no file {path}. Names are relative to the scenario, and "
                "numbers take no quotes."
            )
        return Source(path, **options)

    def _add(self, values: Values) -> None:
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


def _holds_a_boolean(raw: object) -> bool:
    return any(map(_holds_a_boolean, raw)) if isinstance(raw, list) else isinstance(raw, bool)
