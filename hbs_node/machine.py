"""An HBS as a state machine: it keeps its leases, and answers each request exactly once."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

from common.game.network import Network
from common.protocol.events import BlockEarnings, HbsFinished, Notice
from common.protocol.lease import Lease
from common.protocol.machine import FastPath, Machine, Output
from common.wire.codec import Dropped, make, unpack_floats, unpack_per_cell
from common.wire.messages import (
    AIR,
    BACKHAUL,
    PRICE_RANGE,
    Bye,
    Commit,
    Envelope,
    Feature,
    Gains,
    Heard,
    Hello,
    Listen,
    Message,
    PeakQuery,
    Phase,
    Price,
    Prices,
    Refuse,
    Renew,
    ReserveQuery,
    Stop,
    Survey,
    Tariff,
    Transmit,
    Void,
    Welcome,
)
from hbs_node.answers import Answers, Procedure
from hbs_node.cells import Cells
from hbs_node.channels import ChannelCells
from hbs_node.flaws import Flaws
from hbs_node.response import Responses
from hbs_node.tolled import TolledCells, TolledChannelCells
from hbs_node.tracking import TrackingAnswers

_FIRST_NOTICE_SECONDS = 1.0
_LONGEST_OUTAGE_SECONDS = 600.0
_FEATURES = Feature.RESERVE | Feature.ROUGH | Feature.TRACKING
_PHASES: dict[type, int] = {
    Survey: Phase.SURVEY,
    ReserveQuery: Phase.SURVEY,
    Price: Phase.PRICE,
    Prices: Phase.PRICE,
    Tariff: Phase.PRICE,
    PeakQuery: Phase.PEAK,
    Commit: Phase.CUT,
}
"""The requests of the MBS, and where in a round each can first come."""
_PRICE_PHASE = int(Phase.PRICE)  # Looking up a member of an enum runs Python code.


class Hbs(Machine):
    """`run` is 0 for a node that joins whichever run it finds. It then stays with that run.

    A node that is given its run has a launcher, which ends it with the run. So once it has joined,
    it sits out an outage that is longer than its `patience`.
    """

    def __init__(
        self,
        names: Sequence[str],
        own: Network,
        link: int,
        run: int = 0,
        patience: float = 60.0,
        response: str | None = None,
        flaws: Flaws | None = None,
    ) -> None:
        super().__init__()
        self._names, self._link, self._run, self._patience = names, link, run, patience
        self._outage = max(patience, _LONGEST_OUTAGE_SECONDS) if run else patience
        self._features = _FEATURES | Feature.LIMITS if own.has_several_limits else _FEATURES
        self._features |= Feature(0) if response else Feature.CROSS
        self._channels = own.gain_to_mbs.size // len(names)
        kind = ChannelCells if own.has_several_limits else Cells
        self.cells = kind(own, Responses(response, names) if response else None, flaws)
        self._answers = Answers(self.cells)
        self._mbs = Lease(names)
        self._oracle: Lease | None = None
        self._alone_since, self._noticed = inf, False
        self._leave_by = inf
        self._status: str | None = None

        self._since = 0
        self._phase = -1
        """With `round`, the latest request that was taken up."""
        self._answer: Message | None = None
        self._quoted_in = -1
        self._postponed: tuple[int, Message] | None = None
        self._procedure: Procedure | None = None
        self._asked: Listen | Transmit | None = None
        self._repairs = 0

    def receive(self, envelope: Envelope, now: float) -> Output:
        interface, _, run, round_, message = envelope
        if type(message) is Refuse:
            return self._refused(interface, message)
        if run != self._run and (self._run or type(message) is not Welcome):
            raise Dropped("other run")
        if interface == AIR and type(message) is Heard:
            return self._heard(round_, message)
        if interface == BACKHAUL and type(message) in _PHASES and self._status is None:
            return self._request(round_, message)
        # Anything else may bear on a lease, and so on the deadline.
        output = (self._from_oracle if interface == AIR else self._from_mbs)(envelope, now)
        return output if self.finished else output + self.tick(now)

    def tick(self, now: float) -> Output:
        if self._leave_by < inf:
            self.deadline = self._leave_by
            return self._leave() if now >= self._leave_by else []
        output: Output = []
        if now >= self._mbs.expires or (self._oracle and now >= self._oracle.expires):
            output += self._lapse(now)
        if self._mbs.held:
            self._alone_since, self._noticed = inf, False
        else:
            self._alone_since = min(self._alone_since, now)
            output += self._wait_alone(now)
            if self.finished:
                return output

        # The MBS gets no Ping, and so gives no lease, until the cells can be heard on the air.
        oracle = self._oracle
        gated = self._mbs.welcomed and oracle is not None and not oracle.held
        slot = 0 if self._asked is None else getattr(self._asked, "slot", 1)
        if not gated and (message := self._mbs.due(now, slot)):
            output.append(self._envelope(BACKHAUL, message))
        if oracle and (message := oracle.due(now)):
            output.append(self._envelope(AIR, message))
        self.deadline = min(
            self._mbs.expires if gated else self._mbs.deadline, oracle.deadline if oracle else inf
        )
        return output

    def fast_path(self) -> FastPath | None:
        answer = self.cells.plain_answer
        slack = (self._mbs.expires - self.deadline) / 4  # A Ping may be late, but silence may not.
        if answer is None or self._oracle or not self._mbs.held or slack <= 0:
            return None
        return FastPath(self._run, self._link, max(self.round, self._since - 1), answer, slack)

    def summary(self) -> HbsFinished:
        prices, powers = self.cells.outcome()
        return HbsFinished(
            failure=self.failure,
            status=self._status,
            link=self._link,
            prices=prices,
            powers=powers,
            repairs=self._repairs,
        )

    def _envelope(self, interface: int, message: Message) -> Envelope:
        round_ = self._features.as_round() if type(message) is Hello else self.round
        return make(Envelope, (interface, self._link, self._run, round_, message))

    def _dated(self, earnings: BlockEarnings) -> BlockEarnings:
        """A block's figures count only if they are of its last round."""
        return replace(earnings, round=self._quoted_in)

    # Leases

    def _from_mbs(self, envelope: Envelope, now: float) -> Output:
        match message := envelope.message:
            case _ if self._status is not None:
                raise Dropped("stale")
            case Welcome():
                self._mbs.welcome(message.serial, message.lease, now)
                self._run, self.lease = envelope.run, message.lease
                self._agree(message, Feature.from_round(envelope.round) & self._features)
                if message.oracle and self._oracle is None and Feature.RADIO not in self._features:
                    self._oracle = Lease(self._names, message.lease)
                return []
            case Renew(serial, since) if self._mbs.welcomed:
                self._mbs.renew(serial, now)
                self._since = since
                return self._resume()
            case Stop(status):
                return self._stop(status, now)
        raise Dropped("stale")

    def _agree(self, terms: Welcome, features: Feature) -> None:
        if Feature.CROSS in features and not self.cells.sends_tones:
            own = self.cells.true_own
            kind = TolledChannelCells if own.has_several_limits else TolledCells
            self.cells = kind(own, flaws=self.cells.flaws)
            self._answers = Answers(self.cells)
        if Feature.TRACKING in features and not isinstance(self._answers, TrackingAnswers):
            self._answers = TrackingAnswers(self.cells)
        self._answers.agree(terms, features)

    def _lapse(self, now: float) -> Output:
        was_held = self._mbs.held
        self._silence()
        if self._oracle and now >= self._oracle.expires:
            self._oracle.start_over()
        self._mbs.start_over()
        return [Notice("The lease ran out: silent until it is renewed.")] if was_held else []

    def _silence(self) -> None:
        self.cells.fall_silent()
        self._procedure = self._asked = self._answer = self._postponed = None
        self._quoted_in = -1

    def _wait_alone(self, now: float) -> Output:
        awaited = "the oracle" if self._oracle and not self._oracle.held else "the MBS"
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

    def _refused(self, interface: int, refuse: Refuse) -> Output:
        if self._mbs.held:
            raise Dropped("stale")
        return self._finish(f"the {'oracle' if interface else 'MBS'} refused it: {refuse.reason}")

    def _stop(self, status: str, now: float) -> Output:
        self._status = status
        output: Output = [self._envelope(BACKHAUL, Bye())]
        if self._oracle is None or not self._oracle.held:
            return output + self._leave()
        # The oracle's Stop comes after anything else that it has sent, so every message is counted.
        self._leave_by = now + (0.2 if status == "failed" else self._oracle.duration)
        return [*output, self._envelope(AIR, Bye())]

    def _leave(self) -> Output:
        output: Output = (
            [self._dated(self._answers.block_earnings())] if self._answers.block else []
        )
        self._silence()
        if self._status == "failed":
            return output + self._finish("the MBS failed")
        if not self._since:
            return output + self._finish("the run ended without it. Another HBS may hold its cells")
        return output + self._finish()

    # Requests

    def _request(self, round_: int, request: Message) -> Output:
        phase = _PRICE_PHASE if type(request) is Price else _phase_of(request)
        if round_ == self.round and phase == self._phase:
            if self._answer is None:
                raise Dropped("duplicate")
            self._repairs += 1
            return [self._envelope(BACKHAUL, self._answer)]
        if (round_, phase) < (self.round, self._phase) or not self._mbs.welcomed:
            raise Dropped("stale")
        if type(request) is not Price or self._answers.shape:
            self._check(request)

        if self._procedure is not None or not self._mbs.held:
            # It overtook the Renew, or the oracle's last word on the request before it.
            waiting = self._postponed
            if waiting and (waiting[0], _phase_of(waiting[1])) >= (round_, phase):
                raise Dropped("duplicate")
            self._postponed = round_, request
            return []
        if round_ < self._since or (phase > _PRICE_PHASE and round_ != self._quoted_in):
            raise Dropped("stale")
        self.round, self._phase, self._answer = round_, phase, None
        if isinstance(answer := self._answers.to(request), tuple):
            return self._answered(answer)
        self._procedure = answer
        return self._advance(None)

    def _check(self, request: Message) -> None:
        """What the codec cannot tell: whether a request fits these cells."""
        match request, self._answers.shape:
            case Tariff(table), _:
                prices = unpack_floats(table, len(self._names) * self._channels, infinite=True)
                is_valid = prices.min() >= PRICE_RANGE[0]
            case Prices(table), shape:
                is_valid = shape and unpack_floats(table, shape.limits).max() < PRICE_RANGE[1]
            case _, shape:
                is_valid = not (shape and isinstance(request, Price | PeakQuery | ReserveQuery))
        if not is_valid:
            raise Dropped("invalid")

    def _resume(self) -> Output:
        postponed, self._postponed = self._postponed, None
        try:
            return self._request(*postponed) if postponed else []
        except Dropped:
            return []

    def _advance(self, reply: object) -> Output:
        """Run the procedure up to its next message for the oracle, or to its answer."""
        assert self._procedure is not None
        try:
            step: Any = self._procedure.send(reply)
        except StopIteration as end:
            self._procedure = self._asked = None
            return self._answered(end.value)
        if type(step) is BlockEarnings:
            return [self._dated(step), *self._advance(None)]
        self._asked = step
        if self._status is not None:
            return []
        return [make(Envelope, (AIR, self._link, self._run, self.round, step))]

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

    def _heard(self, round_: int, heard: Heard) -> Output:
        phase, slot, interference, flags = heard
        if round_ != self.round or type(self._asked) is not Transmit:
            raise Dropped("stale")
        asked_phase, asked_slot, powers, _ = self._asked
        if phase != asked_phase or slot != asked_slot:
            raise Dropped("stale")
        numbers = len(powers) // 8 - self._answers.unheard
        return self._advance((unpack_per_cell(interference, numbers), flags))

    def _from_oracle(self, envelope: Envelope, now: float) -> Output:
        cells = len(self._names)
        asked = self._asked if envelope.round == self.round else None
        match envelope.message, asked:
            case Renew(serial), _ if self._oracle:
                self._oracle.renew(serial, now)
                return []
            case Stop(), _ if self._status is not None:
                return self._leave()
            case Gains(table), Listen() if len(table) >= 8 * self._answers.sounded * cells:
                width = len(table) // (8 * cells)
                gains = unpack_floats(table, cells * width).reshape(cells, width)
                if not 1e-60 < gains[:, : 2 * self._channels].min() <= gains.max() < 1e60:
                    raise Dropped("invalid")
                return self._advance(gains)
            case Void(), Transmit() | Listen():
                self._procedure = self._asked = None
                return self._resume()
        raise Dropped("stale")


def _phase_of(request: Message) -> int:
    return Phase.RISE if type(request) is Commit and request.rise else _PHASES[type(request)]
