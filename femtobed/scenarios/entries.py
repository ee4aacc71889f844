"""The value of a key in a scenario file: numbers, a file, or one for each channel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from femtobed.scenarios.arrays import read_array, read_array_names
from femtobed.scenarios.formats.binary import holds_arrays
from femtobed.scenarios.grid import read_grid
from femtobed.scenarios.keys import BY_CHANNEL, CELL_KEYS, Key
from femtobed.scenarios.labels import Known, Names
from femtobed.scenarios.matrices import read_values
from femtobed.scenarios.rows import read_by_channel, read_by_receiver
from femtobed.scenarios.source import Source
from femtobed.scenarios.sources import source_of
from femtobed.scenarios.tables import read_table
from femtobed.scenarios.values import Values, as_numbers, check_size, order_of, shape_text


@dataclass(frozen=True)
class Entries:
    """Reads the entries of one scenario file, and says where each stands."""

    path: Path
    text: str
    notes: list[str]
    section: str | None = None
    """For a section whose keys are spelled as others are."""
    offered: list[Sequence[str]] = field(default_factory=list)
    """The labels of arrays that were read while the cells had no names."""

    def place(self, spelling: str) -> str:
        heading = self.section and re.search(rf"(?m)^[ \t\[\"]*{self.section}\b", self.text)
        pattern = re.compile(rf"(?m)^[ \t\[\"]*{re.escape(spelling)}\b")
        found = pattern.search(self.text, heading.start() if heading else 0)
        line = f", line {self.text.count(chr(10), 0, found.start()) + 1}" if found else ""
        return f"{self.path}{line}, {spelling}"

    def source(self, spelling: str, raw: object) -> Source:
        return source_of(raw, self.path.parent, self.place(spelling))

    def inline(self, key: Key, raw: object) -> Values:
        place = self.place(key.spelling)
        if _holds_a_boolean(raw):
            raise InputError(f"{place}: true and false are not numbers. Give a number.")
        return Values(key, as_numbers(raw, place), place)

    def texts(self, raw: object) -> list[Any]:
        """What stands at a `name`."""
        if isinstance(raw, list) and raw:
            return [str(name) if type(name) is int else name for name in raw]
        if type(raw) is int or (isinstance(raw, str) and not Path(raw).suffix):
            return [str(raw)]
        if holds_arrays((source := self.source("name", raw)).path):
            return read_array_names(source)
        grid = read_grid(source, self.notes)
        rows = [row for row in grid.rows if not row.commented]
        grid.texts(rows, 0, "name")  # Refuses a formula that has no value.
        if "name" in map(str.lower, grid.rows[0].cells):
            return read_table(grid, self.notes, only=CELL_KEYS["name"]).names or []
        return [" ".join(row.cells).strip() for row in rows]

    def of_cells(
        self, key: Key, raw: object, names: Names, cells: int | None, channels: Names = None
    ) -> Values:
        """A key under `[cells]`."""
        channels = channels if key.quantity in BY_CHANNEL else None
        if _is_files(raw) and key.quantity in BY_CHANNEL:
            files = self._one_for_each(key, raw, channels)
            stack = self._stacked([self.of_cells(key, f, names, cells) for f in files], names)
            is_mistakable = key.quantity == "gain_to_hbs" and stack.numbers.ndim == 2
            return stack.with_axis(1) if is_mistakable and stack.is_dense else stack
        if not isinstance(raw, str | dict):
            return self.inline(key, raw)
        source = self.source(key.spelling, raw)
        if holds_arrays(source.path):
            known = Known(names, channels, offered=self.offered)
            return read_array(source, key, known, cells, self.notes, leading_axes=bool(channels))
        if channels:
            return read_by_channel(read_grid(source, self.notes), key, names, channels, self.notes)
        values = read_values(read_grid(source, self.notes), key, names, self.notes)
        return values.transposed() if source.transposed else values

    def to_receivers(
        self, key: Key, raw: object, names: Names, cells: int, channels: Names, receivers: Names
    ) -> Values:
        """The gains under `[protected]`, with the cells in the order of their `names`."""
        if _is_files(raw):
            files = self._one_for_each(key, raw, channels)
            layers = [self.to_receivers(key, file, names, cells, None, receivers) for file in files]
            return self._stacked([v.with_axis(0) if v.numbers.ndim == 1 else v for v in layers])
        if not isinstance(raw, str | dict):
            return self.inline(key, raw)
        source = self.source(key.spelling, raw)
        if holds_arrays(source.path):
            known = Known(names, channels, receivers, self.offered)
            values = read_array(source, key, known, cells, self.notes, leading_axes=True)
        else:
            grid = read_grid(source, self.notes)
            values = read_by_receiver(grid, key, names, cells, receivers, self.notes)
        return values.in_order(names)

    def of_receivers(self, key: Key, raw: object, receivers: Names) -> Values:
        """Any other key under `[protected]`. The names in a file of arrays are the cells'."""
        if not isinstance(raw, str | dict):
            return self.inline(key, raw)
        source = self.source(key.spelling, raw)
        if holds_arrays(source.path):
            known = Known(cells=receivers, receivers=receivers)
            return read_array(source, key, known, None, self.notes, labelled=False)
        return read_values(read_grid(source, self.notes), key, receivers, self.notes)

    def _one_for_each(self, key: Key, files: Any, channels: Names) -> list[Any]:
        if len(files) != len(channels or ()):
            raise InputError(
                f"{self.place(key.spelling)}: a list of files has one for each channel, and there "
                f"are {len(channels or ()) or 'no'} channels. Give numbers without quotes, or set "
                f"channels = {len(files)} at the top."
            )
        return list(files)

    def _stacked(self, layers: list[Values], names: Names = None) -> Values:
        """One file for each channel as one array. Their labels must agree, in any order."""
        names = names or next((layer.labels for layer in layers if layer.labels), None)
        rows = next((layer.row_labels for layer in layers if layer.row_labels), None)
        first = layers[0]
        check_size((len(layers), *first.numbers.shape), self.place(first.key.spelling))
        for position, layer in enumerate(layers):
            if layer.numbers.shape != first.numbers.shape or layer.numbers.ndim not in (1, 2):
                raise InputError(
                    f"{layer.source}: the shape is {shape_text(layer.numbers.shape)}, and the "
                    f"first channel's is {shape_text(first.numbers.shape)}. Give every channel a "
                    "vector or a matrix of the same shape."
                )
            if rows and layer.row_labels:
                layer = layer.along(0, order_of(layer.row_labels, rows, layer.source, "receiver"))
            layers[position] = layer.in_order(names)
        return replace(
            first,
            numbers=np.stack([layer.numbers for layer in layers]),
            source=self.place(first.key.spelling),
            locate=lambda index: layers[index[0]].place(index[1:]),
            labels=names,
            row_labels=rows,
        )


def _is_files(raw: object) -> bool:
    return isinstance(raw, list) and bool(raw) and all(map(_names_a_file, raw))


def _names_a_file(raw: object) -> bool:
    return isinstance(raw, dict) or (isinstance(raw, str) and bool(re.search(r"\.[a-zA-Z]", raw)))


def _holds_a_boolean(raw: object) -> bool:
    return any(map(_holds_a_boolean, raw)) if isinstance(raw, list) else isinstance(raw, bool)
