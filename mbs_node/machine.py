"""The MBS as a state machine: it gathers its cells, and keeps the bargaining going among them."""

from enum import Enum, auto
from math import inf

from common.errors import listing
from common.protocol.events import (
    Alive,
    AllJoined,
    Fault,
    MbsFinished,
    Notice,
)
from common.protocol.lease import Lease
from common.protocol.machine import Job, Machine, Output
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
    Feature,
    Hello,
    Measurement,
    Message,
    Ping,
    Reading,
    Refuse,
    Renew,
    Roster,
    Stop,
    Totals,
    Welcome,
    make_link,
)
from mbs_node.members import Members, Refusal
from mbs_node.offers import Market
from mbs_node.rounds import Rounds

_CHECKS_PER_LEASE = 10
_NOTICE_INTERVAL = 2.0
_LACKS = {
    Feature.CROSS: "this run has cross prices, and that HBS sends no tone. Start it with femtobed "
    "0.2 or later, and no --response",
    Feature.TRACKING: "this run's channel moves on a clock, and that HBS cannot follow it. Start "
    "it with femtobed 0.2 or later",
    Feature.RADIO: "this run is on radios, and that HBS has none. Start it with --radio",
}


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
        super().__init__()
        self._market, self._settings, self._run, self._closed = market, settings, run, closed
        self._lease = self.lease = lease
        self._rounds = Rounds(market, settings, run, lease)
        self._members = Members(market.cells, lease, several_limits=market.shape is not None)
        self._oracle = Lease((), lease) if settings.needs_oracle(market.dense) else None
        self._needed = Feature.CROSS if self._rounds.offers.has_tolls else Feature(0)
        self._needed |= Feature.TRACKING if settings.duration else Feature(0)
        self._needed |= Feature.RADIO if settings.radio else Feature(0)
        self._link = make_link(MBS_SEAT, run)

        self._stage, self._stage_ends = Stage.JOINING, inf
        self._next_check = self._next_notice = self._gather_until = -inf
        self._rosters_unconfirmed = 0
        self._leaving: set[int] = set()
        self._welcomed: dict[int, tuple[int, float]] = {}
        """By link, the serial of the Hello that was welcomed last, and when."""
        self._status = "failed"
        self._reason: str | None = None

    def receive(self, envelope: Envelope, now: float) -> Output:
        interface, link, run, round_, message = envelope
        if interface == AIR:
            output = self._from_oracle(envelope, now)
        elif type(message) is Hello:
            output = self._hello(link, run, message, Feature.from_round(round_), now)
        elif run != self._run:
            raise Dropped("other run")
        elif type(message) is Ping:
            output = self._ping(link, message, now)
        elif type(message) is Bye:
            output = self._left(link)
        elif not (output := self._rounds.answer(link, round_, message, now)):
            return output
        return self._stepped(output, now)

    def tick(self, now: float) -> Output:
        output: Output = []
        if self._next_check == -inf:
            self._stage_ends = now + self._settings.patience
            self._next_notice = now + _NOTICE_INTERVAL / 2
        elif now > self._next_check + self._lease / 3:
            self._wake_up(now)
        if now >= self._stage_ends or self._rounds.stalled_by(now):
            return self._stepped(self._give_up(now), now)
        if now >= self._next_check:
            self._next_check = now + self._lease / _CHECKS_PER_LEASE
            output += [Alive(), *self._check_members(now)]
        if self._oracle and self._stage is not Stage.STOPPING:
            output += self._keep_oracle(self._oracle, now)
        return self._stepped(output + self._rounds.tick(now), now)

    def job_done(self, job: Job, result: object, now: float) -> Output:
        return self._stepped(self._rounds.job_done(job, result, now), now)

    def summary(self) -> MbsFinished:
        return MbsFinished(
            failure=self.failure,
            status=self._status,
            reason=self._reason,
            links=list(self._rounds.groups),
            lost_cells=self._members.missing(),
            last_round=self._rounds.log.last,
        )

    def _stepped(self, output: Output, now: float) -> Output:
        """The end of every step: stop if the bargaining is over, and set the next deadline."""
        self.round = self._rounds.round
        if self._rounds.is_over and self._stage is Stage.BARGAINING:
            output += self._stop(*self._rounds.log.status(), now)
        if not self.finished:
            self.deadline = min(self._next_check, self._stage_ends, self._rounds.deadline)
            if self._oracle and self._stage is not Stage.STOPPING:
                self.deadline = min(self.deadline, self._oracle.deadline)
        return output

    def _to(self, link: int, message: Message) -> Envelope:
        return Envelope(BACKHAUL, link, self._run, self.round, message)

    def _to_oracle(self, message: Message) -> Envelope:
        return Envelope(AIR, self._link, self._run, self.round, message)

    # Membership

    def _hello(self, link: int, run: int, hello: Hello, features: Feature, now: float) -> Output:
        if run != self._run and (run or self._closed):
            return [self._to(link, Refuse("it belongs to another run. Start it afresh"))]
        if self._stage is Stage.STOPPING:
            return [self._to(link, Stop(self._status))]
        try:
            for lacking in self._needed & ~features:
                raise Refusal(_LACKS[lacking])
            self._members.hello(link, hello, features, now)
        except Refusal as refusal:
            return [Notice(f"Refused an HBS: {refusal}."), self._to(link, Refuse(str(refusal)))]
        settings, offers = self._settings, self._rounds.offers
        welcome = Welcome(
            hello.serial,
            settings.pricing,
            settings.feedback,
            self._lease,
            offers.precision,
            self._oracle is not None or Feature.RADIO in self._needed,
            self._market.dense,
        )
        used = features & Feature.ROUGH if offers.settles_roughly else Feature(0)
        used |= self._needed
        header = used.as_round() if used else self.round
        if self._stage is Stage.JOINING:
            self._welcomed[link] = hello.serial, now
        lapsed = link in self._members.links
        return [
            Envelope(BACKHAUL, link, self._run, header, welcome),
            *(self._regroup(now) if lapsed else []),
        ]

    def _ping(self, link: int, ping: Ping, now: float) -> Output:
        if self._stage is Stage.STOPPING:
            return []
        try:
            is_new = self._members.ping(link, ping.serial, now)
        except Refusal as refusal:
            return [Notice(f"Refused an HBS: {refusal}."), self._to(link, Refuse(str(refusal)))]
        serial, welcomed_at = self._welcomed.pop(link, (-1, now))
        if ping.serial == serial + 1:
            self._rounds.repair_timer.joined(now - welcomed_at)
        if is_new:
            return [*self._admitted(link, now), *self._regroup(now)]
        if (member := self._members.links.get(link)) is None:
            return []
        renewal = self._to(link, Renew(ping.serial, member.since))
        return [renewal, *self._rounds.pinged(link, ping.slot, now)]

    def _admitted(self, link: int, now: float) -> Output:
        member = self._members.links[link]
        member.since = self.round + 1
        output: Output = [self._to(link, Renew(member.serial, member.since))]
        if self._stage is not Stage.JOINING:
            # Cells that were cut off together come back together: give the others a moment.
            self._gather_until = now + self._lease / 3
            output.append(Fault(self.round, "rejoined", self._members.names_of(member)))
        return output

    def _check_members(self, now: float) -> Output:
        if self._stage is Stage.STOPPING:
            return []
        gone, successors = self._members.expire(now)
        output: Output = [
            Fault(self.round, "lost", self._members.names_of(member)) for member in gone
        ]
        for link in successors:
            output += self._admitted(link, now)
        if self._stage is Stage.JOINING and now >= self._next_notice:
            self._next_notice = now + _NOTICE_INTERVAL
            output.append(Notice(f"Waiting for {self._absent()}."))
        can_resume = self._stage is Stage.REGROUPING and self._gathered(now)
        return output + self._regroup(now) if gone or can_resume else output

    def _absent(self) -> str:
        oracle = ["the oracle"] if self._oracle and not self._oracle.held else []
        return listing(oracle + self._members.missing(), 20)

    def _wake_up(self, now: float) -> None:
        """This process stood still, so the silence of the others proves nothing."""
        self._members.extend_leases(now)
        self._rounds.be_patient(now)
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
        output = self._rounds.abandon(now)
        if self._stage is Stage.JOINING:
            output.append(AllJoined())
        self._stage_ends = now + 3 * self._members.wait
        if not self._gathered(now):
            self._stage = Stage.REGROUPING
            return output
        if self._oracle is None:
            return output + self._begin(now)
        self._stage = Stage.ROSTERING
        self._rosters_unconfirmed += 1
        roster = Roster(tuple(self._members.links), self._settings.feedback == "measured")
        return [*output, self._to_oracle(roster)]

    def _begin(self, now: float) -> Output:
        self._stage, self._stage_ends = Stage.BARGAINING, inf
        groups = {link: member.cells for link, member in self._members.links.items()}
        return self._rounds.begin(groups, self._members.shared_features(), now)

    # The oracle

    def _keep_oracle(self, lease: Lease, now: float) -> Output:
        if now >= lease.expires:
            silence = f"the oracle has not answered for {self._lease:g} s"
            return self._stop("failed", f"{silence}. Check that it is running", now)
        message = lease.due(now)
        return [] if message is None else [self._to_oracle(message)]

    def _from_oracle(self, envelope: Envelope, now: float) -> Output:
        message, lease = envelope.message, self._oracle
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
            case Reading(totals):
                return self._rounds.read(totals)
            case Measurement() | Totals():
                return self._rounds.measure(envelope.round, message, now)
        raise Dropped("stale")

    # The end

    def _give_up(self, now: float) -> Output:
        match self._stage:
            case Stage.STOPPING:
                return self._done()
            case Stage.JOINING:
                late = f"{self._absent()} did not join in {self._settings.patience:g} s"
                reason = f"{late}. {self._advice_on_joining()}, or raise --patience"
            case Stage.REGROUPING:
                reason = "every cell was lost. Check the HBSs' logs and their links to the MBS"
            case Stage.ROSTERING:
                reason = "the oracle did not confirm who takes part. Check its log"
            case Stage.BARGAINING:
                mute = listing(self._rounds.stalled_by(now))
                reason = f"{mute} stayed alive but gave no answer. Check their logs"
        return self._stop("failed", reason, now)

    def _advice_on_joining(self) -> str:
        if self._oracle and not self._oracle.held:
            return "Check that the oracle is running, and that both its ports are open to the MBS"
        if self._oracle and (cells := self._members.silent_applicants()):
            return (
                f"{listing(cells)} reached the MBS, but not the oracle. Check the oracle's "
                "address, and that both its ports are open"
            )
        return "Check that each is running and can reach the MBS"

    def _stop(self, status: str, reason: str | None, now: float) -> Output:
        output = self._rounds.abandon(now)
        self._status, self._reason = status, reason
        self._stage, self._stage_ends = Stage.STOPPING, now + self._lease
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
