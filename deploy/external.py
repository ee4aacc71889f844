"""External HBSs, which someone else starts. They never report to the launcher, so the hubs do.

Only in a run with external cells are the hubs tapped, so no other run pays for it.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from common.game.limits.shape import ONE_LIMIT, Shape
from common.game.network import Array
from common.protocol.events import Event
from common.protocol.machine import Job, Machine, Output
from common.transport.stack import Tap
from common.wire.codec import unpack_floats
from common.wire.messages import (
    BACKHAUL,
    Confirm,
    Emit,
    Envelope,
    Hello,
    Message,
    Price,
    Prices,
    Refuse,
    Report,
    Tariff,
    Totals,
    Transmit,
    Void,
)
from common.wire.tables import split_off_prices, unpack_prices, unpack_slot, unpack_tariff
from deploy.one_channel import OneChannelTap
from deploy.specs import NodeSpec


@dataclass(frozen=True)
class Invitation(Event):
    """The hubs are listening, and an external HBS may join them with this spec."""

    spec: NodeSpec


@dataclass(frozen=True)
class Transmission(Event):
    """What an external cell put on the air, as a hub learnt it. Arrays are shaped as its gains."""

    cell: str
    link: int
    round: int
    watts: Array
    """From the MBS, the interference that the cell reported. From the oracle, its powers."""
    prices: Array | None = None
    """On moving air, what it says that it pays."""


@dataclass(frozen=True)
class PricesSent(Event):
    """The base price of a round, or the price of each limit, as it went to the cells."""

    round: int
    prices: Array | float


@dataclass(frozen=True)
class TariffSent(Event):
    """The prices that a central MBS set for an external cell."""

    link: int
    prices: Array


def tap_of(spec: NodeSpec) -> Tap | None:
    known = spec.knowledge
    if known.get("one_channel"):
        return OneChannelTap(known["settings"]["pricing"])
    if spec.role == "hbs" or not spec.external:
        return None
    if spec.role == "oracle":
        return _OracleTap(spec.external, np.shape(known["gain_to_mbs"])[:-1], "ceilings" in known)
    shape = Shape(**known["shape"]) if "shape" in known else ONE_LIMIT
    return _MbsTap(spec.external, shape, quoted=known["settings"]["feedback"] == "quoted")


class _MbsTap(Tap):
    def __init__(self, cells: Collection[str], shape: Shape, quoted: bool) -> None:
        self._external, self._shape, self._commits_quotes = frozenset(cells), shape, quoted
        self._external_links: dict[int, str] = {}
        self._quotes: dict[int, Transmission] = {}
        self._on_air: dict[int, Array] = {}

    def receive(self, machine: Machine, envelope: Envelope, now: float) -> Output:
        link, message = envelope.link, envelope.message
        if type(message) is Hello and not self._external.isdisjoint(message.cells):
            if len(message.cells) > 1:  # Its reports would be sums, of which no share is known.
                refusal = Refuse("an external HBS serves one cell. Start one for each")
                return [Envelope(BACKHAUL, link, envelope.run, 0, refusal)]
            self._external_links[link] = message.cells[0]
        output = self._with_prices(machine.receive(envelope, now))  # It raises if it drops it.
        return self._reported(envelope) + output if link in self._external_links else output

    def tick(self, machine: Machine, now: float) -> Output:
        return self._with_prices(machine.tick(now))

    def job_done(self, machine: Machine, job: Job, result: object, now: float) -> Output:
        return self._with_prices(machine.job_done(job, result, now))

    def _reported(self, envelope: Envelope) -> Output:
        """Only one limit's total shows a power. With several, the oracle is the witness."""
        link = envelope.link
        match envelope.message:
            case Report(interference):
                watts = np.array([interference])
            case Totals(totals) if self._shape is ONE_LIMIT:
                watts = unpack_floats(totals, 1)
            case Confirm(rise) if quote := self._quotes.get(link):
                watts = quote.watts if rise else np.minimum(quote.watts, self._on_air.get(link, 0))
                self._on_air[link] = watts
                return [replace(quote, watts=watts)]
            case _:
                return []
        self._quotes[link] = Transmission(self._external_links[link], link, envelope.round, watts)
        return [] if self._commits_quotes else [self._quotes[link]]

    def _with_prices(self, output: Output) -> Output:
        events: Output = []
        for _, link, _, round_, request in _envelopes(output):
            match request:
                case Price(base):
                    events.append(PricesSent(round_, base))
                case Prices(table):
                    events.append(PricesSent(round_, unpack_prices(table, self._shape)))
                case Tariff(table) if link in self._external_links:
                    events.append(TariffSent(link, unpack_tariff(table, 1, self._shape)))
        return events + output


class _OracleTap(Tap):
    def __init__(self, cells: Collection[str], per_cell: tuple[int, ...], is_moving: bool) -> None:
        self._external, self._per_cell, self._is_moving = frozenset(cells), per_cell, is_moving
        self._external_links: dict[int, str] = {}

    def receive(self, machine: Machine, envelope: Envelope, now: float) -> Output:
        output, link, message = machine.receive(envelope, now), envelope.link, envelope.message
        match message:
            case Hello(_, [name]) if name in self._external:
                self._external_links[link] = name
        cell, table = self._external_links.get(link), _slot_table(message)
        if not (cell and table) or any(type(sent.message) is Void for sent in _envelopes(output)):
            return output
        return [Transmission(cell, link, envelope.round, *self._unpacked(table)), *output]

    def _unpacked(self, table: bytes) -> tuple[Array, Array | None]:
        """Its powers, and any prices."""
        prices = None
        if self._is_moving:
            table, prices = split_off_prices(table, 1, self._per_cell)
        powers, _ = unpack_slot(table, 1, self._per_cell)
        return np.reshape(powers, (*self._per_cell, 1)), prices


def _envelopes(output: Output) -> list[Envelope]:
    return [item for item in output if type(item) is Envelope]


def _slot_table(message: Message) -> bytes | None:
    """Every message by which a cell puts powers on the air belongs here."""
    return message.powers if isinstance(message, Transmit | Emit) else None
