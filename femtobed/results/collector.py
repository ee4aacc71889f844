"""Collecting the events that the nodes of a run send its launcher."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from common.errors import listing
from common.protocol.events import (
    AirLogged,
    AirSummary,
    BlockEarnings,
    BlockEnded,
    Event,
    Fault,
    Finished,
    HbsFinished,
    MaybeOnAir,
    MbsFinished,
    Measured,
    NodeDied,
    OracleFinished,
    RoundEnded,
    SlotsEnded,
    StartupEnded,
)
from common.transport.counters import Count
from deploy.observer import Placement
from femtobed.caveat import Caveat
from femtobed.records.write import RecordWriter
from femtobed.results.progress import Bargaining, Tracking
from femtobed.results.silence import Silence
from femtobed.results.traffic import NodeCounts, round_traffic

Progress = Callable[[str], None]
_OF_SEVERAL_LIMITS = ("prices", "demands", "totals")


class Collector:
    """Keeps them, passes them to any run record as they come, and reports progress."""

    def __init__(
        self,
        limit: float,
        secure: bool,
        writer: RecordWriter | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._news, self._secure = Bargaining(limit), secure
        self._writer, self._progress = writer, progress
        self.nodes: dict[str, Placement] = {}
        self.startup_seconds = float("nan")
        self.rounds: list[RoundEnded] = []
        self.most_rounds = math.inf
        """How many it keeps. The sums below are of all of them."""
        self.round_count, self.round_seconds, self.repairs = 0, 0.0, 0
        self.last_round_ended = 0.0
        self._round_counts: Counter[Count] = Counter()
        self.air: AirSummary | None = None
        """On moving air, the oracle's latest sums."""
        self.slots: list[SlotsEnded] = []
        self.blocks: list[BlockEnded] = []
        self.earnings: list[BlockEarnings] = []
        self.faults: list[Fault] = []
        self.node_failures: list[Caveat] = []
        self.mbs: MbsFinished | None = None
        self.oracle: OracleFinished | None = None
        self.measured: Measured | None = None
        self.hbs: dict[str, HbsFinished] = {}
        self.silence = Silence()

    @property
    def finished(self) -> dict[str, Finished]:
        """The last event of each node that came to its end."""
        last = {"mbs": self.mbs, "oracle": self.oracle, **self.hbs}
        return {node: event for node in self.nodes if (event := last.get(node))}

    def counts_by_node(self) -> NodeCounts:
        return [(self.nodes[node].spec, last.counts) for node, last in self.finished.items()]

    def traffic_of_rounds(self) -> dict[str, int]:
        """The messages and bytes of the rounds that have ended."""
        each = [(round_traffic([c], self._secure), n) for c, n in self._round_counts.items()]
        return {key: sum(one[key] * n for one, n in each) for key in ("messages", "bytes")}

    def placed(self, nodes: Sequence[Placement]) -> None:
        if not self.nodes:  # Later calls are for restarts.
            known = next(node.spec.knowledge for node in nodes if node.spec.role == "mbs")
            if seconds := known["settings"]["duration"]:
                self._news = Tracking(known.get("limits", known["limit"]), seconds)
        self.nodes = {node.spec.id: node for node in nodes}
        if self._writer:
            self._writer.placed(nodes)
        if self._progress:
            self._progress(f"Waiting for {len(nodes):,} nodes to join")

    def log(self, node: str, text: bytes) -> None:
        if self._writer:
            self._writer.log(node, text)

    def event(self, node: str, event: Event) -> None:
        match event:
            case RoundEnded():
                self._round_ended(event)
            case SlotsEnded():
                self._write("slots", _line_of(event))
                self.slots.append(event)
            case AirLogged(columns, so_far):
                self.air = so_far
                if self._writer:
                    self._writer.air(columns)
            case Fault():
                self._write("faults", vars(event))
                self.faults.append(event)
                if self._progress:
                    self._progress(f"Round {event.round:,}: {listing(event.cells)} {event.what}")
            case BlockEnded():
                self.blocks.append(event)
            case BlockEarnings():
                self.earnings.append(event)
            case StartupEnded(seconds):
                self.startup_seconds = seconds
            case NodeDied(explanation):
                self.node_failures.append(Caveat("node_died", explanation))
                self.hbs.pop(node, None)
            case MaybeOnAir():
                self.silence.note(node, event)
            case Measured():
                self.measured = event
            case MbsFinished():
                self.mbs = event
            case OracleFinished():
                self.oracle, self.air = event, event.tracking
                if self._writer:
                    self._writer.flush_air()
            case HbsFinished():
                self.hbs[node] = event

    def _round_ended(self, event: RoundEnded) -> None:
        if self._writer and self.round_count % self._writer.every == 0:
            line = _line_of(event)
            self._write("rounds", line | round_traffic(line.pop("counts"), self._secure))
        self.round_count += 1
        self.round_seconds += event.seconds
        self.repairs += event.repairs
        self.last_round_ended = event.start_seconds + event.seconds
        self._round_counts.update(event.counts)
        if self.round_count <= self.most_rounds:
            self.rounds.append(event)
        if self._progress and (line_of_news := self._news.of_round(event, self.air)):
            self._progress(line_of_news)

    def _write(self, name: str, line: dict[str, Any]) -> None:
        if self._writer:
            self._writer.append(name, line)


def _line_of(event: RoundEnded | SlotsEnded) -> dict[str, Any]:
    items = vars(event).items()
    return {k: value for k, value in items if value is not None or k not in _OF_SEVERAL_LIMITS}
