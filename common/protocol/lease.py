"""A node's side of its lease with a hub.

A lease runs from the moment the node *sent* the Ping that the hub renewed, and the hub counts from
the moment it *received* it. So the hub always outwaits the node, whatever the delays, and no two
clocks are compared.
"""

from collections.abc import Sequence
from math import inf

from common.wire.codec import Dropped
from common.wire.messages import Hello, Ping

_FIRST_HELLO_INTERVAL, _LONGEST_HELLO_INTERVAL = 0.3, 1.0
_PINGS_PER_LEASE = 3
_RETRIES_PER_LEASE = 20
_LONGEST_OUTAGE_SECONDS = 600.0
"""Long enough for a lab's switch or host to come back."""


def longest_outage(patience: float, has_launcher: bool) -> float:
    """How long a node that has joined goes on alone. A launcher ends it if the others are dead."""
    return max(patience, _LONGEST_OUTAGE_SECONDS) if has_launcher else patience


class Lease:
    """Hello until welcomed, then Ping until renewed, and again before it runs out."""

    def __init__(self, cells: Sequence[str], duration: float = inf) -> None:
        self._cells, self.duration = cells, duration
        self._serial = 0
        self.start_over()

    def start_over(self) -> None:
        """Give the lease up. No answer to anything sent so far can bring it back."""
        self.welcomed = self.held = False
        self.expires = inf
        self._due = -inf
        self._sent: dict[int, float] = {}

    @property
    def deadline(self) -> float:
        return min(self._due, self.expires)

    @property
    def is_with_a_hub(self) -> bool:
        """Whether there is one to take leave of."""
        return self.held and self.expires < inf

    def due(self, now: float, slot: int = 0) -> Hello | Ping | None:
        """What to send now, if anything."""
        if now < self._due:
            return None
        self._serial += 1
        self._sent[self._serial] = now
        if not self.welcomed:
            self._due = now + min(_FIRST_HELLO_INTERVAL * len(self._sent), _LONGEST_HELLO_INTERVAL)
            return Hello(self._serial, self._cells)
        self._due = now + self.duration / _RETRIES_PER_LEASE
        return Ping(self._serial, slot)

    def welcome(self, serial: int, duration: float, now: float) -> None:
        if self.welcomed or serial not in self._sent:
            raise Dropped("stale")
        self.welcomed, self.duration = True, duration
        self._sent, self._due, self.expires = {}, now, now + duration

    def renew(self, serial: int, now: float) -> None:
        if self._sent.get(serial, -inf) + self.duration <= now:
            raise Dropped("stale")
        sent = self._sent[serial]
        self._sent = {later: at for later, at in self._sent.items() if later > serial}
        self.welcomed = self.held = True
        self.expires = sent + self.duration
        self._due = sent + self.duration / _PINGS_PER_LEASE


class NoLease(Lease):
    """With a hub that is not there: always held, and never due."""

    def __init__(self) -> None:
        super().__init__(())

    def start_over(self) -> None:
        self.welcomed = self.held = True
        self.expires = self._due = inf
        self._sent = {}
