"""An HBS as a state machine: it keeps its leases, and answers each request exactly once."""

from dataclasses import replace
from math import inf

from common.protocol.events import BlockEarnings, HbsFinished, Notice
from common.protocol.lease import Lease, longest_outage
from common.protocol.machine import FastPath, Job, Machine, Output
from common.wire import messages as wire
from common.wire.codec import Dropped, make
from common.wire.messages import AIR, BACKHAUL, ON_REQUEST, Envelope, Feature, Message, Phase
from hbs_node.air import NEXT_SLOT, NextSlot
from hbs_node.answers import Procedure
from hbs_node.parts import Equipment

_FIRST_NOTICE_SECONDS = 1.0
"""A shorter wait for a hub is usual, and not worth a line in the log."""
_HASTY_FAREWELL_SECONDS = 0.2
"""After a failure the oracle may be gone, so its Stop is not awaited for long."""
_PRICE_PHASE = int(Phase.PRICE)  # Looking up a member of an enum runs Python code.


class Hbs(Machine):
    """`run` is 0 for a node that joins whichever run it finds. It then stays with that run.

    A node that is given its run has a launcher, which ends it with the run. So once it has joined,
    it sits out an outage that is longer than its `patience`.
    """

    def __init__(
        self, equipment: Equipment, link: int, run: int = 0, patience: float = 60.0
    ) -> None:
        super().__init__()
        self._equipment, self._link, self._run, self._patience = equipment, link, run, patience
        self._outage = longest_outage(patience, has_launcher=bool(run))
        self.answers, self._has_terms = equipment.idle(), False
        self._features: dict[type, Feature] = {wire.Hello: equipment.offered}
        """By message, the features that its header tells the MBS of."""
        self._mbs = Lease(equipment.names)
        self._alone_since, self._noticed = inf, False
        self._leave_by = inf
        self._status: str | None = None

        self._since = 0
        self._phase = -1
        """With `round`, the latest request that was taken up."""
        self._answer: Message | None = None
        self._quoted_in = -1
        self._postponed: tuple[int, Message] | None = None
        self._procedure: Procedure[Message | None] | None = None
        self._asked: wire.Listen | wire.Transmit | Job | NextSlot | None = None
        self._repairs = 0

    def receive(self, envelope: Envelope, now: float) -> Output:
        interface, _, run, round_, message = envelope
        if type(message) is wire.Refuse:
            return self._refused(interface, message)
        if run != self._run and (self._run or type(message) is not wire.Welcome):
            raise Dropped("other run")
        if interface == AIR and type(message) is wire.Heard:
            return self._heard(round_, message)
        if interface == AIR and type(message) is wire.Sense:
            return self._next_slot(message, message.slot)
        if interface == BACKHAUL and type(message) in wire.PHASES and self._status is None:
            return self._request(round_, message)
        # Anything else may bear on a lease, and so on the deadline.
        output = (self._from_oracle if interface == AIR else self._from_mbs)(envelope, now)
        return output if self.finished else output + self.tick(now)

    def tick(self, now: float) -> Output:
        if self._leave_by < inf:
            self.deadline = self._leave_by
            return self._leave() if now >= self._leave_by else []
        output: Output = []
        mbs, oracle = self._mbs, self.answers.air.lease
        if now >= min(mbs.expires, oracle.expires):
            output += self._lapse(now)
        if mbs.held:
            self._alone_since, self._noticed = inf, False
        else:
            self._alone_since = min(self._alone_since, now)
            output += self._wait_alone(now)
            if self.finished:
                return output

        # The MBS gets no Ping, and so gives no lease, until the cells can be heard on the air.
        gated = mbs.welcomed and not oracle.held
        slot = 0 if self._asked is None else getattr(self._asked, "slot", 1)
        if not gated and (message := mbs.due(now, slot)):
            output.append(self._envelope(BACKHAUL, message))
        if message := oracle.due(now):
            output.append(self._envelope(AIR, message))
        self.deadline = min(mbs.expires if gated else mbs.deadline, oracle.deadline)
        return output

    def job_done(self, job: Job, result: object, now: float) -> Output:
        if job is self.answers.air.playing:
            return self._next_slot(result, 0)
        return self._advance(result) if job is self._asked else []

    def fast_path(self) -> FastPath | None:
        answer = self.answers.plain_answer()
        slack = (self._mbs.expires - self.deadline) / 4  # A Ping may be late, but silence may not.
        if answer is None or not self._mbs.held or slack <= 0:
            return None
        return FastPath(self._run, self._link, max(self.round, self._since - 1), answer, slack)

    def summary(self) -> HbsFinished:
        shape = self._equipment.own.gain_to_mbs.shape
        prices, powers = self.answers.follower.outcome()
        return HbsFinished(
            failure=self.failure,
            status=self._status,
            link=self._link,
            prices=prices.reshape(shape),
            powers=powers.reshape(shape),
            repairs=self._repairs,
        )

    def _envelope(self, interface: int, message: Message) -> Envelope:
        features = self._features.get(type(message))
        round_ = self.round if features is None else features.as_round()
        return make(Envelope, (interface, self._link, self._run, round_, message))

    def _dated(self, earnings: BlockEarnings) -> BlockEarnings:
        """A block's figures count only if they are of its last round."""
        return replace(earnings, round=self._quoted_in)

    # Leases

    def _from_mbs(self, envelope: Envelope, now: float) -> Output:
        match message := envelope.message:
            case _ if self._status is not None:
                raise Dropped("stale")
            case wire.Welcome():
                self._mbs.welcome(message.serial, message.lease, now)
                self._run, self.lease = envelope.run, message.lease
                return self._agree(message, Feature.from_round(envelope.round))
            case wire.Renew(serial, since) if self._mbs.welcomed:
                self._mbs.renew(serial, now)
                self._since = since
                return self._resume()
            case wire.Stop(status):
                return self._stop(status, now)
        raise Dropped("stale")

    def _agree(self, terms: wire.Welcome, asked: Feature) -> Output:
        """A run's terms never change, so the first Welcome chooses the parts."""
        if self._has_terms:
            return []
        offered = self._equipment.offered
        self.answers = self._equipment.choose(terms, asked & (offered | ON_REQUEST))
        self._has_terms = True
        if confirmed := asked & ON_REQUEST & ~offered:
            self._features = {wire.Hello: offered | confirmed, wire.Ping: confirmed}
        return [*self.answers.air.begin()]

    def _lapse(self, now: float) -> Output:
        was_held = self._mbs.held
        self._silence()
        if now >= (oracle := self.answers.air.lease).expires:
            oracle.start_over()
        self._mbs.start_over()
        return [Notice("The lease ran out: silent until it is renewed.")] if was_held else []

    def _silence(self) -> None:
        self.answers.fall_silent()
        self._end_procedure()
        self._answer = self._postponed = None
        self._quoted_in = -1

    def _wait_alone(self, now: float) -> Output:
        awaited = "the MBS" if self.answers.air.lease.held else "the oracle"
        patience = self._outage if self._since else self._patience
        if now >= self._alone_since + patience:
            return self._finish(
                f"{awaited} has not answered for {patience:g} s. Check that it is running, "
                "its address, and that both its ports are open, or raise --patience"
            )
        if self._noticed or now < self._alone_since + _FIRST_NOTICE_SECONDS:
            return []
        self._noticed = True
        return [Notice(f"Waiting for {awaited}.")]

    def _refused(self, interface: int, refuse: wire.Refuse) -> Output:
        if self._mbs.held:
            raise Dropped("stale")
        return self._finish(f"the {'oracle' if interface else 'MBS'} refused it: {refuse.reason}")

    def _stop(self, status: str, now: float) -> Output:
        self._status = status
        output: Output = [self._envelope(BACKHAUL, wire.Bye())]
        oracle = self.answers.air.lease
        if not oracle.is_with_a_hub:
            return output + self._leave()
        # The oracle's Stop comes after anything else that it has sent, so every message is counted.
        self._leave_by = now + (_HASTY_FAREWELL_SECONDS if status == "failed" else oracle.duration)
        return [*output, self._envelope(AIR, wire.Bye())]

    def _leave(self) -> Output:
        output: Output = [self._dated(self.answers.earnings())] if self.answers.block else []
        self._silence()
        if self._status == "failed":
            return output + self._finish("the MBS failed")
        if not self._since:
            return output + self._finish("the run ended without it. Another HBS may hold its cells")
        return output + self._finish()

    # Requests

    def _request(self, round_: int, request: Message) -> Output:
        phase = _PRICE_PHASE if type(request) is wire.Price else wire.phase_of(request)
        if round_ == self.round and phase == self._phase:
            if self._answer is None:
                raise Dropped("duplicate")
            self._repairs += 1
            return [self._envelope(BACKHAUL, self._answer)]
        if (round_, phase) < (self.round, self._phase) or not self._mbs.welcomed:
            raise Dropped("stale")
        if type(request) is not wire.Price or not self.answers.has_base_price:
            self.answers.check(request)

        if self._procedure is not None or not self._mbs.held:
            # It overtook the Renew, or the oracle's last word on the request before it.
            waiting = self._postponed
            if waiting and (waiting[0], wire.phase_of(waiting[1])) >= (round_, phase):
                raise Dropped("duplicate")
            self._postponed = round_, request
            return []
        if round_ < self._since or (phase > _PRICE_PHASE and round_ != self._quoted_in):
            raise Dropped("stale")
        self.round, self._phase, self._answer = round_, phase, None
        if isinstance(answer := self.answers.to(request), tuple):
            return self._answered(answer)
        self._procedure = answer
        return self._advance(None)

    def _resume(self) -> Output:
        postponed, self._postponed = self._postponed, None
        try:
            return self._request(*postponed) if postponed else []
        except Dropped:
            return []

    def _advance(self, reply: object) -> Output:
        """Run the procedure until it waits for the air, or has its answer."""
        assert self._procedure is not None
        try:
            step = self._procedure.send(reply)
        except StopIteration as end:
            self._end_procedure()
            return self._answered(end.value)
        if type(step) is wire.Transmit or type(step) is wire.Listen:
            self._asked, self.awaits_air = step, True
            if self._status is not None:
                return []
            return [make(Envelope, (AIR, self._link, self._run, self.round, step))]
        if type(step) is Job or type(step) is NextSlot:
            self._asked, self.awaits_air = step, False
            return [step] if type(step) is Job else []
        if type(step) is BlockEarnings:
            return [self._dated(step), *self._advance(None)]
        return self._advance(step)

    def _end_procedure(self) -> None:
        self._procedure, self._asked, self.awaits_air = None, None, False

    def _answered(self, answer: Message | None) -> Output:
        self._answer = answer
        output: Output = []
        if self._phase == _PRICE_PHASE:
            self._quoted_in = self.round
        if self._status is not None:
            return output
        if answer is not None:
            output.append(make(Envelope, (BACKHAUL, self._link, self._run, self.round, answer)))
        return output + self._resume() if self._postponed else output

    def _heard(self, round_: int, heard: wire.Heard) -> Output:
        asked = self._asked
        if round_ != self.round or type(asked) is not wire.Transmit or heard[:2] != asked[:2]:
            raise Dropped("stale")
        return self._advance(self.answers.air.reception(heard))

    def _next_slot(self, news: object, slot: int) -> Output:
        """Every slot is played, even in silence, so the air never holds a stale power."""
        if self._status is not None:
            return []
        air = self.answers.air
        emit = air.emit(slot, self.answers.act(air.sensed(news)))
        output = self._advance(None) if self._asked is NEXT_SLOT else []
        if isinstance(emit, Job):
            return [emit, *output]
        answered = max(self._quoted_in, 0)
        return [make(Envelope, (AIR, self._link, self._run, answered, emit)), *output]

    def _from_oracle(self, envelope: Envelope, now: float) -> Output:
        asked = self._asked if envelope.round == self.round else None
        match envelope.message, asked:
            case wire.Renew(serial), _:
                self.answers.air.lease.renew(serial, now)
                return []
            case wire.Stop(), _ if self._status is not None:
                return self._leave()
            case wire.Gains() as gains, wire.Listen():
                return self._advance(self.answers.air.gains(gains))
            case wire.Void(), wire.Transmit() | wire.Listen():
                self._end_procedure()
                return self._resume()
        raise Dropped("stale")
