"""The figures of docs/choosing.md. They are counts, on virtual time, and the same on any machine.

python -m benchmarks.schemes [FOLDER]

Each comparison keeps its CSVs and its figures in FOLDER, which is by default under runs/. The
page shows office/compare.png and office/trade-off.png.
"""

import sys
from pathlib import Path
from statistics import mean, median
from typing import Any

import femtobed
from benchmarks.workload import network
from femtobed.cli.compare import scheme_columns
from femtobed.records.write import fresh_path

SCHEMES = (
    *("uniform", "uniform/cross", "balanced/cross", "nonuniform", "nonuniform/cross"),
    *("wmmse", "greedy", "iap", "equal-share", "fractional", "full-power"),
)
FEWER = ("uniform", "uniform/cross", "balanced/cross", "wmmse", "greedy", "iap")
NETWORKS: dict[str, dict[str, Any]] = {
    "office": {"drops": 50, "schemes": SCHEMES},
    "dual-stripe": {"drops": 50, "schemes": SCHEMES},
    "suburban": {"drops": 20, "schemes": SCHEMES},
    "office+channels": {"drops": 20, "schemes": FEWER, "parameters": {"channels": 4}},
    "office+receivers": {
        "drops": 20,
        "schemes": FEWER,
        "parameters": {"channels": 2, "receivers": 2},
    },
}
"""Each is named for its layout."""
_RATES = ("Scheme", "Settled", "Sum rate", "±", "To `iap`", "Of optimum", "5 % rate")
_GAINS = (*_RATES, "Fairness", "Silent", "Revenue", "Use", "Slots", "Bytes")
_COSTS = (*_RATES, "Revenue", "MBS knows", "Peak", "Rounds", "Slots", "Bytes", "Tones")
PROTOCOL_DROPS = 10
PROTOCOLS = (
    *("uniform", "uniform/measured", "uniform/quoted", "uniform/bisection", "uniform/revenue"),
    *("uniform/central", "uniform/cross/quoted", "nonuniform/quoted", "nonuniform/central"),
)


def run(scenario: femtobed.Scenario, **options: Any) -> femtobed.RunResult:
    return femtobed.run(scenario, in_process=True, processes=1, **options)


def compare(layout: str, out: Path, headers: tuple[str, ...], **choices: Any) -> None:
    rows = femtobed.compare(layout=layout, out=out, **choices)
    constants = choices.get("parameters", {})
    columns = scheme_columns(rows, physical=True, channels=constants.get("channels", 1))
    columns["Scheme"] = [f"`{scheme}`" for scheme in columns["Scheme"]]
    if "iap" in (rates := {row["scheme"]: row["sum_rate"] for row in rows}):
        columns["To `iap`"] = [f"{rate / rates['iap']:.2f}" for rate in rates.values()]
    if 2 * (proven := rows[0]["proven"]) < choices["drops"]:
        columns.pop("Of optimum", None)  # It would be that of the smallest drops only.
    columns = {header: columns[header] for header in headers if header in columns}
    print(f"\n`{layout}` {constants}: {rows[0]['averaged']} drops averaged, {proven} proven\n")
    for line in (columns, ["---"] * len(columns), *zip(*columns.values(), strict=True)):
        print("|", " | ".join(line), "|", flush=True)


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


def measure(name: str, folder: Path) -> None:
    compare(name.partition("+")[0], folder / name, _GAINS, **NETWORKS[name])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else fresh_path("schemes-")
    for name in NETWORKS:
        measure(name, folder)
    compare("dual-stripe", folder / "protocols", _COSTS, drops=PROTOCOL_DROPS, schemes=PROTOCOLS)
    cold_starts()
    warm_starts()
