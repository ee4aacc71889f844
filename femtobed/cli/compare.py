"""`femtobed compare`."""

import json as json_module
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import femtobed
from femtobed.cli.exits import print_problem
from femtobed.cli.options import (
    HeadedCommand,
    drop_options,
    layout_parameters,
    limit_in_watts,
    options,
    options_in,
    scheme_option,
    typed,
    units_of_drops,
)

_MOST_LIMITS_SHOWN = 32

Rows = list[dict[str, Any]]


@click.command(cls=HeadedCommand)
@drop_options
@scheme_option(
    "both pricings, with and without cross, and the baselines; with --duration, prices, grants, "
    "a centre and equal grants"
)
@options("limit", "limit_dbm")
@click.option("--out", metavar="DIR", help="[default: a new folder under runs/]")
@click.option("--json", is_flag=True, help="Print a JSON list with a row for each scheme, in nats.")
@click.option("--solve", is_flag=True, help="Compute the prices, without the options below.")
@options(*options_in("sweep"))
def compare(
    changes: tuple[str, ...],
    schemes: tuple[str, ...],
    limit: float | None,
    limit_dbm: float | None,
    out: str | None,
    json: bool,
    **given: Any,
) -> None:
    """Set pricing schemes and baselines side by side.

    It takes one SCENARIO, or seeded drops of a layout. The nodes bargain in this process, on
    virtual time. It prints a table, and writes compare.csv and a figure of the cells' rates.
    With --duration the channel moves, baselines run live, and the figures are means over time.

    \b
    Example:
      femtobed compare --layout office --drops 5 --scheme uniform/cross --scheme iap
      femtobed compare --layout office --drops 5 --duration 5 --backhaul dsl
    """
    from femtobed.cli.display import print_table, progress_line
    from femtobed.experiments.caveats import summarize_comparison
    from femtobed.records.write import fresh_path

    given = typed(given)
    given |= {"limit": limit_in_watts(limit, limit_dbm), "parameters": layout_parameters(changes)}
    folder = Path(out) if out else fresh_path("compare-")
    physical, channels = units_of_drops(given)
    physical |= limit_dbm is not None
    with progress_line() as progress:
        rows = femtobed.compare(
            **given, schemes=schemes or None, out=folder, show_dbm=physical, progress=progress
        )
    tracks = "outage" in rows[0]
    if json:
        click.echo(json_module.dumps(rows, allow_nan=False))
    else:
        columns = scheme_columns(rows, physical, channels)
        labels = 1 + ("That is" in columns)
        print_table(list(columns), zip(*columns.values(), strict=True), labels=labels)
        _print_limits(rows)
        click.echo()
        for note in _notes(rows, physical, channels):
            click.echo(note)
    files = "compare.csv, trials.csv" + ", rates.csv" * (not tracks)
    click.echo(f"Wrote {files} and the figure in {folder}.", err=json)
    for line in summarize_comparison(rows):
        print_problem(*line)


def scheme_columns(rows: Rows, physical: bool, channels: int = 1) -> dict[str, list[str]]:
    """A figure that a scheme does not have leaves a blank, and one that none has, no column."""
    from femtobed.experiments.compare import TRACKING_SCHEMES
    from femtobed.results.limit_phrases import percent
    from femtobed.results.phrases import rate_unit

    per_nat = rate_unit(physical, channels)[1]

    def count(value: float) -> str:
        return f"{value:,.1f}".removesuffix(".0")

    def share_of_time(share: float) -> str:
        return f"{100 * share:.3g} %"

    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "sum_rate": ("Sum rate", lambda nats: f"{nats * per_nat:,.2f}"),
        "sum_rate_ci95": ("±", lambda nats: f"{nats * per_nat:,.2f}"),
        "fifth_percentile_rate": ("5 % rate", lambda nats: f"{nats * per_nat:.3f}"),
        "fairness": ("Fairness", "{:.3f}".format),
        "silent_cells": ("Silent", count),
        "revenue": ("Revenue", "{:.5g}".format),
        "fullest_use": ("Use", percent),
        "peak_over_limit": ("Peak", percent),
        **{key: (key.title(), count) for key in ("rounds", "slots", "bytes")},
    }
    columns = {"Scheme": [row["scheme"] for row in rows]}
    if "outage" in rows[0]:
        if any(meanings := [TRACKING_SCHEMES.get(name, "") for name in columns["Scheme"]]):
            columns["That is"] = meanings
        formats = {
            "mean_sum_rate": ("Mean rate", formats["sum_rate"][1]),
            "mean_sum_rate_ci95": formats["sum_rate_ci95"],
            "outage": ("Outage", share_of_time),
            "any_outage": ("Of any limit", share_of_time),
            "mean_use": ("Use", percent),
            "peak_over_limit": ("Peak", percent),
            "bytes_per_second": ("Bytes/s", "{:,.0f}".format),
        }
        if all(row["outage"] == row["any_outage"] for row in rows):
            del formats["any_outage"]
    elif any(row["equilibria"] < row["drops"] for row in rows):
        columns["Settled"] = [f"{row['equilibria']} of {row['drops']}" for row in rows]
    for key, (header, show) in formats.items():
        if any(row[key] is not None for row in rows):
            columns[header] = ["" if row[key] is None else show(row[key]) for row in rows]
    return columns


def _print_limits(rows: Rows) -> None:
    from femtobed.cli.display import print_table
    from femtobed.experiments.trials import USE_OF
    from femtobed.results.limit_phrases import percent

    if not (uses := [key for key in rows[0] if key.startswith(USE_OF)]):
        return
    click.echo()
    print_table(
        ["Use of the limit", *(row["scheme"] for row in rows)],
        (
            [key.removeprefix(USE_OF), *("" if r[key] is None else percent(r[key]) for r in rows)]
            for key in uses[:_MOST_LIMITS_SHOWN]
        ),
    )
    if len(uses) > _MOST_LIMITS_SHOWN:
        click.echo(f"These are the first {_MOST_LIMITS_SHOWN} limits; compare.csv has them all.")


def _notes(rows: Rows, physical: bool, channels: int) -> list[str]:
    from femtobed.results.phrases import rate_notes

    unit = f"Rates are in {'bit/s/Hz here, and in nats in the CSVs' if physical else 'nats'}."
    peak = "; Peak is its highest in any slot" * any(row["peak_over_limit"] for row in rows)
    if "outage" in rows[0]:
        notes = [
            f"{unit} They are sums over the cells, and means over the whole run, with its start.",
            *rate_notes(physical, channels),
            "Outage is the share of the time above the limit; of several limits, the worst.",
            f"Use is the mean interference as a share of the fullest limit{peak}.",
        ]
    else:
        notes = [
            f"{unit} One cell in twenty gets the 5 % rate or less.",
            *rate_notes(physical, channels),
            f"Use is the interference as a share of the fullest limit{peak}.",
        ]
    if (drops := max(row["averaged"] for row in rows)) > 1:
        notes.append(
            f"Means of {drops} drops, with ± for a 95 % interval"
            + "; rounds, slots and bytes are medians" * any(row.get("rounds") for row in rows)
            + "."
        )
    return notes
