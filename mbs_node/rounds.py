"""Seeing each request of the bargaining through to its answers, with one set of links."""

from collections.abc import Mapping
from math import inf

from common.channel.imperfection import Errors
from common.game.network import Array, Indices
from common.protocol.backhaul import Backhaul
from common.protocol.events import BlockEnded
from common.protocol.machine import Job, Output
from common.wire import messages as wire
from common.wire.codec import Dropped
from common.wire.messages import BACKHAUL, Envelope, Feature, Message
from mbs_node.exchange import Exchange
from mbs_node.leaders.leader import Bargaining
from mbs_node.market import Pause, Procedure, Request, Total
from mbs_node.repair_timer import RepairTimer
from mbs_node.round_log import RoundLog

_LEASES_WITHOUT_PROGRESS = 10
"""A link that keeps its lease so long and does not answer is stuck, and not merely slow."""
_BEFORE_PRICES = wire.Survey, wire.ReserveQuery, wire.Cap
_OPEN_A_ROUND = wire.Price, wire.Prices, dict, *_BEFORE_PRICES
"""A dict has a Tariff or an Allotment for each link."""


class Rounds:
    """It numbers the rounds, and repairs what is lost. Who takes part is the machine's concern."""

    def __init__(
        self,
        bargaining: Bargaining,
        log: RoundLog,
        receiver: Errors | None,
        backhaul: Backhaul,
        run: int,
        lease: float,
    ) -> None:
        """With the errors of a `receiver`, totals are measured on it, and not reported."""
        self._bargaining, self._offers, self.log = bargaining, bargaining.offers, log
        self._receiver, self._run, self._lease = receiver, run, lease
        self._is_lossy, self.repair_timer = backhaul.loss > 0, RepairTimer(backhaul, lease)
        self.groups: Mapping[int, Indices] = {}
        self.round = 0
        self.is_running = self.is_over = False
        self._procedure: Procedure[None] | None = None
        self._exchange: Exchange | None = None
        self._job: Job | None = None
        self._awaits_price = False
        """A survey or a guard has opened this round, and its prices are still to come."""
        self._next_repair = self._stalls_at = self._sent_at = self._resumes_at = inf
        self._furthest_slot, self._cells = 0, 0
        self._round_trip: float | None = None
        """The time of the exchange's latest answer, before anything was repeated."""
        self._has_repaired = False

    @property
    def deadline(self) -> float:
        return min(self._next_repair, self._stalls_at, self._resumes_at)

    @property
    def unmeasured_since(self) -> float:
        """When the price was sent that now awaits a Measurement, if one does."""
        exchange = self._exchange
        return self._sent_at if exchange and exchange.expects is wire.Measurement else inf

    @property
    def aims(self) -> Array | None:
        return self._bargaining.leader.aims

    def begin(self, groups: Mapping[int, Indices], features: Feature, now: float) -> Output:
        """Take up the bargaining with these links, each of which has those cells."""
        self.groups, self._cells = groups, sum(map(len, groups.values()))
        self._offers.regroup(groups, features)
        self._procedure, self._awaits_price = self._bargaining.procedure(), False
        self.is_running = True
        return self._advance(None, now)

    def abandon(self, now: float) -> Output:
        self._rest()
        self.is_running = False
        return self.log.close(now)

    def answer(self, link: int, round_: int, answer: Message, now: float) -> Output:
        """Take an HBS's answer."""
        exchange = self._exchange
        if exchange is None or round_ != self.round or exchange.expects is wire.Measurement:
            raise Dropped("stale")
        was_last = exchange.take(link, answer)
        if not self._has_repaired:
            self._round_trip = now - self._sent_at
        if not was_last:
            return []
        return self._answered(exchange, exchange.outcome(), now)

    def measure(self, round_: int, total: Total, now: float) -> Output:
        """Take what the MBS's own receiver, and any protected ones, heard at the round's prices."""
        exchange, receiver = self._exchange, self._receiver
        if (
            not (exchange and receiver)
            or round_ != self.round
            or exchange.expects is not wire.Measurement
        ):
            raise Dropped("stale")
        if not self._has_repaired:
            self._round_trip = now - self._sent_at
        return self._answered(exchange, Total(receiver.added_to(total.watts), total.flags), now)

    def read(self, totals: Array) -> None:
        """Take a reading of moving air, which belongs to no round."""
        self._bargaining.leader.read(totals)

    def job_done(self, job: Job, result: object, now: float) -> Output:
        return self._advance(result, now) if job is self._job else []

    def pinged(self, link: int, slot: int, now: float) -> Output:
        """A Ping shows whether a link is busy with a slot, or has missed its request."""
        if (exchange := self._exchange) is None:
            return []
        if slot > self._furthest_slot:
            self._furthest_slot = slot
            self.be_patient(now)
        # TCP itself loses a message only when it reconnects.
        missed = not slot and link in exchange.waiting and now > self._sent_at + self._lease / 2
        return self._repair(exchange, {link}) if missed else []

    def tick(self, now: float) -> Output:
        if now >= self._resumes_at:
            return self._advance(None, now)
        if self._exchange is None or now < self._next_repair:
            return []
        nobody_answered = len(self._exchange.waiting) == len(self.groups)
        kind = type(self._exchange.request)
        self._next_repair = now + self.repair_timer.next_interval(kind, nobody_answered)
        return self._repair(self._exchange, self._exchange.waiting)

    def be_patient(self, now: float) -> None:
        if self._exchange:
            self._stalls_at = now + _LEASES_WITHOUT_PROGRESS * self._lease

    def stalled_by(self, now: float) -> list[str]:
        """A cell of each link that has kept its lease for too long without answering."""
        waiting = self._exchange.waiting if self._exchange and now >= self._stalls_at else ()
        return [self._offers.market.cells[self.groups[link][0]] for link in sorted(waiting)]

    def _rest(self) -> None:
        self._exchange = self._job = None
        self._next_repair = self._stalls_at = self._resumes_at = inf
        self._furthest_slot, self._round_trip, self._has_repaired = 0, None, False

    def _answered(self, exchange: Exchange, outcome: object, now: float) -> Output:
        if self._is_lossy and self._round_trip is not None:
            self.repair_timer.answered(type(exchange.request), self._round_trip)
        self.log.answered(exchange.request, outcome, self._offers.prices + self._offers.planned)
        return self._advance(outcome, now)

    def _advance(self, answer: object, now: float) -> Output:
        """Run the procedure up to its next request."""
        assert self._procedure is not None
        self._rest()
        self._offers.now = now
        output: Output = []
        try:
            while isinstance(step := self._procedure.send(answer), BlockEnded):
                output += self.log.end_block(step, now)
        except StopIteration:
            self.is_over = True
            return output
        if isinstance(step, Job):
            self._job = step
            return [*output, step]
        if isinstance(step, Pause):
            self._resumes_at = step.until
            return output
        return output + self._ask(step, now)

    def _ask(self, request: Request, now: float) -> Output:
        output: Output = []
        offers, kind = self._offers, type(request)
        if kind in _OPEN_A_ROUND and not self._awaits_price:
            self.round += 1
            output = self.log.open(self.round, offers.block, self._cells, now)
        if kind in (wire.Price, wire.Prices):
            self.log.offered(offers.prices)
        self._awaits_price, self._sent_at = kind in _BEFORE_PRICES, now
        self._exchange = Exchange(request, self.groups, offers.market, bool(self._receiver))
        self.be_patient(now)
        if self._is_lossy:
            interval = self.repair_timer.first_interval(kind, len(self.groups))
            self._next_repair = now + interval
        return output + self._addressed(self._exchange.messages())

    def _repair(self, exchange: Exchange, links: set[int]) -> Output:
        self._has_repaired = True
        self.log.current.repairs += len(links)
        return self._addressed(exchange.messages(links))

    def _addressed(self, messages: list[tuple[int, Message]]) -> Output:
        return [Envelope(BACKHAUL, link, self._run, self.round, each) for link, each in messages]
