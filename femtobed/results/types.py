"""What `solve` and `run` give back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NotRequired, TypedDict, TypeVar

import numpy as np

from common.game.network import Array, Network
from common.game.pricing import admission_thresholds
from common.game.utility import RATE
from femtobed.caveat import Caveat, code_of


class LimitRow(TypedDict):
    receiver: str
    channel: str | None
    limit: float
    interference: float
    price: float
    outage: NotRequired[float]
    mean_interference: NotRequired[float]
    peak_interference: NotRequired[float]


class Tracking(TypedDict):
    outage: float
    any_outage: float
    mean_interference: float
    mean_revenue: float
    mean_sum_rate: float
    seconds: float
    blocks: NotRequired[int]
    late_slots: NotRequired[int]
    readings: NotRequired[float]
    partial: NotRequired[bool]


class BlockRow(TypedDict):
    block: int
    status: str
    rounds: int
    price: float | None
    interference: float
    revenue: float
    sum_rate: float
    slots: int
    slots_above_limit: int
    seconds_above_limit: float
    cells: int
    missing_cells: str


class Wire(TypedDict):
    packets: int
    ip_bytes: int
    retransmissions: int
    round_trip_seconds: float
    all_ends_counted: bool


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """An outcome of the game on the real channel, as `solve` gives it.

    The arrays hold a value for each of the N cells, in the scenario's order. Revenue and utilities
    are in the currency of the scenario's `utility`. What a failed run cannot know is NaN. With a
    `Response` of your own, `utilities`, `spectral_radius`, `residual`, `revenue_bounds` and
    `admission_thresholds` are still those of the paper's follower, and a warning says so.

    Attributes:
        status: `converged`; `slack`, an equilibrium that leaves part of the limit unsold;
            `tracked`, a run on moving air that played to its end; `not_converged`; or `failed`.
            A baseline's is `converged`, unless `optimum` stopped short of its proof.
        reason: Why there is no equilibrium, or None if there is one.
        pricing: `uniform` or `nonuniform`. None for a baseline.
        baseline: The name of the rule or class that set the powers with no prices, or None. With
            one, `prices`, `revenue`, `utilities` and each limit's `price` are NaN, and
            `optimal_revenue`, `spectral_radius`, `residual` and `revenue_bounds` are None.
        objective: What a uniform price was for, `revenue` or `clearing`. Otherwise None.
        cells: The N names.
        prices: What each cell pays for a watt of interference at the MBS, shape (N,). It is
            infinite for a cell that is shut out or lost. With several limits it is all that the
            cell pays, over all its interference at the MBS.
        powers: The transmit powers in watts, shape (N,).
        interference: The total at the MBS, in watts. With channels, that of its fullest limit.
        interference_limit: The limit Q, in watts.
        revenue: What all the cells pay to the MBS.
        optimal_revenue: The most that `solve` earns with the same pricing, or None where that is
            not worked out.
        sum_rate: The sum of `rates`.
        rates: Each cell's ln(1 + SINR) in nats, summed over the C channels, shape (N,). Divide by
            C·ln 2 for bit/s/Hz over the whole band. Without channels, C is 1.
        utilities: Each cell's weight λ times its rate, or its utility function of that, less what
            it pays, shape (N,).
        sum_rate_bound: With the baseline `optimum`, a sum of λ times `rates` that no powers within
            the limits exceed. Otherwise None.
        spectral_radius: How strongly the cells of a dense network are coupled. Below 1, they have
            only one equilibrium at given prices. None in a sparse network.
        residual: The largest change that any cell would still make to its interference, as a share
            of Q. None in a sparse network.
        revenue_bounds: The revenues of the paper's `ideal` and `worst` cases, between which the
            optimum lies, and the latter's `cross_interference_bound` in watts. None in a sparse
            network.
        limits: With several limits, a row for each: its `receiver`, its `channel` (None for a limit
            on the band), the `limit` and the `interference` in watts, and its `price` for a watt.
            In a run there is also its `peak_interference`. None with one limit and no channels.
        channel_powers: With channels, the powers in watts, shape (N, C). Otherwise None. `powers`
            and `rates` are then each cell's totals.
        warnings: What else you should know before you use these figures.

    Examples:
        >>> import femtobed
        >>> result = femtobed.solve()
        >>> result.powers.round(2).tolist(), round(result.revenue, 3)
        ([202.67, 19.37, 1.04], 2.455)
        >>> result.to_dict()["cells"]
        ['cell1', 'cell2', 'cell3']
    """

    status: str
    reason: str | None
    pricing: str | None
    baseline: str | None = None
    objective: str | None = None
    cells: tuple[str, ...]
    prices: Array
    powers: Array
    interference: float
    interference_limit: float
    revenue: float
    optimal_revenue: float | None = None
    sum_rate: float
    rates: Array
    utilities: Array
    sum_rate_bound: float | None = None
    spectral_radius: float | None = None
    residual: float | None = None
    revenue_bounds: dict[str, float] | None = None
    limits: list[LimitRow] | None = None
    channel_powers: Array | None = None
    warnings: tuple[str, ...] = ()
    _network: Network = field(repr=False)

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each of `warnings`, in the same order. A text may change."""
        return tuple(map(code_of, self.warnings))

    @property
    def fairness(self) -> float:
        """Jain's index of the rates, (Σr)²/(N·Σr²).

        It is 1 if all are equal, 1/N if one cell has everything, and NaN if all are silent.
        """
        if not (highest := self.rates.max()) > 0:
            return math.nan
        shares = self.rates / highest  # The squares of tiny rates would underflow.
        return min(float(shares.sum() ** 2 / (len(shares) * (shares @ shares))), 1.0)

    @property
    def admission_thresholds(self) -> Array:
        """The limit above which each cell transmits, in watts, shape (N,).

        It takes no account of cross interference or peak powers. With several limits, another
        utility function or a baseline, it is NaN.
        """
        is_the_papers = self.pricing is not None and self._network.utility_function is RATE
        if self._network.has_several_limits or not is_the_papers:
            return np.full(len(self.cells), np.nan)
        return admission_thresholds(self._network, str(self.pricing))

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON can hold it: infinity and NaN become None."""
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        names += ["warning_codes", "fairness", "admission_thresholds"]
        return {name: jsonable(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        last = f"baseline {self.baseline}" if self.baseline else f"revenue {self.revenue:.6g}"
        return (
            f"<{type(self).__name__}: {self.status}, {len(self.cells)} cells, "
            f"interference {self.interference:.6g} W, {last}>"
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RunResult(Result):
    """A `Result`, and what it cost to bargain for it, as `run` gives it.

    Under fading, the attributes of `Result` are of the last block, and these are of the whole run.

    Attributes:
        rounds: How many times the MBS sent out prices.
        slots: In how many slots the cells transmitted.
        peak_interference: The largest total at the MBS in any slot, in watts.
        messages: How many messages the bargaining took on the backhaul.
        bytes: Their size on the stream, with ZeroMQ's framing.
        repairs: How many messages were sent again, because of a loss or a delay.
        startup_seconds: The time until all the nodes had joined.
        bargaining_seconds: The time from the first request to the last answer.
        round_seconds: The time of the median round.
        lost_cells: The names of the cells that were missing at the end.
        processes: How many HBS processes there were.
        batched: Whether some process served several cells, which then shared its messages.
        unbatched: The `messages` and `bytes` that a link for each cell would have taken. None
            unless the run was batched.
        traffic: For each purpose, such as `bargaining`, the messages and bytes, and how many
            messages were sent, received and dropped.
        timing: The `median`, `p95` and `p99` in seconds of a `round`, and of the `computing` and
            the `waiting` in it. With an oracle on real sockets, also of its time on the `air`.
        blocks: A row for each fading block, with the columns of `blocks.csv`. Empty with no fading.
        faults: Each loss or return of cells, with its `round`, `what`, `cells` and `seconds`.
        record: The folder of the run record, or None if none was asked for.
        unanswered: How many of the MBS's requests got no answer. None if the MBS died.
        wire: What the MBS's backhaul connections carried in both directions, from the first price
            to the last answer: `packets`, `ip_bytes`, `retransmissions` and `round_trip_seconds`.
            `all_ends_counted` is False if some HBS's retransmissions are missing. It is None where
            the system cannot tell, as in process or off Linux.
        air_seconds: The part of `bargaining_seconds` in which the cells waited for the oracle.
        tracking: With `duration`, over time and on the true channel: the `outage` of the worst
            limit, `mean_interference`, `mean_revenue`, `mean_sum_rate`, and the `seconds` and
            `blocks` that they cover. The attributes of `Result` are then of the last moment.
            `partial` is True if the run failed or was interrupted before its time was up.
        measured: Whether the run was on radios. The interference is then what the MBS's radio read,
            and what no radio measures, such as the rates and the revenue, is NaN.
        absent_seconds: For each cell that was ever lost, how long the MBS went on without it.
        maybe_on_air: With radios, the cells whose silence nobody confirmed. Their powers are NaN.

    Examples:
        >>> import femtobed
        >>> result = femtobed.run(feedback="quoted", in_process=True)
        >>> result.slots, round(result.peak_interference, 3)
        (1, 5.0)
    """

    rounds: int
    slots: int
    peak_interference: float
    messages: int
    bytes: int
    repairs: int
    startup_seconds: float
    bargaining_seconds: float
    round_seconds: float
    lost_cells: tuple[str, ...]
    processes: int
    batched: bool
    unbatched: dict[str, int] | None
    traffic: dict[str, dict[str, Any]]
    timing: dict[str, dict[str, float]]
    blocks: list[BlockRow]
    faults: list[dict[str, Any]]
    record: Path | None
    unanswered: int | None = None
    wire: Wire | None = None
    air_seconds: float = math.nan
    tracking: Tracking | None = None
    measured: bool = False
    absent_seconds: dict[str, float] = field(default_factory=dict)
    maybe_on_air: tuple[str, ...] = ()


_R = TypeVar("_R", bound=Result)


def warned(result: _R, warnings: Sequence[Caveat]) -> _R:
    """The result with these further warnings."""
    return replace(result, warnings=(*result.warnings, *warnings)) if warnings else result


def jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return [jsonable(row) for row in value]
    if isinstance(value, np.ndarray):
        return [x if math.isfinite(x) else None for x in value.tolist()]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return str(value) if isinstance(value, Path | Caveat) else value
