"""Every message of the protocol.

They are named tuples, which are as immutable as frozen dataclasses and several times cheaper to
make. `valid` holds what a field's type cannot say; the codec calls it on receipt.
"""

from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import NamedTuple, TypeAlias

from common.game.pricing import PRICE_RANGE

MOST_WATTS = 1e250
"""Sums of larger values could overflow."""


# A flags is how cells stand at a price, as two bits. That of several is the AND of theirs.
SETTLED = 1
"""They are at their best response."""
PINNED = 2
"""That is silence or peak power for each of them, so a nearby price would change nothing."""
BOTH = SETTLED | PINNED


class Refuse(NamedTuple):
    """The sender will not have this node. Its form is the same in every version."""

    reason: str


class Hello(NamedTuple):
    """A node asks to join, or to join again, for these cells."""

    serial: int
    cells: Sequence[str]

    def valid(self) -> bool:
        named = set(map(type, self.cells)) <= {str}
        return named and self.serial > 0 and len(set(self.cells)) == len(self.cells)


class Welcome(NamedTuple):
    """The terms of the run, in answer to a Hello."""

    serial: int
    pricing: str
    feedback: str
    lease: float
    precision: float
    """A cell has settled within this share of its best response."""
    oracle: bool
    dense: bool

    def valid(self) -> bool:
        return (
            self.pricing in ("uniform", "nonuniform")
            and self.feedback in ("reported", "measured", "quoted")
            and 0.01 <= self.lease < 1e6
            and 0 < self.precision < 1
            and self.oracle >= self.dense
        )


class Ping(NamedTuple):
    """A node asks for its lease to be renewed."""

    serial: int
    slot: int
    """The slot that it is waiting for the oracle to close, or 0 if it is idle."""


class Renew(NamedTuple):
    """The lease now runs from the moment at which that Ping was sent."""

    serial: int
    since: int
    """Requests of earlier rounds were not meant for this node."""


class Stop(NamedTuple):
    """The run is over."""

    status: str


class Bye(NamedTuple):
    """A node leaves."""


class Survey(NamedTuple):
    """A central MBS asks for the cells' state."""

    block: int
    cross: bool


class State(NamedTuple):
    """For each cell: utility, gain to the MBS, direct gain, noise, peak power, any cross gains."""

    table: bytes


class Price(NamedTuple):
    """The base price. Block 0 is a channel that does not fade."""

    price: float
    block: int

    def valid(self) -> bool:
        return PRICE_RANGE[0] < self.price < PRICE_RANGE[1] and self.block >= 0


class Tariff(NamedTuple):
    """A price for each cell. It is answered as a base price of 1, and later ones multiply it."""

    prices: bytes


class Report(NamedTuple):
    """The interference that the cells cause at this price, or under quoted feedback would cause."""

    interference: float
    flags: int

    def valid(self) -> bool:
        return 0 <= self.interference < MOST_WATTS and 0 <= self.flags <= BOTH


class PeakQuery(NamedTuple):
    """The cells are pinned, so the MBS asks how far the price could move."""

    everyone: bool
    """Whether it asks about all cells, or only those that transmit."""


class Peak(NamedTuple):
    """The highest base price at which all those cells are at peak power; 0 if there is none."""

    price: float

    def valid(self) -> bool:
        return self.price >= 0


class Commit(NamedTuple):
    """Transmit this round's quote: at first only if that is a cut, then also if it is a rise."""

    rise: bool


class Confirm(NamedTuple):
    """The Commit, the Cap or the Roster has taken effect."""

    rise: bool


class Roster(NamedTuple):
    """The MBS tells the oracle which links take part from this round on."""

    links: tuple[int, ...]
    measure: bool

    def valid(self) -> bool:
        return all(type(link) is int for link in self.links)


class Listen(NamedTuple):
    """An HBS sounds its channel in this block."""

    block: int
    cross: bool


class Gains(NamedTuple):
    """For each cell: gain to the MBS, direct gain, any cross gains."""

    table: bytes


class Transmit(NamedTuple):
    """The cells' powers in one slot."""

    phase: int
    slot: int
    powers: bytes
    flags: int
    """Sent as a tone that everyone hears. Cells that have not settled get another slot."""

    def valid(self) -> bool:
        return 0 <= self.flags <= BOTH


class Heard(NamedTuple):
    """The cross interference at each HBS in that slot, and the flags of all the cells."""

    phase: int
    slot: int
    interference: bytes
    flags: int

    def valid(self) -> bool:
        return 0 <= self.flags <= BOTH


class Void(NamedTuple):
    """The oracle's answer to a Listen or a Transmit of a round that was abandoned."""


class Measurement(NamedTuple):
    """The total that the MBS's receiver hears in a round's last slot."""

    interference: float
    flags: int

    def valid(self) -> bool:
        return 0 <= self.interference < MOST_WATTS and 0 <= self.flags <= BOTH


class ReserveQuery(NamedTuple):
    """Before a price that could flood it, the MBS asks how low it may go. It opens that round."""

    interference: float
    block: int

    def valid(self) -> bool:
        return 0 < self.interference < MOST_WATTS and self.block >= 0


class Reserve(NamedTuple):
    """The highest base price at which one of the cells would buy that much more; 0 if none can."""

    price: float

    def valid(self) -> bool:
        return self.price >= 0


class Prices(NamedTuple):
    """A price for each limit. Under a tariff they come on top of it."""

    prices: bytes
    block: int
    slopes: bool
    """Whether the answer is to hold its slopes."""

    def valid(self) -> bool:
        return self.block >= 0


class Totals(NamedTuple):
    """A Report, or a Measurement, with several limits: the interference under each."""

    totals: bytes
    slopes: bytes
    """How fast each total falls as each price rises. Empty unless that was asked for."""
    flags: int

    def valid(self) -> bool:
        return 0 <= self.flags <= BOTH


class Reading(NamedTuple):
    """On moving air: the total under each limit, at some moment of the fading block that ended."""

    totals: bytes


class Cap(NamedTuple):
    """The most that any one cell may cause under each limit. It opens a round."""

    caps: bytes
    block: int

    def valid(self) -> bool:
        return self.block >= 0


class Sense(NamedTuple):
    """On moving air, a slot begins: the cells' gains in it, and what they heard in the last."""

    slot: int
    gains: bytes
    interference: bytes


class Emit(NamedTuple):
    """The cells' powers in that slot. Its round is that of the last prices that they answered."""

    slot: int
    powers: bytes
    flags: int

    def valid(self) -> bool:
        return 0 <= self.flags <= BOTH


class Grant(NamedTuple):
    """A Commit that binds: under each limit, a cell may cause factor × (its quote + extra)."""

    factors: bytes
    extras: bytes
    rise: bool


class Allotment(NamedTuple):
    """In place of a price: for each cell, its planned powers and its grant under each limit."""

    table: bytes
    block: int
    cut: bool
    """Whether a grant may only fall, until this round's Commit."""

    def valid(self) -> bool:
        return self.block >= 0


Message: TypeAlias = (
    Refuse | Hello | Welcome | Ping | Renew | Stop | Bye
    | Survey | State | Price | Tariff | Report | PeakQuery | Peak | Commit | Confirm
    | Roster | Listen | Gains | Transmit | Heard | Void | Measurement
    | ReserveQuery | Reserve | Prices | Totals | Reading | Cap | Sense | Emit | Grant
    | Allotment
)  # fmt: skip

KINDS: tuple[type[Message], ...] = Message.__args__
"""A message's position here is its number on the wire, so add only at the end."""

JOINING = (Refuse, Hello, Welcome, Stop, Bye)
KEEP_ALIVE = (Ping, Renew)


class Feature(IntFlag):
    """What an HBS knows beyond plain version 1. The MBS asks no more of it than it has offered.

    A Hello or a Welcome belongs to no round, so its header carries these instead, marked by the top
    bit. A hub that knows no features ignores them. A Welcome can also ask for one that was not
    offered, and an HBS that knows it then says so in the header of each Ping.
    """

    RESERVE = 1
    """It answers a ReserveQuery."""
    ROUGH = 2
    """It can settle roughly after a long step of the price. It does if its Welcome says so too."""
    LIMITS = 4
    """Its scenario has several limits, so it answers Prices and not a Price."""
    CROSS = 8
    """It can send a tone and heed a toll. It does if its Welcome says so too."""
    TRACKING = 16
    """It can follow a channel that moves on a clock. Likewise."""
    RADIO = 32
    """It has a radio, which takes the place of the oracle that its Welcome speaks of."""
    SLOPES = 64
    """It answers Prices, and so gives its slopes, with one limit too."""
    CAPS = 128
    """It heeds a Cap."""
    ADAPT = 256
    """On moving air it acts in every slot, and keeps to a Grant."""
    ALLOT = 512
    """It transmits what an Allotment says, and is sent no price."""
    MEAN_GAIN = 1024
    """In its State, the direct gain is the mean about which that link fades."""

    def only_if(self, condition: object) -> "Feature":
        return self if condition else Feature(0)

    def as_round(self) -> int:
        return 1 << 31 | self.value

    @classmethod
    def from_round(cls, round_: int) -> "Feature":
        return cls(round_ & sum(cls) if round_ >> 31 else 0)


ON_REQUEST = (
    Feature.CROSS
    | Feature.SLOPES
    | Feature.CAPS
    | Feature.ADAPT
    | Feature.ALLOT
    | Feature.MEAN_GAIN
)
"""The features that a Welcome may ask for, though they were not offered."""


class Phase(IntEnum):
    """The requests of one round, in the order in which they can come."""

    SURVEY = 0
    PRICE = 1
    PEAK = 2
    CUT = 3
    RISE = 4


PHASES: dict[type, Phase] = {
    Survey: Phase.SURVEY,
    ReserveQuery: Phase.SURVEY,
    Cap: Phase.SURVEY,
    Price: Phase.PRICE,
    Prices: Phase.PRICE,
    Tariff: Phase.PRICE,
    Allotment: Phase.PRICE,
    PeakQuery: Phase.PEAK,
    Commit: Phase.CUT,
    Grant: Phase.CUT,
}
"""The requests of the MBS, and where in a round each can first come."""


def phase_of(request: Message) -> Phase:
    return Phase.RISE if getattr(request, "rise", False) else PHASES[type(request)]


BACKHAUL, AIR = 0, 1
"""The two interfaces: to and from the MBS, and to and from the oracle."""

EVERYONE = 0
"""The link of a broadcast."""


class Envelope(NamedTuple):
    """A message with its header."""

    interface: int
    link: int
    """The end that is not the hub: the sender on the way up, the receiver on the way down."""
    run: int
    round: int
    message: Message


# A link is a set top bit, which fixes its size on the wire, a seat and a nonce. A process keeps its
# seat when it is restarted, and draws a new nonce.
_NONCE_BITS = 18
MBS_SEAT = 2**13 - 1


def make_link(seat: int, nonce: int) -> int:
    return 1 << 31 | seat << _NONCE_BITS | nonce % (1 << _NONCE_BITS)


def seat_of(link: int) -> int:
    return link >> _NONCE_BITS & MBS_SEAT
