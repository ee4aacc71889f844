"""Everything that the nodes of a run tell its launcher."""

from collections.abc import Callable, Sequence
from typing import Any

from common.protocol.machine import Event
from common.transport.ledger import Count
from deploy.observer import Placement
from femtobed.recording import Recorder
from femtobed.traffic import round_traffic

Progress = Callable[[str], None]


class Transcript:
    """Keeps it, passes it to any run record as it comes, and reports progress."""

    def __init__(
        self,
        limit: float,
        secure: bool,
        recorder: Recorder | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._limit, self._secure = limit, secure
        self._recorder, self._progress = recorder, progress
        self.nodes: Sequence[Placement] = ()
        self.startup_seconds = float("nan")
        self.rounds: list[dict[str, Any]] = []
        self.slots: list[dict[str, Any]] = []
        self.verdicts: list[dict[str, Any]] = []
        self.earnings: list[dict[str, Any]] = []
        self.faults: list[dict[str, Any]] = []
        self.obituaries: list[str] = []
        self.summaries: dict[int, dict[str, Any]] = {}

    def placed(self, nodes: Sequence[Placement]) -> None:
        self.nodes = nodes
        if self._recorder:
            self._recorder.placed(nodes)
        if self._progress:
            self._progress(f"Waiting for {len(nodes):,} nodes to join")

    def log(self, node: int, text: bytes) -> None:
        if self._recorder:
            self._recorder.log(node, text)

    def event(self, node: int, event: Event) -> None:
        data = event.data
        match event.kind:
            case "round":
                self._round(data)
            case "slots":
                self._keep(self.slots, "slots", data)
            case "fault":
                self._keep(self.faults, "faults", data)
            case "verdict":
                self.verdicts.append(data)
            case "block":
                self.earnings.append(data)
            case "startup":
                self.startup_seconds = data["seconds"]
            case "ended":
                self.obituaries.append(data["text"])
                self.summaries.pop(node, None)
            case "summary":
                self.summaries[node] = data | {"counts": [Count(*c) for c in data["counts"]]}

    def _round(self, data: dict[str, Any]) -> None:
        line = dict(data)
        line |= round_traffic([Count(*count) for count in line.pop("counts")], self._secure)
        self._keep(self.rounds, "rounds", line)
        if self._progress and line["demand"] is not None:
            block = f"Block {line['block']:,}, round" if line["block"] else "Round"
            share = line["demand"] / self._limit
            self._progress(f"{block} {line['round']:,}: demand is {share:.6g} times the limit")

    def _keep(self, lines: list[dict[str, Any]], name: str, line: dict[str, Any]) -> None:
        if self._recorder:
            self._recorder.append(name, line)
        lines.append(line)
