"""`lab check --radio`: each node's radios are tried on its host, and say which slot they keep."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil

from common.errors import listing
from common.game.limits.shape import Shape
from common.protocol.events import Crashed
from common.protocol.settings import DEFAULT_LEASE
from deploy.lab.install import Finding
from deploy.lab.placement import Assignment
from deploy.lab.radio_trial import REPEAT_SECONDS, TRIAL
from deploy.local.connections import Connections
from deploy.local.control import (
    Disconnected,
    NodeEvents,
    NodeExited,
    NodeLog,
    NodeStarted,
    RadiosTried,
    RadioTimes,
    StartFailed,
    StartNodes,
    SupervisorReplaced,
    Update,
    WriteInput,
)
from deploy.local.packing import Stream
from deploy.node import whole_input
from deploy.specs import NodeSpec

_CALLS_SECONDS = REPEAT_SECONDS + 8 * DEFAULT_LEASE
"""After opening, a trial has at most eight more steps, each with a lease for its deadline."""
_CALLS = {"set": "a power of 0", "read": "a reading", "silence": "silence"}
_UNKNOWN = "It may not be silent or closed. Check the device"


class RadioCheck:
    """The nodes are those of a run, so devices share a process as they would then."""

    def __init__(
        self, specs: Sequence[NodeSpec], assignment: Assignment, shape: Shape, hbs_reads: bool
    ) -> None:
        trials = {
            "mbs": {"values": shape.limits, "must_read": True},
            "hbs": {"values": shape.channels, "must_read": hbs_reads},
        }
        self._specs = {
            spec.id: replace(spec, knowledge=spec.knowledge | {TRIAL: trials[spec.role]})
            for spec in assignment.with_radio_options(specs)
        }
        self._hosts = {spec.id: assignment.host_of(spec).name for spec in specs}
        self._events: dict[str, Stream] = defaultdict(Stream)
        self._last_logs: dict[str, bytes] = {}
        self._tried: dict[str, RadiosTried] = {}

    def run(self, connections: Connections, usable: Collection[str]) -> Iterator[Finding]:
        self._connections = connections
        nodes = [node for node, host in self._hosts.items() if host in usable]
        for node in nodes:
            connections[self._hosts[node]].send(StartNodes([node]))
        seconds = self._specs["mbs"].patience + _CALLS_SECONDS
        connections.serve_until(lambda: self._tried.keys() >= set(nodes), seconds)
        for node in nodes:
            self._fail(node, f"gave no answer in {seconds:g} s")
            yield from _findings(self._hosts[node], self._specs[node], self._tried[node])

    def verdict(self) -> Iterator[Finding]:
        """Only if every radio was timed, since one that was not may be the slowest."""
        tried = self._tried
        if tried.keys() == self._specs.keys() and not any(each.failure for each in tried.values()):
            cells = {
                cell: times
                for node, spec in self._specs.items()
                if spec.role == "hbs"
                for cell, times in zip(spec.cells, tried[node].radios, strict=True)
            }
            yield Finding("all", "slot", True, _slot(cells))
            reading = _whole_ms(tried["mbs"].radios[0].seconds["read"])
            yield Finding(
                "all", "coherence", True, f"the MBS can keep --coherence {reading} or more"
            )

    def on_update(self, host: str, update: Update) -> None:
        match update:
            case NodeStarted(node):
                given = whole_input(self._specs[node])
                self._connections[host].send(WriteInput(node, given, then_close=True))
            case NodeEvents(node, data):
                for event in self._events[node].feed(data):
                    if isinstance(event, RadiosTried):
                        self._tried[node] = event
                    elif isinstance(event, Crashed):
                        self._tried[node] = RadiosTried(failure=event.error)
            case NodeLog(node, data):
                self._last_logs[node] = data
            case NodeExited(node, code):
                said = self._last_logs.get(node, b"").decode(errors="replace").strip()
                last = said.rpartition("\n")[2]
                self._fail(node, f"ended with code {code}, after the log line {last!r}")
            case StartFailed(reason) | Disconnected(reason):
                self._fail_all(host, f"was lost: {reason}")
            case SupervisorReplaced():
                self._fail_all(host, "was lost with its supervisor")

    def _fail_all(self, host: str, how: str) -> None:
        for node in (node for node, home in self._hosts.items() if home == host):
            self._fail(node, how)

    def _fail(self, node: str, how: str) -> None:
        failure = f"the process of {self._specs[node].title} {how}. {_UNKNOWN}"
        self._tried.setdefault(node, RadiosTried(failure=failure))


def _findings(host: str, spec: NodeSpec, tried: RadiosTried) -> Iterator[Finding]:
    if tried.failure:
        yield Finding(host, f"radio {spec.name}", False, _without_frames(tried.failure))
        return
    names = ["mbs"] if spec.role == "mbs" else spec.cells
    for name, times in zip(names, tried.radios, strict=True):
        watts = ", ".join(f"{value:.3g}" for value in times.reading)
        calls = ", ".join(f"{_CALLS[call]} {_ms(took)}" for call, took in times.seconds.items())
        text = f"reads {watts} W" if watts else "cannot read, and need not"
        text += f"; opens in {_ms(tried.open)}, closes in {_ms(tried.close)}"
        yield Finding(host, f"radio {name}", True, f"{text}; slowest of {times.repeats}: {calls}")


def _without_frames(failure: str) -> str:
    """One line, with each exception but not its traceback."""
    lines = failure.splitlines()
    return " ".join(line for line in lines if not line.startswith((" ", "Traceback (")))


def _slot(cells: Mapping[str, RadioTimes]) -> str:
    took = {name: t.seconds["set"] + t.seconds.get("read", 0.0) for name, t in cells.items()}
    slowest = max(took, key=took.__getitem__)
    text = (
        f"they can keep --slot {_whole_ms(took[slowest])} or more. The calls of {slowest} add up "
        f"to {_ms(took[slowest])} to each slot. Not timed: how long a power takes to reach the air"
    )
    if sounding := [name for name, times in cells.items() if times.sounds]:
        text += f", and `sound` of {listing(sounding)}, which may transmit"
    return text


def _whole_ms(seconds: float) -> int:
    return max(1, ceil(seconds * 1e3))


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.1f} ms"
