"""The oracle's count of late slots."""

import pytest

from oracle_node.frame import Frame


@pytest.mark.parametrize("stalled", [[1], [1, 2]])
@pytest.mark.parametrize("length", [1, 5, 24, 26, 80])
def test_every_slot_of_a_stall_counts_once(stalled, length):
    frame, backlog = Frame(), []
    frame.enrol([1, 2, 3])
    for _ in range(120):
        backlog += [(link, frame.slot) for link in frame.open()]
        waiting = stalled if 10 <= frame.slot < 10 + length else []
        for link, slot in backlog:
            if link not in waiting:
                frame.take(link, slot, 1, 0)
        backlog = [(link, slot) for link, slot in backlog if link in waiting]
    # After a long stall, a link is not even told of the slot in which it comes back.
    assert frame.late_slots == length + (length > 24)
