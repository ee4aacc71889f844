"""Repairs on a network that adds a delay of its own to the emulated one."""

import pytest

from common.wire.messages import BACKHAUL
from tests.support.faults import Trial
from tests.support.networks import random_network


class Slow(Trial):
    def _tamper(self, sender, receiver, interface, frame):
        return [0.03 if interface == BACKHAUL else self.air_delay]


@pytest.mark.parametrize(("radius", "air_delay"), [(0, 0), (0.3, 0), (0.3, 0.03)])
def test_a_real_delay_is_not_taken_for_loss(radius, air_delay):
    trial = Slow(random_network(0, 8, radius), search="bisection", backhaul="0,0,0.01")
    trial.air_delay = air_delay
    result = trial.run()
    lost = result.traffic["bargaining"]["dropped_by_reason"]["lost"]
    assert result.status == "converged" and lost >= 2
    # A lost Price stops a dense network's slots, so all 8 links owe an answer and are asked again.
    # With a slow air, the first round must also show how long its slots take.
    assert result.repairs <= (8 if radius else 2) * lost + 8 * 4 * bool(air_delay)


def test_each_block_names_the_cells_that_it_lacked():
    trial = Trial(random_network(0, 3), blocks=12, lease=1, backhaul="100,20")
    trial.crash("hbs2", 2.5)
    trial.restart("hbs2", 6)
    blocks = trial.run().blocks
    lacking = [block["block"] for block in blocks if block["missing_cells"] == "cell2"]
    assert lacking == list(range(lacking[0], lacking[-1] + 1)) and 1 < lacking[0] < lacking[-1] < 12
    assert {block["missing_cells"] for block in blocks if block["cells"] == 2} == {"cell2"}
    assert (blocks[-1]["cells"], blocks[-1]["missing_cells"]) == (3, "")
