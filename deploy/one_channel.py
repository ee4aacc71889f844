"""An HBS of 0.2.0 that was started from a scenario with one channel and one limit.

It takes that for several limits, so it knows Prices and Totals, and no base price. This tap on the
MBS translates. Only an MBS that is started by hand from such a scenario has it.
"""

from contextlib import suppress

import numpy as np

from common.game.limits.demand import EXPONENTS
from common.game.limits.shape import ONE_LIMIT
from common.game.network import Array
from common.game.pricing import HIGHEST_PRICE, LOWEST_PRICE
from common.protocol.events import Notice
from common.protocol.machine import Job, Machine, Output
from common.transport.stack import Tap
from common.wire.codec import Dropped, pack_floats, unpack_floats, unpack_signed
from common.wire.messages import (
    BACKHAUL,
    EVERYONE,
    Envelope,
    Feature,
    Hello,
    Message,
    Peak,
    PeakQuery,
    Price,
    Prices,
    Report,
    Tariff,
    Totals,
)
from common.wire.tables import unpack_prices

_NOT_WITH_ONE_LIMIT = Feature.LIMITS | Feature.RESERVE | Feature.ROUGH
"""It offers the last two, but has them only where it has a base price."""
_CAVEAT = (
    "An HBS of 0.2.0 has joined. If the cells end at their peak powers, it cannot say how far the "
    "price could rise, so a higher one may earn more. Upgrade it to find that price."
)


class OneChannelTap(Tap):
    def __init__(self, pricing: str) -> None:
        self._power = 1 / EXPONENTS[pricing]
        """The price of a limit is this power of the base price."""
        self._links: set[int] = set()
        self._translated: set[int] = set()
        self._tariffs: dict[int, Array] = {}
        self._base, self._wants_totals = 1.0, False
        """Of the latest request."""

    def receive(self, machine: Machine, envelope: Envelope, now: float) -> Output:
        link, message = envelope.link, envelope.message
        notices: Output = []
        if type(message) is Hello:
            self._links.add(link)
            if Feature.LIMITS in (offered := Feature.from_round(envelope.round)):
                notices = [] if self._translated else [Notice(_CAVEAT)]
                self._translated.add(link)
                features = offered & ~_NOT_WITH_ONE_LIMIT | Feature.SLOPES
                envelope = envelope._replace(round=features.as_round())
        elif type(message) is Totals and link in self._translated:
            envelope = envelope._replace(message=self._answer(message))
        return notices + self._sent(machine, machine.receive(envelope, now), now)

    def tick(self, machine: Machine, now: float) -> Output:
        return self._sent(machine, machine.tick(now), now)

    def job_done(self, machine: Machine, job: Job, result: object, now: float) -> Output:
        return self._sent(machine, machine.job_done(job, result, now), now)

    def _sent(self, machine: Machine, output: Output, now: float) -> Output:
        """The output, with each request in the form that its receiver knows."""
        if not self._translated:
            return output
        sent: Output = []
        peaks: list[Envelope] = []
        for item in output:
            if type(item) is not Envelope or not isinstance(
                request := item.message, Price | Prices | Tariff | PeakQuery
            ):
                sent.append(item)
                continue
            for link in sorted(self._links) if item.link == EVERYONE else [item.link]:
                if link not in self._translated:
                    sent.append(item._replace(link=link))
                elif isinstance(request, PeakQuery):  # It is pinned only at its peak.
                    peaks.append(Envelope(BACKHAUL, link, item.run, item.round, Peak(self._base)))
                else:
                    sent.append(item._replace(link=link, message=self._request(link, request)))
        for peak in peaks:
            with suppress(Dropped):  # That link has been lost.
                sent += self.receive(machine, peak, now)
        return sent

    def _request(self, link: int, request: Price | Prices | Tariff) -> Message:
        self._wants_totals = isinstance(request, Prices)
        if isinstance(request, Tariff):
            self._base, self._tariffs[link] = 1.0, np.frombuffer(request.prices, "<f8")
            return request
        if isinstance(request, Price):
            self._base = request.price
        else:
            self._base = float(unpack_prices(request.prices, ONE_LIMIT))
        if link in self._tariffs:  # A base price multiplies a tariff, where Prices would add to it.
            return Tariff(pack_floats(np.maximum(self._tariffs[link] * self._base, LOWEST_PRICE)))
        price = min(self._base, HIGHEST_PRICE ** (1 / self._power)) ** self._power
        slopes = isinstance(request, Prices) and request.slopes
        return Prices(pack_floats(price), request.block, slopes)

    def _answer(self, totals: Totals) -> Message:
        if not self._wants_totals:
            return Report(unpack_floats(totals.totals, 1).item(), totals.flags)
        if not totals.slopes:
            return totals
        per_base = self._power * self._base ** (self._power - 1)
        return totals._replace(slopes=pack_floats(unpack_signed(totals.slopes, 1) * per_base))
