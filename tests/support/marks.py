"""Sharing a test's cases between `make test` and `make test-long`."""

from itertools import product

import pytest


def first_quick(cases):
    """The first case runs in `make test`, and the others in `make test-long`."""
    first, *others = cases
    return [first, *(pytest.param(case, marks=pytest.mark.long) for case in others)]


def every_combination(**axes):
    """Parametrize over all of them. `make test` runs just enough to have each value once."""
    values = [list(axis) for axis in axes.values()]
    sizes = list(map(len, values))
    quick = {tuple(step % size for size in sizes) for step in range(max(sizes))}
    cases = [
        pytest.param(*case, marks=[] if places in quick else pytest.mark.long)
        for places, case in zip(product(*map(range, sizes)), product(*values), strict=True)
    ]
    return pytest.mark.parametrize(tuple(axes), cases)
