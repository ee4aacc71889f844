"""The report's figure for a run on a channel that moves."""

import numpy as np

from common.game.network import Array, Indices
from common.protocol.settings import DEFAULT_TOLERANCE
from femtobed.figures.limit_charts import headline_first
from femtobed.figures.style import add_legend, line_style, new_figure, own_style, plain_log_scale
from femtobed.records.read import RunRecord, several_limits
from femtobed.results.limit_phrases import limit_name
from femtobed.scenarios.units import to_db

# isort: split
# After femtobed.figures.style, which loads matplotlib in any environment.
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_POINTS = 800
_NAMED_STYLES = (2, 4, 5, 6, 7)
_WIDEST_DB = 30.0


def uses_over_time(record: RunRecord) -> tuple[Array, Array]:
    """The edges of n stretches of time, and each total as a share of its limit, of shape (n, K).

    On radios the stretches are the MBS's readings. With no `air` they are the rounds, and the
    totals are what the MBS learned in them.
    """
    scenario, rounds = record.scenario, record.rounds
    watts = [limit.watts for limit in several_limits(record.run, scenario)] or [
        scenario.interference_limit if scenario else record.run["interference_limit"]
    ]
    if air := record.air:
        starts, last, totals = air["start"], air["seconds"][-1], air["totals"]
    else:
        starts, last = rounds["start_seconds"], rounds["seconds"][-1]
        totals = rounds.get("totals", rounds["interference"][:, None])
    return np.append(starts, starts[-1] + last) - starts[0], totals / watts


def source_of_totals(record: RunRecord) -> tuple[str, str]:
    """The name of the drawn total, and a sentence on where it comes from."""
    settings = record.run["settings"]
    if not settings.get("radio"):
        how = "on the true channel" if record.air else "as the MBS learned them, round by round"
        return "Total", f"Totals are {how}."
    if record.air:
        return "Total read by the MBS", "Totals are what the MBS's radio read, with its noise."
    unkept = "This record does not hold the readings of the MBS's radio"
    if settings["feedback"] == "measured":
        return "Total read by the MBS", f"{unkept}, but for the one a round that is drawn."
    return "Total claimed by the cells", f"{unkept}. Totals are what the cells claimed."


def outage_so_far(edges: Array, uses: Array, tolerance: float) -> Array:
    """At the end of each stretch, the share of the time that each total has been too high."""
    above = np.cumsum(np.diff(edges)[:, None] * (uses > 1 + tolerance), axis=0)
    return np.asarray(above / np.maximum(edges[1:, None], np.finfo(float).tiny))


@own_style()
def over_time(record: RunRecord) -> Figure:
    """The total against its limit, any price, and with `air` the outage."""
    edges, uses = uses_over_time(record)
    has_prices = not record.run["settings"].get("baseline")
    count = 1 + has_prices + bool(record.air)
    figure, panels = new_figure(count, 1, (10.5, 2.3 * count + 0.6), sharex=True)
    _draw_total(panels[0], edges, uses, source_of_totals(record)[0])
    if has_prices:
        _draw_prices(panels[1], record)
    if record.air:
        _draw_outage(panels[-1], edges, uses, record)
    panels[-1].set_xlabel("Time (s)")
    panels[-1].margins(x=0)
    add_legend(figure, panels)
    return figure


def _thinned(count: int) -> Indices:
    """As many indices as are worth drawing, with the first and the last."""
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(np.intp)


def _draw_total(axes: Axes, edges: Array, uses: Array, name: str) -> None:
    """Many stretches are pooled into a mean and a range, so that no peak is lost."""
    fullest, cuts = uses.max(axis=1), _thinned(len(edges))
    times, firsts, is_pooled = edges[cuts], cuts[:-1], len(cuts) < len(edges)

    def steps(shares: Array) -> Array:
        """In dB, with silence off the bottom of the panel."""
        return to_db(np.maximum(np.append(shares, shares[-1]), 1e-12))

    name = name.replace("Total", "Fullest total") if uses.shape[1] > 1 else name
    style = line_style(0, markers=False)
    with np.errstate(invalid="ignore"):
        mean = steps(np.add.reduceat(fullest * np.diff(edges), firsts) / np.diff(times))
    if is_pooled:
        low, high = (steps(pick.reduceat(fullest, firsts)) for pick in (np.fmin, np.fmax))
        shade = {"color": style["color"], "label": "Range of the total"}
        axes.fill_between(times, low, high, step="post", alpha=0.25, linewidth=0, **shade)
    axes.step(times, mean, where="post", label=name, color=style["color"], linewidth=0.9)
    axes.axhline(0, label="Limit", **line_style(1, markers=False))
    # Before the cells begin, a radio reads only its noise, which would flatten the rest.
    begun = fullest[np.argmax(fullest >= np.median(fullest) / 10) :]
    heard = to_db(np.append(begun[begun > 0], 1.0))
    axes.set_ylim(max(heard.min(), -_WIDEST_DB) - 0.5, min(heard.max(), _WIDEST_DB) + 0.5)
    axes.set_ylabel("Total over its limit (dB)")


def _draw_prices(axes: Axes, record: RunRecord) -> None:
    rounds = record.rounds
    shown, starts = _thinned(len(rounds["round"])), rounds["start_seconds"]
    prices = rounds.get("prices", rounds["price"][:, None])[shown]
    limits = several_limits(record.run, record.scenario)
    names = [f"Price, {limit_name(x.receiver, x.channel)}" for x in limits] or ["Price"]
    worth = np.nansum(prices, axis=0) * ([limit.watts for limit in limits] or 1.0)
    for index, number in zip(
        headline_first(record, np.argsort(-worth)), _NAMED_STYLES, strict=False
    ):
        price = np.where(prices[:, index] > 0, prices[:, index], np.nan)
        style = line_style(number, markers=False)
        style.update(linewidth=1.0, linestyle=style["linestyle"] if limits else "-")
        axes.step(starts[shown] - starts[0], price, where="post", label=names[index], **style)
    if len(limits) > len(_NAMED_STYLES):
        axes.set_title(
            f"{len(_NAMED_STYLES)} limits: any that the highest total names, and those worth most",
            size="medium",
        )
    if (prices > 0).any():
        plain_log_scale(axes)
    is_paid = record.run["settings"]["pricing"] == "uniform" or "prices" in rounds
    axes.set_ylabel("Price (per W)" if is_paid else "Base price (per √W)")


def _draw_outage(axes: Axes, edges: Array, uses: Array, record: RunRecord) -> None:
    settings, shown = record.run["settings"], _thinned(len(uses))
    if "outage_so_far" in record.air:  # Exact even in a thinned record.
        outage = record.air["outage_so_far"]
    else:
        outage = outage_so_far(edges, uses, settings["tolerance"] or DEFAULT_TOLERANCE).max(axis=1)
    times, percent = (edges[:-1] + record.air["seconds"])[shown], 100 * outage[shown]
    name = "Outage so far" + ", worst limit" * (uses.shape[1] > 1)
    axes.plot(times, percent, label=name, color="black", linewidth=1.2)
    if wanted := settings["outage"]:
        axes.axhline(100 * wanted, label="Outage asked for", color="0.4", linestyle=":")
    # At first a single block is all of the time so far, and would flatten the rest.
    highest = max(percent[times >= times[-1] / 10].max(), 100 * (wanted or 0.01))
    top = min(1.5 * highest, 102)
    axes.set(ylabel="Outage so far (%)", ylim=(-top / 30, top))  # The axis would hide a zero.
