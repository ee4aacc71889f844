"""A sweep's means with their confidence intervals, as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femtobed.experiments.schemes import label
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_unit

_MEASURES = {
    "revenue": "Revenue (utility units)",
    "sum_rate": "Sum rate ({unit})",
    "active_cells": "Cells that transmit",
    "fullest_use": "Use of the fullest limit",
    "rounds": "Rounds",
}


def averages(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each scheme and limit, the means and the half-widths of their 95 % intervals.

    At each limit they are over the drops on which every scheme reached an equilibrium, or one that
    fails on the hard drops would look the better for it. A scheme that reached none has no mean,
    and takes no drop from the others.
    """
    groups: dict[tuple[str, float], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault((row["scheme"], row["interference_limit"]), []).append(row)
    reached = {
        key: {row["seed"] for row in trials if row["status"] != "not_converged"}
        for key, trials in groups.items()
    }
    shared: dict[float, set[int]] = {}
    for (_, limit), seeds in reached.items():
        if seeds:
            shared[limit] = shared.get(limit, seeds) & seeds

    table = []
    for (scheme, limit), trials in groups.items():
        seeds = reached[scheme, limit] & shared.get(limit, set())
        line = {k: trials[0][k] for k in ("scheme", "interference_limit", "interference_limit_dbm")}
        line |= {"trials": len(trials), "equilibria": len(reached[scheme, limit])}
        for key in (key for key in _MEASURES if key in trials[0]):
            values = [row[key] for row in trials if row["seed"] in seeds]
            line[key], line[f"{key}_ci95"] = _mean_and_interval(values)
        line |= {"averaged": len(seeds), "left_out": len(trials) - len(seeds)}
        table.append(line | {key: trials[0][key] for key in ("method", "objective")})
    return table


def _mean_and_interval(values: Sequence[float]) -> tuple[float, float]:
    """By Student's t."""
    from scipy.special import stdtrit

    if (count := len(values)) < 2:
        return float(values[0]) if count else math.nan, math.nan
    error = np.std(values, ddof=1) / math.sqrt(count)
    return float(np.mean(values)), float(stdtrit(count - 1, 0.975) * error)


def left_out(table: Sequence[dict[str, Any]]) -> str | None:
    """Says which trials the means lack, if any."""
    trials, reached, averaged = (
        sum(line[key] for line in table) for key in ("trials", "equilibria", "averaged")
    )
    if averaged == trials:
        return None
    text = f"The means leave out {trials - averaged:,} of {trials:,} trials"
    if reached == averaged:
        return f"{text}, which found no equilibrium."
    return (
        f"{text}: {trials - reached:,} found no equilibrium, and the other schemes lose the same "
        f"drops ({reached - averaged:,}), so that all are compared alike."
    )


@own_style()
def draw_averages(
    table: Sequence[dict[str, Any]], physical: bool, remarks: Sequence[str], stem: Path
) -> None:
    unit, per_nat = rate_unit(physical)
    measures = [key for key in _MEASURES if key in table[0]]
    figure, panels = new_figure(1, len(measures), (3.7 * len(measures), 3.9))
    for axes, key in zip(panels, measures, strict=True):
        for number, scheme in enumerate(dict.fromkeys(map(label, table))):
            columns = "interference_limit" + "_dbm" * physical, key, f"{key}_ci95"
            own = [[line[c] for c in columns] for line in table if label(line) == scheme]
            limit, mean, interval = np.array(own).T
            if key == "sum_rate":
                mean, interval = mean * per_nat, interval * per_nat
            style = line_style(number)
            axes.plot(limit, mean, label=scheme, **style)
            if len(limit) > 1:
                band = mean - interval, mean + interval
                axes.fill_between(limit, *band, color=style["color"], alpha=0.18, linewidth=0)
            elif np.isfinite(interval).any():
                axes.errorbar(limit, mean, interval, fmt="none", color=style["color"], capsize=3)
        if key == "fullest_use":  # Or rounding errors about 1 would fill the panel.
            axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
        axes.set_xscale("linear" if physical else "log")
        axes.set(xlabel=f"Interference limit Q ({'dBm' if physical else 'W'})")
        axes.set_ylabel(_MEASURES[key].format(unit=unit))
    drops = max(line["trials"] for line in table)
    caption = [f"Means of {drops} drops with 95 % intervals." if drops > 1 else "", left_out(table)]
    if text := "\n".join(filter(None, (*caption, *remarks))):
        figure.suptitle(text, fontsize="medium", wrap=True)
    add_legend(figure, panels)
    save(figure, stem)
