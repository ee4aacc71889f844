"""One request of the MBS, and the answers that it is still waiting for."""

from collections.abc import Mapping
from functools import reduce
from math import fsum
from operator import and_
from typing import Any

import numpy as np

from common.game.imperfection import Errors
from common.game.limits.slopes import slopes_from
from common.game.network import Array, Indices
from common.wire.codec import Dropped, unpack_floats, unpack_signed
from common.wire.messages import (
    EVERYONE,
    Commit,
    Confirm,
    Measurement,
    Message,
    Peak,
    PeakQuery,
    Prices,
    Report,
    Reserve,
    ReserveQuery,
    State,
    Survey,
    Totals,
)
from mbs_node.offers import Market, Request, Total
from mbs_node.survey import read_state


class Exchange:
    def __init__(
        self,
        request: Request,
        groups: Mapping[int, Indices],
        market: Market,
        measured: bool,
        now: float,
    ) -> None:
        self.request, self.sent_at = request, now
        self.waiting = set(groups)
        self._groups, self._market = groups, market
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
                self.expects = Measurement if measured else Totals if market.shape else Report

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
                heard_cells = len(self._market.cells) if cross else 0
                return read_state(state, len(self._groups[link]), heard_cells, self._market.shape)
            case _, Totals() as totals:
                return self._read_totals(totals, len(self._groups[link]))
            case Commit(rise=asked), Confirm(rise=done) if asked != done:
                raise Dropped("stale")
        return answer

    def _read_totals(self, answer: Totals, cells: int) -> tuple[Array, Array | None, int]:
        if (shape := self._market.shape) is None:
            raise Dropped("invalid")
        totals, slopes = unpack_floats(answer.totals, shape.limits), None
        if cells and isinstance(self.request, Prices) and self.request.slopes:
            numbers = unpack_signed(answer.slopes, shape.slope_count(cells))
            slopes = slopes_from(shape, cells, totals, numbers)
        return totals, slopes, answer.flags

    def _sum(self, answers: list[tuple[Array, Array | None, int]]) -> Total:
        assert self._market.shape is not None
        each, slopes, flags = zip(*answers, strict=True)
        totals = np.sum(each, axis=0)
        at_mbs = float(totals[: self._market.shape.per_receiver].max())
        summed = None if slopes[0] is None else reduce(np.add, slopes)
        return Total(at_mbs, reduce(and_, flags), totals, summed)

    def measured(self, reading: Measurement | Totals, errors: Errors) -> Total:
        if isinstance(reading, Totals):
            totals, _, flags = self._read_totals(reading, 0)
            return self._sum([(errors.added_to(totals), None, flags)])
        if self._market.shape:
            raise Dropped("invalid")
        return Total(errors.added_to(reading.interference), reading.flags)

    def outcome(self) -> object:
        """The answers in one. That never depends on their order of arrival."""
        if self.expects is Report:
            amounts, flags = zip(*self._answers.values(), strict=True)
            return Total(fsum(amounts), reduce(and_, set(flags)))
        if self.expects is Totals:
            return self._sum([self._answers[link] for link in sorted(self._answers)])
        if self.expects in (Peak, Reserve):
            price = (min if self.expects is Peak else max)(a.price for a in self._answers.values())
            return price if 1e-150 < price < 1e150 else 0.0
        return self._answers
