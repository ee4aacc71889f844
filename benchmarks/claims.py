"""What the manual claims for cross prices, and how soon `optimum` and `compare` answer."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import femtobed
from benchmarks.rows import Row, seconds_each

DROPS, DROPS_TO_PROVE = 100, 50


def comparing() -> Iterator[Row]:
    program = str(Path(sys.executable).with_name("femtobed"))
    with TemporaryDirectory() as folder:
        call = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        call([program, "generate", "dual-stripe", "--cells", "50", "--out", "block"])
        (seconds,) = seconds_each(
            3, (partial(call, [program, "compare", "block/scenario.toml"]), 1)
        )
    yield Row("Seconds for `compare` with no options, 50 cells", "", "", seconds, 10)


_PROVING = """
import time, femtobed
for seed in range({drops}):
    drop, began = femtobed.generate("office", seed=seed), time.process_time()
    assert femtobed.solve(drop, baseline="optimum").status == "converged"
    print(time.process_time() - began)
print(int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 1024)
"""


def proving() -> Iterator[Row]:
    """In a process of its own, whose peak memory is then that of the proofs."""
    program = _PROVING.format(drops=DROPS_TO_PROVE)
    *seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", program]).split())
    figure = (
        f"Processor seconds for `optimum` to prove 1 %, median of {DROPS_TO_PROVE} `office` drops"
    )
    yield Row(figure, f"at most {max(seconds):.2g} s", "", float(np.median(seconds)), 1)
    yield Row("Its peak memory, in MiB", "", "", peak, 1024)


def near_optimum() -> Iterator[Row]:
    """Every drop counts. A bound holds also if time ends its search, so the share errs low."""
    own, other, bounds = np.array([_beside_optimum(seed) for seed in range(DROPS_TO_PROVE)]).T
    figure, shares = f"`uniform/cross` in {DROPS_TO_PROVE} `office` drops", 100 * own / bounds
    spread = f"median {np.median(shares):.1f}, least {shares.min():.1f}"
    yield Row(f"{figure}, mean % of the optimum's bound", spread, "", shares.mean(), at_least=98)
    yield _times("The same, sum rate to `wmmse`", own.mean(), other.mean(), 1)


def _beside_optimum(seed: int) -> tuple[float, float, float | None]:
    drop = femtobed.generate("office", seed=seed)
    return (
        femtobed.run(drop, cross_prices=True, in_process=True, processes=1).sum_rate,
        femtobed.solve(drop, baseline="wmmse").sum_rate,
        femtobed.solve(drop, baseline="optimum=0.001,20").sum_rate_bound,
    )


def fair() -> Iterator[Row]:
    for layout in ("office", "dual-stripe", "suburban"):
        yield from _against_iap(layout, 1)
    yield from _against_iap("office", 10, channels=4)


def _against_iap(layout: str, fifth_times: float, **constants: Any) -> Iterator[Row]:
    """Every drop counts, and one that does not settle is named."""
    own, other, unsettled = [], [], []
    for seed in range(DROPS):
        drop = femtobed.generate(layout, seed=seed, **constants)
        result = femtobed.solve(drop, cross_prices=True, utility_function="balanced")
        own.append(result.rates)
        other.append(femtobed.solve(drop, baseline="iap").rates)
        unsettled += [seed] * (result.status == "not_converged")
    where = f"`{layout}`" + "".join(f" with {count} {what}" for what, count in constants.items())
    figure = f"`balanced/cross` to `iap`, {DROPS} drops of {where}"
    figure += f" (seeds {unsettled} did not settle)" * bool(unsettled)
    ours, theirs = np.concatenate(own), np.concatenate(other)
    yield _times(f"{figure}, sum rate", ours.sum() / DROPS, theirs.sum() / DROPS, 1)
    yield _times(
        "The same, 5 % rate", np.percentile(ours, 5), np.percentile(theirs, 5), fifth_times
    )


def _times(figure: str, own: float, other: float, at_least: float) -> Row:
    return Row(figure, f"{own:.5g} nats", f"{other:.5g} nats", own / other, at_least=at_least)
