"""The plot of a sweep's means."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from common.protocol.backhaul import parse_backhaul
from femtobed.experiments.averages import left_out, measures_of
from femtobed.experiments.conditions import VARIABLE, shown
from femtobed.experiments.schemes import label
from femtobed.experiments.trials import Row
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_notes, rate_unit

_LIMIT = "interference_limit"


@own_style()
def draw_averages(
    table: Sequence[Row], physical: bool, channels: int, remarks: Sequence[str], stem: Path
) -> None:
    """Against the first thing that varies, with a curve for each scheme and value of the rest."""
    unit, per_nat = rate_unit(physical, channels)
    varying = [key for key in (_LIMIT, *VARIABLE) if len({line.get(key) for line in table}) > 1]
    along, *others = varying or [_LIMIT]
    places, axis = _axis(table, along, physical)
    curves: dict[str, list[Row]] = {}
    for line in sorted(table, key=lambda line: places[line[along]]):
        name = label(line) + "".join(f", {key} {shown(line[key])}" for key in others)
        curves.setdefault(name, []).append(line)

    measures = {key: text for key, text in measures_of(table[0]).items() if key in table[0]}
    if all(line.get("any_outage") == line.get("outage") for line in table):
        measures.pop("any_outage", None)
    across = math.ceil(len(measures) / 2)
    figure, panels = new_figure(2, across, (3.7 * across, 7))
    if len(panels) > len(measures):
        panels.pop().remove()
    for axes, (key, text) in zip(panels, measures.items(), strict=True):
        # Even a panel with no known mean spans the grid: an empty axis cannot be logarithmic.
        axes.update_datalim([(x, 0) for x in places.values()], updatey=False)
        axes.set(**axis)
        scale = per_nat if "{unit}" in text else 100 if "%" in text else 1
        for number, (name, lines) in enumerate(curves.items()):
            x = [places[line[along]] for line in lines]
            mean, interval = scale * np.array([[m[key], m[f"{key}_ci95"]] for m in lines]).T
            style = line_style(number)
            axes.plot(x, mean, label=name, **style)
            if len(x) > 1:
                band = mean - interval, mean + interval
                axes.fill_between(x, *band, color=style["color"], alpha=0.18, linewidth=0)
            elif np.isfinite(interval).any():
                axes.errorbar(x, mean, interval, fmt="none", color=style["color"], capsize=3)
        if key in ("fullest_use", "fairness"):  # Or rounding errors about 1 would fill the panel.
            axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
        elif key in ("outage", "any_outage", "mean_use"):
            axes.set_ylim(bottom=0)
        axes.set_ylabel(text.format(unit=unit))
    drops = max(line["trials"] for line in table)
    caption = [f"Means of {drops} drops with 95 % intervals." if drops > 1 else "", left_out(table)]
    if text := "\n".join(filter(None, (*caption, *remarks, *rate_notes(physical, channels)))):
        figure.suptitle(text, fontsize="medium", wrap=True)
    add_legend(figure, panels)
    save(figure, stem)


def _axis(
    table: Sequence[Row], key: str, physical: bool
) -> tuple[dict[Any, float], dict[str, Any]]:
    """Where each value of a column lies on the x axis, and that axis's properties."""
    if key == _LIMIT:
        return {line[key]: line[key + "_dbm" * physical] for line in table}, {
            "xscale": "linear" if physical else "log",
            "xlabel": f"Interference limit Q ({'dBm' if physical else 'W'})",
        }
    values = list(dict.fromkeys(line[key] for line in table))
    if key != "backhaul":
        scale = "log" if key in ("coherence", "doppler") else "linear"
        return {value: value for value in values}, {"xscale": scale, "xlabel": VARIABLE[key]}
    links = {value: parse_backhaul(value) for value in values}
    delays = {value: 1e3 * link.delay for value, link in links.items()}
    if len(set(delays.values())) == len(values) and len({x.loss for x in links.values()}) == 1:
        return delays, {"xlabel": "One-way delay of the backhaul (ms)"}
    ticks = {"xticks": range(len(values)), "xticklabels": values, "xlabel": VARIABLE[key]}
    return {value: place for place, value in enumerate(values)}, ticks
