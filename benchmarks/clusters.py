"""Timing and weighing whole clusters."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import femtobed
from benchmarks.workload import Pace, network


def peer(module: str, cells: int, rounds: int, *more: str) -> Pace:
    """`bare` or `on_helics`, in a fresh process."""
    command = [sys.executable, "-m", f"benchmarks.{module}", str(cells), str(rounds), *more]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=900).stdout
    return Pace(*json.loads(printed.splitlines()[-1]))


def ours(cells: int, processes: int, rounds: int, backhaul: str = "none") -> Pace:
    """A real run with its record. A subgradient search in watts crawls, so it takes every round."""
    scenario = network(cells)
    with tempfile.TemporaryDirectory() as out:
        result = femtobed.run(
            scenario,
            processes=processes,
            search="subgradient",
            start_price=femtobed.solve(scenario).prices[0] / 2,
            max_rounds=rounds,
            backhaul=backhaul,
            out=out,
        )
    assert result.rounds == rounds, result.reason
    return Pace(result.startup_seconds, result.round_seconds)


def dense_slots(processes: int) -> Pace:
    """A real dense run with a cell in each process, timed by the slots that the oracle records."""
    with tempfile.TemporaryDirectory() as out:
        result = femtobed.run(network(processes, radius=0.9), processes=processes, out=out)
        rounds = map(json.loads, Path(out, "slots.jsonl").read_text().splitlines())
    assert result.status == "converged", result.reason
    seconds = [np.diff([closed_at for _, closed_at in round_["slots"]]) for round_ in rounds]
    return Pace(result.startup_seconds, float(np.median(np.concatenate(seconds))))


def weighed(
    scenario: femtobed.Scenario, **options: Any
) -> tuple[femtobed.RunResult, dict[str, Any]]:
    """Run to the end, and give the nodes' memory in MiB, taken while they bargain.

    For each role, that is the mean proportional set size and one node's peak resident size.
    """
    memory: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as out:

        def weigh(news: str) -> None:
            if memory or not news.startswith("Round 1:"):
                return
            nodes = json.loads(Path(out, "run.json").read_text())["nodes"]
            held = [psutil.Process(node["pid"]) for node in nodes]
            held[0].suspend()  # The MBS, so that the run cannot end meanwhile.
            try:
                for role in {node["role"] for node in nodes}:
                    chosen = [
                        p for p, node in zip(held, nodes, strict=True) if node["role"] == role
                    ]
                    pss = sum(process.memory_full_info().pss for process in chosen) / len(chosen)
                    memory[role] = {"pss": pss / 2**20, "peak": _peak_mib(chosen[0].pid)}
            finally:
                held[0].resume()

        result = femtobed.run(
            scenario, out=out, progress=weigh, lease=60, backhaul="1000", **options
        )
    assert result.status == "converged", result.reason
    return result, memory


def _peak_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
