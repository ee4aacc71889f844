"""`femtobed overhead`."""

import sys
from pathlib import Path
from typing import Any

import click

import femtobed
from common.errors import InputError
from femtobed.cli.exits import EXIT_CODES, print_problem
from femtobed.cli.options import numbers, options, scheme_option


@click.command()
@click.option(
    "--sizes",
    metavar="N,N,...",
    help="Numbers of cells.  [default: 3,10,30; with several limits, 10]",
)
@click.option("--limits", metavar="K,K,...", help="Numbers of limits, as in 1,4,16.  [default: 1]")
@scheme_option("a few, central and distributed")
@click.option(
    "--backhaul",
    "backhauls",
    multiple=True,
    help="As for run; repeat it.  [default: none, dsl; in a lab, none]",
)
@click.option("--dense", is_flag=True, help="Let the cells hear each other.")
@options("processes", "secure", "seed")
@click.option("--inventory", metavar="FILE", help="Run on the hosts of this lab, under CURVE.")
@click.option("--insecure", is_flag=True, help="In a lab, do without CURVE.")
@click.option("--out", metavar="DIR", help="[default: a new folder under runs/]")
def overhead(
    sizes: str | None,
    limits: str | None,
    schemes: tuple[str, ...],
    backhauls: tuple[str, ...],
    out: str | None,
    secure: bool,
    insecure: bool,
    **settings: Any,
) -> None:
    """Measure messages, bytes and time on real clusters.

    It prints a table, and writes overhead.csv and a plot.

    \b
    Example:
      femtobed overhead --sizes 10,100 --scheme secant --scheme central --backhaul dsl,loss=10%
    """
    from femtobed.api.needs import announce, given_in_vain
    from femtobed.cli.display import print_table, progress_line
    from femtobed.experiments.caveats import summarize_warnings
    from femtobed.experiments.schemes import method_and_objective
    from femtobed.records.write import fresh_path
    from femtobed.results.phrases import duration
    from femtobed.results.types import jsonable

    if secure and insecure:
        raise InputError("--secure and --insecure contradict each other. Give one of them.")
    announce(given_in_vain("run", {"insecure": insecure or None}, exposed=settings["inventory"]))
    settings["secure"] = secure if secure or insecure else None
    grid = {"sizes": numbers("--sizes", sizes, int), "schemes": schemes, "backhauls": backhauls}
    grid["limits"] = numbers("--limits", limits, int)
    folder = Path(out) if out else fresh_path("overhead-")
    with progress_line() as progress:
        given: dict[str, Any] = {key: value for key, value in grid.items() if value}
        rows = femtobed.overhead(**given, **settings, out=folder, progress=progress)

    counts = ("cells", *["limits"] * bool(limits), "rounds", "messages", "bytes")
    measured = {
        "Packets": ("packets", "{:,}".format),
        "IP bytes": ("ip_bytes", "{:,}".format),
        "Retrans.": ("retransmissions", "{:,}".format),
        "Round trip": ("round_trip_seconds", duration),
        "On the air": ("air_seconds", duration),
    }
    # In a lab, that nothing was sent again is a finding. On one machine it goes without saying.
    if not settings["inventory"]:
        del measured["Retrans."], measured["Round trip"]
    if not any(row["air_seconds"] > 0 for row in rows):
        del measured["On the air"]
    print_table(
        ["Backhaul", "Scheme", "Method", "Status", *map(str.title, counts), *measured, "Time"],
        (
            [
                *(row["backhaul"], row["scheme"], method_and_objective(row), row["status"]),
                *(f"{row[key]:,}" for key in counts),
                *(
                    "unknown" if jsonable(row[key]) is None else show(row[key])
                    for key, show in measured.values()
                ),
                duration(row["bargaining_seconds"]) + ("*" if row["cpu_saturated"] else " "),
            ]
            for row in rows
        ),
        labels=4,
    )
    click.echo()
    if any(row["cpu_saturated"] for row in rows):
        click.echo("* The CPU was saturated, so this includes queueing for a core.")
    if any(row["processes"] < row["cells"] for row in rows):
        click.echo("Some runs batched their messages. The CSV also has the cost without that.")
    click.echo(f"Wrote overhead.csv, overhead.png and overhead.pdf in {folder}.")
    for row in rows:
        if row["reason"]:
            network = f"{row['cells']} cells" + f" and {row['limits']} limits" * (row["limits"] > 1)
            run = f"{row['scheme']} with {network} over {row['backhaul']}"
            print_problem("Warning", f"{run}: {row['reason']}")
    for line in summarize_warnings([row | {"reason": None} for row in rows], "runs"):
        print_problem(*line)
    sys.exit(max(EXIT_CODES[row["status"]] for row in rows))
