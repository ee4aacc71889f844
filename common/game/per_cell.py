"""Arithmetic on a number for each cell: an array, or a plain float where there is only one cell.

A call into numpy costs a process that has just woken more than all of one cell's arithmetic. With
the operators and these few functions, a formula is written once and gives the same bits either way.
"""

import math
from typing import Any, TypeAlias

import numpy as np

PerCell: TypeAlias = Any
"""An array, or one float or bool. The number of cells decides which, so types cannot say."""


def per_cell(values: Any) -> PerCell:
    """An array as it is, but the only entry of one as a float."""
    return values if type(values) is float or values.size != 1 else values.item()


def where(condition: PerCell, if_so: PerCell, if_not: PerCell) -> PerCell:
    if type(condition) is bool:
        return if_so if condition else if_not
    return np.where(condition, if_so, if_not)


def clip(values: PerCell, least: PerCell, most: PerCell) -> PerCell:
    if type(values) is float:
        return least if values < least else most if values > most else values
    return np.minimum(np.maximum(values, least), most)


def sqrt(values: PerCell) -> PerCell:
    return math.sqrt(values) if type(values) is float else np.sqrt(values)


def every(condition: PerCell) -> bool:
    return (
        condition if type(condition) is bool else int(np.count_nonzero(condition)) == condition.size
    )
