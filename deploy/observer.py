"""What the launcher of a cluster tells its caller."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from common.protocol.events import Event
from deploy.specs import NodeSpec


class Placement(NamedTuple):
    """Where one node runs."""

    spec: NodeSpec
    host: str
    pid: int | None
    """None for an external HBS."""
    cores: int


class Observer(Protocol):
    """A node is known by its `NodeSpec.id`. A `ClusterError` from here ends the run."""

    def placed(self, nodes: Sequence[Placement]) -> None:
        """Called before any node is given its spec, and again when one is restarted."""

    def event(self, node: str, event: Event) -> None: ...

    def log(self, node: str, text: bytes) -> None: ...
