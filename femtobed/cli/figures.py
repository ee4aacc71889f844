"""`femtobed paper` and `femtobed report`."""

from pathlib import Path

import click

import femtobed


@click.command()
@click.option("--out", metavar="DIR", help="[default: a new folder under runs/]")
def paper(out: str | None) -> None:
    """Redraw the paper's six figures, and check its claims.

    Each figure comes as PNG, PDF and CSV. The convergence traces are from real clusters.

    \b
    Example:
      femtobed paper --out figures
    """
    from femtobed.cli.display import progress_line
    from femtobed.records.write import fresh_path

    folder = Path(out) if out else fresh_path("paper-")
    with progress_line() as progress:
        claims = femtobed.paper(folder, progress=progress)
    for row in claims:
        if row["holds"]:
            verdict = click.style("holds", fg="green")
        elif row["holds_for"]:
            verdict = click.style(f"holds for {row['holds_for']}", fg="yellow")
        else:
            verdict = click.style("FAILS", fg="red")
        click.echo(f"Example {row['example']}  {verdict}  {row['claim']} ({row['evidence']}).")
    held, partly = (sum(bool(row[key]) for row in claims) for key in ("holds", "holds_for"))
    more = f", and {partly} more for the Q given (the paper names no range)" if partly else ""
    click.echo(f"\n{held} of {len(claims)} claims hold{more}.")
    click.echo(f"The figures and their data are in {folder}.")


@click.command()
@click.argument("run")
@click.option("--out", metavar="FILE", help="[default: RUN/report.html]")
def report(run: str, out: str | None) -> None:
    """Draw a run as one self-contained HTML page.

    RUN is the folder of a run record. The run need not have finished.

    \b
    Example:
      femtobed report runs/20270114-093000
    """
    click.echo(f"Wrote {femtobed.report(run, out)}.")
