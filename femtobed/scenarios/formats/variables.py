"""What numpy, MATLAB and HDF5 files have in common: named variables, which may nest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np


class MatlabObject(NamedTuple):
    """A `string`, a `table` or the like, which is stored in a form that only MATLAB documents."""

    kind: str

    def refusal(self, name: str) -> str:
        remedy = {"string": f"cellstr({name})", "table": f'table2struct({name}, "ToScalar", true)'}
        return (
            f"a MATLAB {self.kind} is not read. Save "
            f"{remedy.get(self.kind, 'a plain array')} in its place."
        )


class Axis(NamedTuple):
    """What a file says about one axis of an array."""

    name: str = ""
    labels: Sequence[str] | None = None


@dataclass(frozen=True)
class Dataset:
    """An array of a netCDF or HDF5 file, whose axes may have names and labels."""

    load: Callable[[], Any]
    axes: Callable[[], list[Axis]]
    is_coordinate: bool
    """Whether it only labels other arrays."""

    def __call__(self) -> Any:
        return self.load()


Group = dict[str, Callable[[], Any] | MatlabObject]
"""A file, a struct or an HDF5 group. Each function loads an array, or a further group."""


def with_fields(array: Any) -> Any:
    """An array of records as a group of its columns. Any other array as it is."""
    if fields := array.dtype.names:
        return {name: partial(array.__getitem__, name) for name in fields}
    return array


def stacked(elements: Sequence[Any], shape: Sequence[int]) -> Any:
    """A MATLAB cell array of that shape, given column by column, with its own axes first."""
    if len(elements) == 1:
        return elements[0]
    arrays = [np.squeeze(element) for element in elements]
    if len({(array.shape, array.dtype.kind == "U") for array in arrays}) == 1:
        axes = [length for length in shape if length != 1]
        return np.stack(arrays).reshape(*axes, *arrays[0].shape, order="F")
    return np.fromiter(arrays, dtype=object, count=len(arrays))
