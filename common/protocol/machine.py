"""The shape of a node's protocol logic."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple, TypeAlias

from common.protocol.events import Event, Finished
from common.wire.messages import Envelope


class Job(NamedTuple):
    """A long computation. The driver runs it aside, so that leases are renewed meanwhile."""

    work: Callable[[], object]


Answer: TypeAlias = Callable[[float], tuple[float, int]]
"""From a base price to the fields of a Report."""


class FastPath(NamedTuple):
    """A promise: until its deadline or any other message, the machine would answer each broadcast
    Price of a later round with the Report that `answer` gives, and remember only the last."""

    run: int
    link: int
    round: int
    answer: Answer
    slack: float
    """How late the next tick may come without harm."""


Output: TypeAlias = list[Envelope | Event | Job]


class Machine:
    """It is given a message or the time, and returns what to send and sets its next deadline."""

    def __init__(self) -> None:
        self.deadline = -inf
        """When `tick` is next due. A driver that is late calls it before it delivers anything."""
        self.lease = 0.0
        """In seconds, once it is known. A driver keeps a silent connection at least this long."""
        self.round = 0
        self.awaits_air = False
        """Whether it can go on only when the oracle has answered."""
        self.finished = False
        self.failure: str | None = None
        """Why the node gave up, if it did."""

    def receive(self, envelope: Envelope, now: float) -> Output:
        """Act on a message, or raise `Dropped` having changed nothing."""
        raise NotImplementedError

    def tick(self, now: float) -> Output:
        raise NotImplementedError

    def job_done(self, job: Job, result: object, now: float) -> Output:
        raise NotImplementedError

    def fast_path(self) -> FastPath | None:
        """What a driver may do in the machine's place, to save time."""
        return None

    def summary(self) -> Finished:
        """What the node knows at the end."""
        raise NotImplementedError

    def _finish(self, failure: str | None = None) -> Output:
        self.finished, self.failure, self.deadline = True, failure, inf
        return []
