"""When to repeat a request that has gone unanswered, from the round trips that were measured.

The emulated delay is known. Whatever a real network adds to it is learnt, as TCP does: only from
answers to requests that were sent once, since the others cannot be timed (Karn's rule).
"""

from common.protocol.backhaul import Backhaul

_MARGIN, _MARGIN_PER_LINK = 0.02, 2e-4
"""Seconds for computing, and for the MBS to read each answer."""
_SAFETY, _FORGETTING = 1.5, 0.1
"""Half as long again as the slowest answer, which is forgotten over about ten rounds."""
_BACKOFF, _BACKOFF_ON_A_SLOW_NETWORK = 1.25, 2.0
"""A loss is soon repaired again, but a time that was too short must grow fast."""


class RepairTimer:
    """Each kind of request has its own time: a dense network's Price waits for many slots."""

    def __init__(self, emulated: Backhaul, lease: float) -> None:
        self._emulated, self._lease = emulated.longest_round_trip, lease
        self._added_at_joining = 0.0
        self._added: dict[type, float] = {}
        self._interval = 0.0

    @property
    def round_trip(self) -> float:
        """The longest of the backhaul: what is emulated, and what was measured as cells joined."""
        return self._emulated + self._added_at_joining

    def joined(self, round_trip: float) -> None:
        """Take the time from a Welcome to the Ping that answered it."""
        self._added_at_joining = max(self._added_at_joining, round_trip - self._emulated)

    def answered(self, kind: type, round_trip: float) -> None:
        """Take the time of the slowest answer to a request that was sent once."""
        added, known = max(round_trip - self._emulated, 0.0), self._added_to(kind)
        self._added[kind] = max(added, known + _FORGETTING * (added - known))

    def first_interval(self, kind: type, links: int) -> float:
        margin = _MARGIN + links * _MARGIN_PER_LINK
        self._interval = self._emulated + margin + _SAFETY * self._added_to(kind)
        return self._interval

    def next_interval(self, kind: type, nobody_answered: bool) -> float:
        """On a slow network, silence from everyone more likely means that the time was short."""
        was_short = nobody_answered and self._added_at_joining > _MARGIN / 2
        backoff = _BACKOFF_ON_A_SLOW_NETWORK if was_short else _BACKOFF
        self._interval = min(self._interval * backoff, self._lease)
        if was_short:
            self._added[kind] = self._interval / _SAFETY
        return self._interval

    def _added_to(self, kind: type) -> float:
        return self._added.get(kind, self._added_at_joining)
