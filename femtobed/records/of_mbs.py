"""The record of an MBS that was started alone. It holds no gain and no power: an MBS knows none."""

import os
import socket
from pathlib import Path
from typing import Any

from common.protocol.events import Event
from common.protocol.settings import Settings
from deploy.node import describe
from deploy.observer import Placement
from deploy.specs import NodeSpec
from femtobed.records.write import RecordWriter
from femtobed.results.collector import Collector
from femtobed.results.traffic import traffic_by_purpose, traffic_rows


class MbsRecord:
    def __init__(self, folder: Path, spec: NodeSpec) -> None:
        limit, self._secure = spec.knowledge["limit"], bool(spec.keys)
        facts = {"driver": "mbs", "interference_limit": limit, "cells": list(spec.cells)}
        if "limits" in spec.knowledge:
            facts["limits"] = list(map(float, spec.knowledge["limits"]))
        self._writer = RecordWriter(folder, None, Settings(**spec.knowledge["settings"]), facts)
        self._collector = Collector(limit, self._secure, self._writer)
        self._collector.placed([Placement(spec, socket.gethostname(), os.getpid(), 0)])

    def event(self, event: Event) -> None:
        if line := describe(event):
            self._collector.log("mbs", f"{line}\n".encode(errors="replace"))
        self._collector.event("mbs", event)

    def finish(self, outcome: dict[str, Any]) -> None:
        counts = self._collector.counts_by_node()
        traffic = traffic_by_purpose(counts, self._secure) if counts else {}
        self._writer.write_result(
            outcome | {"traffic": traffic}, traffic_rows(counts, self._secure)
        )
