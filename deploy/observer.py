"""What a driver of a whole cluster tells its caller."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from common.protocol.machine import Event
from deploy.cast import NodeSpec


class Placement(NamedTuple):
    """Where one node runs."""

    spec: NodeSpec
    host: str
    pid: int
    cores: int


class Observer(Protocol):
    """A node is known by its position in the cast. A `ClusterError` from here ends the run."""

    def placed(self, nodes: Sequence[Placement]) -> None:
        """Called before any node is told its part, and again when one is restarted."""

    def event(self, node: int, event: Event) -> None:
        """The drivers add `startup` and `ended` to the nodes' own events."""

    def log(self, node: int, text: bytes) -> None: ...
