"""The state of a run's nodes, kept from their supervisors' updates, and what follows a failure."""

import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf
from time import monotonic

from common.errors import ClusterError
from common.protocol.events import (
    AllJoined,
    Busy,
    Crashed,
    Event,
    Finished,
    HbsFinished,
    Listening,
    MaybeOnAir,
    NodeDied,
    StartupEnded,
)
from common.transport.address import Address
from deploy.external import Invitation
from deploy.local.connections import Connections
from deploy.local.control import (
    GRACE_SECONDS,
    SILENCER_SECONDS,
    Disconnected,
    EndNodes,
    KeepSilencer,
    NodeEvents,
    NodeExited,
    NodeLog,
    NodeStarted,
    SilencerStarted,
    StartFailed,
    StartNodes,
    SupervisorReplaced,
    Update,
    WriteInput,
)
from deploy.local.hosts import Location
from deploy.local.packing import Stream, pack
from deploy.node import LENGTH_BYTES, pack_spec, silencer_of, whole_input
from deploy.observer import Observer, Placement
from deploy.specs import NodeSpec

_LOG_LINES, _LOG_BYTES = 8, 4_000
_MOST_RESTARTS = 5
_LAST_WORDS_SECONDS = GRACE_SECONDS + SILENCER_SECONDS + 2
_PART_BYTES = 2**18
"""A spec is sent in parts, so that the supervisor's buffer stays small."""

Redirect = Callable[[str, Address], Address]
"""Given a hub's role and address, where its spokes should dial instead."""


@dataclass
class NodeProcess:
    """What the launcher knows of one process. A restart makes a new one."""

    spec: NodeSpec
    location: Location
    pid: int = 0
    """0 until it has started."""
    events: Stream = field(default_factory=Stream)
    log: bytes = b""
    finished: Finished | None = None
    maybe_on_air: list[str] = field(default_factory=list)
    """Its cells on radios, from when it may open them until their silence is confirmed."""
    is_being_silenced: bool = False
    exited: bool = False
    restarts: int = 0
    """How often `--restart` has started it again."""
    started: float = field(default_factory=monotonic)

    @property
    def host(self) -> str:
        return self.location.host.name

    def __str__(self) -> str:
        return f"{self.spec.title} on {self.host}"

    def last_log_lines(self) -> str:
        lines = self.log.decode(errors="replace").splitlines()[-_LOG_LINES:]
        return "".join(f"\n  | {line}" for line in lines)


class Cluster:
    """A failure that ends the run raises `ClusterError` from `connections.serve_until`."""

    def __init__(
        self, specs: Sequence[NodeSpec], locations: Sequence[Location], observer: Observer,
        restart: bool, redirect: Redirect | None,
    ) -> None:  # fmt: skip
        self._observer, self._restart, self._redirect = observer, restart, redirect
        own = [spec for spec in specs if not spec.is_external]
        self.nodes = {s.id: NodeProcess(s, at) for s, at in zip(own, locations, strict=True)}
        self.external = [spec for spec in specs if spec.is_external]
        self.hosts = {location.host.name: location.host for location in locations}
        self.connections = Connections(self._on_update)
        self.hub_addresses: dict[str, Address] = {}
        """By role, where to dial each hub that is listening."""
        self._began, self.mbs_last_heard = monotonic(), self.connections.clock()
        self._all_joined = self._is_ending = False
        self._oracle_busy = -inf, 0.0
        """When it last said that a step had taken half a lease, and how long by then."""

    def blamed(self, failure: str) -> str:
        """The MBS's reason for failing, unless a busy oracle was behind the silence that it saw."""
        when, seconds = self._oracle_busy
        if monotonic() > when + self._lease:
            return failure
        slow, remedy = "the oracle", "Use fewer cells"
        if self.nodes["oracle"].spec.knowledge.get("channel"):
            slow, remedy = "the oracle's Channel", "Compute its gains beforehand"
        return (
            f"{slow} cannot keep up: one step took at least {seconds:.2g} s, and the lease of "
            f"{self._lease:g} s ran out. {remedy}, raise --lease, or use --in-process, where the "
            "clock waits"
        )

    @property
    def _lease(self) -> float:
        return float(self.nodes["mbs"].spec.knowledge["lease"])

    def nodes_on(self, host: str) -> list[NodeProcess]:
        return [node for node in self.nodes.values() if node.host == host]

    def send_spec(self, node: NodeProcess, packed: bytes) -> None:
        send = self.connections[node.host].send
        send(WriteInput(node.spec.id, len(packed).to_bytes(LENGTH_BYTES), then_close=False))
        for start in range(0, len(packed), _PART_BYTES):
            part = memoryview(packed)[start : start + _PART_BYTES]
            send(WriteInput(node.spec.id, part, then_close=False))

    def send_addresses(self, node: NodeProcess) -> None:
        """The last thing that a node needs. The hubs that it dials must be listening."""
        own = {} if node.spec.role == "hbs" else {node.spec.role: node.location.bind}
        packed = pack(self.hub_addresses | own)
        spec, send = node.spec, self.connections[node.host].send
        if spec.role == "hbs" and spec.radio:
            self._on_event(node, MaybeOnAir(list(spec.cells)))
            send(KeepSilencer(spec.id, whole_input(silencer_of(spec))))
        send(WriteInput(spec.id, packed, then_close=True))

    def end_radios(self) -> None:
        """End the nodes while their hosts can still say whether the radios have fallen silent."""
        self._is_ending, connections = True, self.connections

        def awaited() -> set[str]:
            hosts = {n.host for n in self.nodes.values() if n.maybe_on_air and not n.exited}
            return {host for host in hosts if not connections[host].is_lost}

        for host in awaited():
            connections[host].send(EndNodes())
        deadline = monotonic() + _LAST_WORDS_SECONDS
        while awaited() and (seconds := deadline - monotonic()) > 0:
            with suppress(ClusterError):  # The run is over, whatever else goes wrong.
                connections.serve_until(lambda: not awaited(), seconds)

    def report_placements(self) -> None:
        cores = {host: info.cores for host in self.hosts if (info := self.connections[host].info)}
        own = [Placement(n.spec, n.host, n.pid, cores[n.host]) for n in self.nodes.values()]
        self._observer.placed(own + [Placement(s, "external", None, 0) for s in self.external])

    def invite_external(self) -> None:
        for spec in self.external:
            addressed = replace(spec, addresses=dict(self.hub_addresses))
            self._observer.event(spec.id, Invitation(addressed))

    def _on_update(self, host: str, update: Update) -> None:
        match update:
            case NodeEvents(name, data):
                for event in self.nodes[name].events.feed(data):
                    self._on_event(self.nodes[name], event)
            case NodeLog(name, data):
                self.nodes[name].log = (self.nodes[name].log + data)[-_LOG_BYTES:]
                self._observer.log(name, data)
            case NodeStarted(name, pid):
                self._on_start(self.nodes[name], pid)
            case SilencerStarted(name):
                self.nodes[name].events, self.nodes[name].is_being_silenced = Stream(), True
            case NodeExited(name, code):
                self._on_exit(self.nodes[name], _explain_exit(code))
            case StartFailed(error):
                raise ClusterError(f"{host}: cannot start a node: {error}")
            case Disconnected(reason):
                self._on_disconnect(host, reason)
            case SupervisorReplaced():
                self._lose_nodes(host, "its supervisor ended", was_cut_off=True)

    def _on_event(self, node: NodeProcess, event: Event) -> None:
        role = node.spec.role
        if role == "mbs":
            self.mbs_last_heard = self.connections.clock()
        match event:
            case Crashed(error) if node.is_being_silenced:
                event = MaybeOnAir(node.maybe_on_air, [f"Opened afresh, {error}"])
            case Finished() if node.is_being_silenced:
                return
            case MaybeOnAir(cells) if node.is_being_silenced:  # Its errors come with its crash.
                event = MaybeOnAir([cell for cell in cells if cell in node.maybe_on_air])
            case Crashed() | Finished() if self._is_ending:
                return
            case Listening(_, down, up):
                reach = node.location.reach
                address = reach if reach.down else Address(reach.host, down, up)
                redirect = self._redirect
                self.hub_addresses[role] = redirect(role, address) if redirect else address
            case AllJoined():
                self._all_joined = True
                self._observer.event(node.spec.id, StartupEnded(monotonic() - self._began))
            case Busy(seconds) if seconds > self._lease / 2:
                self._oracle_busy = monotonic(), seconds
            case Finished():
                node.finished = event
            case Crashed(error):
                raise ClusterError(f"{node} failed: {error}")
        if isinstance(event, MaybeOnAir):
            node.maybe_on_air = event.cells
        self._observer.event(node.spec.id, event)

    def _on_start(self, node: NodeProcess, pid: int) -> None:
        node.pid = pid
        if (
            node.spec.nonce and not self._is_ending
        ):  # It is a restart, so the hubs are listening already.
            self.report_placements()
            self.send_spec(node, pack_spec(node.spec))
            self.send_addresses(node)

    def _on_disconnect(self, host: str, reason: str) -> None:
        if not self._all_joined:
            raise ClusterError(f"{host}: {reason}")
        has_hub = any(node.spec.role != "hbs" for node in self.nodes_on(host))
        if has_hub or self.hosts[host].is_local:  # Any other is redialled while the run lasts.
            self._lose_nodes(host, reason)

    def _lose_nodes(self, host: str, reason: str, was_cut_off: bool = False) -> None:
        for node in self.nodes_on(host):
            if not node.exited:
                self._on_exit(node, f"was lost with its host: {reason}", was_cut_off)

    def _on_exit(self, node: NodeProcess, how: str, was_cut_off: bool = False) -> None:
        """A run survives the loss of an HBS once all have joined, and never that of a hub."""
        node.exited = True
        if self._is_ending:
            return
        is_over = self.nodes["mbs"].finished is not None
        if (finished := node.finished) is not None:
            was_told_to_stop = isinstance(finished, HbsFinished) and finished.status
            if is_over or was_told_to_stop or not finished.failure:
                return
            how = f"gave up: {finished.failure}"
            was_cut_off = monotonic() > node.started + node.spec.patience
        explanation = f"{node} {how}. Its last log lines:{node.last_log_lines()}"
        if not is_over and (node.spec.role != "hbs" or not self._all_joined):
            raise ClusterError(explanation)
        self._observer.event(node.spec.id, NodeDied(explanation))
        if is_over or self.connections[node.host].is_lost:
            return
        # An outage is no fault of the node's, so it needs no --restart, and uses none up.
        if was_cut_off or (self._restart and node.restarts < _MOST_RESTARTS):
            spec = replace(node.spec, nonce=(node.spec.nonce or 0) + 1)
            restarts = node.restarts + (not was_cut_off)
            self.nodes[spec.id] = NodeProcess(spec, node.location, restarts=restarts)
            self.connections[node.host].send(StartNodes([spec.id]))
        hbss = (each for each in self.nodes.values() if each.spec.role == "hbs")
        if not self.external and all(each.exited for each in hbss):
            raise ClusterError(f"every cell was lost. Last of all, {explanation}")


def _explain_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
