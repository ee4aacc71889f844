"""A row of the table of targets, and timing contenders in turns."""

import timeit
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.workload import Pace


class Row(NamedTuple):
    figure: str
    ours: str
    theirs: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.value <= (self.at_most or np.inf)

    def __str__(self) -> str:
        target = f"≤ {self.at_most}" if self.at_most else f"≥ {self.at_least}"
        judged = (
            f"{target}{'' if self.met else ', missed'}" if self.at_most or self.at_least else ""
        )
        return f"| {self.figure} | {self.ours} | {self.theirs} | {self.value:.3g} | {judged} |"


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def faster(figure: str, own: float, other: float, at_least: float | None) -> Row:
    return Row(f"{figure}, times faster", ms(own), ms(other), other / own, at_least=at_least)


def slower(figure: str, own: float, other: float, at_most: float) -> Row:
    return Row(f"{figure}, times as long", ms(own), ms(other), own / other, at_most)


def in_turns(turns: int, *measures: Callable[[], Pace]) -> list[Pace]:
    taken = [[measure() for measure in measures] for _ in range(turns)]
    return [Pace(*column) for column in np.median(taken, axis=0).tolist()]


def seconds_each(turns: int, *calls: tuple[Callable[[], object], int]) -> list[float]:
    """The seconds that each call takes, when it is repeated so many times."""
    taken = [[timeit.timeit(call, number=n) / n for call, n in calls] for _ in range(turns)]
    return [median(column) for column in zip(*taken, strict=True)]
