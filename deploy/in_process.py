"""Runs a cast in this process, on virtual time. The machines and their frames are the real ones."""

import os
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from common.errors import ClusterError, FemtobedError
from common.protocol.machine import Event
from common.transport.station import Station
from common.transport.virtual import Tamper, VirtualNetwork
from deploy.assembly import assemble
from deploy.cast import NodeSpec
from deploy.observer import Observer, Placement


class VirtualCluster:
    """The first spec is the MBS's, and hubs come before HBSs."""

    def __init__(
        self, specs: Sequence[NodeSpec], observer: Observer, tamper: Tamper | None = None
    ) -> None:
        self._specs, self._observer = specs, observer
        self.network = VirtualNetwork(tamper)
        self.stations: dict[int, Station] = {}
        self._starting: NodeSpec | None = None

    def start(self, index: int, spec: NodeSpec) -> None:
        """Start a node, or start it again."""
        self._starting = spec
        self.stations[index] = station = assemble(spec, partial(self._record, index))
        self.network.add(station)
        self._starting = None

    def run(self) -> None:
        """Run the nodes to the end, or raise `ClusterError`."""
        for _ in self.steps():
            pass

    def steps(self) -> Iterator[None]:
        """`run`, pausing after each event."""
        self._observer.placed([Placement(spec, "virtual", os.getpid(), 0) for spec in self._specs])
        with self._blaming_the_active_node(), np.errstate(over="ignore"):
            for index, spec in enumerate(self._specs):
                self.start(index, spec)
            while self.network.step():
                yield
        summaries = {i: s.summary() for i, s in self.stations.items() if s.machine.finished}
        for index, summary in summaries.items():
            self._observer.event(index, Event("summary", summary))
        if failure := summaries[0]["failure"] if 0 in summaries else "the MBS crashed":
            raise ClusterError(failure)
        members = set(summaries[0]["links"])
        given = {summary.get("link") for summary in summaries.values() if not summary["failure"]}
        if not members <= given:
            raise ClusterError("an HBS went away before giving a result. Run it again")

    def _record(self, index: int, event: Event) -> None:
        if event.kind == "joined":
            self._observer.event(index, Event("startup", {"seconds": self.network.now}))
        self._observer.event(index, event)

    @contextmanager
    def _blaming_the_active_node(self) -> Iterator[None]:
        try:
            yield
        except FemtobedError:
            raise
        except (Exception, SystemExit) as error:
            active = (self._specs[i] for i, s in self.stations.items() if s is self.network.active)
            culprit = self._starting or next(active)
            trace = traceback.format_exc().rstrip()
            raise ClusterError(
                f"{culprit.title} failed: it raised an exception.\n{trace}"
            ) from error
