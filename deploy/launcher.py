"""Runs a cast as real processes, on this machine or on several, and leaves none behind."""

import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

from common.errors import ClusterError, listing
from common.protocol.machine import Event
from common.protocol.version import __version__
from common.transport.address import Address
from deploy.cast import NodeSpec
from deploy.hosts import Host, Post, dismiss, uninterrupted
from deploy.limits import check_descriptors, shortage
from deploy.observer import Observer, Placement
from deploy.packing import Stream, pack
from deploy.pipes import Pipes
from deploy.supervisor import BEAT_SECONDS, SILENCE_SECONDS

_CONNECT_SECONDS = 30.0
_STRAGGLER_SECONDS = 0.5
_LOG_LINES, _LOG_BYTES = 8, 4_000
_MOST_RESTARTS = 5

Detour = Callable[[str, Address], Address]
"""Given a hub's role and address, where its spokes should dial instead."""


@dataclass
class _Node:
    spec: NodeSpec
    post: Post
    host: Host
    pid: int = 0
    events: Stream = field(default_factory=Stream)
    log: bytes = b""
    summary: dict[str, Any] | None = None
    ended: bool = False

    def __str__(self) -> str:
        return f"{self.spec.title} on {self.post.site.name}"

    def last_words(self) -> str:
        lines = self.log.decode(errors="replace").splitlines()[-_LOG_LINES:]
        return "".join(f"\n  | {line}" for line in lines)


def launch(
    specs: Sequence[NodeSpec], posts: Sequence[Post], observer: Observer, *,
    restart: bool = False, detour: Detour | None = None,
) -> None:  # fmt: skip
    """Run the nodes to the end, or raise `ClusterError`. The first spec is the MBS's."""
    try:
        _Launch(observer, restart, detour).run(specs, posts)
    except (ClusterError, OSError) as error:
        if cause := shortage(str(error)):
            raise ClusterError(f"{cause}. It showed as: {error}") from None
        raise


class _Launch:
    def __init__(self, observer: Observer, restart: bool, detour: Detour | None) -> None:
        self._observer, self._restart, self._detour = observer, restart, detour
        self._pipes = Pipes()
        self._hosts: dict[str, Host] = {}
        self._nodes: list[_Node] = []
        self._hubs: dict[str, Address] = {}
        self._began = self._next_beat = self._mbs_heard = monotonic()
        self._joined = False

    def run(self, specs: Sequence[NodeSpec], posts: Sequence[Post]) -> None:
        try:
            self._connect(specs, posts)
            self._start()
            self._bargain()
        finally:
            dismiss(self._hosts.values(), self._pipes)

    def _connect(self, specs: Sequence[NodeSpec], posts: Sequence[Post]) -> None:
        for spec, post in zip(specs, posts, strict=True):
            site = post.site
            if site.name not in self._hosts:
                with uninterrupted():
                    self._hosts[site.name] = Host(site, self._pipes, self._take_news)
            self._nodes.append(_Node(spec, post, self._hosts[site.name]))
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
            roles = [node.spec.role for node in self._nodes if node.host is host]
            spokes = len(self._nodes) if set(roles) != {"hbs"} else 0
            check_descriptors(name, host.facts["descriptors"], len(roles), spokes)

    def _start(self) -> None:
        nodes, patience = self._nodes, self._nodes[0].spec.patience + _CONNECT_SECONDS
        for host in self._hosts.values():
            host.order("start", [i for i, node in enumerate(nodes) if node.host is host])
        if not self._serve_until(lambda: all(node.pid for node in nodes), patience):
            late = listing(str(node) for node in nodes if not node.pid)
            raise ClusterError(f"{late} did not start in time. Lower --processes")
        self._report_placements()
        for host in self._hosts.values():
            followers = [i for i, n in enumerate(nodes) if n.host is host and n.spec.role == "hbs"]
            host.order("crowd", followers)
        for role in ("oracle", "mbs", "hbs"):
            chosen = [i for i, node in enumerate(nodes) if node.spec.role == role]
            for index in chosen:
                self._configure(index)
            bound = role == "hbs" or not chosen
            if not bound and not self._serve_until(lambda: role in self._hubs, patience):  # noqa: B023
                raise ClusterError(f"{nodes[chosen[0]]} did not open its ports in time")

    def _bargain(self) -> None:
        mbs, lease = self._nodes[0], self._nodes[0].spec.knowledge["lease"]
        silence = max(SILENCE_SECONDS, 3 * lease)
        while not self._serve_until(lambda: mbs.summary is not None, BEAT_SECONDS):
            if monotonic() > self._mbs_heard + silence:
                raise ClusterError(
                    f"{mbs} has been silent for {silence:g} s. It is paused, stuck or cut off"
                    + mbs.last_words()
                )
        assert mbs.summary is not None
        if failure := mbs.summary["failure"]:
            self._serve_until(lambda: all(node.ended for node in self._nodes), _STRAGGLER_SECONDS)
            raise ClusterError(failure)
        lost = set(mbs.summary["lost_cells"])
        needed = [n for n in self._nodes if n.spec.role != "hbs" or n.spec.cells[0] not in lost]
        self._serve_until(lambda: all(node.ended for node in needed), silence)
        self._serve_until(lambda: all(node.ended for node in self._nodes), _STRAGGLER_SECONDS)
        if mute := [str(node) for node in needed if node.summary is None]:
            raise ClusterError(f"{listing(mute)} went away before giving a result. Run it again")

    def _serve_until(self, done: Callable[[], bool], seconds: float) -> bool:
        deadline = monotonic() + seconds
        while not done():
            now = monotonic()
            if now >= deadline:
                return False
            self._pipes.serve(min(deadline - now, BEAT_SECONDS / 2))
            if now >= self._next_beat:
                self._next_beat = now + BEAT_SECONDS
                for host in self._hosts.values():
                    host.order("beat")
                    if host.facts and now > host.heard + SILENCE_SECONDS:
                        self._lose(host, f"it has been silent for {SILENCE_SECONDS:g} s")
        return True

    def _configure(self, index: int) -> None:
        node = self._nodes[index]
        addresses: dict[str, Sequence[Any]] = dict(self._hubs)
        if node.spec.role != "hbs":
            addresses[node.spec.role] = node.post.bind
        cells = [name.encode(errors="replace").decode() for name in node.spec.cells]  # As UTF-8.
        node.host.configure(index, pack(vars(replace(node.spec, addresses=addresses, cells=cells))))

    def _report_placements(self) -> None:
        self._observer.placed(
            [Placement(n.spec, n.post.site.name, n.pid, n.host.facts["cores"]) for n in self._nodes]
        )

    def _take_news(self, host: Host, news: list[Any]) -> None:
        match news:
            case ["events", index, chunk]:
                for kind, data in self._nodes[index].events.feed(chunk):
                    self._take_event(index, Event(kind, data))
            case ["log", index, chunk]:
                self._nodes[index].log = (self._nodes[index].log + chunk)[-_LOG_BYTES:]
                self._observer.log(index, chunk)
            case ["ready", facts]:
                host.facts = facts
            case ["started", index, pid]:
                self._nodes[index].pid = pid
                if self._nodes[index].spec.nonce:
                    self._report_placements()
                    self._configure(index)
            case ["ended", index, code]:
                self._ended(index, _explain_exit(code))
            case ["error", text]:
                raise ClusterError(f"{host.site.name}: {text}")
            case ["gone"]:
                self._lose(host, host.complaint() or "its supervisor ended")

    def _take_event(self, index: int, event: Event) -> None:
        node = self._nodes[index]
        if index == 0:
            self._mbs_heard = monotonic()
        match event.kind:
            case "bound":
                address = Address(*event.data["address"])._replace(host=node.post.reach)
                role = node.spec.role
                self._hubs[role] = self._detour(role, address) if self._detour else address
            case "joined":
                self._joined = True
                self._observer.event(
                    index, Event("startup", {"seconds": monotonic() - self._began})
                )
            case "summary":
                node.summary = event.data
            case "crash":
                raise ClusterError(f"{node} failed: {event.data['error']}")
        self._observer.event(index, event)

    def _lose(self, host: Host, why: str) -> None:
        if not host.gone:
            host.gone = True
            if not self._joined:
                raise ClusterError(f"{host.site.name}: {why}")
            for index, node in enumerate(self._nodes):
                if node.host is host and not node.ended:
                    self._ended(index, f"was lost with its host: {why}")

    def _ended(self, index: int, how: str) -> None:
        node = self._nodes[index]
        node.ended = True
        is_over = self._nodes[0].summary is not None
        if node.summary is not None:
            was_told_to_stop = not node.summary["failure"] or node.summary.get("status")
            if is_over or was_told_to_stop:
                return
            how = f"gave up: {node.summary['failure']}"
        story = f"{node} {how}. Its last log lines:{node.last_words()}"
        if not is_over and (node.spec.role != "hbs" or not self._joined):
            raise ClusterError(story)
        self._observer.event(index, Event("ended", {"text": story}))
        restarts = node.spec.nonce or 0
        if self._restart and not is_over and not node.host.gone and restarts < _MOST_RESTARTS:
            self._nodes[index] = _Node(replace(node.spec, nonce=restarts + 1), node.post, node.host)
            node.host.order("start", [index])


def _explain_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
