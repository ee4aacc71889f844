"""Numbers that remember where they were written, and the checks that make them usable."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError, listing
from common.game.network import Array
from femtobed.scenarios.axes import under_links
from femtobed.scenarios.keys import GAINS, POWERS, Key, path_loss_spelling
from femtobed.scenarios.units import DBM_OFFSET, from_db

MAX_CELLS = 1_000_000
MAX_DENSE_CELLS = 5_000
REAL_GAIN_DB = -40.0
"""Real gains lie below this. Normalised ones may lie at 0 dB or a little above."""
SILENT_DB = -400.0
"""Simulators write such values as -999 for a link that is not heard."""

_SMALLEST, _LARGEST = 1e-40, 1e40
_SURELY_A_LOSS_DB, _SURELY_LINEAR = 20.0, 1e-3
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|mean|average|avg|all)\W*", re.I)

Index = tuple[int, ...]


@dataclass(frozen=True)
class Values:
    """One number, or an array of up to three axes, as it was given. NaN marks an empty entry."""

    key: Key
    numbers: Array
    source: str
    """The place of the whole, such as `cells.csv, gain_to_mbs`."""
    locate: Callable[[Index], str] | None = None
    """The place of one entry, where there is a better one than its position."""
    labels: Sequence[str] | None = None
    """The cells along the last axis, if the file names them."""
    row_labels: Sequence[str] | None = None
    """The channels or the receivers along the axis before it."""

    @property
    def is_dense(self) -> bool:
        """Whether the last two axes look like those of the gains between cells."""
        shape = self.numbers.shape
        return self.key.quantity == "gain_to_hbs" and len(shape) > 1 and shape[-1] == shape[-2] > 1

    def place(self, index: Index) -> str:
        if self.locate:
            return self.locate(index)
        axes = [(), ("value",), ("row", "column"), ("channel", "row", "column")][len(index)]
        return ", ".join([self.source, *(f"{a} {i + 1}" for a, i in zip(axes, index, strict=True))])

    def along(self, axis: int, order: Sequence[int]) -> Self:
        """These entries of one axis, in this order."""
        at = axis % self.numbers.ndim
        return replace(
            self,
            numbers=self.numbers.take(np.asarray(order, dtype=np.intp), at),
            locate=lambda index: self.place((*index[:at], order[index[at]], *index[at + 1 :])),
        )

    def in_order(self, names: Sequence[str] | None) -> Self:
        """Labelled values, in the order of the cells' names."""
        if self.labels is None or names is None or self.numbers.shape[-1:] != (len(self.labels),):
            return self
        order = order_of(self.labels, names, self.source)
        ordered = replace(self.along(-1, order), labels=names)
        return ordered.along(-2, order) if self.is_dense else ordered

    def with_axis(self, at: int) -> Self:
        """The same entries, with one more axis, of length 1."""
        return replace(
            self,
            numbers=np.expand_dims(self.numbers, at),
            locate=lambda index: self.place((*index[:at], *index[at + 1 :])),
        )

    def transposed(self) -> Self:
        """With the last two axes swapped."""
        return replace(
            self,
            numbers=self.numbers.swapaxes(-1, -2) if self.numbers.ndim > 1 else self.numbers,
            locate=lambda index: self.place((*index[:-2], *index[-2:][::-1])),
        )

    def refuse(self, wrong: NDArray[np.bool_], message: str) -> None:
        """Raise for the first wrong entry. The message may use it as `{}`."""
        if wrong.any():
            index = tuple(int(i) for i in np.unravel_index(wrong.argmax(), wrong.shape))
            raise InputError(f"{self.place(index)}: {message.format(f'{self.numbers[index]:g}')}")


def as_numbers(raw: object, source: str) -> Array:
    """A number, list or array as floats, refusing whatever would not survive that."""
    try:
        array = np.asarray(raw)
    except ValueError:
        raise InputError(f"{source}: the rows differ in length. Give N rows of N values.") from None
    if array.ndim > 3 or array.size == 0:
        raise InputError(
            f"{source}: the shape {array.shape} cannot be used. Give one number, one for each "
            "cell, or for gain_to_hbs an N × N matrix. Only channels add an axis, at the front."
            + (f" Or save the array. {under_links(array.shape)}" if array.size else "")
        )
    check_size(array.shape, source)
    return as_floats(array, source)


def as_floats(array: NDArray[Any], source: str, amplitude: bool = False) -> Array:
    """An array of any shape. Of an `amplitude`, the magnitude."""
    if array.dtype.kind == "c" and amplitude:
        array = np.hypot(array.real, array.imag, dtype=np.float64)
    if array.dtype.kind == "c":
        raise InputError(
            f"{source}: these are complex amplitudes, and femtobed needs power gains. Save "
            "abs(h)**2 instead, or name the file under [links], with amplitude = true."
        )
    if array.dtype.kind not in "iuf":
        raise InputError(f"{source}: this must hold numbers only, without quotes or units.")
    return np.array(array, dtype=np.float64)


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "one number"


def check_size(shape: Sequence[int], source: str) -> None:
    """Refuse an array past the limits, before anything is made of it."""
    if np.prod(shape, dtype=float) > MAX_DENSE_CELLS**2 or max(shape, default=0) > MAX_CELLS:
        in_all = f", and {MAX_DENSE_CELLS**2:,} gains in all" if len(shape) > 2 else ""
        raise InputError(
            f"{source}: {' × '.join(f'{n:,}' for n in shape)} values are too many. The limits are "
            f"{MAX_CELLS:,} cells, or {MAX_DENSE_CELLS:,} in a dense network{in_all}. Use fewer "
            "cells."
        )


def add_once(given: dict[str, Values], values: Values) -> None:
    quantity = values.key.quantity
    if earlier := given.get(quantity):
        raise InputError(
            f"{values.source}: {quantity} is already given ({earlier.source}). Keep one."
        )
    given[quantity] = values


def linear(values: Values) -> Array:
    """The values checked, and converted from decibels. A cross link that is not heard is 0."""
    key, numbers = values.key, values.numbers
    quantity = key.quantity
    to_protected = quantity == "gain" and numbers.ndim > 1
    cross = ~np.eye(numbers.shape[-1], dtype=bool) if values.is_dense else np.asarray(to_protected)
    may_be_zero = cross | (quantity == "cross_interference_bound")

    what = "a direct link" if quantity in GAINS else "a value"
    values.refuse(np.isnan(numbers) & ~cross, f"{what} is missing or NaN. Give a number.")
    if quantity.endswith("_m"):
        values.refuse(np.isinf(numbers), "{} is not a position. Give one in metres.")
        return numbers
    if key.unit:
        converted = _from_decibels(values)
    else:
        values.refuse(np.isnan(numbers), "a cross link is missing or NaN. Write 0 if not heard.")
        values.refuse(numbers < 0, _negative(quantity))
        converted = numbers

    values.refuse((converted == 0) & ~may_be_zero, f"{{}} cannot be used: {_zero(quantity)}")
    unbounded = np.isinf(numbers) & (quantity == "max_power")
    values.refuse(
        ((converted > _LARGEST) & ~unbounded) | ((converted < _SMALLEST) & ~may_be_zero),
        f"{{}} is out of range. In linear units, values run from {_SMALLEST:g} to {_LARGEST:g}.",
    )
    return converted


def _from_decibels(values: Values) -> Array:
    key = values.key
    decibels = -values.numbers if key.unit == "loss" else values.numbers
    if key.quantity in GAINS:
        _refuse_unlikely_gains(values, decibels)
    offset = DBM_OFFSET if key.unit == "dbm" else 0.0
    return from_db(np.where(np.isnan(decibels), -np.inf, decibels - offset))


def _refuse_unlikely_gains(values: Values, decibels: Array) -> None:
    key, finite = values.key, np.isfinite(decibels)
    known = decibels[finite & (decibels != 0)]
    if not known.size:
        return
    too_high = finite & (decibels >= _SURELY_A_LOSS_DB)
    if (known > 0).all():
        gain, loss = f"{key.quantity}_db", path_loss_spelling(key.quantity)
        seems, other = ("a gain", gain) if key.unit == "loss" else ("a path loss", loss)
        values.refuse(too_high, f"{{}} dB looks like {seems}. Turn its sign, or name it {other}.")
    elif np.median(known) < REAL_GAIN_DB:
        values.refuse(
            too_high,
            "{} is a gain far above 1, and unlike the others. If it is a placeholder for no "
            "reading, leave it empty. Otherwise check its sign.",
        )
    if key.unit == "db" and 0 < known.min() <= known.max() < _SURELY_LINEAR:
        values.refuse(decibels > 0, f"{{}} looks linear, not in dB. Name it {key.quantity}.")
    direct = decibels.diagonal(0, -2, -1) if values.is_dense else known
    if (direct < REAL_GAIN_DB).all():
        values.refuse(
            decibels == 0,
            "0 dB is a gain of 1, far above the others. Leave a link that is not heard empty, and "
            "remove any header of 0.",
        )


def _negative(quantity: str) -> str:
    if quantity in GAINS:
        return f"{{}} is not a linear gain. If it is in dB, name it {quantity}_db."
    if quantity in POWERS:
        return f"{{}} is not a power in watts. If it is in dBm, name it {quantity}_dbm."
    return "{} is negative. Give a value above 0."


def _zero(quantity: str) -> str:
    if quantity in GAINS:
        return "a direct link must be heard. Give a gain above 0, or remove the cell."
    return f"{quantity} must be above 0."


def refuse_totals(values: Values) -> None:
    """Refuse a sheet's last row of sums or means, which would pass for one more cell."""
    if (
        values.labels
        and len(values.labels) > 2
        and values.numbers.shape[:1] == (len(values.labels),)
    ):
        label, rest, last = values.labels[-1], values.numbers[:-1], values.numbers[-1]
        if _TOTAL.fullmatch(label) and np.isfinite(rest).all():
            for total in rest.sum(axis=0), rest.mean(axis=0):
                if np.allclose(last, total, rtol=1e-2, atol=0):
                    raise InputError(
                        f"{values.source}: the last row, {label!r}, sums up the others and is no "
                        "cell or receiver. Remove it, or start it with #."
                    )


def check_names(names: Sequence[str], place: Callable[[int], str], what: str = "cell") -> None:
    """Every cell, channel or receiver needs a name of its own."""
    seen: set[str] = set()
    for position, name in enumerate(names):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{place(position)}: the name is empty or not text. Name the {what}.")
        if name in seen:
            raise InputError(
                f"{place(position)}: the name {name!r} is a duplicate. Give each {what} its own."
            )
        seen.add(name)


def order_of(
    labels: Sequence[str], names: Sequence[str], source: str, what: str = "cell"
) -> list[int]:
    """Where each of the names stands among a file's labels."""
    check_names(labels, lambda position: f"{source}, label {position + 1}", what)
    # A label may differ from its name in case, if no two names do.
    by_case = {folded(name): name for name in names}
    if len(by_case) == len(names) and len(set(map(folded, labels))) == len(labels):
        labels = [by_case.get(folded(label), label) for label in labels]
    position = {label: i for i, label in enumerate(labels)}
    missing = [repr(name) for name in names if name not in position]
    unknown = [repr(label) for label in sorted(set(labels) - set(names), key=position.__getitem__)]
    if missing or unknown:
        faults = [f"nothing is labelled {listing(missing)}"] if missing else []
        faults += [f"no {what} is named {listing(unknown)}"] if unknown else []
        raise InputError(
            f"{source}: {', and '.join(faults)}. Labels are matched by name: use the {what}s' "
            "names, or no labels."
        )
    return [position[name] for name in names]


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
