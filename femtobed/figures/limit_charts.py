"""The report's figures for several limits, and for channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.game.network import Array, Indices
from femtobed.figures.style import (
    MOST_MARKED_POINTS,
    add_legend,
    line_style,
    new_figure,
    own_style,
    plain_log_scale,
)
from femtobed.records.read import RunRecord, several_limits
from femtobed.results.limit_phrases import (
    BINDS,
    EXCEEDED,
    HAS_ROOM,
    Row,
    headline_limits,
    limit_name,
    state,
    use,
)
from femtobed.scenarios.units import DBM_OFFSET, to_db

# isort: split
# After femtobed.figures.style, which loads matplotlib in any environment.
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

STATE_COLOURS = {BINDS: "#0072B2", EXCEEDED: "#D55E00", HAS_ROOM: "0.75"}

_NAMED_STYLES = (0, 2, 4, 5, 6)
_MOST_TICKS = 32
_LOWEST_USE_DB = -40.0


def draw_rounds(record: RunRecord, prices: Axes, totals: Axes) -> None:
    """Each limit's price and use by round. It names the headline's, and those worth most."""
    rounds, limits = record.rounds, several_limits(record.run, record.scenario)
    watts = np.array([limit.watts for limit in limits])
    number, marked = rounds["round"], len(rounds["round"]) <= MOST_MARKED_POINTS
    is_quoted = record.run["settings"]["feedback"] == "quoted"
    offered, on_air = rounds["prices"], rounds["totals"]
    shares = (rounds["demands"] if is_quoted else on_air) / watts
    offered = np.where(offered > 0, offered, np.nan)

    worth, last_use = np.nan_to_num(offered[-1] * watts), np.nan_to_num(shares[-1])
    order = headline_first(record, np.lexsort((-last_use, -worth)))
    named, others = order[: len(_NAMED_STYLES)], order[len(_NAMED_STYLES) :]
    for axes, values in ((prices, offered), (totals, _decibels(shares))):
        for index, style in zip(named, _NAMED_STYLES, strict=False):
            name = limit_name(limits[index].receiver, limits[index].channel)
            axes.plot(number, values[:, index], label=name, **line_style(style, marked))
        if len(others):
            marker = "." if marked else ""
            lines = axes.plot(number, values[:, others], color="0.75", marker=marker, zorder=1.5)
            lines[0].set_label(f"{len(others):,} more")

    if is_quoted:
        fullest, label = (on_air / watts).max(axis=1), "On the air, fullest limit"
    elif len(record.slots["round"]) > len(number):
        fullest = highest_by_round(record, (record.slots["totals"] / watts).max(axis=1))
        label = "Highest slot, any limit"
    else:
        fullest, label = np.zeros(len(number)), ""
    if (fullest > 0).any():
        totals.plot(number, _decibels(fullest), label=label, **line_style(3, marked or is_quoted))
    totals.axhline(0, label="Limit", **line_style(1, markers=False))
    totals.set_ylabel(f"{'Quoted' if is_quoted else 'Interference'} over each limit (dB)")
    if totals.get_ylim()[0] < _LOWEST_USE_DB:
        totals.set_ylim(bottom=_LOWEST_USE_DB)


def headline_first(record: RunRecord, order: Indices) -> list[int]:
    """This order of the limits, but led by the one that the report's headline names."""
    return list(dict.fromkeys([*headline_limits(record.result), *order.tolist()]))


def highest_by_round(record: RunRecord, by_slot: Array) -> Array:
    """The highest value among the slots of each round, or 0 for a round with none."""
    rounds, slots = record.rounds["round"].astype(int), record.slots["round"].astype(int)
    highest = np.zeros(max(rounds.max(), slots.max()) + 1)
    np.maximum.at(highest, slots, by_slot)
    return highest.take(rounds)


@own_style()
def use_and_price(rows: Sequence[Row]) -> Figure:
    figure, (uses, prices) = new_figure(1, 2, (10.5, 3.8), sharex=True)
    states = np.array([state(row) for row in rows])
    percent = 100 * np.array([use(row) for row in rows])
    price = np.array([row["price"] for row in rows], dtype=float)
    for name, colour in STATE_COLOURS.items():
        if len(chosen := np.flatnonzero(states == name)):
            hatch = "//" if name == EXCEEDED else None
            uses.bar(chosen, percent[chosen], color=colour, hatch=hatch, label=name.capitalize())
            priced = chosen[price[chosen] > 0]
            prices.plot(priced, price[priced], "o", color=colour)
    uses.axhline(100, label="Limit", **line_style(1, markers=False))
    uses.set_ylabel("Use of the limit (%)")
    prices.set_ylabel("Price (per W), where above 0")
    if (price > 0).any():
        plain_log_scale(prices)
    else:
        prices.text(0.5, 0.5, "No limit has a price", ha="center", transform=prices.transAxes)
        prices.set_yticks([])
    for axes in (uses, prices):
        _name_ticks(axes.xaxis, [limit_name(row["receiver"], row["channel"]) for row in rows], True)
    add_legend(figure, [uses])
    return figure


@own_style()
def channel_powers(
    powers: Array, cells: Sequence[str], channels: Sequence[str], dbm: bool
) -> Figure:
    """`powers` has a row for each cell. One that is silent on a channel leaves a blank."""
    figure, (axes,) = new_figure(size=(10.5, float(np.clip(1.2 + 0.3 * len(cells), 2.4, 7))))
    shown = _decibels(powers) + DBM_OFFSET if dbm else np.where(powers > 0, powers, np.nan)
    drawn = axes.imshow(shown, aspect="auto", interpolation="nearest")
    figure.colorbar(drawn, ax=axes, label=f"Transmit power ({'dBm' if dbm else 'W'})")
    axes.grid(False)
    axes.set(xlabel="Channel", ylabel="Cell")
    _name_ticks(axes.xaxis, channels, sum(map(len, channels[:_MOST_TICKS])) > 70)
    _name_ticks(axes.yaxis, cells)
    return figure


def _decibels(ratio: Array) -> Array:
    return to_db(np.where(ratio > 0, ratio, np.nan))


def _name_ticks(axis: Axis, names: Sequence[str], slanted: bool = False) -> None:
    """As many of the names as have room."""
    places = range(0, len(names), -(-len(names) // _MOST_TICKS))
    slant: dict[str, Any] = (
        {"rotation": 60, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    )
    axis.set_ticks(places, [names[i][:24] for i in places], parse_math=False, size="small", **slant)
