"""What `solve` and `run` give back."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from common.game.network import Array, Network
from common.game.pricing import admission_thresholds


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """An outcome of the game, as the real channel gives it. Arrays are in the scenario's order.

    Powers are in watts, and rates in nats. What a failed run cannot know is NaN.
    """

    status: str
    """`converged`, `slack`, `not_converged` or `failed`."""
    reason: str | None
    """Why there is no equilibrium, if there is none."""
    pricing: str
    objective: str | None = None
    """What a uniform price was for: `revenue` or `clearing`."""
    cells: tuple[str, ...]
    prices: Array
    powers: Array
    interference: float
    interference_limit: float
    revenue: float
    optimal_revenue: float | None = None
    """What `solve` earns with the same pricing. None where it is not worked out."""
    sum_rate: float
    rates: Array
    utilities: Array
    """Each cell's λ·rate, less what it pays."""
    spectral_radius: float | None = None
    """Of a dense network's coupling. Below 1 the followers' equilibrium is unique."""
    residual: float | None = None
    """In a dense network, the largest change that any cell would still make, as a share of Q."""
    revenue_bounds: dict[str, float] | None = None
    """In a dense network, the paper's `ideal` and `worst` cases, between which the optimal revenue
    lies, and the ε of the latter."""
    warnings: tuple[str, ...] = ()
    _network: Network = field(repr=False)

    @property
    def admission_thresholds(self) -> Array:
        """The limit above which each cell transmits, with no cross interference or peak power."""
        return admission_thresholds(self._network, self.pricing)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON can hold it: infinity and NaN become None."""
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        return {name: jsonable(getattr(self, name)) for name in (*names, "admission_thresholds")}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.status}, {len(self.cells)} cells, "
            f"interference {self.interference:.6g} W, revenue {self.revenue:.6g}>"
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RunResult(Result):
    """A `Result`, and what it cost to bargain for it. docs/records.md describes every field."""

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
    blocks: list[dict[str, Any]]
    faults: list[dict[str, Any]]
    record: Path | None


def jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [x if math.isfinite(x) else None for x in value.tolist()]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return str(value) if isinstance(value, Path) else value
