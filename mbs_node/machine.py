"""The MBS as a state machine: it gathers its cells, and keeps the bargaining going among them."""

from collections.abc import Sequence
from enum import Enum, auto
from math import inf
from typing import Literal

from common.errors import listing
from common.protocol.events import Alive, AllJoined, Fault, MbsFinished, Notice
from common.protocol.lease import longest_outage
from common.protocol.machine import Job, Machine, Output
from common.wire import messages as wire
from common.wire.codec import Dropped
from common.wire.messages import AIR, BACKHAUL, EVERYONE, Envelope, Feature, Message
from mbs_node.members import Member, Members, Refusal
from mbs_node.parts import Parts

_CHECKS_PER_LEASE = 10
"""So a lost cell is noticed within a tenth of a lease."""
_NOTICE_INTERVAL = 2.0
"""Seconds between the log's lines about who is still missing."""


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
        self, cells: Sequence[str], parts: Parts, run: int, patience: float, closed: bool = False
    ) -> None:
        super().__init__()
        self._terms, self._rounds, self._air = parts.terms, parts.rounds, parts.air
        self._run, self._patience, self._closed = run, patience, closed
        self.lease = parts.terms.welcome.lease
        self._members = Members(cells, self.lease, parts.terms.needed)

        self._stage, self._stage_ends = Stage.JOINING, inf
        self._next_check = self._next_notice = self._gather_until = -inf
        self._leaving: set[int] = set()
        self._welcomed: dict[int, tuple[int, float]] = {}
        """By link, the serial of the Hello that was welcomed last, and when."""
        self._status = "failed"
        self._reason: str | None = None

    def receive(self, envelope: Envelope, now: float) -> Output:
        interface, link, run, round_, message = envelope
        if interface == AIR:
            output = self._air.receive(envelope, now) + self._follow_air(now)
        elif type(message) is wire.Hello:
            output = self._hello(link, run, message, Feature.from_round(round_), now)
        elif run != self._run:
            raise Dropped("other run")
        elif type(message) is wire.Ping:
            output = self._ping(link, message, Feature.from_round(round_), now)
        elif type(message) is wire.Bye:
            output = self._left(link)
        elif not (output := self._rounds.answer(link, round_, message, now)):
            return output
        return self._stepped(output, now)

    def tick(self, now: float) -> Output:
        output: Output = []
        if self._next_check == -inf:
            self._stage_ends = now + self._patience
            self._next_notice = now + _NOTICE_INTERVAL / 2
        elif now > self._next_check + self.lease / 3:
            self._wake_up(now)
        if now >= self._stage_ends or self._rounds.stalled_by(now):
            return self._stepped(self._give_up(now), now)
        if now >= self._next_check:
            self._next_check = now + self.lease / _CHECKS_PER_LEASE
            output += [Alive(), *self._check_members(now)]
        if now >= self._air.deadline:
            output += self._air.tick(now) + self._follow_air(now)
        return self._stepped(output + self._rounds.tick(now), now)

    def job_done(self, job: Job, result: object, now: float) -> Output:
        output = self._air.job_done(job, result, now) + self._rounds.job_done(job, result, now)
        return self._stepped(output, now)

    def summary(self) -> MbsFinished:
        return MbsFinished(
            failure=self.failure,
            status=self._status,
            reason=self._reason,
            links=list(self._rounds.groups),
            lost_cells=self._members.missing(),
            last_round=self._rounds.log.last,
            aims=self._rounds.aims,
            holding_cells=self._members.lacking(self._terms.if_known & Feature.ADAPT),
        )

    def _stepped(self, output: Output, now: float) -> Output:
        """The end of every step: stop if the bargaining is over, and set the next deadline."""
        self.round = self._rounds.round
        if self._rounds.is_over and self._stage is Stage.BARGAINING:
            output += self._stop(*self._rounds.log.status(), now)
        if not self.finished:
            own = min(self._next_check, self._stage_ends)
            self.deadline = min(own, self._rounds.deadline, self._air.deadline)
        return output

    def _to(self, link: int, message: Message) -> Envelope:
        return Envelope(BACKHAUL, link, self._run, self.round, message)

    # Membership

    def _hello(
        self, link: int, run: int, hello: wire.Hello, features: Feature, now: float
    ) -> Output:
        if run != self._run and (run or self._closed):
            return [self._to(link, wire.Refuse("it belongs to another run. Start it afresh"))]
        if self._stage is Stage.STOPPING:
            return [self._to(link, wire.Stop(self._status))]
        try:
            asked = self._terms.asked_of(features)
            self._members.hello(link, hello, features, now)
        except Refusal as refusal:
            return self._refuse(link, refusal)
        welcome = self._terms.welcome_for(features, hello.serial)
        header = asked.as_round() if asked else self.round
        if self._stage is Stage.JOINING:
            self._welcomed[link] = hello.serial, now
        lapsed = link in self._members.links
        return [
            Envelope(BACKHAUL, link, self._run, header, welcome),
            *(self._regroup(now) if lapsed else []),
        ]

    def _ping(self, link: int, ping: wire.Ping, confirmed: Feature, now: float) -> Output:
        if self._stage is Stage.STOPPING:
            return []
        try:
            is_new = self._members.ping(link, ping.serial, now, confirmed)
        except Refusal as refusal:
            return self._refuse(link, refusal)
        serial, welcomed_at = self._welcomed.pop(link, (-1, now))
        if ping.serial == serial + 1:
            self._rounds.repair_timer.joined(now - welcomed_at)
        if is_new:
            return [*self._admitted(link, now), *self._regroup(now)]
        if (member := self._members.links.get(link)) is None:
            return []
        renewal = self._to(link, wire.Renew(ping.serial, member.since))
        return [renewal, *self._rounds.pinged(link, ping.slot, now)]

    def _refuse(self, link: int, refusal: Refusal) -> Output:
        return [Notice(f"Refused an HBS: {refusal}."), self._to(link, wire.Refuse(str(refusal)))]

    def _admitted(self, link: int, now: float) -> Output:
        member = self._members.links[link]
        member.since = self.round + 1
        output: Output = [self._to(link, wire.Renew(member.serial, member.since))]
        if self._stage is not Stage.JOINING:
            # Cells that were cut off together come back together: give the others a moment.
            self._gather_until = now + self.lease / 3
            output.append(self._fault("rejoined", member, now))
        return output

    def _fault(self, what: Literal["lost", "rejoined"], member: Member, now: float) -> Fault:
        names = self._members.names_of(member)
        return Fault(self.round, what, names, self._rounds.log.seconds(now))

    def _check_members(self, now: float) -> Output:
        if self._stage is Stage.STOPPING:
            return []
        gone, successors = self._members.expire(now)
        output: Output = [self._fault("lost", member, now) for member in gone]
        for link in successors:
            output += self._admitted(link, now)
        if self._stage is Stage.JOINING and now >= self._next_notice:
            self._next_notice = now + _NOTICE_INTERVAL
            output.append(Notice(f"Waiting for {self._absent()}."))
        can_resume = self._stage is Stage.REGROUPING and self._gathered(now)
        return output + self._regroup(now) if gone or can_resume else output

    def _absent(self) -> str:
        oracle = [] if self._air.is_up else ["the oracle"]
        return listing(oracle + self._members.missing(), 20)

    def _wake_up(self, now: float) -> None:
        """This process stood still, so the silence of the others proves nothing."""
        self._members.extend_leases(now)
        self._rounds.be_patient(now)
        self._stage_ends = max(self._stage_ends, now + 2 * self._members.wait)
        self._air.be_patient(now)

    def _gathered(self, now: float) -> bool:
        return self._members.ready() and (now >= self._gather_until or self._members.complete())

    def _regroup(self, now: float) -> Output:
        """Abandon the round, and bargain afresh as soon as every member is able to."""
        if self._stage is Stage.JOINING and not (
            self._members.complete() and self._members.ready() and self._air.is_up
        ):
            return []
        output = self._rounds.abandon(now)
        if self._stage is Stage.JOINING:
            output.append(AllJoined())
        self._stage_ends = now + 3 * self._members.wait
        if not self._gathered(now):
            self._stage = Stage.REGROUPING
            if not self._members.links:  # All of them may be behind one cut.
                self._stage_ends += longest_outage(self._patience, has_launcher=self._closed)
            return output
        self._stage = Stage.ROSTERING
        output += self._air.call_roll(self._members.links)
        return output + self._begin(now) if self._air.has_roster else output

    def _begin(self, now: float) -> Output:
        self._stage, self._stage_ends = Stage.BARGAINING, inf
        groups = {link: member.cells for link, member in self._members.links.items()}
        return self._rounds.begin(groups, self._members.shared_features(), now)

    def _follow_air(self, now: float) -> Output:
        """Go on with whatever was waiting for it."""
        if self._stage is Stage.STOPPING:
            return self._done_if_alone()
        if self._air.failure:
            return self._stop("failed", self._air.failure, now)
        if self._stage is Stage.ROSTERING and self._air.has_roster:
            return self._begin(now)
        return self._regroup(now) if self._stage is Stage.JOINING else []

    # The end

    def _give_up(self, now: float) -> Output:
        match self._stage:
            case Stage.STOPPING:
                return self._done()
            case Stage.JOINING:
                late = f"{self._absent()} did not join in {self._patience:g} s"
                silent = self._members.silent_applicants()
                advice = self._air.advice_on_joining(listing(silent) if silent else "")
                reason = f"{late}. {advice}, or raise --patience"
            case Stage.REGROUPING:
                reason = "every cell was lost. Check the HBSs' logs and their links to the MBS"
            case Stage.ROSTERING:
                reason = "the oracle did not confirm who takes part. Check its log"
            case Stage.BARGAINING:
                mute = listing(self._rounds.stalled_by(now))
                reason = f"{mute} stayed alive but gave no answer. Check their logs"
        return self._stop("failed", reason, now)

    def _stop(self, status: str, reason: str | None, now: float) -> Output:
        output = self._rounds.abandon(now)
        self._status, self._reason = status, reason
        self._stage, self._stage_ends = Stage.STOPPING, now + self.lease
        self._leaving = set(self._members.links)
        output += [self._to(EVERYONE, wire.Stop(status)), *self._air.leave(now)]
        return output + self._done_if_alone()

    def _left(self, link: int) -> Output:
        if link not in self._leaving:
            return []
        self._leaving.remove(link)
        return self._done_if_alone()

    def _done_if_alone(self) -> Output:
        return [] if self._leaving or self._air.is_leaving else self._done()

    def _done(self) -> Output:
        return self._finish(self._reason if self._status == "failed" else None)
