"""The MBS's account of its rounds and blocks, as events for the run's record."""

from typing import Any

from common.protocol.machine import Event, Output
from common.wire.messages import Commit
from mbs_node.offers import Request, Total, Verdict


class Journal:
    """A round lasts until the next begins, so the rounds' times add up to the bargaining's."""

    def __init__(self, quoted: bool) -> None:
        self._quoted = quoted
        self._open: dict[str, Any] | None = None
        self._began: float | None = None
        self._on_air, self._block = 0.0, 0
        self.last: dict[str, Any] = {}
        self.verdicts: list[Verdict] = []

    def open(self, number: int, block: int, cells: int, now: float) -> Output:
        output = self.close(now)
        if self._began is None:
            self._began = now
        if block != self._block:
            self._on_air, self._block = 0.0, block
        self._open = {
            "round": number,
            "block": block,
            "price": None,
            "demand": None,
            "interference": self._on_air if self._quoted else None,
            "settled": False,
            "slots": 0,
            "cells": cells,
            "repairs": 0,
            "start_seconds": now - self._began,
        }
        return output

    def offered(self, price: float) -> None:
        assert self._open is not None
        self._open["price"] = price

    def answered(self, request: Request, outcome: object) -> None:
        assert self._open is not None
        if isinstance(outcome, Total):
            self._open |= {"demand": outcome.interference, "settled": outcome.settled}
            if not self._quoted:
                self._open["interference"] = outcome.interference
                self._open["slots"] += 1
        elif isinstance(request, Commit):
            self._open["slots"] += 1
            if request.rise:
                self._on_air = self._open["interference"] = self._open["demand"]

    def repaired(self, messages: int) -> None:
        assert self._open is not None
        self._open["repairs"] += messages

    def close(self, now: float) -> Output:
        if self._open is None or self._began is None:
            return []
        self.last, self._open = self._open, None
        self.last["seconds"] = now - self._began - self.last["start_seconds"]
        return [Event("round", self.last)]

    def judge(self, verdict: Verdict, now: float) -> Output:
        self.verdicts.append(verdict)
        return [*self.close(now), Event("verdict", verdict._asdict())]

    def verdict(self) -> tuple[str, str | None]:
        """The status of the whole run and its reason: that of any failed block, else the last's."""
        failed = [v for v in self.verdicts if v.status == "not_converged"]
        if failed and failed[0].block:
            first = f"In block {failed[0].block} {failed[0].reason}"
            return "not_converged", f"{len(failed)} of {len(self.verdicts)} blocks failed. {first}"
        return self.verdicts[-1][1:]
