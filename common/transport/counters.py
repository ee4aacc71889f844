"""Counting messages, and the bytes that ZeroMQ puts on the TCP stream for them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from common.wire.messages import AIR, JOINING, KEEP_ALIVE

FOREIGN = frozenset({"malformed", "oversize", "other version", "other run", "forged", "stranger"})
"""Reasons to drop a frame that no node of this run can have sent."""

HANDSHAKE, UNREADABLE, STRAY_COPY = "handshake", "unreadable", "copy to a stranger"

_PURPOSES = {kind.__name__: "joining" for kind in JOINING} | {HANDSHAKE: "joining"}
_PURPOSES |= {kind.__name__: "keep-alive" for kind in KEEP_ALIVE}


@dataclass(frozen=True)
class Count:
    """`messages` frames of one type and size, and what became of them at one node."""

    interface: int
    type: str
    fate: str
    """`sent`, `received`, or the reason why they were dropped."""
    size: int
    messages: int

    @property
    def purpose(self) -> str:
        if self.fate in FOREIGN or self.type in (UNREADABLE, STRAY_COPY):
            return "foreign"
        return "oracle" if self.interface == AIR else _PURPOSES.get(self.type, "bargaining")


def stream_size(payload: int, secure: bool) -> int:
    """One frame on the TCP stream (ZMTP 3.1). CURVE adds a name, a nonce, flags and a MAC."""
    body = payload + 33 if secure else payload
    return body + (2 if body <= 255 else 9)


def handshake_size(secure: bool) -> int:
    """What it takes to connect one node to one hub, both ways.

    That is a SUB–XPUB and a PUSH–PULL handshake, and subscriptions to topics of 2 and 6 bytes.
    """
    return 837 + 838 + (45 + 2) + (45 + 6) if secure else 183 + 184 + (12 + 2) + (12 + 6)


class TrafficCounter:
    """One node's counts. Frames are tallied by size, and all arithmetic is left for later."""

    def __init__(self) -> None:
        self.tally: defaultdict[tuple[int, type | str, str, int], int] = defaultdict(int)
        self._reported: dict[tuple[int, type | str, str, int], int] = {}

    def counts(self) -> list[Count]:
        return [_count(key, messages) for key, messages in self.tally.items()]

    def cut(self) -> Callable[[], list[Count]]:
        """What has been counted since the last cut, to be worked out when there is time."""
        before, now = self._reported, dict(self.tally)
        self._reported = now
        fresh = ((key, total - before.get(key, 0)) for key, total in now.items())
        return lambda: [_count(key, messages) for key, messages in fresh if messages]


@lru_cache(maxsize=256)  # Most rounds have the counts of the round before.
def _count(key: tuple[int, type | str, str, int], messages: int) -> Count:
    interface, kind, fate, size = key
    return Count(interface, kind if isinstance(kind, str) else kind.__name__, fate, size, messages)
