"""Which cells a run went on without, and for how long."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from common.errors import listing
from common.protocol.events import Fault
from femtobed.caveat import Caveat
from femtobed.results.phrases import duration


def absent_seconds(faults: Sequence[Fault], end: float) -> dict[str, float]:
    """By cell, the time from each loss to its return or to the `end`, as the MBS saw them."""
    lost_at: dict[str, float] = {}
    absent: dict[str, float] = defaultdict(float)
    for fault in faults:
        end = max(end, fault.seconds)
        for cell in fault.cells:
            if fault.what == "lost":
                lost_at.setdefault(cell, fault.seconds)
            elif cell in lost_at:
                absent[cell] += fault.seconds - lost_at.pop(cell)
    for cell, since in lost_at.items():
        absent[cell] += end - since
    return dict(absent)


def absence_warnings(absent: Mapping[str, float]) -> list[Caveat]:
    """For a run whose figures are means over time."""
    longest_first = sorted(absent, key=absent.__getitem__, reverse=True)
    cells = listing(f"{cell} for {duration(absent[cell])}" for cell in longest_first)
    text = (
        f"Absent: {cells}, and each time for up to a lease more before the MBS noticed. The means "
        "include that time."
    )
    return [Caveat("cells_absent", text)] if absent else []
