"""Finding keys among the variables of a numpy, MATLAB or HDF5 file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from common.errors import InputError, listing, suggestion
from femtobed.scenarios.axes import under_links
from femtobed.scenarios.formats.binary import open_variables
from femtobed.scenarios.formats.variables import Axis, Dataset, Group, MatlabObject
from femtobed.scenarios.keys import (
    BY_CHANNEL,
    CELL_KEYS,
    GAINS,
    LINK_KEYS,
    Key,
    check_agrees,
    header_key,
    header_spelling,
)
from femtobed.scenarios.labels import Known, axis_order, matched
from femtobed.scenarios.shapes import count_cells
from femtobed.scenarios.source import Source
from femtobed.scenarios.stacks import ALL, full_index, is_stack, pick
from femtobed.scenarios.tables import Table
from femtobed.scenarios.values import Values, as_numbers, check_names, check_size, shape_text

_STRING = MatlabObject("string")
_LONGEST_PREFIX = 1000


class Variables:
    """The variables at one level of a file: its top, a struct or an HDF5 group."""

    def __init__(self, source: Source, members: Group, prefix: str = "") -> None:
        self.source, self.members, self.prefix = source, members, prefix

    def place(self, name: str) -> str:
        return f"{self.source.path}, {self.prefix + name or 'its one array'}"

    def load(self, name: str) -> Any:
        """An array, or the `Variables` one level down."""
        member = self.members[name]
        content = member if isinstance(member, MatlabObject) else member()
        if isinstance(content, MatlabObject):
            raise InputError(f"{self.place(name)}: {content.refusal(self.prefix + name)}")
        if isinstance(content, dict):
            if len(self.prefix) > _LONGEST_PREFIX:
                raise InputError(f"{self.source.path}: its groups link in a circle. Save it again.")
            return Variables(self.source, content, f"{self.prefix}{name}.")
        return content

    def axes(self, name: str) -> list[Axis]:
        """What the file says about each axis of an array. Most kinds of file say nothing."""
        return member.axes() if isinstance(member := self.members[name], Dataset) else []

    def plain(self) -> list[str]:
        """The variables, but for those that only label the axes of others."""
        return [n for n, m in self.members.items() if not getattr(m, "is_coordinate", False)]

    def array(self, key: Key | None, variable: str | None) -> tuple["Variables", str, Any]:
        """The variable that is named, or the one named as the key, or the only one.

        With no key, any of those under `[links]` will do.
        """
        level, name = self.find(variable) if variable else (self, _choose(self, key))
        while isinstance(content := level.load(name), Variables):
            level, name = content, _choose(content, key)
        return level, name, content

    def find(self, variable: str) -> tuple["Variables", str]:
        """The level and the name that `params.H` or `/params/H` leads to."""
        if variable in self.members:
            return self, variable
        for separator in re.finditer(r"[./]", variable):
            outer, inner = variable[: separator.start()], variable[separator.end() :]
            if not outer:
                return self.find(inner)
            if outer in self.members and isinstance(level := self.load(outer), Variables):
                return level.find(inner)
        known = [self.prefix + name for name in self.members]
        raise InputError(
            f"{self.source.path}: no variable is {self.prefix}{variable}. "
            f"{suggestion(self.prefix + variable, known)}"
        )

    def as_table(self) -> "Variables":
        """The level that holds a table's columns: the one named, or the only one, or this."""
        level, name = self, next(iter(self.members)) if len(self.members) == 1 else None
        if self.source.variable:
            level, name = self.find(self.source.variable)
        inner = None if name is None else level.load(name)
        return inner if isinstance(inner, Variables) else self

    def texts(self, name: str) -> list[str]:
        if isinstance(content := self.load(name), Variables):
            raise InputError(f"{self.place(name)}: this is a struct or a group. Name a part of it.")
        try:
            return [_text(item) for item in np.ravel(content)]
        except UnicodeError:
            raise InputError(f"{self.place(name)}: this is not UTF-8. Save it so.") from None


def read_array(
    source: Source,
    key: Key,
    known: Known,
    cells: int | None,
    notes: list[str],
    leading_axes: bool = False,
    labelled: bool = True,
) -> Values:
    """With `leading_axes`, axes of channels or receivers may stand before those of the cells."""
    with open_variables(source.path) as members:
        top = Variables(source, members)
        level, name, array = top.array(key, source.variable)
        names = _names(level, notes) or _names(top, notes) if labelled else None
        known = replace(known, cells=names or known.cells)
        values = _values(level, name, array, key, source, known, cells, notes, leading_axes)
        return _labelled(values, names, leading_axes)


def read_array_table(
    source: Source, known: Known, notes: list[str], parts: Sequence[str] = ()
) -> Table:
    """Every variable, as the key that it is named after. Those named as `parts` name radios."""
    with open_variables(source.path) as members:
        level = Variables(source, members).as_table()
        table, arrays = Table(_names(level, notes)), {}
        known = replace(known, cells=table.names or known.cells)
        plain = level.plain()
        for name, member in level.members.items():
            if header_spelling(name) in parts:
                table.radios[header_spelling(name)] = level.texts(name)
            elif (key := header_key(name)) is None and member == _STRING:
                notes.append(f"{source.path.name}: the MATLAB string {name} is left out.")
            elif key is None and name not in plain:
                continue
            elif key is None:
                raise InputError(
                    f"{level.place(name)}: this is no key. {suggestion(name, CELL_KEYS)}"
                )
            elif key.quantity != "name":
                arrays[name] = key, level.load(name)

        stacks = [name for name, (key, array) in arrays.items() if is_stack(np.shape(array), key)]
        if source.index is not None and not stacks:
            stacks = list(arrays)  # They are stacks of one, or the index is refused.
        cells = len(table.names) if table.names else None
        for part, radios in table.radios.items():  # They follow the labels, as the numbers do.
            name = next(name for name in level.members if header_spelling(name) == part)
            if len(axes := level.axes(name)) == 1 and axes[0].labels:
                places = Values(CELL_KEYS["name"], np.arange(float(len(radios))), level.place(name))
                order = matched(places, axes, known, False, notes).numbers
                table.radios[part] = [radios[int(place)] for place in order]
        # Stacks of vectors come last, since the number of cells shows which axis is the stack's.
        for name in sorted(arrays, key=lambda n: n in stacks and np.ndim(arrays[n][1]) < 3):
            key, array = arrays[name]
            options = source if name in stacks else replace(source, index=None)
            by_channel = bool(known.channels) and key.quantity in BY_CHANNEL
            values = _values(level, name, array, key, options, known, cells, notes, by_channel)
            cells = cells or next(iter(values.numbers.shape), None)
            table.columns.append(_labelled(values, table.names, by_channel))
    return table


def read_array_names(source: Source) -> list[str]:
    """The variable that the scenario names, or the one called `name`, or the only one."""
    with open_variables(source.path) as members:
        top, key = Variables(source, members), CELL_KEYS["name"]
        level, name = top.find(source.variable) if source.variable else (top, _choose(top, key))
        return level.texts(name)


def _choose(level: Variables, key: Key | None) -> str:
    path, members = level.source.path, level.members
    if key:
        same = [name for name in members if (k := header_key(name)) and k.quantity == key.quantity]
    else:
        same = [name for name in members if header_spelling(name) in LINK_KEYS]
    chosen = same or [
        name
        for name in level.plain() or members
        if header_key(name) != CELL_KEYS["name"] and members[name] != _STRING
    ]
    if len(chosen) != 1:
        known = [level.prefix + name for name in members]
        raise InputError(
            f"{path}: there are {len(known)} variables ({listing(known, 24)}). Name one: "
            f'{{ file = "{path.name}", variable = "{level.prefix}..." }}.'
        )
    if key:
        check_agrees(chosen[0], key, str(path))
    return chosen[0]


def _names(level: Variables, notes: list[str]) -> list[str] | None:
    name = next((name for name in level.members if header_key(name) == CELL_KEYS["name"]), None)
    if name is None:
        return None
    if isinstance(member := level.members[name], MatlabObject):
        notes.append(
            f"{level.place(name)}: {member.refusal(level.prefix + name)} Until then, the file's "
            "values are matched to the cells by their order."
        )
        return None
    names = level.texts(name)
    check_names(names, lambda position: f"{level.place(name)}, value {position + 1}")
    return names


def _text(item: Any) -> str:
    value = np.asarray(item).squeeze()[()] if np.size(item) else ""
    return (value.decode() if isinstance(value, bytes) else str(value)).strip()


def _labelled(values: Values, names: list[str] | None, leading_axes: bool) -> Values:
    if names is None or not values.numbers.ndim:
        return values
    if not leading_axes:
        count_cells([values], names)
    return replace(values, labels=names)


def in_full(array: Any, key: Key, place: str) -> Any:
    """Any array, sparse or not, as numpy's."""
    if not hasattr(array, "toarray"):
        return np.asarray(array)
    if key.unit:
        raise InputError(f"{place}: the gaps of a sparse matrix would be 0 dB. Save it full.")
    check_size(array.shape, place)
    return array.toarray()


def _values(
    level: Variables,
    name: str,
    array: Any,
    key: Key,
    source: Source,
    known: Known,
    cells: int | None,
    notes: list[str],
    leading_axes: bool,
) -> Values:
    place = level.place(name)
    array = in_full(array, key, place)
    axes = level.axes(name) or [Axis()] * array.ndim
    if source.index is not None:
        index = _index(array.shape, source, key, cells, leading_axes, place, notes)
        array, axes = pick(array, index), [a for a, i in zip(axes, index, strict=True) if i == ALL]
    if np.squeeze(array).ndim > 2 + (leading_axes or source.index is not None):
        remedy = f'Pick one, counting from 0: {{ file = "{source.path.name}", index = 0 }}.'
        if key.quantity in GAINS:
            remedy = under_links(array.shape, axes, len(known.channels or ()))
        hint = " If the first axis is of channels, set channels." * (array.ndim == 3)
        raise InputError(
            f"{place}: the shape {shape_text(array.shape)} has too many axes. {remedy}{hint}"
        )

    def squeezed() -> tuple[Any, list[Axis]]:
        return np.squeeze(array), [a for a, n in zip(axes, array.shape, strict=True) if n != 1]

    if array.ndim > 3:
        array, axes = squeezed()
    if not source.transposed:
        order = axis_order(key, array.shape, axes)
        array, axes = array.transpose(order), [axes[axis] for axis in order]
    # An axis of 1 may be of one channel or receiver, unless it comes after the cells'.
    last = array.shape[-1] if array.ndim in (2, 3) else 0
    if not (leading_axes and (last == cells or (last > 1 and array.ndim == 3))):
        array, axes = squeezed()
    values = Values(key, as_numbers(array, place), place)
    if source.transposed:
        values, axes = values.transposed(), axes[:-2] + axes[-2:][::-1]
    return matched(values, axes, known, source.transposed, notes)


def _index(
    shape: Sequence[int],
    source: Source,
    key: Key,
    cells: int | None,
    leading_axes: bool,
    place: str,
    notes: list[str],
) -> list[int | str]:
    if leading_axes and isinstance(source.index, int):
        raise InputError(
            f"{place}: one index cannot show which axis of {shape_text(shape)} is the stack's, and "
            'which are of channels or receivers. Give one for each axis: index = [0, ":", ":"].'
            + f" That is for drops. {under_links(shape)}"
            * (key.quantity in GAINS)
        )
    assert source.index is not None
    index = full_index(shape, source.index, key, cells, place)
    if source.path.suffix.lower() == ".mat":
        from_one = ", ".join(str(i + 1) if isinstance(i, int) else i for i in index)
        notes.append(f"{place}: index counts from 0, so MATLAB calls this ({from_one}).")
    return index
