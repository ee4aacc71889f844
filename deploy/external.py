"""External HBSs, which someone else starts. They never report to the launcher, so the hubs do.

Only in a run with external cells are the hubs tapped, so no other run pays for it.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from common.protocol.events import Event
from common.protocol.machine import Job, Machine, Output
from common.transport.stack import Tap
from common.wire.codec import unpack_floats
from common.wire.messages import (
    BACKHAUL,
    Confirm,
    Envelope,
    Hello,
    Refuse,
    Report,
    Tariff,
    Transmit,
    Void,
)
from deploy.specs import NodeSpec


@dataclass(frozen=True)
class Invitation(Event):
    """The hubs are listening, and an external HBS may join them with this spec."""

    spec: NodeSpec


@dataclass(frozen=True)
class Sighting(Event):
    """What an external cell put on the air in a round, as a hub learnt it."""

    cell: str
    link: int
    round: int
    watts: float
    """From the MBS, the interference that the cell reported. From the oracle, its power."""


@dataclass(frozen=True)
class TariffSent(Event):
    """The price that a central MBS set for an external cell."""

    cell: str
    price: float


def tap_of(spec: NodeSpec) -> Tap | None:
    if spec.role == "hbs" or not spec.external:
        return None
    if spec.role == "oracle":
        return _OracleTap(spec.external)
    return _MbsTap(spec.external, quoted=spec.knowledge["settings"]["feedback"] == "quoted")


class _MbsTap(Tap):
    def __init__(self, cells: Collection[str], quoted: bool) -> None:
        self._external, self._commits_quotes = frozenset(cells), quoted
        self._external_links: dict[int, str] = {}
        self._quotes: dict[int, Sighting] = {}
        self._on_air: dict[int, float] = {}

    def receive(self, machine: Machine, envelope: Envelope, now: float) -> Output:
        link, message = envelope.link, envelope.message
        if type(message) is Hello and not self._external.isdisjoint(message.cells):
            if len(message.cells) > 1:  # Its reports would be sums, of which no share is known.
                refusal = Refuse("an external HBS serves one cell. Start one for each")
                return [Envelope(BACKHAUL, link, envelope.run, 0, refusal)]
            self._external_links[link] = message.cells[0]
        output = self._with_tariffs(machine.receive(envelope, now))  # It raises if it drops it.
        return self._sighted(envelope) + output if link in self._external_links else output

    def job_done(self, machine: Machine, job: Job, result: object, now: float) -> Output:
        return self._with_tariffs(machine.job_done(job, result, now))

    def _sighted(self, envelope: Envelope) -> Output:
        link = envelope.link
        match envelope.message:
            case Report(watts):
                self._quotes[link] = Sighting(
                    self._external_links[link], link, envelope.round, watts
                )
                return [] if self._commits_quotes else [self._quotes[link]]
            case Confirm(rise) if quote := self._quotes.get(link):
                watts = quote.watts if rise else min(quote.watts, self._on_air.get(link, 0.0))
                self._on_air[link] = watts
                return [replace(quote, watts=watts)]
        return []

    def _with_tariffs(self, output: Output) -> Output:
        tariffs: Output = [
            TariffSent(cell, unpack_floats(sent.message.prices, 1, infinite=True).item())
            for sent in output
            if type(sent) is Envelope
            and type(sent.message) is Tariff
            and (cell := self._external_links.get(sent.link))
        ]
        return tariffs + output


class _OracleTap(Tap):
    def __init__(self, cells: Collection[str]) -> None:
        self._external = frozenset(cells)
        self._external_links: dict[int, str] = {}

    def receive(self, machine: Machine, envelope: Envelope, now: float) -> Output:
        output, link = machine.receive(envelope, now), envelope.link
        match envelope.message:
            case Hello(_, cells) if len(cells) == 1 and cells[0] in self._external:
                self._external_links[link] = cells[0]
            case Transmit() as transmit if cell := self._external_links.get(link):
                if not any(
                    type(sent) is Envelope and type(sent.message) is Void for sent in output
                ):
                    power = unpack_floats(transmit.powers, 1).item()
                    return [Sighting(cell, link, envelope.round, power), *output]
        return output
