"""The figure and the tables of docs/delay.md. They are on virtual time, so any machine will do.

python -m benchmarks.delay FOLDER [DROPS] [SECONDS]

FOLDER keeps two sweeps, which resume, and delay.png.
"""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean
from typing import Any

import femtobed
from femtobed.experiments.compare import TRACKING_SCHEMES
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_unit

DELAYS, DOPPLERS = (0, 30, 100), (1, 3, 10)
DELAY, DOPPLER = 100, 3
"""While one varies, the other has this value."""
ALONG_DELAY = [(delay, DOPPLER) for delay in DELAYS]
ALONG_DOPPLER = [(DELAY, doppler) for doppler in DOPPLERS]
WITH_A_MARGIN = ("reported", "reported/cross", "iap/round")
"""They have no grants, so only a margin keeps them near the limit."""
OUTAGE = 0.05
STEPS = {
    "Local control": ("iap", "iap/round"),
    "Cross prices, on equal grants": ("equal-grants/cross", "equal-grants"),
    "Cross prices, on priced grants": ("quoted/cross", "quoted"),
    "The MBS's price, without cross prices": ("quoted", "equal-grants"),
    "The MBS's price, with cross prices": ("quoted/cross", "equal-grants/cross"),
}
"""What one scheme has that the other lacks."""
UNIT, PER_NAT = rate_unit(True, 1)

Point = tuple[int, int]
Trials = dict[tuple[str, Point], list[dict[str, Any]]]


def measure(schemes: Iterable[str], out: Path, drops: int, seconds: float) -> Trials:
    limit, trials = femtobed.generate("office").interference_limit, {}
    for scheme in schemes:
        outage = OUTAGE if scheme in WITH_A_MARGIN else None
        for delays, dopplers in ((DELAYS, [DOPPLER]), ([DELAY], DOPPLERS)):
            for row in femtobed.sweep(
                layout="office",
                limits=[limit],
                schemes=[scheme],
                drops=drops,
                in_process=True,
                workers=1,
                out=out / ("margin" if outage else "grants"),
                processes=1,
                duration=seconds,
                outage=outage,
                backhaul=list(map(str, delays)),
                doppler=dopplers,
            ):
                point = int(row["backhaul"]), int(row["doppler"])
                trials.setdefault((scheme, point), {})[row["seed"]] = row
    return {key: list(rows.values()) for key, rows in trials.items()}


def rate(rows: list[dict[str, Any]]) -> float:
    return PER_NAT * mean(row["mean_sum_rate"] for row in rows)


def outage(rows: list[dict[str, Any]]) -> float:
    return 100 * mean(row["outage"] for row in rows)


def print_table(names: Iterable[str], cell: Callable[[str, Point], str]) -> None:
    points = list(dict.fromkeys(ALONG_DELAY + ALONG_DOPPLER))
    headings = ["", *(f"{delay} ms, {doppler} Hz" for delay, doppler in points)]
    lines = ([name, *(cell(name, point) for point in points)] for name in names)
    for line in (headings, ["---"] * len(headings), *lines):
        print("|", " | ".join(line), "|")
    print()


def gain(trials: Trials, step: str, point: Point) -> str:
    """That of the means, and the least and the most on any drop."""
    having, lacking = (trials[scheme, point] for scheme in STEPS[step])
    each = [100 * (rate([a]) / rate([b]) - 1) for a, b in zip(having, lacking, strict=True)]
    whole = 100 * (rate(having) / rate(lacking) - 1)
    return f"{whole:+.0f} ({min(each):+.0f} to {max(each):+.0f})".replace("-", "−")


@own_style()
def draw(trials: Trials, caption: str, stem: Path) -> None:
    figure, panels = new_figure(2, 2, (10, 7), sharex="col", sharey="row", height_ratios=[5, 2])
    for number, (scheme, meaning) in enumerate(TRACKING_SCHEMES.items()):
        style = line_style(number // 2) | {"linestyle": "-" if number % 2 else "--"}
        style |= {"markerfacecolor": style["color"]} if number % 2 else {}
        for row, measured in enumerate((rate, outage)):
            for column, points in enumerate((ALONG_DELAY, ALONG_DOPPLER)):
                values = [measured(trials[scheme, point]) for point in points]
                places = [point[column] for point in points]
                panels[2 * row + column].plot(places, values, label=meaning, **style)
    panels[0].set(ylabel=f"Mean sum rate ({UNIT})", ylim=(0, None))
    panels[2].set(xlabel=f"One-way delay of the backhaul (ms), at {DOPPLER} Hz", xticks=DELAYS)
    panels[2].set(ylabel="Time above the limit (%)")
    panels[3].set(xlabel=f"Doppler shift (Hz), at {DELAY} ms", xticks=DOPPLERS)
    figure.suptitle(caption, fontsize="medium")
    add_legend(figure, panels)
    save(figure, stem)


def main(folder: str, drops: str = "6", seconds: str = "8") -> None:
    trials = measure(TRACKING_SCHEMES, Path(folder), int(drops), float(seconds))
    print_table(TRACKING_SCHEMES, lambda *key: f"{rate(trials[key]):.1f}")
    print_table(TRACKING_SCHEMES, lambda *key: f"{outage(trials[key]):.1f}")
    print_table(STEPS, lambda *key: gain(trials, *key))
    caption = f"An office on moving air: means of {drops} drops, of {seconds} s each."
    draw(trials, caption, Path(folder) / "delay")


if __name__ == "__main__":
    main(*sys.argv[1:])
