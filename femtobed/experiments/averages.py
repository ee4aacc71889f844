"""A sweep's means with their confidence intervals, as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from common.game.network import Array
from femtobed.experiments.schemes import label
from femtobed.experiments.trials import Row
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, save
from femtobed.results.phrases import rate_unit

_MEASURES = {
    "revenue": "Revenue (utility units)",
    "sum_rate": "Sum rate ({unit})",
    "fifth_percentile_rate": "Fifth-percentile rate ({unit})",
    "fairness": "Jain's fairness",
    "active_cells": "Cells that transmit",
    "fullest_use": "Use of the fullest limit",
    "rounds": "Rounds",
}


def _by_scheme_and_limit(rows: Sequence[Row]) -> dict[tuple[str, float], list[Row]]:
    groups: dict[tuple[str, float], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["scheme"], row["interference_limit"]), []).append(row)
    return groups


def _equilibria(trials: Sequence[Row]) -> set[int]:
    return {row["seed"] for row in trials if row["status"] != "not_converged"}


def seeds_to_average(rows: Sequence[Row]) -> dict[tuple[str, float], set[int]]:
    """For each scheme and limit, the drops on which every scheme reached an equilibrium.

    Otherwise one that fails on the hard drops would look the better for it. A scheme that reached
    none has no mean, and takes no drop from the others.
    """
    reached = {key: _equilibria(trials) for key, trials in _by_scheme_and_limit(rows).items()}
    shared: dict[float, set[int]] = {}
    for (_, limit), seeds in reached.items():
        if seeds:
            shared[limit] = shared.get(limit, seeds) & seeds
    return {key: seeds & shared.get(key[1], set()) for key, seeds in reached.items()}


def averages(rows: Sequence[Row]) -> list[Row]:
    """For each scheme and limit, the means and the half-widths of their 95 % intervals.

    A mean is NaN if one of its trials does not have the figure.
    """
    averaged = seeds_to_average(rows)
    table = []
    for group, trials in _by_scheme_and_limit(rows).items():
        seeds = averaged[group]
        line = {k: trials[0][k] for k in ("scheme", "interference_limit", "interference_limit_dbm")}
        line |= {"trials": len(trials), "equilibria": len(_equilibria(trials))}
        for key in (key for key in _MEASURES if key in trials[0]):
            values = np.array([row[key] for row in trials if row["seed"] in seeds], dtype=float)
            line[key], line[f"{key}_ci95"] = _mean_and_interval(values)
        line |= {"averaged": len(seeds), "left_out": len(trials) - len(seeds)}
        table.append(line | {key: trials[0][key] for key in ("method", "objective")})
    return table


def _mean_and_interval(values: Array) -> tuple[float, float]:
    """By Student's t."""
    if (count := len(values)) < 2:
        return float(values[0]) if count else math.nan, math.nan
    from scipy.special import stdtrit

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
    across = math.ceil(len(measures) / 2)
    figure, panels = new_figure(2, across, (3.7 * across, 7))
    if len(panels) > len(measures):
        panels.pop().remove()
    for axes, key in zip(panels, measures, strict=True):
        for number, scheme in enumerate(dict.fromkeys(map(label, table))):
            columns = "interference_limit" + "_dbm" * physical, key, f"{key}_ci95"
            own = [[line[c] for c in columns] for line in table if label(line) == scheme]
            limit, mean, interval = np.array(own).T
            if key.endswith("_rate"):
                mean, interval = mean * per_nat, interval * per_nat
            style = line_style(number)
            axes.plot(limit, mean, label=scheme, **style)
            if len(limit) > 1:
                band = mean - interval, mean + interval
                axes.fill_between(limit, *band, color=style["color"], alpha=0.18, linewidth=0)
            elif np.isfinite(interval).any():
                axes.errorbar(limit, mean, interval, fmt="none", color=style["color"], capsize=3)
        if key in ("fullest_use", "fairness"):  # Or rounding errors about 1 would fill the panel.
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
