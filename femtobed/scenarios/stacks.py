"""Picking one vector or matrix out of a stack of them, such as one drop or one subcarrier."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from common.errors import InputError
from femtobed.scenarios.axes import under_links
from femtobed.scenarios.keys import GAINS, Key

ALL = ":"
"""In a list of indices, an axis that is kept whole."""


def is_stack(shape: Sequence[int], key: Key) -> bool:
    long = [length for length in shape if length != 1]
    is_matrix = key.quantity == "gain_to_hbs" and len(long) == 2 and long[0] == long[1]
    return len(long) > 1 and not is_matrix


def full_index(
    shape: Sequence[int], index: int | list[int | str], key: Key, cells: int | None, place: str
) -> list[int | str]:
    """An entry for every axis. One number will do where the shape shows which axis it is for."""
    size = " × ".join(map(str, shape))
    if isinstance(index, int):
        choices = [_along(axis, shape, index) for axis in _stack_axes(shape, key, cells)]
        if len(choices) != 1:
            raise InputError(f"{place}: {_no_single_axis(shape, key, choices)}")
        index = choices[0]
    if len(index) != len(shape):
        raise InputError(
            f'{place}: the shape is {size}. Give index {len(shape)} entries, each a number or ":".'
        )
    for entry, length in zip(index, shape, strict=True):
        if isinstance(entry, int) and not 0 <= entry < length:
            raise InputError(
                f"{place}: the shape is {size}, so index {entry} is not in it. Give one from 0 to "
                f"{length - 1}."
            )
    return index


def pick(array: Any, index: list[int | str]) -> Any:
    return np.asarray(array)[tuple(slice(None) if i == ALL else int(i) for i in index)]


def _stack_axes(shape: Sequence[int], key: Key, cells: int | None) -> list[int]:
    """The axes without which the rest fits the key."""
    if not is_stack(shape, key):
        return [axis for axis, length in enumerate(shape) if length == 1][:1]
    long = [axis for axis, length in enumerate(shape) if length != 1]
    rests = {axis: [shape[other] for other in long if other != axis] for axis in long}
    fitting = [axis for axis, rest in rests.items() if not is_stack(rest, key)]
    return [axis for axis in fitting if rests[axis][0] == cells] or fitting


def _along(axis: int, shape: Sequence[int], index: int) -> list[int | str]:
    return [index if other == axis else ALL for other in range(len(shape))]


def _no_single_axis(shape: Sequence[int], key: Key, choices: list[list[int | str]]) -> str:
    size = " × ".join(map(str, shape)) or "one number"
    if choices:
        options = " or ".join(f"index = {json.dumps(choice)}" for choice in choices)
        return f"the shape {size} does not show which axis is the stack's. Write {options}."
    if not is_stack(shape, key):
        return f"the shape {size} is no stack. Remove index."
    if key.quantity in GAINS:
        return f"one index cannot make the shape {size} fit {key.spelling}. {under_links(shape)}"
    return (
        f"one index cannot make the shape {size} fit {key.spelling}. Give one for each axis, with "
        f'":" for those of the cells: index = {json.dumps([0] * (len(shape) - 2) + [ALL, ALL])}.'
    )
