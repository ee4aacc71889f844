"""What a backhaul does to a message: delay, jitter and loss."""

import re
from dataclasses import dataclass, replace

from common.errors import InputError, suggestion


@dataclass(frozen=True)
class Backhaul:
    """Each message is lost with probability `loss`, or else delayed by `delay` ± `jitter`.

    Times are one-way, in seconds, and jitter is uniform.
    """

    delay: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0

    @property
    def longest_round_trip(self) -> float:
        return 2 * (self.delay + self.jitter)


def _between(least_ms: float, most_ms: float) -> Backhaul:
    return Backhaul((most_ms + least_ms) / 2e3, (most_ms - least_ms) / 2e3)


# The ranges for fibre, DSL and wireless are from doi 10.1186/s13638-015-0426-y, table 3. That for
# cable, and reading them all as one-way, are assumptions.
PROFILES = {
    "none": Backhaul(),
    "fibre": _between(5, 10),
    "cable": _between(25, 35),
    "dsl": _between(15, 60),
    "wireless": _between(5, 35),
}

_FIELDS = ("delay", "jitter", "loss")
_ITEM = re.compile(r"(?:(delay|jitter|loss) *= *)?(\d*\.?\d+(?:e-?\d+)?) *(ms|%)?")


def parse_backhaul(text: str) -> Backhaul:
    """Read `dsl`, `dsl,loss=10%` or `20,5,0.1` (delay and jitter in milliseconds, then loss)."""
    items = [item.strip() for item in text.lower().split(",")]
    profile = items.pop(0) if items[0].isalpha() else None
    if profile and profile not in PROFILES:
        raise InputError(f"--backhaul: {profile} is unknown. {suggestion(profile, PROFILES)}")
    backhaul = PROFILES[profile or "none"]
    for position, item in enumerate(items):
        found = _ITEM.fullmatch(item)
        by_position = _FIELDS[position] if position < 3 and not profile else None
        field = found and (found[1] or by_position)
        if not found or not field or found[3] == ("ms" if field == "loss" else "%"):
            raise InputError(
                f"--backhaul: {item!r} cannot be read. Write a profile (dsl), delay and jitter in "
                "milliseconds and then loss (20,5,0.1), or names (dsl,loss=10%)."
            )
        scale = 1e3 if field != "loss" else 100 if found[3] else 1
        backhaul = replace(backhaul, **{field: float(found[2]) / scale})
    if backhaul.loss > 0.5:
        raise InputError("--backhaul: the loss is above a half. For one in ten write 0.1 or 10%.")
    if not backhaul.jitter <= backhaul.delay <= 10:
        raise InputError("--backhaul: keep the jitter within the delay, and that within 10,000 ms.")
    return backhaul
