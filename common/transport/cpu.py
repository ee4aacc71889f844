"""How long a node computes in each round, and how long it queues for a core. Its own clock only."""

from pathlib import Path
from time import process_time, thread_time

import numpy as np

from common.protocol.events import CpuUse

MOST_TIMED_ROUNDS = 50_000
"""Later rounds are not told apart, so that a long run's memory stays bounded."""


class CpuAccount:
    def __init__(self) -> None:
        self._used: dict[int, float] = {}
        """By round, the main thread's processor time when it last did something in that round."""
        self._start: tuple[float, float] | None = None
        self.aside = 0.0
        """The processor time of jobs, which run in threads of their own."""

    def mark(self, round_: int) -> None:
        self._used[round_ if round_ < MOST_TIMED_ROUNDS else MOST_TIMED_ROUNDS] = (
            thread_time() + self.aside
        )
        if round_ and self._start is None:
            self._start = process_time(), _seconds_queued()

    def summary(self) -> CpuUse:
        marked = sorted(self._used)
        # Rounds that were answered on the fast path share their time evenly.
        rounds = np.arange(max(marked, default=0) + 1)
        used = np.diff(np.interp(rounds, marked or [0], [self._used[r] for r in marked] or [0]))
        processor, queued = self._start or (process_time(), _seconds_queued())
        return CpuUse(np.maximum(used, 0.0), process_time() - processor, _seconds_queued() - queued)


def _seconds_queued() -> float:
    """How long this process's threads have been ready to run with no core free. Only Linux tells.

    A message wakes ZeroMQ's thread first, so on a crowded core that one does most of the waiting.
    """
    try:
        threads = Path("/proc/self/task").iterdir()
        return sum(int((each / "schedstat").read_bytes().split()[1]) for each in threads) / 1e9
    except (OSError, IndexError, ValueError):
        return 0.0
