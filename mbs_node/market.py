"""What the MBS starts with, and the values that its parts pass each other."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from common.game.limits.shape import Shape
from common.game.network import Array
from common.protocol.events import BlockEnded
from common.protocol.machine import Job
from common.wire.messages import PINNED, SETTLED, Message

_T = TypeVar("_T")
Request: TypeAlias = Message | dict[int, Message]
"""One message for everyone, or one for each link."""
Procedure: TypeAlias = Generator["Request | Job | Pause | BlockEnded", Any, _T]
"""A generator that yields each request, and is resumed with the cells' answers in one. Leases,
repairs and missing cells are not its concern."""


@dataclass(frozen=True)
class Pause:
    """A step of a procedure that has nothing to ask before this time."""

    until: float


@dataclass(frozen=True)
class Market:
    limits: Array
    shape: Shape
    cells: Sequence[str]
    dense: bool = False
    cross_interference_bound: float | None = None


class Total(NamedTuple):
    """The answer to an offer of prices."""

    watts: Array
    """The interference under each limit."""
    flags: int
    slopes: Array | None = None

    @property
    def settled(self) -> bool:
        return bool(self.flags & SETTLED)

    @property
    def pinned(self) -> bool:
        return bool(self.flags & PINNED)
