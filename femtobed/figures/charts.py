"""The report's figures."""

from typing import Any

import numpy as np

from common.game.network import Array
from femtobed.figures import limit_charts
from femtobed.figures.style import (
    MOST_MARKED_POINTS,
    add_legend,
    line_style,
    new_figure,
    own_style,
    plain_log_scale,
)
from femtobed.records.read import RunRecord
from femtobed.results.limit_phrases import BINDS, EXCEEDED, HAS_ROOM, state, use
from femtobed.scenarios.units import DBM_OFFSET, to_db

# isort: split
# After femtobed.figures.style, which loads matplotlib in any environment.
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_MOST_VECTOR_CELLS = 2_000
_MOST_NAMED_RECEIVERS = 20
_FAR_MBS = 0.5
"""Receivers further from the cells than this share of their spread get a map of their own."""


@own_style()
def bargaining(record: RunRecord) -> Figure:
    """Price, and interference against Q, by round."""
    figure, (prices, totals) = new_figure(1, 2, (10.5, 3.8), sharex=True)
    several = "prices" in record.rounds
    (limit_charts.draw_rounds if several else _draw_rounds)(record, prices, totals)
    if any(np.isfinite(line.get_ydata()).any() for line in prices.lines):
        plain_log_scale(prices)
    else:
        is_free = (record.rounds.get("prices", record.rounds["price"]) == 0).all()
        text = "Every price was 0" if is_free else "Each cell was sent its own price"
        text = "A baseline has no prices" if record.run["settings"].get("baseline") else text
        prices.text(0.5, 0.5, text, ha="center", transform=prices.transAxes)
        prices.set_yticks([])
    is_paid = record.run["settings"]["pricing"] == "uniform" or several
    prices.set_ylabel("Price (per W)" if is_paid else "Base price (per √W)")
    for axes in (prices, totals):
        axes.set(xlabel="Round", xlim=(0.5, record.rounds["round"][-1] * 1.02 + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for fault_round in {fault["round"] for fault in record.faults}:
            axes.axvline(fault_round + 0.5, color="0.5", linestyle=":", label="Fault")
    add_legend(figure, [totals])
    return figure


def _draw_rounds(record: RunRecord, prices: Axes, totals: Axes) -> None:
    rounds, scenario = record.rounds, record.scenario
    dbm = scenario is not None and scenario.show_dbm
    limit_watts = scenario.interference_limit if scenario else record.run["interference_limit"]
    number, marked = rounds["round"], len(rounds["round"]) <= MOST_MARKED_POINTS
    prices.plot(number, rounds["price"], **line_style(0, marked))

    def shown(watts: Array) -> Array:
        watts = np.where(watts > 0, watts, np.nan)
        return to_db(watts) + DBM_OFFSET if dbm else watts

    if record.run["settings"]["feedback"] == "quoted":
        totals.plot(number, shown(rounds["demand"]), label="Quoted", **line_style(2, marked))
    on_air = shown(rounds["interference"])
    totals.plot(
        number, on_air, label="On the air", **line_style(0, marked or np.isfinite(on_air).sum() < 3)
    )
    if len(record.slots["round"]) > len(number):
        peaks = shown(limit_charts.highest_by_round(record, record.slots["interference"]))
        totals.plot(number, peaks, label="Highest slot", **line_style(4, marked))
    limit = shown(np.asarray(limit_watts))
    totals.axhline(float(limit), label="Limit Q", **line_style(1, markers=False))
    totals.set_ylabel(f"Interference at the MBS ({'dBm' if dbm else 'W'})")
    if not dbm:
        plain_log_scale(totals)


@own_style()
def fading(blocks: list[dict[str, Any]]) -> Figure:
    labels = {
        "rounds": "Rounds",
        "revenue": "Revenue (utility units)",
        "slots_above_limit": "Slots above Q",
    }
    figure, panels = new_figure(1, 3, (10.5, 3))
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        values = np.array([block[key] for block in blocks], dtype=float)
        if key == "revenue":  # A block with no equilibrium leaves a gap.
            values[[block["status"] == "not_converged" for block in blocks]] = np.nan
        style = line_style(0, len(blocks) <= MOST_MARKED_POINTS)
        axes.plot(np.arange(1, len(blocks) + 1), values, **style)
        axes.set(xlabel="Block", ylabel=label)
        for axis in (axes.xaxis, *[axes.yaxis] * (key != "revenue")):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


@own_style()
def site_map(record: RunRecord) -> Figure | None:
    """The cells from above, if the scenario has positions."""
    places = record.scenario.positions
    hbs, users, mbs, protected = (
        np.column_stack((places[x], places[y])) if x in places and y in places else None
        for x, y in ((f"{who}_x_m", f"{who}_y_m") for who in ("hbs", "user", "mbs", "protected"))
    )
    cells = users if hbs is None else hbs
    if cells is None:
        return None
    powers = record.result["powers"] if record.result else np.full(len(cells), np.nan)
    spread = np.ptp(cells, axis=0).max()
    sites = np.vstack([at for at in (cells, mbs, protected) if at is not None])
    gap = np.abs(sites - np.clip(sites, cells.min(0), cells.max(0))).max()
    apart = gap > _FAR_MBS * spread > 0
    ratios = {"width_ratios": [3, 1 if protected is None else 2]} if apart else {}
    figure, panels = new_figure(1, 1 + apart, (10.5, 5.4), **ratios)

    _draw_cells(figure, panels[0], cells, None if hbs is None else users, powers)
    if apart:
        panels[1].plot(*cells.T, ".", color="0.4", markersize=2, rasterized=True)
    if mbs is not None:
        panels[-1].plot(*mbs.T, "^", color="#D55E00", markersize=11, label="MBS")
    if protected is not None:
        _draw_protected(panels[-1], protected, record)
    for axes in panels:
        axes.set(xlabel="East (m)", ylabel="North (m)")
        axes.set_aspect("equal", adjustable="datalim")
    add_legend(figure, panels)
    return figure


def _draw_protected(axes: Axes, places: Array, record: RunRecord) -> None:
    """Each receiver as the fullest of its limits stands."""
    names, rows = record.scenario.protected_names, (record.result or {}).get("limits") or []
    fullest = {row["receiver"]: state(row) for row in sorted(rows, key=use)}
    states = np.array([fullest.get(name, "unknown") for name in names])
    for kind, marker, label in (
        (EXCEEDED, "X", "Receiver, limit exceeded"),
        (BINDS, "D", "Receiver, limit binds"),
        (HAS_ROOM, "d", "Receiver with room"),
        ("unknown", "d", "Protected receiver"),
    ):
        if (chosen := states == kind).any():
            colour = limit_charts.STATE_COLOURS.get(kind, "white")
            axes.plot(*places[chosen].T, marker, mfc=colour, mec="0.2", ms=9, label=label, zorder=4)
    if len(names) <= _MOST_NAMED_RECEIVERS:
        for name, (x, y) in zip(names, places, strict=True):
            axes.annotate(
                name, (x, y), (7, 5), textcoords="offset points", size="small", parse_math=False
            )
        axes.margins(0.12)


def _draw_cells(
    figure: Figure, axes: Axes, cells: Array, users: Array | None, powers: Array
) -> None:
    raster = len(cells) > _MOST_VECTOR_CELLS
    size = float(np.clip(4_000 / len(cells), 2, 70))
    if users is not None:
        links = list(np.stack((cells, users), axis=1))
        axes.add_collection(LineCollection(links, colors="0.65", linewidths=0.8, rasterized=raster))
        axes.plot(
            *users.T, ".", color="0.35", markersize=size**0.5 / 2, label="User", rasterized=raster
        )
    for chosen, label, marker in (
        (powers == 0, "Silent cell", "x"),
        (np.isnan(powers), "Cell", "s"),
    ):
        if chosen.any():
            x, y = cells[chosen].T
            axes.scatter(x, y, size, "0.2", marker=marker, label=label, zorder=3, rasterized=raster)
    if (on := powers > 0).any():
        x, y = cells[on].T
        dots = axes.scatter(
            x,
            y,
            size,
            to_db(powers[on]) + DBM_OFFSET,
            edgecolors="none" if raster else "0.2",
            linewidths=0.5,
            label="Transmitting cell",
            zorder=3,
            rasterized=raster,
        )
        figure.colorbar(dots, ax=axes, label="Transmit power (dBm)")
