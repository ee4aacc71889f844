"""A channel that moves on the real clock."""

import pytest

from femtobed import run
from tests.support.networks import random_network


def test_a_real_cluster_agrees_with_virtual_time():
    """The same seed gives both the same fading. Blocks are long, so that a busy host keeps up."""
    options = {"duration": 6, "coherence": 100, "backhaul": "40", "processes": 2}
    real, virtual = (
        run(random_network(1, 6, 0.05), in_process=here, **options) for here in (False, True)
    )
    assert real.status == "tracked", real.reason
    for key in ("mean_interference", "mean_sum_rate", "seconds"):
        assert real.tracking[key] == pytest.approx(virtual.tracking[key], rel=0.1, abs=0)
    assert real.tracking["outage"] == pytest.approx(virtual.tracking["outage"], abs=0.2)
