"""Sharing seeded cases between `make test` and `make test-long`."""

import pytest


def first_quick(cases):
    """The first case runs in `make test`, and the others in `make test-long`."""
    first, *others = cases
    return [first, *(pytest.param(case, marks=pytest.mark.long) for case in others)]
