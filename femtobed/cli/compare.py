"""`femtobed compare`."""

import json as json_module
import math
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
_COSTS = ("MBS knows", "Peak", "Rounds", "Slots", "Bytes", "Tones", "Bytes/s", "Tones/s")
_WORDS = {"Scheme", "That is", "MBS knows"}

Rows = list[dict[str, Any]]
Columns = dict[str, list[str]]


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
    virtual time. It prints what each scheme gets and what it needs, and writes compare.csv and
    figures of the cells' rates.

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
        for columns in gains_and_costs(scheme_columns(rows, physical, channels)):
            labels = len(_WORDS & columns.keys())
            print_table(list(columns), zip(*columns.values(), strict=True), labels=labels)
            click.echo()
        _print_limits(rows)
        for note in _notes(rows, physical, channels):
            click.echo(note)
    rest = " and the figure" if tracks else ", rates.csv and two figures"
    click.echo(f"Wrote compare.csv, trials.csv{rest} in {folder}.", err=json)
    for line in summarize_comparison(rows):
        print_problem(*line)


def gains_and_costs(columns: Columns) -> list[Columns]:
    """Two tables, since one would be wider than a terminal."""
    gains = {header: column for header, column in columns.items() if header not in _COSTS}
    costs = {header: columns[header] for header in _COSTS if header in columns}
    return [gains, {"Scheme": columns["Scheme"], **costs}] if costs else [gains]


def scheme_columns(rows: Rows, physical: bool, channels: int = 1) -> Columns:
    """A figure that a scheme does not have leaves a blank, and one that none has, no column."""
    from femtobed.experiments.compare import TRACKING_SCHEMES
    from femtobed.results.limit_phrases import percent
    from femtobed.results.phrases import rate_unit

    per_nat = rate_unit(physical, channels)[1]

    def count(value: float) -> str:
        return f"{value:,.1f}".removesuffix(".0")

    def share_of_time(share: float) -> str:
        return f"{100 * share:.3g} %"

    def at_least(share: float) -> str:
        """Rounded down, but for the last digits of a solver."""
        return f"{math.floor(1000 * share + 0.01) / 10:.1f} %"

    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "sum_rate": ("Sum rate", lambda nats: f"{nats * per_nat:,.2f}"),
        "sum_rate_ci95": ("±", lambda nats: f"{nats * per_nat:,.2f}"),
        "share_of_optimum": ("Of optimum", at_least),
        "fifth_percentile_rate": ("5 % rate", lambda nats: f"{nats * per_nat:.3f}"),
        "fairness": ("Fairness", "{:.3f}".format),
        "silent_cells": ("Silent", count),
        "revenue": ("Revenue", "{:.5g}".format),
        "fullest_use": ("Use", percent),
        "peak_over_limit": ("Peak", percent),
        **{key: (key.title(), count) for key in ("rounds", "slots", "bytes", "tones")},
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
            "tones_per_second": ("Tones/s", "{:,.0f}".format),
        }
        if all(row["outage"] == row["any_outage"] for row in rows):
            del formats["any_outage"]
    elif any(row["equilibria"] < row["drops"] for row in rows):
        columns["Settled"] = [f"{row['equilibria']} of {row['drops']}" for row in rows]
    for key, (header, show) in (formats | {"knows": ("MBS knows", str)}).items():
        if any(row[key] if key.startswith("tones") else row[key] is not None for row in rows):
            columns[header] = ["" if row[key] is None else show(row[key]) for row in rows]
    return columns


def _print_limits(rows: Rows) -> None:
    from femtobed.cli.display import print_table
    from femtobed.experiments.trials import USE_OF
    from femtobed.results.limit_phrases import percent

    if not (uses := [key for key in rows[0] if key.startswith(USE_OF)]):
        return
    print_table(
        ["Use of the limit", *(row["scheme"] for row in rows)],
        (
            [key.removeprefix(USE_OF), *("" if r[key] is None else percent(r[key]) for r in rows)]
            for key in uses[:_MOST_LIMITS_SHOWN]
        ),
    )
    if len(uses) > _MOST_LIMITS_SHOWN:
        click.echo(f"These are the first {_MOST_LIMITS_SHOWN} limits; compare.csv has them all.")
    click.echo()


def _optimum_note(rows: Rows) -> list[str]:
    proven, drops = (max(row[key] for row in rows) for key in ("proven", "averaged"))
    if not proven:
        return ["No share of the optimum is shown, since no quick proof was found."] * bool(drops)
    return [
        "Of optimum is the weighted sum rate over a proven bound"
        + f", on {proven} of {drops} drops" * (drops > 1)
        + ". The true share is up to 1 % more."
    ]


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
            *_optimum_note(rows),
        ]
    if any(row.get("tones") or row.get("tones_per_second") for row in rows):
        notes.append(
            "Tones go on the air, one for each HBS, channel and slot. No rate pays for them."
        )
    if (drops := max(row["averaged"] for row in rows)) > 1:
        notes.append(
            f"Means of {drops} drops, with ± for a 95 % interval"
            + "; the counts are medians" * any(row.get("rounds") for row in rows)
            + "."
        )
    return notes
