"""Results and progress, for people at a terminal."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from typing import NoReturn

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from common.errors import listing
from femtobed.caveat import as_columns, code_of, labelled
from femtobed.cli.exits import EXIT_CODES, print_problem, printable
from femtobed.results.limit_phrases import highest_slot, limit_columns, limits_summary
from femtobed.results.own_response import not_shown
from femtobed.results.phrases import (
    CHANNEL_WAITS,
    LAST_MOMENT,
    PRICE_NOTE,
    UTILITY_NOTE,
    block_means,
    cell_columns,
    channel_count,
    counted,
    duration,
    level,
    power,
    rate,
    rate_notes,
    tracking_facts,
    wire_summary,
)
from femtobed.results.types import Result, RunResult

_MOST_ROWS = 40
_MOST_COLUMNS = 10
_REDRAW_SECONDS = 0.1
_LINE_SECONDS = 10.0
"""Often enough to see that a run is alive, and an hour's log is still short."""


@contextmanager
def progress_line() -> Iterator[Callable[[str], None] | None]:
    """A spinner with the latest news, on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    with Console(stderr=True).status("Starting") as status:
        drawn = -math.inf

        def show(text: str) -> None:
            nonlocal drawn
            if monotonic() > drawn + _REDRAW_SECONDS:
                drawn = monotonic()
                status.update(Text(printable(text)))

        yield show


@contextmanager
def lasting_progress() -> Iterator[Callable[[str], None]]:
    """`progress_line`, or in a file a plain line now and then. An interrupt leaves the last one."""
    latest, due = "", monotonic() + _LINE_SECONDS

    def show(text: str) -> None:
        nonlocal latest, due
        latest = text
        if spinner:
            spinner(text)
        elif monotonic() > due:
            due = monotonic() + _LINE_SECONDS
            click.echo(printable(text), err=True)

    try:
        with progress_line() as spinner:
            yield show
    except (KeyboardInterrupt, SystemExit):
        if latest:
            click.echo(printable(latest), err=True)
        raise


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns are text. No entry is ever cut short to fit the window."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if position < labels else "right")
    for row in rows:
        table.add_row(*(Text(printable(entry).replace("\n", "\\n")) for entry in row))
    Console(width=10_000, highlight=False).print(table)


def print_result_and_exit(
    result: Result,
    as_json: bool,
    physical: bool,
    channels: Sequence[str] | None,
    own_response: bool = False,
) -> NoReturn:
    """Print a result, and exit with the code of its status."""
    if as_json:
        click.echo(json.dumps(result.to_dict(), allow_nan=False))
    elif result.status != "failed":
        result = replace(result, **not_shown(own_response))
        _print_cells(result, physical)
        if channels:
            _print_channel_powers(result, channels, physical)
        _print_limits(result, physical)
        click.echo()
        _print_facts(_facts(result, physical))
    elif isinstance(result, RunResult) and result.tracking:
        _print_facts(tracking_facts(vars(result), physical).items())
    last = [warning for warning in result.warnings if code_of(warning) == "maybe_on_air"]
    for line in labelled(as_columns(each for each in result.warnings if each not in last)):
        print_problem(*line)
    if result.reason:
        short_of = "Not proven" if result.sum_rate_bound else "No equilibrium"
        print_problem("Failed" if result.status == "failed" else short_of, result.reason)
    if isinstance(result, RunResult) and result.status == "failed" and result.record:
        click.echo(
            f"The record of {counted(result.rounds, 'round')} is in {result.record}.", err=True
        )
    for warning in last:
        print_problem("Warning", warning)
    sys.exit(EXIT_CODES[result.status])


def _print_facts(facts: Iterable[tuple[str, str]]) -> None:
    for label, text in facts:
        click.echo(f"{click.style(f'{label:<13}', bold=True)} {printable(text)}")


def _print_cells(result: Result, physical: bool) -> None:
    columns = {
        "Cell": result.cells[:_MOST_ROWS],
        **cell_columns(vars(result), physical, _MOST_ROWS),
    }
    print_table(list(columns), zip(*columns.values(), strict=True))
    if len(result.cells) > _MOST_ROWS:
        click.echo(f"... and {len(result.cells) - _MOST_ROWS:,} more, which --json lists")
    for note in rate_notes(physical, channel_count(vars(result))):
        click.echo(note)
    if result.baseline:
        return
    if isinstance(result, RunResult) and result.tracking:
        click.echo(LAST_MOMENT)
    if result.limits:
        click.echo(PRICE_NOTE)
    if physical and "Utility" in columns:
        click.echo(UTILITY_NOTE)


def _print_channel_powers(result: Result, channels: Sequence[str], physical: bool) -> None:
    """The fewer of the cells and the channels run across, so that the table is narrow."""
    assert result.channel_powers is not None
    sides = [("cell", result.cells), ("channel", channels)]
    powers = result.channel_powers
    if len(channels) > len(result.cells):
        sides, powers = sides[::-1], powers.T
    (down, rows), (across, columns) = sides
    shown = powers[:_MOST_ROWS, :_MOST_COLUMNS]
    click.echo(f"\nPower ({'dBm' if physical else 'W'}), with a column for each {across}:")
    print_table(
        [down.title(), *map(printable, columns[:_MOST_COLUMNS])],
        (
            [name, *(level(x, physical) for x in row)]
            for name, row in zip(rows, shown, strict=False)
        ),
    )
    if shown.size < powers.size:
        click.echo(f"... and {powers.size - shown.size:,} more powers, which --json lists")


def _print_limits(result: Result, physical: bool) -> None:
    if not result.limits:
        return
    columns = limit_columns(result.limits, physical, _MOST_ROWS)
    if result.baseline:
        del columns["Price (per W)"]
    click.echo()
    print_table(list(columns), zip(*columns.values(), strict=True), 1 + ("Channel" in columns))
    if (more := len(result.limits) - _MOST_ROWS) > 0:
        click.echo(f"... and {more:,} more that are no fuller, which --json lists")


def _facts(result: Result, physical: bool) -> Iterator[tuple[str, str]]:
    limit, on = result.interference_limit, int((result.powers > 0).sum())
    slack = (
        f" (part of {'every' if result.limits else 'the'} limit is unsold)"
        if result.status == "slack"
        else ""
    )
    transmit = f"{on:,} of {len(result.cells):,} cells transmit"
    if result.baseline:
        short = ", not proven" if result.sum_rate_bound else ", not_converged"
        unsettled = short * (result.status == "not_converged")
        yield "Baseline", f"{result.baseline}{unsettled}, {transmit}"
    else:
        yield "Status", f"{result.status}{slack}, {transmit}"
    if isinstance(result, RunResult) and result.tracking:
        yield from _tracking_facts(result, physical)
        yield from _run_facts(result)
        return
    if result.limits:
        yield "Limits", limits_summary(result.limits)
    else:
        total = power(result.interference, physical)
        yield "Interference", f"{total} at the MBS, limit {power(limit, physical)}"
    if isinstance(result, RunResult):
        yield "Highest slot", highest_slot(vars(result))
    if not result.baseline:
        yield from _revenue_facts(result, physical)
    yield "Sum rate", rate(result.sum_rate, vars(result), physical)
    if bound := result.sum_rate_bound:
        share = math.floor(1e4 * (result.rates @ result._network.utility) / bound) / 100
        yield "Bound", f"no weighted sum rate is above {rate(bound, vars(result), physical)}"
        yield "", f"that of these powers is {share:g} % of it"
    if not math.isnan(fairness := result.fairness):
        yield "Fairness", f"{fairness:.3f} (Jain's index of the rates)"
    if result.spectral_radius is not None:
        radius = result.spectral_radius
        unique = " (below 1, so the cells settle in one way only)" * (radius < 1)
        yield "Coupling", f"spectral radius {radius:.3g}{unique}"
        yield (
            "Residual",
            f"no cell would still move by more than {result.residual:.1e} of the limit",
        )
    if isinstance(result, RunResult):
        yield from _run_facts(result)


def _tracking_facts(result: RunResult, physical: bool) -> Iterator[tuple[str, str]]:
    if not result.limits:
        yield "Limit", power(result.interference_limit, physical)
    yield from tracking_facts(vars(result), physical).items()
    yield "Highest total", highest_slot(vars(result))
    if result.measured:
        yield "Last reading", f"{power(result.interference, physical)} at the MBS"
        return
    revenue = "" if result.baseline else f"revenue {result.revenue:.6g}, "
    yield (
        "Last moment",
        f"{power(result.interference, physical)} at the MBS, {revenue}"
        f"sum rate {rate(result.sum_rate, vars(result), physical)}, fairness {result.fairness:.3f}",
    )


def _revenue_facts(result: Result, physical: bool) -> Iterator[tuple[str, str]]:
    optimum, revenue = result.optimal_revenue, f"{result.revenue:.6g}"
    differs = optimum is not None and not math.isclose(optimum, result.revenue, rel_tol=1e-3)
    yield "Revenue", f"{revenue}, where the optimum is {optimum:.6g}" if differs else revenue
    if bounds := result.revenue_bounds:
        heard = power(bounds["cross_interference_bound"], physical)
        ideal, worst = f"{bounds['ideal']:.6g}", f"{bounds['worst']:.6g}"
        yield "", f"{ideal} with no cross interference; {worst} if every HBS heard {heard}"


def _run_facts(result: RunResult) -> Iterator[tuple[str, str]]:
    yield "Rounds", f"{result.rounds:,}, with {counted(result.slots, 'slot')} on the air"
    if blocks := result.blocks:
        above = sum(block["slots_above_limit"] for block in blocks)
        yield (
            "Blocks",
            f"{len(blocks):,}; the table shows the last. Slots above the limit: {above:,}",
        )
        yield "", block_means(blocks, has_prices=not result.baseline)
        yield "", CHANNEL_WAITS
    repairs = f"; {counted(result.repairs, 'message')} sent again" if result.repairs else ""
    yield "Backhaul", f"{counted(result.messages, 'message')}, {result.bytes:,} bytes{repairs}"
    if alone := result.unbatched:
        yield (
            "",
            f"batched in {counted(result.processes, 'process')}; a link for each cell would take "
            f"{alone['messages']:,} messages, {alone['bytes']:,} bytes",
        )
    if result.faults and result.unanswered is not None:
        yield "", f"{counted(result.unanswered, 'message')} went unanswered"
    yield (
        "Time",
        f"start-up {duration(result.startup_seconds)}, bargaining "
        f"{duration(result.bargaining_seconds)}, median round {duration(result.round_seconds)}",
    )
    if result.air_seconds > 0:
        yield "", f"{duration(result.air_seconds)} of the bargaining was spent on the air"
    if result.wire:
        yield "Wire", wire_summary(result.wire)
    if result.lost_cells:
        yield "Lost cells", listing(result.lost_cells, 20)
    if result.record:
        yield "Record", str(result.record)
