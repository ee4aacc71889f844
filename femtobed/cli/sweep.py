"""`femtobed sweep`."""

import math
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import femtobed
from common.errors import InputError
from common.protocol.settings import OPTIONS
from femtobed.cli.exits import print_problem
from femtobed.cli.options import (
    HeadedCommand,
    drop_options,
    layout_parameters,
    numbers,
    options,
    options_in,
    scheme_option,
    typed,
    under,
    units_of_drops,
)
from femtobed.experiments.conditions import VARIABLE, shown

_RUN_OPTIONS = options_in("sweep")
_MOST_LIMITS = 10_000


def _variable_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (OPTIONS[name] for name in reversed(VARIABLE)):
        is_number = option.kind is float
        how = "List several" if is_number else "Repeat it"
        default = option.default_text or shown(option.default)
        command = click.option(
            option.flag,
            multiple=True,
            metavar="X,X,..." if is_number else "TEXT",
            help=f"{option.help} {how} to vary it.  [default: {default}]",
            **under(option.heading),
        )(command)
    return command


@click.command(cls=HeadedCommand)
@drop_options
@click.option("--limits", metavar="Q,Q,...", help="In watts.  [default: 20 dB either side of Q]")
@click.option("--limits-dbm", metavar="FROM:TO:STEP", help="In dBm; a list will do too.")
@scheme_option("uniform, nonuniform")
@options("objective")
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
@click.option("--out", metavar="DIR", help="Name it again to resume.  [default: under runs/]")
@click.option("--in-process", is_flag=True, help="Bargain, with the options below; do not solve.")
@click.option("--inventory", metavar="FILE", help="Bargain on the hosts of this lab, under CURVE.")
@click.option("--insecure", is_flag=True, help="In a lab, do without CURVE.")
@options(*(name for name in _RUN_OPTIONS if name not in VARIABLE))
@_variable_options
def sweep(
    changes: tuple[str, ...],
    limits: str | None,
    limits_dbm: str | None,
    schemes: tuple[str, ...],
    out: str | None,
    insecure: bool,
    **given: Any,
) -> None:
    """Run a grid of limits, schemes and seeded drops.

    It writes sweep.csv with a row for each trial, means.csv, and a plot. A scenario's several
    limits are scaled together.

    \b
    Example:
      femtobed sweep --layout office --set cells=20 --limits-dbm -110:-90:5 --drops 10
    """
    from femtobed.cli.display import progress_line
    from femtobed.experiments import caveats
    from femtobed.experiments.averages import averages, left_out
    from femtobed.experiments.sweep import SCALED_TOGETHER
    from femtobed.records.write import fresh_path
    from femtobed.results.phrases import rate_notes

    given = typed(given)
    for name in VARIABLE.keys() & given.keys():
        values = given[name]
        if OPTIONS[name].kind is float:
            values = numbers(OPTIONS[name].flag, ",".join(values), float)
        given[name] = values if len(values) > 1 else values[0]
    if insecure:
        if not given.get("inventory") or given.get("secure"):
            raise InputError("--insecure goes with --inventory, and not with --secure. Drop it.")
        given["secure"] = False
    given |= {"limits": _limits(limits, limits_dbm), "parameters": layout_parameters(changes)}
    given |= {"schemes": schemes} if schemes else {}
    folder = Path(out) if out else fresh_path("sweep-")
    physical, channels = units_of_drops(given)
    physical |= bool(limits_dbm)
    try:
        with progress_line() as progress:
            rows = femtobed.sweep(**given, out=folder, show_dbm=physical, progress=progress)
    except InputError:
        raise
    except BaseException:  # An interrupt can come out of a library as any error.
        again = shlex.join(["femtobed", *sys.argv[1:], *([] if out else ["--out", str(folder)])])
        click.echo(f"Every finished trial is kept. To resume: {again}", err=True)
        raise

    means, several = averages(rows), "limits" in rows[0]
    _print_means(means, physical, channels, several)
    click.echo()
    if any(line["averaged"] > 1 for line in means):
        click.echo("Each ± is half the width of a 95 % confidence interval.")
    if "lost_rate" in means[0]:
        click.echo("Rate is lost against the same scheme and drop on the quickest backhaul.")
    if several:
        click.echo(SCALED_TOGETHER)
    if note := caveats.note_on_method(rows):
        click.echo(note)
    click.echo(f"Wrote sweep.csv, means.csv, sweep.png and sweep.pdf in {folder}.")
    if physical:
        click.echo("The CSVs give rates in nats.")
    for note in rate_notes(physical, channels):
        click.echo(note)
    for line in caveats.summarize_warnings(rows, "trials"):
        print_problem(*line)
    if remark := left_out(means):
        print_problem("Warning", remark)


def _print_means(means: list[dict[str, Any]], physical: bool, channels: int, several: bool) -> None:
    from femtobed.cli.display import print_table
    from femtobed.experiments.schemes import method_and_objective
    from femtobed.results.limit_phrases import percent
    from femtobed.results.phrases import rate_unit

    def column(key: str, scale: float = 1.0) -> list[str]:
        return [_mean(line[key] * scale, line[f"{key}_ci95"] * scale) for line in means]

    def revenue(key: str) -> list[str]:
        return [x * paid for x, paid in zip(column(key), has_prices, strict=True)]

    unit, per_nat = rate_unit(physical, channels)
    limit, digits = ("interference_limit_dbm", ".1f") if physical else ("interference_limit", ".4g")
    columns = {
        "Scheme": [line["scheme"] for line in means],
        "Method": [method_and_objective(line) for line in means],
        f"Limit ({'dBm' if physical else 'W'})": [format(line[limit], digits) for line in means],
    }
    for name in (name for name in VARIABLE if name in means[0]):
        columns[VARIABLE[name]] = [shown(line[name]) for line in means]
    tracks, has_prices = "outage" in means[0], [line["method"] != "baseline" for line in means]
    columns["Tracked" if tracks else "Equilibria"] = [
        f"{line['equilibria']} of {line['trials']}" for line in means
    ]
    columns["Drops averaged"] = [str(line["averaged"]) for line in means]
    if tracks:
        columns["Outage (%)"] = column("outage", 100)
        if several:
            columns["Of any limit (%)"] = column("any_outage", 100)
        columns["Mean revenue"] = revenue("mean_revenue")
        columns[f"Mean sum rate ({unit})"] = column("mean_sum_rate", per_nat)
        if "lost_rate" in means[0]:
            columns["Rate lost (%)"] = column("lost_rate", 100)
    else:
        columns["Revenue"] = revenue("revenue")
        columns[f"Sum rate ({unit})"] = column("sum_rate", per_nat)
        if several or not all(has_prices):
            columns["Fullest limit"] = [percent(line["fullest_use"]) for line in means]
    print_table(list(columns), zip(*columns.values(), strict=True), labels=2)


def _mean(mean: float, interval: float) -> str:
    if math.isnan(mean):
        return "none"
    return f"{mean:.5g}" if math.isnan(interval) else f"{mean:.5g} ± {interval:.2g}"


def _limits(watts: str | None, dbm: str | None) -> list[float] | None:
    from femtobed.scenarios.units import from_dbm

    if dbm is None:
        return numbers("--limits", watts, float) or None
    if watts is not None:
        raise InputError("--limits and --limits-dbm say the same thing. Give one of them.")
    levels = numbers("--limits-dbm", dbm.replace(":", ","), float)
    if ":" in dbm:
        if (
            len(levels) != 3
            or not 0 <= (levels[1] - levels[0]) / (levels[2] or math.nan) < _MOST_LIMITS
        ):
            raise InputError(f"--limits-dbm: {dbm!r} is no range. Write it like -110:-90:5.")
        first, last, step = levels
        levels = [first + i * step for i in range(int((last - first) / step + 1e-9) + 1)]
    return [from_dbm(level) for level in levels]
