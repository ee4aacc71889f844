"""The figures of a comparison: each scheme's sum rate, and who gets it or what it costs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from common.game.network import Array
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_notes, rate_unit

_MARKERS_ON_A_CURVE = 0.15
"""Their spacing, as a share of the panel's diagonal."""
CLEARLY_ABOVE = 1.001
"""A use of a limit beyond this is a breach, and not the tolerance of a search."""
_LINEAR_BELOW = 0.01
"""Fifth-percentile rates span decades, and are often 0, so their axis is linear up to here."""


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
        is_above = row["fullest_use"] > CLEARLY_ABOVE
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
def draw_trade_off(
    table: Sequence[Mapping[str, Any]], physical: bool, channels: int, stem: Path
) -> None:
    """Each scheme's sum rate against what its worst served get. Up and to the right is better."""
    unit, per_nat = rate_unit(physical, channels)
    figure, (axes,) = new_figure(size=(8.0, 5.4))
    for number, row in enumerate(table):
        if row["sum_rate"] is not None:
            style: dict[str, Any] = line_style(number) | {"linestyle": "none", "markersize": 9}
            axes.errorbar(
                row["fifth_percentile_rate"] * per_nat,
                row["sum_rate"] * per_nat,
                yerr=row["sum_rate_ci95"] and row["sum_rate_ci95"] * per_nat,
                label=row["scheme"] + " (breaks a limit)" * (row["fullest_use"] > CLEARLY_ABOVE),
                elinewidth=0.6,
                **style,
            )
    fifths = [(row["fifth_percentile_rate"] or 0) * per_nat for row in table]
    if max(fifths) > 10 * max(min(fifths), _LINEAR_BELOW):
        axes.set_xscale("symlog", linthresh=_LINEAR_BELOW)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.set_xlim(-_LINEAR_BELOW / 10, 10 ** np.ceil(np.log10(1.1 * max(fifths))))
        unit_across = f"{unit}; logarithmic above {_LINEAR_BELOW:g}"
    else:
        unit_across = unit
    axes.set(xlabel=f"Fifth-percentile rate ({unit_across})", ylabel=f"Sum rate ({unit})")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    drops = max(row["averaged"] for row in table)
    caption = f"Means of {drops} drops with 95 % intervals, and the percentile of all their cells."
    if text := "\n".join(filter(None, (caption * (drops > 1), *rate_notes(physical, channels)))):
        figure.suptitle(text, fontsize="medium", wrap=True)
    if drops:
        add_legend(figure, [axes])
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
