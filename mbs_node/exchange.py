"""One request of the MBS, and the answers that it is still waiting for."""

from collections.abc import Mapping
from functools import reduce
from math import fsum
from operator import and_
from typing import Any

from common.game.network import Indices
from common.wire.codec import Dropped
from common.wire.messages import (
    EVERYONE,
    Commit,
    Confirm,
    Measurement,
    Message,
    Peak,
    PeakQuery,
    Report,
    Reserve,
    ReserveQuery,
    State,
    Survey,
)
from mbs_node.offers import Request, Total
from mbs_node.survey import read_state


class Exchange:
    def __init__(
        self,
        request: Request,
        groups: Mapping[int, Indices],
        cells: int,
        measured: bool,
        now: float,
    ) -> None:
        self.request, self.sent_at = request, now
        self.waiting = set(groups)
        self._groups, self._cells = groups, cells
        self._answers: dict[int, Any] = {}
        self.expects: type[Message]
        match request:
            case Survey():
                self.expects = State
            case PeakQuery():
                self.expects = Peak
            case ReserveQuery():
                self.expects = Reserve
            case Commit():
                self.expects = Confirm
            case _:
                self.expects = Measurement if measured else Report

    def messages(self, links: set[int] | None = None) -> list[tuple[int, Message]]:
        """The request as it goes to these links, or to all."""
        if isinstance(self.request, dict):
            return [(link, self.request[link]) for link in sorted(links or self.request)]
        if links is None or len(links) == len(self._groups):
            return [(EVERYONE, self.request)]
        return [(link, self.request) for link in sorted(links)]

    def take(self, link: int, answer: Message) -> bool:
        """Take a link's answer, and say whether it was the last."""
        if type(answer) is not self.expects:
            raise Dropped("stale")
        if link not in self.waiting:
            raise Dropped("duplicate")
        self._answers[link] = answer if type(answer) is Report else self._checked(link, answer)
        self.waiting.remove(link)
        return not self.waiting

    def _checked(self, link: int, answer: Message) -> object:
        match self.request, answer:
            case Survey(cross=cross), State() as state:
                return read_state(state, len(self._groups[link]), self._cells if cross else 0)
            case Commit(rise=asked), Confirm(rise=done) if asked != done:
                raise Dropped("stale")
        return answer

    def outcome(self) -> object:
        """The answers in one. Neither `fsum` nor `min` depends on their order of arrival."""
        if self.expects is Report:
            amounts, flags = zip(*self._answers.values(), strict=True)
            return Total(fsum(amounts), reduce(and_, set(flags)))
        if self.expects in (Peak, Reserve):
            price = (min if self.expects is Peak else max)(a.price for a in self._answers.values())
            return price if 1e-150 < price < 1e150 else 0.0
        return self._answers
