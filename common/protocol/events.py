"""What a node tells its launcher, for the run's record. Events never cross the backhaul."""

from dataclasses import dataclass, field
from typing import Literal

from common.game.network import Array
from common.transport.counters import Count


class Event:
    """The base of every event."""


@dataclass(frozen=True)
class Notice(Event):
    """A line for the node's log."""

    text: str


@dataclass(frozen=True)
class Listening(Event):
    """A hub has opened its two ports."""

    host: str
    down: int
    up: int


@dataclass(frozen=True)
class AllJoined(Event):
    """Every cell has joined the MBS, and bargaining can begin."""


@dataclass(frozen=True)
class Alive(Event):
    """The MBS is still running."""


@dataclass(frozen=True)
class Fault(Event):
    """The MBS has lost some cells, or has them back."""

    round: int
    what: Literal["lost", "rejoined"]
    cells: list[str]
    seconds: float = 0.0
    """When the MBS knew it, counted from the start of the first round."""


@dataclass(frozen=True)
class Busy(Event):
    """The node is running, but one step of its own has kept it from its sockets for so long."""

    seconds: float


@dataclass
class RoundEnded(Event):
    """One round, as the MBS saw it. docs/records.md describes the fields."""

    round: int
    block: int
    price: float | None = None
    demand: float | None = None
    interference: float | None = None
    settled: bool = False
    slots: int = 0
    cells: int = 0
    repairs: int = 0
    start_seconds: float = 0.0
    seconds: float = 0.0
    counts: list[Count] = field(default_factory=list)
    """The messages of this round. The stack fills them in."""
    prices: list[float] | None = None
    demands: list[float] | None = None
    totals: list[float] | None = None
    """With several limits, these three hold each one's price, demand and interference."""


@dataclass(frozen=True)
class SlotsEnded(Event):
    """The oracle's slots of one round, each as the total at the MBS and the oracle's clock."""

    round: int
    block: int
    slots: list[tuple[float, float]]
    totals: list[list[float]] | None = None
    """With several limits, the interference under each in every slot."""


@dataclass(frozen=True)
class AirLogged(Event):
    """On moving air: stretches of time in which nothing changed. Each array has a row for each."""

    columns: dict[str, Array]
    so_far: "AirSummary | None" = None
    """Of the whole run up to the end of these, so that its figures outlive the oracle, if any."""


@dataclass(frozen=True)
class BlockEnded(Event):
    """How the search of one fading block ended. Block 0 is a channel that does not fade."""

    block: int
    status: str
    reason: str | None = None


@dataclass(frozen=True)
class BlockEarnings(Event):
    """What one HBS process's cells paid and carried in a block, as of that round."""

    block: int
    round: int
    cells: int
    revenue: float
    sum_rate: float


@dataclass(frozen=True)
class Measured(Event):
    """The sums of all that the MBS's radio has read. Each array has an entry for each limit."""

    seconds: float
    count: int
    seconds_any_above: float
    seconds_above: Array
    joules: Array
    peaks: Array
    last: Array


@dataclass(frozen=True)
class MaybeOnAir(Event):
    """Those of an HBS's cells whose radios are not known to be silent, and what went wrong.

    The launcher says it of all of them as the node starts. The node's last one takes its place.
    """

    cells: list[str]
    errors: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class CpuUse:
    """A node's processor time, in seconds."""

    by_round: Array
    total: float
    queued: float
    """How long it was ready to run with no core free."""


@dataclass(frozen=True)
class WireUse:
    """What a node's backhaul connections carried while it bargained, as its kernel saw it."""

    packets: int
    ip_bytes: int
    retransmissions: int
    """Only those of this node. The packets and bytes are of both directions."""
    round_trips: list[float]
    """The shortest of each connection, in seconds."""


@dataclass(frozen=True)
class AirSummary:
    """On moving air, the sums of the oracle's ledger. Each array has an entry for each limit."""

    seconds: float
    slots: int
    blocks: int
    late_slots: int
    """Those for which some HBS's powers came only after they had ended."""
    lost_seconds: float
    """How long the air stood still, because the oracle had fallen behind its clock."""
    outages: Array
    any_outage: float
    mean_totals: Array
    peaks: Array
    mean_revenue: float
    mean_sum_rate: float
    swinging: float
    """The share of the changes of power that were large, and undid the change before."""


@dataclass(kw_only=True)
class Finished(Event):
    """A node's last event, with what it alone knows. The stack and the driver add the costs."""

    failure: str | None
    counts: list[Count] = field(default_factory=list)
    cpu: CpuUse | None = None
    wire: WireUse | None = None


@dataclass(kw_only=True)
class MbsFinished(Finished):
    status: str
    reason: str | None
    links: list[int]
    """Those that took part in the last round."""
    lost_cells: list[str]
    last_round: RoundEnded | None
    aims: Array | None = None
    """With a margin, the share of each limit that it aimed at in the end."""
    holding_cells: list[str] = field(default_factory=list)
    """Those that were asked to act in every slot, and whose HBSs could not."""


@dataclass(kw_only=True)
class HbsFinished(Finished):
    status: str | None
    """That of the MBS's Stop, if one came."""
    link: int
    prices: Array
    powers: Array
    repairs: int
    air_seconds: Array | None = None
    """How long it waited for the oracle in each round. NaN for a round in which it did not."""


@dataclass(kw_only=True)
class OracleFinished(Finished):
    faded_gains: dict[str, Array | None]
    """The last block's, by their names in `Network`. Empty if the channel did not fade."""
    tracking: AirSummary | None = None


@dataclass(frozen=True)
class Crashed(Event):
    """An error ended the node before it could finish."""

    error: str


# The launcher adds these two.


@dataclass(frozen=True)
class StartupEnded(Event):
    seconds: float


@dataclass(frozen=True)
class NodeDied(Event):
    """An HBS process ended early, and the run goes on without it."""

    explanation: str
