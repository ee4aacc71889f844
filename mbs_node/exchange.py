"""One request of the MBS, and the answers that it is still waiting for."""

from collections.abc import Mapping
from functools import reduce
from math import fsum
from operator import and_
from typing import Any

import numpy as np

from common.game.limits.shape import ONE_LIMIT
from common.game.network import Indices
from common.game.pricing import HIGHEST_PRICE, LOWEST_PRICE
from common.wire import messages as wire
from common.wire.codec import Dropped
from common.wire.messages import EVERYONE, Message
from common.wire.tables import unpack_state, unpack_totals
from mbs_node.market import Market, Request, Total

_ANSWERS: dict[type, type] = {
    wire.Survey: wire.State,
    wire.PeakQuery: wire.Peak,
    wire.ReserveQuery: wire.Reserve,
    wire.Cap: wire.Confirm,
    wire.Commit: wire.Confirm,
    wire.Grant: wire.Confirm,
}
"""Any other request puts prices on the cells."""


class Exchange:
    def __init__(
        self, request: Request, groups: Mapping[int, Indices], market: Market, measured: bool
    ) -> None:
        self.request, self.waiting = request, set(groups)
        self._groups, self._market = groups, market
        self._answers: dict[int, Any] = {}
        is_plain = market.shape is ONE_LIMIT and type(request) is not wire.Prices
        reported = wire.Report if is_plain else wire.Totals
        self.expects: type = _ANSWERS.get(type(request), wire.Measurement if measured else reported)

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
        self._answers[link] = answer if type(answer) is wire.Report else self._checked(link, answer)
        self.waiting.remove(link)
        return not self.waiting

    def outcome(self) -> object:
        """The answers in one. That never depends on their order of arrival."""
        if self.expects is wire.Report:
            amounts, flags = zip(*self._answers.values(), strict=True)
            return Total(np.array([fsum(amounts)]), reduce(and_, set(flags)))
        if self.expects is wire.Totals:
            watts, flags, slopes = zip(*map(self._answers.get, sorted(self._answers)), strict=True)
            summed = None if slopes[0] is None else reduce(np.add, slopes)
            return Total(np.sum(watts, axis=0), reduce(and_, flags), summed)
        if self.expects in (wire.Peak, wire.Reserve):
            prices = [answer.price for answer in self._answers.values()]
            price = min(prices) if self.expects is wire.Peak else max(prices)
            return price if LOWEST_PRICE < price < HIGHEST_PRICE else 0.0
        return self._answers

    def _checked(self, link: int, answer: Message) -> object:
        cells, market = len(self._groups[link]), self._market
        match self.request, answer:
            case wire.Survey(cross=cross), wire.State(table):
                return unpack_state(table, cells, len(market.cells) * cross, market.shape)
            case request, wire.Totals() as totals:
                has_slopes = type(request) is wire.Prices and request.slopes
                watts, slopes = unpack_totals(totals, cells, market.shape, has_slopes)
                return Total(watts, totals.flags, slopes)
            case wire.Commit(rise=asked) | wire.Grant(rise=asked), wire.Confirm(done) if (
                asked != done
            ):
                raise Dropped("stale")
        return answer
