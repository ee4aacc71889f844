"""The MBS as a state machine: it gathers its cells, and gets each request answered."""

from enum import Enum, auto
from math import inf
from typing import Any

from common.errors import listing
from common.game.network import Indices
from common.protocol.lease import Lease
from common.protocol.machine import Event, Job, Machine, Output, notice
from common.protocol.settings import Settings
from common.wire.codec import Dropped
from common.wire.messages import (
    AIR,
    BACKHAUL,
    EVERYONE,
    MBS_SEAT,
    Bye,
    Confirm,
    Envelope,
    Hello,
    Measurement,
    Message,
    Ping,
    Price,
    Refuse,
    Renew,
    Roster,
    Stop,
    Survey,
    Welcome,
    make_link,
)
from mbs_node.bargaining import Bargaining, Market, Request, Script, Total, Verdict
from mbs_node.exchange import Exchange
from mbs_node.journal import Journal
from mbs_node.members import Members, Refusal

_CHECKS_PER_LEASE = 10
_LEASES_WITHOUT_PROGRESS = 10
_REPAIR_MARGIN = 0.02
_NOTICE_INTERVAL = 2.0


class Stage(Enum):
    JOINING = auto()
    """Until every cell has joined."""
    REGROUPING = auto()
    """A member has lost its lease, or nobody is left. The others keep their powers."""
    ROSTERING = auto()
    """Until the oracle has confirmed who takes part."""
    BARGAINING = auto()
    STOPPING = auto()
    """Until every member has said Bye."""


class Mbs(Machine):
    """`closed` admits only nodes that already know the run's id, as those of a launcher do."""

    def __init__(
        self, market: Market, settings: Settings, run: int, lease: float, closed: bool = False
    ) -> None:
        self._market, self._settings, self._run, self._closed = market, settings, run, closed
        self._lease, self._backhaul = lease, settings.link
        self._bargaining = Bargaining(market, settings)
        self._members = Members(market.cells, lease)
        self._journal = Journal(settings.feedback == "quoted")
        self._oracle = Lease((), lease) if settings.needs_oracle(market.dense) else None
        self._link = make_link(MBS_SEAT, run)

        self._stage, self._stage_ends = Stage.JOINING, inf
        self._groups: dict[int, Indices] = {}
        self._script: Script[None] | None = None
        self._exchange: Exchange | None = None
        self._job: Job | None = None
        self._cells = self._rosters_unconfirmed = 0
        self._gather_until = -inf
        self._leaving: set[int] = set()
        self._status = "failed"
        self._reason: str | None = None
        self._next_check = self._next_notice = -inf
        self._next_repair, self._repair_interval, self._furthest_slot = inf, 0.0, 0

    def receive(self, envelope: Envelope, now: float) -> Output:
        channel, link, run, round_, message = envelope
        exchange = self._exchange
        if channel == AIR:
            output = self._from_oracle(envelope, now)
        elif isinstance(message, Hello):
            output = self._hello(link, run, message, now)
        elif run != self._run:
            raise Dropped("other run")
        elif isinstance(message, Ping):
            output = self._ping(link, message, now)
        elif isinstance(message, Bye):
            output = self._left(link)
        elif exchange is None or round_ != self.round or exchange.expects is Measurement:
            raise Dropped("stale")
        elif exchange.take(link, message):
            output = self._answered(exchange, exchange.outcome(), now)
        else:
            return []
        return self._timed(output)

    def tick(self, now: float) -> Output:
        output: Output = []
        if self._next_check == -inf:
            self._stage_ends = now + self._settings.patience
            self._next_notice = now + _NOTICE_INTERVAL / 2
        elif now > self._next_check + self._lease / 3:
            self._wake_up(now)
        if now >= self._stage_ends:
            return self._timed(self._give_up(now))
        if now >= self._next_check:
            self._next_check = now + self._lease / _CHECKS_PER_LEASE
            output += [Event("alive", {}), *self._check_members(now)]
        if self._oracle and self._stage is not Stage.STOPPING:
            output += self._keep_oracle(self._oracle, now)
        if self._exchange and now >= self._next_repair:
            self._repair_interval = min(self._repair_interval * 1.25, self._lease)
            self._next_repair = now + self._repair_interval
            output += self._repair(self._exchange, self._exchange.waiting)
        return self._timed(output)

    def job_done(self, job: Job, result: object, now: float) -> Output:
        return self._timed(self._advance(result, now)) if job is self._job else []

    def summary(self) -> dict[str, Any]:
        return {
            "status": self._status,
            "reason": self._reason,
            "links": list(self._groups),
            "lost_cells": self._members.missing(),
            "last_round": self._journal.last,
        }

    def _timed(self, output: Output) -> Output:
        if not self.finished:
            oracle = self._oracle if self._stage is not Stage.STOPPING else None
            keep_oracle = oracle.deadline if oracle else inf
            self.deadline = min(self._next_check, self._next_repair, self._stage_ends, keep_oracle)
        return output

    def _to(self, link: int, message: Message) -> Envelope:
        return Envelope(BACKHAUL, link, self._run, self.round, message)

    def _to_oracle(self, message: Message) -> Envelope:
        return Envelope(AIR, self._link, self._run, self.round, message)

    # Membership

    def _hello(self, link: int, run: int, hello: Hello, now: float) -> Output:
        if run != self._run and (run or self._closed):
            return [self._to(link, Refuse("it belongs to another run. Start it afresh"))]
        if self._stage is Stage.STOPPING:
            return [self._to(link, Stop(self._status))]
        try:
            self._members.hello(link, hello, now)
        except Refusal as refusal:
            return [notice(f"Refused an HBS: {refusal}."), self._to(link, Refuse(str(refusal)))]
        settings = self._settings
        welcome = Welcome(
            hello.serial,
            settings.pricing,
            settings.feedback,
            self._lease,
            self._bargaining.tolerance / 1000,
            self._oracle is not None,
            self._market.dense,
        )
        lapsed = link in self._members.links
        return [self._to(link, welcome), *(self._regroup(now) if lapsed else [])]

    def _ping(self, link: int, ping: Ping, now: float) -> Output:
        if self._stage is Stage.STOPPING:
            return []
        try:
            is_new = self._members.ping(link, ping.serial, now)
        except Refusal as refusal:
            return [notice(f"Refused an HBS: {refusal}."), self._to(link, Refuse(str(refusal)))]
        if is_new:
            return [*self._admitted(link, now), *self._regroup(now)]
        member, exchange = self._members.links.get(link), self._exchange
        if member is None:
            return []
        output: Output = [self._to(link, Renew(ping.serial, member.since))]
        if exchange and ping.slot > self._furthest_slot:
            self._furthest_slot = ping.slot
            self._stage_ends = now + _LEASES_WITHOUT_PROGRESS * self._lease
        # TCP loses a message only when it reconnects. An idle link that owes an answer shows that.
        overdue = exchange and now > exchange.sent_at + self._lease / 2
        if exchange and overdue and link in exchange.waiting and not ping.slot:
            output += self._repair(exchange, {link})
        return output

    def _admitted(self, link: int, now: float) -> Output:
        member = self._members.links[link]
        member.since = self.round + 1
        output: Output = [self._to(link, Renew(member.serial, member.since))]
        if self._stage is not Stage.JOINING:
            # Cells that were cut off together come back together: give the others a moment.
            self._gather_until = now + self._lease / 3
            output.append(self._fault("rejoined", self._members.names_of(member)))
        return output

    def _check_members(self, now: float) -> Output:
        if self._stage is Stage.STOPPING:
            return []
        gone, heirs = self._members.expire(now)
        output: Output = [self._fault("lost", self._members.names_of(member)) for member in gone]
        for link in heirs:
            output += self._admitted(link, now)
        if self._stage is Stage.JOINING and now >= self._next_notice:
            self._next_notice = now + _NOTICE_INTERVAL
            output.append(notice(f"Waiting for {self._absent()}."))
        can_resume = self._stage is Stage.REGROUPING and self._gathered(now)
        return output + self._regroup(now) if gone or can_resume else output

    def _fault(self, what: str, cells: list[str]) -> Event:
        return Event("fault", {"round": self.round, "what": what, "cells": cells})

    def _absent(self) -> str:
        oracle = ["the oracle"] if self._oracle and not self._oracle.held else []
        return listing(oracle + self._members.missing(), 20)

    def _wake_up(self, now: float) -> None:
        """This process stood still, so the silence of the others proves nothing."""
        self._members.forgive(now)
        self._stage_ends = max(self._stage_ends, now + 2 * self._members.wait)
        if self._oracle and self._oracle.held:
            self._oracle.expires = now + self._lease

    def _gathered(self, now: float) -> bool:
        return self._members.ready() and (now >= self._gather_until or self._members.complete())

    def _regroup(self, now: float) -> Output:
        """Abandon the round, and bargain afresh as soon as every member is able to."""
        if self._stage is Stage.JOINING and not (
            self._members.complete()
            and self._members.ready()
            and (self._oracle is None or self._oracle.held)
        ):
            return []
        output = self._journal.close(now)
        if self._stage is Stage.JOINING:
            output.append(Event("joined", {}))
        self._script = self._exchange = self._job = None
        self._next_repair = inf
        self._stage_ends = now + 3 * self._members.wait
        if not self._gathered(now):
            self._stage = Stage.REGROUPING
            return output
        self._groups = {link: member.cells for link, member in self._members.links.items()}
        if self._oracle is None:
            return output + self._begin(now)
        self._stage = Stage.ROSTERING
        self._rosters_unconfirmed += 1
        roster = Roster(tuple(self._groups), self._settings.feedback == "measured")
        return [*output, self._to_oracle(roster)]

    # The oracle

    def _keep_oracle(self, lease: Lease, now: float) -> Output:
        if now >= lease.expires:
            silence = f"the oracle has not answered for {self._lease:g} s"
            return self._stop("failed", f"{silence}. Check that it is running", now)
        message = lease.due(now)
        return [] if message is None else [self._to_oracle(message)]

    def _from_oracle(self, envelope: Envelope, now: float) -> Output:
        message, lease, exchange = envelope.message, self._oracle, self._exchange
        if lease is None or (envelope.run != self._run and not isinstance(message, Refuse)):
            raise Dropped("other run")
        match message:
            case Stop():
                return self._left(self._link)
            case _ if self._stage is Stage.STOPPING:
                return []
            case Refuse(reason) if not lease.held:
                self._oracle = None
                return self._stop("failed", f"the oracle refused the MBS: {reason}", now)
            case Renew(serial):
                lease.renew(serial, now)
                return self._regroup(now) if self._stage is Stage.JOINING else []
            case Confirm() if self._rosters_unconfirmed:
                self._rosters_unconfirmed -= 1
                last = self._stage is Stage.ROSTERING and not self._rosters_unconfirmed
                return self._begin(now) if last else []
            case Measurement() if exchange and exchange.expects is Measurement:
                if envelope.round == self.round:
                    return self._answered(exchange, Total(*message), now)
        raise Dropped("stale")

    # Bargaining

    def _begin(self, now: float) -> Output:
        self._stage = Stage.BARGAINING
        self._script = self._bargaining.script(self._groups)
        self._cells = sum(map(len, self._groups.values()))
        return self._advance(None, now)

    def _answered(self, exchange: Exchange, outcome: object, now: float) -> Output:
        self._journal.answered(exchange.request, outcome)
        return self._advance(outcome, now)

    def _advance(self, answer: object, now: float) -> Output:
        """Run the script up to its next request."""
        assert self._script is not None
        self._exchange = self._job = None
        self._next_repair = self._stage_ends = inf
        output: Output = []
        try:
            while isinstance(step := self._script.send(answer), Verdict):
                output += self._journal.judge(step, now)
        except StopIteration:
            return output + self._stop(*self._journal.verdict(), now)
        if isinstance(step, Job):
            self._job = step
            return [*output, step]
        return output + self._ask(step, now)

    def _ask(self, request: Request, now: float) -> Output:
        output: Output = []
        if isinstance(request, Price | Survey):
            self.round += 1
            output = self._journal.open(self.round, request.block, self._cells, request, now)
        measured = self._settings.feedback == "measured"
        self._exchange = Exchange(request, self._groups, len(self._market.cells), measured, now)
        self._furthest_slot = 0
        self._stage_ends = now + _LEASES_WITHOUT_PROGRESS * self._lease
        if self._backhaul.loss:
            margin = _REPAIR_MARGIN + len(self._groups) * 2e-4
            self._repair_interval = self._backhaul.longest_round_trip + margin
            self._next_repair = now + self._repair_interval
        return output + [self._to(*addressed) for addressed in self._exchange.messages()]

    def _repair(self, exchange: Exchange, links: set[int]) -> Output:
        self._journal.repaired(len(links))
        return [self._to(*addressed) for addressed in exchange.messages(links)]

    # The end

    def _give_up(self, now: float) -> Output:
        match self._stage:
            case Stage.STOPPING:
                return self._done()
            case Stage.JOINING:
                reason = (
                    f"{self._absent()} did not join in {self._settings.patience:g} s. Check that "
                    "each is running and can reach the MBS, or raise --patience"
                )
            case Stage.REGROUPING:
                reason = "every cell was lost. Check the HBSs' logs and their links to the MBS"
            case Stage.ROSTERING:
                reason = "the oracle did not confirm who takes part. Check its log"
            case Stage.BARGAINING:
                waiting = sorted(self._exchange.waiting if self._exchange else ())
                names = (self._market.cells[self._groups[link][0]] for link in waiting)
                reason = f"{listing(names)} stayed alive but gave no answer. Check their logs"
        return self._stop("failed", reason, now)

    def _stop(self, status: str, reason: str | None, now: float) -> Output:
        output = self._journal.close(now)
        self._status, self._reason = status, reason
        self._script = self._exchange = self._job = None
        self._stage, self._stage_ends, self._next_repair = Stage.STOPPING, now + self._lease, inf
        self._leaving = set(self._members.links)
        output.append(self._to(EVERYONE, Stop(status)))
        if self._oracle and self._oracle.held:
            output.append(self._to_oracle(Bye()))
            if now < self._oracle.expires:
                self._leaving.add(self._link)
        return output if self._leaving else output + self._done()

    def _left(self, link: int) -> Output:
        if link not in self._leaving:
            return []
        self._leaving.remove(link)
        return [] if self._leaving else self._done()

    def _done(self) -> Output:
        return self._finish(self._reason if self._status == "failed" else None)
