"""The look of every figure. Lines differ in dash and marker as well as colour, so grey will do."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femtobed.figures.matplotlib_setup import default_settings, matplotlib

# isort: split
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

MOST_MARKED_POINTS = 60

# The Okabe–Ito colours and a grey, which stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#999999")
_DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
_MARKERS = "os^Dvx+P*"
_LEGEND_CHARACTERS_PER_INCH = 11
_MOST_DECADES_WITH_MINOR_TICKS = 3


@contextmanager
def own_style() -> Iterator[None]:
    """matplotlib's defaults, in place of a user's matplotlibrc or a notebook's rcParams.

    matplotlib reads them at every step, so all of a figure's drawing belongs inside.
    """
    with matplotlib.rc_context(default_settings()):
        yield


def line_style(number: int, markers: bool = True) -> dict[str, Any]:
    style = {"color": _COLOURS[number % 8], "linestyle": _DASHES[number % 5], "linewidth": 1.6}
    marks = {"marker": _MARKERS[number % 9], "markersize": 5.5, "markerfacecolor": "none"}
    return style | marks if markers else style


@own_style()
def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.4), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no display, and its panels row by row."""
    figure = Figure(figsize=size, layout="constrained")
    panels: list[Axes] = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in panels:
        axes.grid(color="0.9", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def plain_log_scale(axes: Axes) -> None:
    """A logarithmic y axis whose labels are ordinary numbers, unless the range is too narrow."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 10 * low:
        axes.set_yscale("linear")
        return
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """Below the panels, where it can cover nothing."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    room = figure.get_figwidth() * _LEGEND_CHARACTERS_PER_INCH
    columns = max(int(room // (max(map(len, entries)) + 7)), 1)
    legend = figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=min(columns, len(entries)),
        frameon=False,
        handlelength=3,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def lay_out(figure: Figure) -> None:
    """Place the panels for good, or matplotlib does it again, and draws twice, for each file.

    Most of its time goes on ticks, so a logarithmic axis that has enough major ones loses the rest.
    """
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high > 10**_MOST_DECADES_WITH_MINOR_TICKS * low:
            axis.set_minor_locator(NullLocator())
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


@own_style()
def save(figure: Figure, stem: Path) -> None:
    """As PNG to look at, and as PDF to publish."""
    lay_out(figure)
    figure.savefig(stem.with_suffix(".png"), dpi=150)
    figure.savefig(stem.with_suffix(".pdf"))
