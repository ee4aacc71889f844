"""Tracking: its pace and memory on virtual time, and its slots on the real clock."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import femtobed
from benchmarks.rows import Row, slower
from benchmarks.workload import network

_ROOT = Path(__file__).resolve().parents[1]
_RELEASE = "641a6e5"
"""0.2.0."""
_PROGRAM = """
import json, sys, time, femtobed
from benchmarks.workload import network
scenario, run = network(50), femtobed.run
began = time.process_time()
result = run(scenario, processes=1, in_process=True, **json.loads(sys.argv[1]))
assert result.status == "tracked", result.reason
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(json.dumps([time.process_time() - began, int(peak) / 1024]))
"""


def tracking() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "-C", _ROOT, "archive", _RELEASE], check=True, stdout=subprocess.PIPE
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released := Path(folder, "released"), filter="data")
        turns = [[_cost(root, duration=60)[0] for root in (_ROOT, released)] for _ in range(3)]
        own, other = map(median, zip(*turns, strict=True))
        yield slower(
            "Processor time of a minute of tracking, 50 cells, to 0.2.0's", own, other, 0.5
        )
        long, short = (_cost(_ROOT, duration=s, out=f"{folder}/{s}")[1] for s in (300, 60))
    figure = "Peak memory of five such minutes with a record, to one's"
    yield Row(figure, f"{long:.3g} MiB", f"{short:.3g} MiB", long / short, 1.05)

    result = femtobed.run(network(50, radius=0.5), duration=10, processes=4)
    assert result.tracking, result.reason
    # Slots for which the oracle stopped the air were not made either.
    due = max(result.slots, round(result.bargaining_seconds / 0.01))
    made = result.slots - result.tracking["late_slots"]
    figure = "Share of 10 ms slots made on the real clock, 50 dense cells in 4 processes"
    yield Row(figure, f"{made:,}", f"{due:,}", made / due, at_least=0.95)


def _cost(root: Path, **options: object) -> list[float]:
    """The processor's seconds and the peak MiB of a run on virtual time, by the code in `root`."""
    printed = subprocess.run(
        [sys.executable, "-P", "-c", _PROGRAM, json.dumps(options)],
        env=os.environ | {"PYTHONPATH": str(root)},
        check=True,
        stdout=subprocess.PIPE,
        timeout=900,
    )
    return list(json.loads(printed.stdout))
