"""What the backhaul carried below ZeroMQ, from the kernels' figures at both ends."""

from statistics import median

from femtobed.results.collector import Collector
from femtobed.results.types import Wire


def wire_of_run(collector: Collector, processes: int) -> Wire | None:
    """The MBS is an end of every connection, so it sees the packets of both directions. But to it,
    a lost segment that an HBS sends again looks like a first one, so each HBS counts those."""
    if collector.mbs is None or (at_mbs := collector.mbs.wire) is None:
        return None
    at_hbss = [hbs.wire for hbs in collector.hbs.values() if hbs.wire]
    return {
        "packets": at_mbs.packets,
        "ip_bytes": at_mbs.ip_bytes,
        "retransmissions": sum(end.retransmissions for end in (at_mbs, *at_hbss)),
        "round_trip_seconds": median(at_mbs.round_trips),
        "all_ends_counted": len(at_hbss) == processes and not collector.node_failures,
    }
