"""A sweep's means with their confidence intervals, as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

_MEASURES = {
    "revenue": "Revenue (utility units)",
    "sum_rate": "Sum rate (nats)",
    "active_cells": "Cells that transmit",
    "rounds": "Rounds",
}


def averages(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each scheme and limit, the mean of the trials that reached an equilibrium, and the
    half-width of its 95 % interval (Student's t)."""
    from scipy.special import stdtrit

    groups: dict[tuple[str, float], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault((row["scheme"], row["interference_limit"]), []).append(row)
    table = []
    for trials in groups.values():
        reached = [row for row in trials if row["status"] != "not_converged"]
        line = {k: trials[0][k] for k in ("scheme", "interference_limit", "interference_limit_dbm")}
        line |= {"trials": len(trials), "equilibria": (count := len(reached))}
        for key in (key for key in _MEASURES if key in trials[0]):
            values = np.array([row[key] for row in reached], dtype=float)
            error = values.std(ddof=1) / math.sqrt(count) if count > 1 else math.nan
            line[key] = float(values.mean()) if count else math.nan
            line[f"{key}_ci95"] = float(stdtrit(max(count - 1, 1), 0.975) * error)
        table.append(line)
    return table


def draw_averages(table: Sequence[dict[str, Any]], dbm: bool, stem: Path) -> None:
    from femtobed.plots import add_legend, line_style, new_figure, save

    measures = [key for key in _MEASURES if key in table[0]]
    figure, panels = new_figure(1, len(measures), (3.7 * len(measures), 3.9))
    for axes, key in zip(panels, measures, strict=True):
        for number, scheme in enumerate(dict.fromkeys(line["scheme"] for line in table)):
            columns = "interference_limit" + "_dbm" * dbm, key, f"{key}_ci95"
            own = [[line[c] for c in columns] for line in table if line["scheme"] == scheme]
            limit, mean, interval = np.array(own).T
            style = line_style(number)
            axes.plot(limit, mean, label=scheme, **style)
            if len(limit) > 1:
                band = mean - interval, mean + interval
                axes.fill_between(limit, *band, color=style["color"], alpha=0.18, linewidth=0)
            elif np.isfinite(interval).any():
                axes.errorbar(limit, mean, interval, fmt="none", color=style["color"], capsize=3)
        axes.set_xscale("linear" if dbm else "log")
        axes.set(xlabel=f"Interference limit Q ({'dBm' if dbm else 'W'})", ylabel=_MEASURES[key])
    if (drops := max(line["trials"] for line in table)) > 1:
        missed = sum(line["trials"] - line["equilibria"] for line in table)
        left_out = f"; trials with no equilibrium left out: {missed}" if missed else ""
        figure.suptitle(f"Means of {drops} drops with 95 % intervals{left_out}", fontsize="medium")
    add_legend(figure, panels)
    save(figure, stem)
