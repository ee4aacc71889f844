"""The figure of a comparison: each scheme's sum rate, and who gets it or what it costs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from common.game.network import Array
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_notes, rate_unit

_MARKERS_ON_A_CURVE = 0.15
"""Their spacing, as a share of the panel's diagonal."""
_CLEARLY_ABOVE = 1.001


@own_style()
def draw_comparison(
    table: Sequence[Mapping[str, Any]],
    rates: Mapping[str, Array],
    physical: bool,
    channels: int,
    remark: str | None,
    stem: Path,
) -> None:
    """`table` has the rows of `compare`, and `rates` the rates of each scheme's cells, in nats."""
    unit, per_nat = rate_unit(physical, channels)
    height = max(4.4, 1.4 + 0.33 * len(table))
    figure, (sums, shares) = new_figure(1, 2, (10.5, height), width_ratios=[2, 3])
    for number, row in enumerate(table):
        if row["sum_rate"] is None:
            sums.text(0, number, " no equilibrium to compare", va="center", size="small")
            continue
        style, total = line_style(number), row["sum_rate"] * per_nat
        interval = row["sum_rate_ci95"] and row["sum_rate_ci95"] * per_nat
        is_above = row["fullest_use"] > _CLEARLY_ABOVE
        bar = sums.barh(
            number, total, xerr=interval, color=style["color"], alpha=0.6, hatch="//" * is_above
        )
        above = "\nbreaks a limit" * is_above
        sums.bar_label(bar, [f"{total:.4g}{above}"], padding=3, size="small")
        style |= {"markevery": (number * _MARKERS_ON_A_CURVE / len(table), _MARKERS_ON_A_CURVE)}
        shares.ecdf(rates[row["scheme"]] * per_nat, label=row["scheme"], **style)
    sums.set_yticks(range(len(table)), [row["scheme"] for row in table], parse_math=False)
    sums.set(xlabel=f"Sum rate ({unit})", ylim=(len(table) - 0.4, -0.6))
    sums.margins(x=0.45)
    sums.set_xlim(left=0)  # A wide interval would carry the margin below 0.
    sums.grid(False, axis="y")
    shares.set(xlabel=f"A cell's rate ({unit})", ylabel="Share of the cells at or below that rate")
    shares.set_yticks(np.linspace(0, 1, 6))
    drops = max(row["averaged"] for row in table)
    caption = f"Means of {drops} drops with 95 % intervals, and all their cells." * (drops > 1)
    if text := "\n".join(filter(None, (caption, remark, *rate_notes(physical, channels)))):
        figure.suptitle(text, fontsize="medium", wrap=True)
    if drops:
        add_legend(figure, [shares])
    save(figure, stem)


@own_style()
def draw_tracked(
    table: Sequence[Mapping[str, Any]],
    meanings: Mapping[str, str],
    physical: bool,
    channels: int,
    stem: Path,
) -> None:
    """The same on moving air. `meanings` says what some of the schemes stand for."""
    unit, per_nat = rate_unit(physical, channels)
    measures = {
        "mean_sum_rate": (f"Mean sum rate\n({unit})", per_nat),
        "any_outage": ("Above a limit\n(% of the time)", 100),
        "mean_use": ("Mean total\n(% of the fullest limit)", 100),
        "bytes_per_second": ("Backhaul\n(kB a second)", 1e-3),
    }
    figure, panels = new_figure(1, len(measures), (11.5, 1.6 + 0.45 * len(table)), sharey=True)
    places = range(len(table))
    colours = [line_style(number)["color"] for number in places]
    for axes, (key, (text, scale)) in zip(panels, measures.items(), strict=True):
        columns = [[row[key], row.get(f"{key}_ci95") or 0] for row in table]
        means, intervals = scale * np.array(columns, dtype=float).T
        bars = axes.barh(places, means, xerr=intervals, color=colours, alpha=0.6)
        axes.bar_label(bars, [f"{mean:,.4g}" for mean in means], padding=3, size="small")
        axes.margins(x=0.3)
        axes.set(xlabel=text, xlim=(0, axes.get_xlim()[1] if means.any() else 1))
        axes.grid(False, axis="y")
    names = [row["scheme"] for row in table]
    labels = [f"{name}\n({meanings[name]})" if name in meanings else name for name in names]
    panels[0].set_yticks(places, labels, parse_math=False, size="small")
    panels[0].set_ylim(len(table) - 0.4, -0.6)
    drops = table[0]["averaged"]
    caption = f"Means of {drops} drops with 95 % intervals." * (drops > 1)
    if text := "\n".join(filter(None, (caption, *rate_notes(physical, channels)))):
        figure.suptitle(text, fontsize="medium", wrap=True)
    save(figure, stem)
