"""The settings of a run. This module is light, so that `--help` is quick."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from common.errors import InputError, suggestion
from common.protocol.backhaul import Backhaul, parse_backhaul

PRICINGS = ("uniform", "nonuniform")
SEARCHES = ("secant", "bisection", "subgradient", "central")
FEEDBACKS = ("reported", "measured", "quoted")
OBJECTIVES = ("revenue", "clearing")
ASSUMPTIONS = ("coupled", "ideal", "worst")

DEFAULT_TOLERANCE = 1e-6
DEFAULT_LEASE = 3.0
DEFAULT_PROCESSES = 128
MAX_PROCESSES = 4_000

_WHOLE = {
    "processes": (1, MAX_PROCESSES),
    "max_rounds": (1, 10**8),
    "seed": (0, 2**63 - 1),
    "blocks": (1, 10**6),
}
_REAL = {
    "tolerance": (1e-12, 0.5),
    "start_price": (1e-100, 1e100),
    "step": (1e-200, 1e200),
    "correlation": (0.0, 1.0),
    "lease": (0.2, 3600.0),
    "patience": (0.1, 1e9),
}


@dataclass(frozen=True)
class Settings:
    """Everything about a run but its scenario. Each field is an option of `femtobed run`."""

    pricing: str = "uniform"
    search: str = "secant"
    feedback: str = "reported"
    assume: str = "coupled"
    objective: str | None = None
    response: str | None = None
    backhaul: str = "none"
    processes: int | None = None
    tolerance: float | None = None
    max_rounds: int = 30_000
    seed: int = 0
    start_price: float | None = None
    step: float = 0.001
    blocks: int | None = None
    correlation: float = 0.99
    cold_start: bool = False
    oracle: bool = False
    secure: bool = False
    restart: bool = False
    lease: float | None = None
    patience: float = 60.0

    def __post_init__(self) -> None:
        check_choice("pricing", self.pricing, PRICINGS)
        check_choice("feedback", self.feedback, FEEDBACKS)
        check_choice("assume", self.assume, ASSUMPTIONS)
        objective_in_effect(self.pricing, self.objective, planned=True)
        if ".py" not in str(self.search):
            check_choice("search", self.search, (*SEARCHES, "FILE.py:Class"))
        if not isinstance(self.backhaul, str):
            raise InputError(
                f"--backhaul: {self.backhaul!r} is not text. Write 'none' or '20,5,0'."
            )
        for ranges, kind, cast in ((_WHOLE, Integral, int), (_REAL, Real, float)):
            for name, (least, most) in ranges.items():
                value: Any = getattr(self, name)
                if value is None and getattr(Settings, name) is None:
                    continue
                is_number = isinstance(value, kind)
                if not is_number or not least <= cast(value) <= most:
                    wanted = "a whole number" if cast is int else "a number"
                    raise InputError(
                        f"--{name.replace('_', '-')}: {value!r} cannot be used. Give {wanted} "
                        f"from {least:,} to {most:,}."
                    )
                object.__setattr__(self, name, cast(value))
        least_lease = 3 * self.link.longest_round_trip
        if self.lease is not None and self.lease < least_lease:
            raise InputError(
                f"--lease: {self.lease:g} s would run out while it is being renewed over this "
                f"backhaul. Give at least {least_lease:g}."
            )

    @property
    def link(self) -> Backhaul:
        return parse_backhaul(self.backhaul)

    @property
    def objective_in_effect(self) -> str | None:
        return objective_in_effect(self.pricing, self.objective, self.search == "central")

    def needs_oracle(self, dense: bool) -> bool:
        return self.oracle or dense or self.feedback == "measured" or self.blocks is not None

    def hbs_processes(self, cells: int) -> int:
        return min(self.processes or DEFAULT_PROCESSES, cells)

    def lease_seconds(self, processes: int) -> float:
        """By default long enough for a slow backhaul, and for many processes on few cores."""
        return self.lease or max(DEFAULT_LEASE, 10 * self.link.longest_round_trip, processes / 50)

    def relative_tolerance(self, limit: float) -> float:
        if self.tolerance is not None:
            return self.tolerance
        # Example 3 asks for an absolute accuracy, which is the stricter one for a limit above 1.
        return DEFAULT_TOLERANCE / (max(limit, 1.0) if self.search == "subgradient" else 1.0)


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"--{option}: {value!r} is unknown. {suggestion(str(value), choices)}")


def objective_in_effect(pricing: str, objective: str | None, planned: bool) -> str | None:
    """What a uniform price is for. An MBS that plans seeks revenue; one that bargains, clearing."""
    if objective is not None:
        check_choice("objective", objective, OBJECTIVES)
    if pricing != "uniform":
        return None
    return objective or ("revenue" if planned else "clearing")


def assumed_interference(assume: str, bound: float | None) -> float | None:
    """The cross interference that the MBS plans for, or None if it uses the real cross gains."""
    if assume == "worst" and bound is None:
        raise InputError(
            "--assume worst needs a bound on the cross interference. Add "
            "cross_interference_bound at the top of the scenario."
        )
    return None if assume == "coupled" else bound if assume == "worst" else 0.0
