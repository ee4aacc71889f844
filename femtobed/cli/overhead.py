"""`femtobed overhead`."""

import sys
from pathlib import Path
from typing import Any

import click

import femtobed
from femtobed.cli.exits import EXIT_CODES, print_problem
from femtobed.cli.options import numbers, options, scheme_option


@click.command()
@click.option("--sizes", metavar="N,N,...", help="Numbers of cells.  [default: 3,10,30]")
@scheme_option("five, central and distributed")
@click.option(
    "--backhaul", "backhauls", multiple=True, help="As for run; repeat it.  [default: none, dsl]"
)
@click.option("--dense", is_flag=True, help="Let the cells hear each other.")
@options("processes", "secure", "seed")
@click.option("--out", metavar="DIR", help="[default: a new folder under runs/]")
def overhead(
    sizes: str | None,
    schemes: tuple[str, ...],
    backhauls: tuple[str, ...],
    out: str | None,
    **settings: Any,
) -> None:
    """Measure messages, bytes and time on real clusters.

    It prints a table, and writes overhead.csv and a plot.

    \b
    Example:
      femtobed overhead --sizes 10,100 --scheme secant --scheme central --backhaul dsl,loss=10%
    """
    from femtobed.cli.display import print_table, progress_line
    from femtobed.experiments.caveats import summarize_warnings
    from femtobed.experiments.schemes import method_and_objective
    from femtobed.records.write import fresh_path
    from femtobed.results.phrases import duration

    grid = {"sizes": numbers("--sizes", sizes, int), "schemes": schemes, "backhauls": backhauls}
    folder = Path(out) if out else fresh_path("overhead-")
    with progress_line() as progress:
        given: dict[str, Any] = {key: value for key, value in grid.items() if value}
        rows = femtobed.overhead(**given, **settings, out=folder, progress=progress)

    counts = ("cells", "rounds", "messages", "bytes")
    print_table(
        ["Backhaul", "Scheme", "Method", "Status", *map(str.title, counts), "Time"],
        (
            [
                *(row["backhaul"], row["scheme"], method_and_objective(row), row["status"]),
                *(f"{row[key]:,}" for key in counts),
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
            run = f"{row['scheme']} with {row['cells']} cells over {row['backhaul']}"
            print_problem("Warning", f"{run}: {row['reason']}")
    for warning in summarize_warnings([row | {"reason": None} for row in rows], "runs"):
        print_problem("Warning", warning)
    sys.exit(max(EXIT_CODES[row["status"]] for row in rows))
