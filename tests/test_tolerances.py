"""The guard against comparisons that cannot fail is on."""

import numpy as np
import pytest


@pytest.mark.parametrize("watts", [1.3e-13, [5.0, 1.3e-13], {"Q": 1e-10}, np.array([0, 1e-13])])
def test_approx_of_a_tiny_value_needs_a_tolerance_of_its_own(watts):
    with pytest.raises(pytest.fail.Exception, match="Give abs=0"):
        pytest.approx(watts, rel=1e-9)
    assert watts == pytest.approx(watts, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["allclose", "isclose"])
def test_so_do_numpys_comparisons(name):
    compare = getattr(np, name)
    with pytest.raises(pytest.fail.Exception, match="Give atol=0"):
        compare(2e-9, 1e-9)
    assert not compare(2e-9, 1e-9, atol=0)
