"""The figure and the tables of docs/delay.md. They are on virtual time, so any machine will do.

python -m benchmarks.delay FOLDER [DROPS] [SECONDS]

FOLDER keeps the sweeps, which resume, and delay.png. The office has DROPS, and the others half.
"""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import femtobed
from femtobed.experiments.compare import TRACKING_SCHEMES
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_unit

Trials = list[dict[str, Any]]

DELAYS, DOPPLERS = (0, 30, 100), (1, 3, 10)
DELAY, DOPPLER = 100, 3
"""Unless it is what varies."""


class Point(NamedTuple):
    layout: str = "office"
    delay: int = DELAY
    doppler: int = DOPPLER


BY_DELAY = [Point(delay=delay) for delay in DELAYS]
BY_DOPPLER = [Point(doppler=doppler) for doppler in DOPPLERS]
BY_LAYOUT = [Point(layout) for layout in ("office", "dual-stripe", "suburban")]
OUTAGE = 0.05
WITH_A_MARGIN = ("reported", "reported/cross", "reported/round", "iap/round", "wmmse/round")
"""They have no grants, so only a margin keeps them near the limit."""
STEPS = (
    ("Local control", "reported/round", "reported"),
    ("Local control", "iap/round", "iap"),
    ("Cross prices", "equal-grants", "equal-grants/cross"),
    ("Cross prices", "quoted", "quoted/cross"),
    ("The MBS's price", "equal-grants", "quoted"),
    ("The MBS's price", "equal-grants/cross", "quoted/cross"),
)
AGAINST_CENTRES = ("quoted/cross", "wmmse", "wmmse/round", "greedy", "iap")
"""At one delay only: with none, `wmmse` would plan in every slot, which is slow."""
UNIT, PER_NAT = rate_unit(True, 1)


def measure(scheme: str, point: Point, out: Path, drops: int, seconds: float) -> Trials:
    margin = OUTAGE if scheme in WITH_A_MARGIN else None
    return femtobed.sweep(
        layout=point.layout,
        limits=[femtobed.generate(point.layout).interference_limit],
        schemes=[scheme],
        drops=drops if point.layout == "office" else math.ceil(drops / 2),
        in_process=True,
        workers=1,
        out=out / f"{point.layout}-{'margin' if margin else 'grants'}",
        processes=1,
        duration=seconds,
        outage=margin,
        backhaul=[str(point.delay)],
        doppler=[point.doppler],
    )


def rate(rows: Trials) -> float:
    return PER_NAT * mean(row["mean_sum_rate"] for row in rows)


def outage(rows: Trials) -> float:
    return 100 * mean(row["outage"] for row in rows)


def gain(having: Trials, lacking: Trials) -> str:
    """That of the means in %, and the least and the most on any drop."""
    each = [round(100 * (rate([a]) / rate([b]) - 1)) for a, b in zip(having, lacking, strict=True)]
    whole = round(100 * (rate(having) / rate(lacking) - 1))
    return f"{whole:+} ({min(each):+} to {max(each):+})".replace("-", "−").replace("+0", "0")


def print_table(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    for line in (headings, ["---"] * len(headings), *lines):
        print("|", " | ".join(line), "|")
    print()


@own_style()
def draw(trials: Callable[[str, Point], Trials], caption: str, stem: Path) -> None:
    figure, panels = new_figure(2, 2, (10, 6.5), sharex="col", sharey="row", height_ratios=[2, 1])
    for number, (scheme, meaning) in enumerate(TRACKING_SCHEMES.items()):
        style = line_style(number // 2) | {"linestyle": "-" if number % 2 else "--"}
        style |= {"markerfacecolor": style["color"]} if number % 2 else {}
        for column, (places, points) in enumerate(((DELAYS, BY_DELAY), (DOPPLERS, BY_DOPPLER))):
            for axes, measured in zip(panels[column::2], (rate, outage), strict=True):
                values = [measured(trials(scheme, point)) for point in points]
                axes.plot(places, values, label=meaning, **style)
    panels[0].set(ylabel=f"Mean sum rate ({UNIT})", ylim=(0, 1.1 * panels[0].dataLim.y1))
    panels[2].set(xlabel=f"One-way delay of the backhaul (ms), at {DOPPLER} Hz", xticks=DELAYS)
    panels[2].set(ylabel="Above the limit\n(% of the time)")
    panels[3].set(xlabel=f"Doppler shift (Hz), at {DELAY} ms", xticks=DOPPLERS)
    figure.suptitle(caption, fontsize="medium")
    add_legend(figure, panels)
    save(figure, stem)


def main(folder: str, drops: str = "6", seconds: str = "8") -> None:
    trials = cache(partial(measure, out=Path(folder), drops=int(drops), seconds=float(seconds)))
    points = list(dict.fromkeys(BY_DELAY + BY_DOPPLER))
    for measured in (rate, outage):
        print_table(
            ["Scheme", *(f"{point.delay} ms, {point.doppler} Hz" for point in points)],
            [
                [f"`{scheme}`", *(f"{measured(trials(scheme, point)):.1f}" for point in points)]
                for scheme in TRACKING_SCHEMES
            ],
        )
    print_table(
        ["What is added", "From", "To", *(f"`{point.layout}`" for point in BY_LAYOUT)],
        [
            [
                step,
                f"`{old}`",
                f"`{new}`",
                *(gain(trials(new, x), trials(old, x)) for x in BY_LAYOUT),
            ]
            for step, old, new in STEPS
        ],
    )
    print_table(
        ["Scheme", "Mean sum rate", "Outage (%)"],
        [
            [f"`{scheme}`", *(f"{each(trials(scheme, Point())):.1f}" for each in (rate, outage))]
            for scheme in AGAINST_CENTRES
        ],
    )
    caption = f"An office on moving air: means of {drops} drops, of {seconds} s each."
    draw(trials, caption, Path(folder) / "delay")


if __name__ == "__main__":
    main(*sys.argv[1:])
