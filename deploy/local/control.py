"""What a launcher and a host's supervisor tell each other, over the supervisor's standard streams.

The launcher sends commands, and the supervisor sends updates. None of this crosses the backhaul.
"""

from dataclasses import dataclass
from typing import TypeAlias

GREETING = b"\nfemtobed supervisor\n"
"""A supervisor's first bytes. Whatever a login script prints comes before them.

Then comes `["ready", {the fields of HostInfo}]` in msgpack. Every version starts so, which lets a
launcher name the version of a host whose other messages it could not read.
"""
HEARTBEAT_SECONDS = 1.0
SILENCE_SECONDS = 15.0
"""After this long without a byte, each end takes the other for gone."""


@dataclass(frozen=True)
class Heartbeat:
    """The sender is still there. Both ends send it."""


# Commands. A node is known by its `NodeSpec.id`.


@dataclass(frozen=True)
class StartNodes:
    """Start a process for each node. It waits for its input."""

    nodes: list[str]


@dataclass(frozen=True)
class PinNodes:
    """Keep each of these nodes on one core, if they far outnumber the cores."""

    nodes: list[str]


@dataclass(frozen=True)
class WriteInput:
    """Pass these bytes to a node's standard input. `deploy/node.py` says what they hold."""

    node: str
    data: bytes | memoryview
    then_close: bool


@dataclass(frozen=True)
class TryListening:
    """For `lab check`: open a hub's two ports, and hold them open."""

    host: str
    down: int
    up: int


@dataclass(frozen=True)
class TryDialling:
    """For `lab check`: connect to a hub's two ports."""

    host: str
    down: int
    up: int


Command: TypeAlias = Heartbeat | StartNodes | PinNodes | WriteInput | TryListening | TryDialling


# Updates


@dataclass(frozen=True)
class HostInfo:
    """The first update, which follows the greeting."""

    version: str
    hostname: str
    cores: int
    descriptors: int
    """How many files the supervisor may have open."""


@dataclass(frozen=True)
class NodeStarted:
    node: str
    pid: int


@dataclass(frozen=True)
class StartFailed:
    """The system refused another process."""

    error: str


@dataclass(frozen=True)
class NodeEvents:
    """Bytes of a node's stream of packed events. An event may span several updates."""

    node: str
    data: bytes


@dataclass(frozen=True)
class NodeLog:
    """Bytes of a node's standard error."""

    node: str
    data: bytes


@dataclass(frozen=True)
class NodeExited:
    node: str
    code: int
    """Its exit code, or minus the signal that ended it."""


@dataclass(frozen=True)
class ProbeResult:
    """The answer to `TryListening` or `TryDialling`."""

    error: str | None = None
    ports: tuple[int, ...] = ()
    """Those that `TryListening` opened."""


@dataclass(frozen=True)
class Disconnected:
    """The last update. The launcher's end adds it when the connection closes or falls silent."""

    reason: str


Update: TypeAlias = (
    Heartbeat
    | HostInfo
    | NodeStarted
    | StartFailed
    | NodeEvents
    | NodeLog
    | NodeExited
    | ProbeResult
    | Disconnected
)
