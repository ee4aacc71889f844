"""Fails a comparison that an absolute tolerance would let pass whatever was computed.

`approx` allows 1e-12 unasked, and numpy's `allclose` and `isclose` 1e-8. That is more than most
powers in watts, and than many gains.
"""

import sys
from collections.abc import Mapping
from functools import wraps
from numbers import Number

import numpy as np
import pytest

from tests.support.processes import ROOT

_LOOSEST = 1e-3
"""Of the expected value: what a tolerance that nobody chose may come to."""


def guard_comparisons():
    pytest.approx = _guarded(pytest.approx, 0, "abs", 2, 1e-12)
    np.allclose = _guarded(np.allclose, 1, "atol", 3, 1e-8)
    np.isclose = _guarded(np.isclose, 1, "atol", 3, 1e-8)


def _guarded(compare, expected_at, option, option_at, default):
    @wraps(compare)
    def guarded(*values, **options):
        __tracebackhide__ = True
        is_ours = sys._getframe(1).f_code.co_filename.startswith(str(ROOT / "tests"))
        if is_ours and options.get(option) is None and expected_at < len(values) <= option_at:
            for size in _sizes(values[expected_at]):
                if 0 < size * _LOOSEST < default:
                    pytest.fail(
                        f"{compare.__name__} has a tolerance of {default:g}, and {size:.3g} is "
                        f"expected, so it can hardly fail. Give {option}=0 and a relative one."
                    )
        return compare(*values, **options)

    return guarded


def _sizes(expected):
    """Of each item, since a list may hold unlike things. An array counts by its largest."""
    if isinstance(expected, Mapping | list | tuple):
        items = expected.values() if isinstance(expected, Mapping) else expected
        return [size for item in items for size in _sizes(item)]
    if isinstance(expected, Number | np.ndarray) and np.asarray(expected).dtype.kind in "fc":
        sizes = np.abs(np.atleast_1d(expected))
        return [sizes[np.isfinite(sizes)].max(initial=0.0)]
    return []
