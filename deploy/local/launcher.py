"""Runs the nodes as real processes, on this machine or on several, and leaves none behind."""

import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import monotonic
from typing import Any

from common.errors import ClusterError, listing
from common.protocol.events import (
    AllJoined,
    Crashed,
    Event,
    Finished,
    HbsFinished,
    Listening,
    MbsFinished,
    NodeDied,
    StartupEnded,
)
from common.protocol.version import __version__
from common.transport.address import Address
from deploy.limits import check_descriptors, shortage
from deploy.local.hosts import Host, Location, close_hosts, uninterrupted
from deploy.local.packing import Stream, pack
from deploy.local.pipes import Pipes
from deploy.local.supervisor import HEARTBEAT_SECONDS, SILENCE_SECONDS
from deploy.observer import Observer, Placement
from deploy.specs import NodeSpec

_CONNECT_SECONDS = 30.0
_STRAGGLER_SECONDS = 0.5
_LOG_LINES, _LOG_BYTES = 8, 4_000
_MOST_RESTARTS = 5

Redirect = Callable[[str, Address], Address]
"""Given a hub's role and address, where its spokes should dial instead."""


@dataclass
class _Node:
    spec: NodeSpec
    location: Location
    host: Host
    pid: int = 0
    events: Stream = field(default_factory=Stream)
    log: bytes = b""
    finished: Finished | None = None
    ended: bool = False

    def __str__(self) -> str:
        return f"{self.spec.title} on {self.location.site.name}"

    def last_log_lines(self) -> str:
        lines = self.log.decode(errors="replace").splitlines()[-_LOG_LINES:]
        return "".join(f"\n  | {line}" for line in lines)


def launch(
    specs: Sequence[NodeSpec], locations: Sequence[Location], observer: Observer, *,
    restart: bool = False, redirect: Redirect | None = None,
) -> None:  # fmt: skip
    """Run the nodes to the end, or raise `ClusterError`."""
    try:
        _Launch(observer, restart, redirect).run(specs, locations)
    except (ClusterError, OSError) as error:
        if cause := shortage(str(error)):
            raise ClusterError(f"{cause}. It showed as: {error}") from None
        raise


class _Launch:
    def __init__(self, observer: Observer, restart: bool, redirect: Redirect | None) -> None:
        self._observer, self._restart, self._redirect = observer, restart, redirect
        self._pipes = Pipes()
        self._hosts: dict[str, Host] = {}
        self._nodes: dict[str, _Node] = {}
        self._hubs: dict[str, Address] = {}
        self._began = self._next_beat = self._mbs_heard = monotonic()
        self._joined = False

    def run(self, specs: Sequence[NodeSpec], locations: Sequence[Location]) -> None:
        try:
            self._connect(specs, locations)
            self._start()
            self._bargain()
        finally:
            close_hosts(self._hosts.values(), self._pipes)

    def _connect(self, specs: Sequence[NodeSpec], locations: Sequence[Location]) -> None:
        for spec, location in zip(specs, locations, strict=True):
            site = location.site
            if site.name not in self._hosts:
                with uninterrupted():
                    self._hosts[site.name] = Host(site, self._pipes, self._take_news)
            self._nodes[spec.id] = _Node(spec, location, self._hosts[site.name])
        hosts = self._hosts.values()
        if not self._serve_until(lambda: all(host.facts for host in hosts), _CONNECT_SECONDS):
            silent = listing(host.site.name for host in hosts if not host.facts)
            raise ClusterError(f"{silent} did not answer in {_CONNECT_SECONDS:g} s. Run lab check")
        for name, host in self._hosts.items():
            if host.facts["version"] != __version__:
                raise ClusterError(
                    f"{name} has femtobed {host.facts['version']}, and this is {__version__}. "
                    "Run lab install"
                )
            roles = [node.spec.role for node in self._on(host)]
            spokes = len(self._nodes) if set(roles) != {"hbs"} else 0
            check_descriptors(name, host.facts["descriptors"], len(roles), spokes)

    def _on(self, host: Host) -> list[_Node]:
        return [node for node in self._nodes.values() if node.host is host]

    def _start(self) -> None:
        nodes, patience = self._nodes.values(), self._nodes["mbs"].spec.patience + _CONNECT_SECONDS
        for host in self._hosts.values():
            host.order("start", [node.spec.id for node in self._on(host)])
        if not self._serve_until(lambda: all(node.pid for node in nodes), patience):
            late = listing(str(node) for node in nodes if not node.pid)
            raise ClusterError(f"{late} did not start in time. Lower --processes")
        self._report_placements()
        for host in self._hosts.values():
            host.order(
                "crowd", [node.spec.id for node in self._on(host) if node.spec.role == "hbs"]
            )
        for role in ("oracle", "mbs"):
            if hub := self._nodes.get(role):
                self._configure(hub)
                if not self._serve_until(partial(self._hubs.__contains__, role), patience):
                    raise ClusterError(f"{hub} did not open its ports in time")
        for node in nodes:
            if node.spec.role == "hbs":
                self._configure(node)

    def _bargain(self) -> None:
        nodes, mbs = self._nodes.values(), self._nodes["mbs"]
        silence = max(SILENCE_SECONDS, 3 * mbs.spec.knowledge["lease"])
        while not self._serve_until(lambda: mbs.finished is not None, HEARTBEAT_SECONDS):
            if monotonic() > self._mbs_heard + silence:
                raise ClusterError(
                    f"{mbs} has been silent for {silence:g} s. It is paused, stuck or cut off"
                    + mbs.last_log_lines()
                )
        assert isinstance(mbs.finished, MbsFinished)
        if failure := mbs.finished.failure:
            self._serve_until(lambda: all(node.ended for node in nodes), _STRAGGLER_SECONDS)
            raise ClusterError(failure)
        lost = set(mbs.finished.lost_cells)
        needed = [n for n in nodes if n.spec.role != "hbs" or n.spec.cells[0] not in lost]
        self._serve_until(lambda: all(node.ended for node in needed), silence)
        self._serve_until(lambda: all(node.ended for node in nodes), _STRAGGLER_SECONDS)
        if gone := [str(node) for node in needed if node.finished is None]:
            raise ClusterError(f"{listing(gone)} went away before giving a result. Run it again")

    def _serve_until(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline = monotonic() + seconds
        while not done():
            now = monotonic()
            if now >= deadline:
                return False
            self._pipes.serve(min(deadline - now, HEARTBEAT_SECONDS / 2))
            if now >= self._next_beat:
                self._next_beat = now + HEARTBEAT_SECONDS
                for host in self._hosts.values():
                    host.order("beat")
                    if host.facts and now > host.heard + SILENCE_SECONDS:
                        self._lose(host, f"it has been silent for {SILENCE_SECONDS:g} s")
        return True

    def _configure(self, node: _Node) -> None:
        addresses: dict[str, Sequence[Any]] = dict(self._hubs)
        if node.spec.role != "hbs":
            addresses[node.spec.role] = node.location.bind
        cells = [name.encode(errors="replace").decode() for name in node.spec.cells]  # As UTF-8.
        spec = replace(node.spec, addresses=addresses, cells=cells)
        node.host.configure(spec.id, pack(vars(spec)))

    def _report_placements(self) -> None:
        self._observer.placed(
            [
                Placement(n.spec, n.location.site.name, n.pid, n.host.facts["cores"])
                for n in self._nodes.values()
            ]
        )

    def _take_news(self, host: Host, news: list[Any]) -> None:
        match news:
            case ["events", name, chunk]:
                for event in self._nodes[name].events.feed(chunk):
                    self._take_event(self._nodes[name], event)
            case ["log", name, chunk]:
                self._nodes[name].log = (self._nodes[name].log + chunk)[-_LOG_BYTES:]
                self._observer.log(name, chunk)
            case ["ready", facts]:
                host.facts = facts
            case ["started", name, pid]:
                self._nodes[name].pid = pid
                if self._nodes[name].spec.nonce:
                    self._report_placements()
                    self._configure(self._nodes[name])
            case ["ended", name, code]:
                self._ended(self._nodes[name], _explain_exit(code))
            case ["error", text]:
                raise ClusterError(f"{host.site.name}: {text}")
            case ["gone"]:
                self._lose(host, host.complaint() or "its supervisor ended")

    def _take_event(self, node: _Node, event: Event) -> None:
        role = node.spec.role
        if role == "mbs":
            self._mbs_heard = monotonic()
        match event:
            case Listening(_, down, up):
                address = Address(node.location.reach, down, up)
                self._hubs[role] = self._redirect(role, address) if self._redirect else address
            case AllJoined():
                self._joined = True
                self._observer.event(node.spec.id, StartupEnded(monotonic() - self._began))
            case Finished():
                node.finished = event
            case Crashed(error):
                raise ClusterError(f"{node} failed: {error}")
        self._observer.event(node.spec.id, event)

    def _lose(self, host: Host, why: str) -> None:
        if not host.gone:
            host.gone = True
            if not self._joined:
                raise ClusterError(f"{host.site.name}: {why}")
            for node in self._on(host):
                if not node.ended:
                    self._ended(node, f"was lost with its host: {why}")

    def _ended(self, node: _Node, how: str) -> None:
        node.ended = True
        is_over = self._nodes["mbs"].finished is not None
        if (finished := node.finished) is not None:
            was_told_to_stop = isinstance(finished, HbsFinished) and finished.status
            if is_over or was_told_to_stop or not finished.failure:
                return
            how = f"gave up: {finished.failure}"
        explanation = f"{node} {how}. Its last log lines:{node.last_log_lines()}"
        if not is_over and (node.spec.role != "hbs" or not self._joined):
            raise ClusterError(explanation)
        self._observer.event(node.spec.id, NodeDied(explanation))
        restarts = node.spec.nonce or 0
        if self._restart and not is_over and not node.host.gone and restarts < _MOST_RESTARTS:
            spec = replace(node.spec, nonce=restarts + 1)
            self._nodes[spec.id] = _Node(spec, node.location, node.host)
            node.host.order("start", [spec.id])


def _explain_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
