"""The figures of docs/choosing.md. They are counts, on virtual time, and the same on any machine.

python -m benchmarks.schemes [FOLDER]

Each comparison keeps its CSVs and its figure in FOLDER, which is by default under runs/.
"""

import csv
import sys
from pathlib import Path
from statistics import mean, median
from typing import Any

import femtobed
from benchmarks.workload import network
from femtobed.cli.compare import scheme_columns
from femtobed.records.write import fresh_path

DROPS = {"dual-stripe": 50, "office": 50, "suburban": 20}
PROTOCOL_DROPS = 10
PROTOCOLS = (
    *("uniform", "uniform/measured", "uniform/quoted", "uniform/bisection", "uniform/revenue"),
    *("uniform/central", "uniform/cross/quoted", "nonuniform/quoted", "nonuniform/central"),
)


def run(scenario: femtobed.Scenario, **options: Any) -> femtobed.RunResult:
    return femtobed.run(scenario, in_process=True, processes=1, **options)


def compare(layout: str, out: Path, **choices: Any) -> None:
    columns = scheme_columns(femtobed.compare(layout=layout, out=out, **choices), physical=True)
    print(f"\n`{layout}`\n")
    for line in (columns, ["---"] * len(columns), *zip(*columns.values(), strict=True)):
        print("|", " | ".join(line), "|", flush=True)


def gains(out: Path) -> None:
    """Medians of ratios that are taken drop by drop, from a comparison's trials."""
    with (out / "trials.csv").open() as file:
        trials = list(csv.DictReader(file))
    iap = {row["seed"]: float(row["sum_rate"]) for row in trials if row["scheme"] == "iap"}
    print("\n| Scheme | Settled | Sum rate, to iap | Revenue, to solve |\n|---|---|---|---|")
    for scheme in ("uniform", "uniform/cross", "nonuniform", "nonuniform/cross"):
        own = [row for row in trials if row["scheme"] == scheme and not row["reason"]]
        rate = median(float(row["sum_rate"]) / iap[row["seed"]] for row in own)
        shares = [
            float(row["revenue"]) / float(row["optimal_revenue"])
            for row in own
            if row["optimal_revenue"] and scheme.startswith("nonuniform")
        ]
        revenue = f"{median(shares):.2%} of {len(shares)}" if shares else ""
        print(f"| {scheme} | {len(own)} | {rate:.3f} | {revenue} |", flush=True)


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
    folder = Path(sys.argv[1]) if sys.argv[1:] else fresh_path("schemes-")
    for name, count in DROPS.items():
        compare(name, folder / name, drops=count)
        gains(folder / name)
    compare("dual-stripe", folder / "protocols", drops=PROTOCOL_DROPS, schemes=PROTOCOLS)
    cold_starts()
    warm_starts()
