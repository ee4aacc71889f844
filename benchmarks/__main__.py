"""Every speed and memory target, side by side with its peer in one run. It needs Linux.

    python -m benchmarks [PART ...]

Timings are taken in turns, and the median of each kind is compared, because machines drift.
"""

import os
import platform
import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import femtobed
from benchmarks.claims import comparing, fair, near_optimum, proving
from benchmarks.clusters import dense_slots, ours, peer, weighed
from benchmarks.growth import million
from benchmarks.learning import learning
from benchmarks.rows import Row, faster, in_turns, ms, seconds_each, slower
from benchmarks.tracking import tracking
from benchmarks.workload import network, protected_network
from femtobed import Scenario


def hundred() -> Iterator[Row]:
    own, emulated, bare, slots, helics, batched = in_turns(
        9,
        partial(ours, 100, 100, 300),
        partial(ours, 100, 100, 150, backhaul="0.001"),  # A microsecond: only the emulator's cost.
        partial(peer, "bare", 100, 300),
        partial(dense_slots, 100),
        partial(peer, "on_helics", 100, 40, "fork"),
        partial(ours, 100_000, 4, 300),
    )
    spawned = peer("on_helics", 100, 2, "spawn")
    yield slower("Plain round, 100 processes, to bare", own[1], bare[1], 1.1)
    yield slower("Emulated round, 100 processes, to bare", emulated[1], bare[1], 1.7)
    yield slower("Dense slot, 100 processes, to a bare round", slots[1], bare[1], 2.0)
    yield faster("Plain round, 100 processes, to HELICS", own[1], helics[1], None)
    yield faster("Start-up, 100 processes, to HELICS", own[0], spawned[0], 10)
    yield faster("The same if HELICS is forked too", own[0], helics[0], None)
    yield slower("Round, 100,000 cells in 4 processes, to bare with 100", batched[1], bare[1], 1)


def thousand() -> Iterator[Row]:
    own, bare = in_turns(3, partial(ours, 1000, 1000, 40), partial(peer, "bare", 1000, 40))
    yield slower("Round, 1,000 processes, to bare", own[1], bare[1], 1.5)
    result, memory = weighed(network(1000), processes=1000)
    took = f"converged in {result.rounds} rounds; start-up {ms(own[0])}"
    yield Row("MiB (PSS) for each of 1,000 processes", took, "", memory["hbs"]["pss"], 8)


def dense() -> Iterator[Row]:
    result = femtobed.run(scenario := network(1000, radius=0.5))
    _, large = weighed(scenario)
    _, small = weighed(network(3, radius=0.5))
    matrix, extra = 8e6 / 2**20, large["oracle"]["peak"] - small["oracle"]["peak"]
    took = f"{extra:.3g} MiB; converged in {ms(result.bargaining_seconds)}"
    figure = "The oracle's peak memory for 1,000 dense cells, less that for 3, in matrices"
    yield Row(figure, took, f"{matrix:.3g} MiB", extra / matrix, 3)


def solver() -> Iterator[Row]:
    from benchmarks import on_cvxpy

    for what, scenario, repeats, target in (
        ("1,000 cells", network(1000), 500, 500),
        ("1,000 cells and 32 limits", protected_network(1000, 32), 20, 50),
    ):
        difference = on_cvxpy.powers(scenario) - femtobed.solve(scenario).powers
        error = np.abs(difference * scenario.gain_to_mbs).max()
        assert error < 1e-4 * scenario.interference_limit, "the two solvers disagree"
        own, other = seconds_each(
            9, (partial(femtobed.solve, scenario), repeats), (partial(on_cvxpy.powers, scenario), 2)
        )
        yield faster(f"`solve`, {what}, to CVXPY", own, other, target)


def growth() -> Iterator[Row]:
    small, large = network(10_000), network(100_000)
    yield from _tenfold("`solve`", femtobed.solve, small, large, 10)
    yield from _tenfold("`run` in 4 processes", partial(femtobed.run, processes=4), small, large, 1)
    small, large = protected_network(1_000, 32), protected_network(10_000, 32)
    yield from _tenfold("`solve` with 32 limits", femtobed.solve, small, large, 2)


def _tenfold(
    name: str, call: Callable[..., object], small: Scenario, large: Scenario, repeats: int
) -> Iterator[Row]:
    times = seconds_each(7, (partial(call, large), repeats), (partial(call, small), 10 * repeats))
    yield slower(f"{name}, {len(large):,} cells to {len(small):,}", times[0], times[1], 13)
    peaks = []
    for scenario in (large, small):
        tracemalloc.start()
        call(scenario)
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    sizes = f"{peaks[0]:.3g} MiB", f"{peaks[1]:.3g} MiB"
    yield Row("The caller's memory in the same, times as much", *sizes, peaks[0] / peaks[1], 13)


def startup() -> Iterator[Row]:
    def command(*words: str) -> tuple[Callable[[], object], int]:
        return partial(subprocess.run, words, check=True, capture_output=True), 1

    own, other = seconds_each(
        15,
        command(str(Path(sys.executable).with_name("femtobed")), "--help"),
        command(sys.executable, "-c", "import numpy, zmq, click"),
    )
    yield slower("`femtobed --help`, to importing numpy, zmq and click", own, other, 1.5)


PARTS = {
    part.__name__: part
    for part in (
        *(hundred, thousand, dense, solver, growth, million, tracking, learning, startup),
        *(proving, comparing, near_optimum, fair),
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    model = Path("/proc/cpuinfo").read_text().partition("model name\t: ")[2].partition("\n")[0]
    cores = len(os.sched_getaffinity(0))
    print(f"{cores} cores of {model or platform.machine()}, Python {platform.python_version()}\n")
    print("| Figure | femtobed | Against | Result | Target |\n|---|---|---|---|---|")
    missed = 0
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(row, flush=True)
            missed += not row.met
    sys.exit(1 if missed else 0)
