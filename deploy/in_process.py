"""Runs the nodes in this process, on virtual time. Their machines and frames are the real ones."""

import os
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from common.errors import ClusterError, FemtobedError
from common.protocol.events import (
    AllJoined,
    Event,
    HbsFinished,
    MbsFinished,
    StartupEnded,
)
from common.transport.stack import Stack
from common.transport.virtual import Tamper, VirtualNetwork
from deploy.assembly import assemble
from deploy.observer import Observer, Placement
from deploy.specs import NodeSpec


class VirtualCluster:
    def __init__(
        self, specs: Sequence[NodeSpec], observer: Observer, tamper: Tamper | None = None
    ) -> None:
        self._specs, self._observer = {spec.id: spec for spec in specs}, observer
        self.network = VirtualNetwork(tamper)
        self.stacks: dict[str, Stack] = {}
        self._starting: NodeSpec | None = None

    def start(self, spec: NodeSpec) -> None:
        """Start a node, or start it again."""
        self._starting = spec
        self.stacks[spec.id] = stack = assemble(spec, partial(self._record, spec.id))
        self.network.add(stack)
        self._starting = None

    def run(self) -> None:
        """Run the nodes to the end, or raise `ClusterError`."""
        for _ in self.steps():
            pass

    def steps(self) -> Iterator[None]:
        """`run`, pausing after each event."""
        specs = self._specs.values()
        self._observer.placed([Placement(spec, "virtual", os.getpid(), 0) for spec in specs])
        with self._blaming_the_active_node(), np.errstate(over="ignore"):
            for spec in sorted(specs, key=lambda spec: spec.role == "hbs"):  # Hubs first.
                self.start(spec)
            while self.network.step():
                yield
        finished = {node: s.summary() for node, s in self.stacks.items() if s.machine.finished}
        for node, event in finished.items():
            self._observer.event(node, event)
        if not isinstance(mbs := finished.get("mbs"), MbsFinished):
            raise ClusterError("the MBS crashed")
        if mbs.failure:
            raise ClusterError(mbs.failure)
        given = {e.link for e in finished.values() if isinstance(e, HbsFinished) and not e.failure}
        if not given.issuperset(mbs.links):
            raise ClusterError("an HBS went away before giving a result. Run it again")

    def _record(self, node: str, event: Event) -> None:
        if isinstance(event, AllJoined):
            self._observer.event(node, StartupEnded(self.network.now))
        self._observer.event(node, event)

    @contextmanager
    def _blaming_the_active_node(self) -> Iterator[None]:
        try:
            yield
        except FemtobedError:
            raise
        except (Exception, SystemExit) as error:
            active = (self._specs[i] for i, s in self.stacks.items() if s is self.network.active)
            culprit = self._starting or next(active)
            trace = traceback.format_exc().rstrip()
            raise ClusterError(
                f"{culprit.title} failed: it raised an exception.\n{trace}"
            ) from error
