"""The figure of a comparison: each scheme's sum rate, and how the cells share it."""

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
