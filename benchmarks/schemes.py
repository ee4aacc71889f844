"""The figures of docs/choosing.md. They are counts, on virtual time, and the same on any machine.

python -m benchmarks.schemes
"""

from statistics import mean, median
from typing import Any

import femtobed
from benchmarks.workload import network
from femtobed.experiments.schemes import parse_scheme
from femtobed.results.phrases import times

DROPS = 20
LAYOUTS = ("suburban", "dual-stripe", "office")
SCHEMES = (
    "uniform/secant",
    "uniform/secant/measured",
    "uniform/secant/quoted",
    "uniform/secant/revenue",
    "uniform/bisection",
    "uniform/central",
    "nonuniform/secant",
    "nonuniform/secant/quoted",
    "nonuniform/central",
)


def run(scenario: femtobed.Scenario, **options: Any) -> femtobed.RunResult:
    return femtobed.run(scenario, in_process=True, processes=1, **options)


def compare(layout: str) -> None:
    drops = [femtobed.generate(layout, seed=seed) for seed in range(DROPS)]
    best = [femtobed.solve(drop, pricing="nonuniform").revenue for drop in drops]
    print(f"\n`{layout}`\n")
    print("| Scheme | Equilibria | Rounds | Slots | Messages a cell | Peak / Q | Revenue |")
    print("|---|---|---|---|---|---|---|")
    for scheme in SCHEMES:
        runs = [run(drop, **parse_scheme(scheme)) for drop in drops]
        counts = ([getattr(r, key) for r in runs] for key in ("rounds", "slots", "messages"))
        peaks = [r.peak_interference / r.interference_limit for r in runs]
        shares = [r.revenue / most for r, most in zip(runs, best, strict=True) if not r.reason]
        print(
            f"| `{scheme}` | {len(shares)} |",
            *(f"{median(each):g} ({max(each):,}) |" for each in counts),
            f"{median(peaks):.3g} ({times(max(peaks))}) |",
            f"{median(shares):.0%} ({min(shares):.0%}) |",
            flush=True,
        )


def cold_starts() -> None:
    print("\n| Pricing | Peak powers | Secant | Bisection |\n|---|---|---|---|")
    for pricing in ("uniform", "nonuniform"):
        for peak in (None, 3.0):
            drops = [network(1000, seed, peak=peak) for seed in range(200)]
            row = [pricing, "yes" if peak else "no"]
            for search in ("secant", "bisection"):
                rounds = [run(drop, pricing=pricing, search=search).rounds for drop in drops]
                row.append(f"{median(rounds):g} ({max(rounds)})")
            print("|", " | ".join(row), "|")


def warm_starts() -> None:
    print("\n| Search | Correlation | Warm | Cold |\n|---|---|---|---|")
    drops = [network(100, seed) for seed in range(10)]
    for search in ("secant", "bisection"):
        for correlation in (0.999, 0.99, 0.9):
            fading = {"search": search, "blocks": 50, "correlation": correlation}
            warm, cold = (
                mean(run(drop, cold_start=cold, **fading).rounds / 50 for drop in drops)
                for cold in (False, True)
            )
            print(f"| {search} | {correlation} | {warm:.2f} | {cold:.2f} |")


if __name__ == "__main__":
    for name in LAYOUTS:
        compare(name)
    cold_starts()
    warm_starts()
