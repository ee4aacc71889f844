"""A file that a scenario names."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """A file, and what the scenario says about how to read it."""

    path: Path
    sheet: str | None = None
    variable: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    transposed: bool = False
    index: int | list[int | str] | None = None
    amplitude: bool = False
    """Whether the values may be complex. Only their magnitudes are then read."""
