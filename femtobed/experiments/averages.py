"""A sweep's means with their confidence intervals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from common.game.network import Array
from common.protocol.backhaul import parse_backhaul
from femtobed.experiments.conditions import Conditions
from femtobed.experiments.trials import Point, Row, Trial

_MEASURES = {
    "revenue": "Revenue (utility units)",
    "sum_rate": "Sum rate ({unit})",
    "fifth_percentile_rate": "Fifth-percentile rate ({unit})",
    "fairness": "Jain's fairness",
    "active_cells": "Cells that transmit",
    "fullest_use": "Use of the fullest limit",
    "rounds": "Rounds",
}
_TRACKING_MEASURES = {
    "outage": "Outage (% of the time)",
    "any_outage": "Outage of any limit (% of the time)",
    "mean_use": "Mean total (% of its limit)",
    "mean_sum_rate": "Mean sum rate ({unit})",
    "lost_rate": "Rate lost to the backhaul (%)",
    "mean_revenue": "Mean revenue (utility units)",
}


def measures_of(row: Row) -> dict[str, str]:
    """The columns to average, each with its axis. On moving air, the last moment is no measure."""
    return _TRACKING_MEASURES if "outage" in row else _MEASURES


def _with_lost_rate(rows: Sequence[Row]) -> Sequence[Row]:
    """The share of its mean sum rate that a trial loses, against the quickest backhaul."""
    if not {"backhaul", "outage"} <= rows[0].keys():
        return rows
    links = {row["backhaul"]: parse_backhaul(row["backhaul"]) for row in rows}
    quickest = min(
        links, key=lambda name: (links[name].delay, links[name].loss, links[name].jitter)
    )
    rates = {Trial.of(row): row["mean_sum_rate"] or math.nan for row in rows}
    return [
        row
        | {"lost_rate": 1 - row["mean_sum_rate"] / rates[Trial.of(row | {"backhaul": quickest})]}
        for row in rows
    ]


def _by_point(rows: Sequence[Row]) -> dict[Point, list[Row]]:
    groups: dict[Point, list[Row]] = {}
    for row in rows:
        groups.setdefault(Trial.of(row).point, []).append(row)
    return groups


def _equilibria(trials: Sequence[Row]) -> set[int]:
    return {row["seed"] for row in trials if row["status"] != "not_converged"}


def seeds_to_average(rows: Sequence[Row]) -> dict[Point, set[int]]:
    """For each point, the drops on which every scheme reached an equilibrium.

    Otherwise one that fails on the hard drops would look the better for it. A scheme that reached
    none has no mean, and takes no drop from the others.
    """
    reached = {key: _equilibria(trials) for key, trials in _by_point(rows).items()}
    shared: dict[tuple[float, Conditions], set[int]] = {}
    for key, seeds in reached.items():
        if seeds:
            shared[key[1:]] = shared.get(key[1:], seeds) & seeds
    return {key: seeds & shared.get(key[1:], set()) for key, seeds in reached.items()}


def averages(rows: Sequence[Row]) -> list[Row]:
    """For each point, the means and the half-widths of their 95 % intervals.

    A mean is NaN if one of its trials does not have the figure.
    """
    averaged = seeds_to_average(rows)
    table = []
    for group, trials in _by_point(_with_lost_rate(rows)).items():
        seeds = averaged[group]
        line = {k: trials[0][k] for k in ("scheme", "interference_limit", "interference_limit_dbm")}
        line |= group[2]
        line |= {"trials": len(trials), "equilibria": len(_equilibria(trials))}
        for key in (key for key in measures_of(trials[0]) if key in trials[0]):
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
