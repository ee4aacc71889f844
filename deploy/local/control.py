"""What a launcher and a host's supervisor tell each other, over the supervisor's standard streams.

The launcher sends commands, and the supervisor sends updates. None of this crosses the backhaul.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeAlias

from common.protocol.events import Finished

GREETING = b"\nfemtobed supervisor\n"
"""A supervisor's first bytes. Whatever a login script prints comes before them.

Then comes `["ready", {the fields of HostInfo}]` in msgpack. Every version starts so, which lets a
launcher name the version of a host whose other messages it could not read.
"""
HEARTBEAT_SECONDS = 1.0
SILENCE_SECONDS = 15.0
"""After this long without a byte, a local supervisor or an MBS is taken to be stuck."""
ABSENCE_SECONDS = 60.0
"""How long a supervisor on another host keeps its nodes with no word from the launcher."""
GRACE_SECONDS = 5.0
"""How long a node that is told to end may take to silence its radios, before it is killed."""
SILENCER_SECONDS = 15.0
"""How long a dead HBS's radios may take to open afresh and fall silent."""
GOODBYE = b"femtobed-launcher-has-ended"
"""The last bytes that such a supervisor gets. If its input ends without them, SSH has broken."""
LOCAL_VARIABLE = "FEMTOBED_LOCAL_SUPERVISOR"
"""In its environment, this tells a supervisor that it is the launcher's own child."""


@dataclass(frozen=True)
class Heartbeat:
    """The sender is still there. Both ends send it."""

    received: int
    """How many messages it has had, which the other end need keep no longer."""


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
class KeepSilencer:
    """If this node ends without confirming its radios' silence, run a process with this input.

    Its events and its log count as the node's, whose exit is reported once it has ended too.
    """

    node: str
    input: bytes


@dataclass(frozen=True)
class EndNodes:
    """End every node, and report it. A launcher that wants no report just hangs up."""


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


@dataclass(frozen=True)
class Resume:
    """First on a redialled line: pass it to the supervisor that listens at this socket."""

    socket: str
    received: int


Command: TypeAlias = (
    Heartbeat
    | Resume
    | StartNodes
    | PinNodes
    | WriteInput
    | KeepSilencer
    | EndNodes
    | TryListening
    | TryDialling
)


# Updates


@dataclass(frozen=True)
class HostInfo:
    """The first update, which follows the greeting."""

    version: str
    hostname: str
    cores: int
    descriptors: int
    """How many files the supervisor may have open."""
    digest: str | None = None
    """Of its source. None for a local supervisor, which runs the launcher's own files."""
    socket: str = ""
    """Where a later supervisor on its host finds it."""

    @classmethod
    def of(cls, greeting: dict[str, Any]) -> Self:
        """Another version may say more, or less."""
        given: dict[str, Any] = {"digest": "unknown", **greeting}
        return cls(**{each.name: given[each.name] for each in fields(cls) if each.name in given})


@dataclass(frozen=True)
class Resumed:
    """The answer to `Resume`. The updates that the launcher missed follow it."""

    received: int | None
    """None if that supervisor has ended, and the sender takes its place."""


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
class SilencerStarted:
    """The node has ended, perhaps in the middle of an event. What follows is its silencer's."""

    node: str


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
class RadioTimes:
    """One radio's part of `RadiosTried`."""

    reading: list[float]
    seconds: dict[str, float]
    """For each kind of call, the slowest of its `repeats`."""
    repeats: int
    sounds: bool


@dataclass(kw_only=True)
class RadiosTried(Finished):
    """Within `NodeEvents`: the one event of a node that `lab check --radio` has started."""

    radios: list[RadioTimes] = field(default_factory=list)
    open: float = 0.0
    """The seconds until all of them were open, and likewise closed."""
    close: float = 0.0


@dataclass(frozen=True)
class Disconnected:
    """The launcher's end adds this when it cannot reach a supervisor, or has long tried to."""

    reason: str


@dataclass(frozen=True)
class SupervisorReplaced:
    """The launcher's end adds this when a host is back, but its nodes have ended meanwhile."""


Update: TypeAlias = (
    Heartbeat
    | HostInfo
    | NodeStarted
    | StartFailed
    | NodeEvents
    | NodeLog
    | SilencerStarted
    | NodeExited
    | ProbeResult
    | Resumed
    | Disconnected
    | SupervisorReplaced
)
