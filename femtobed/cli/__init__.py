"""The command line. A command parses, calls the API and prints; it imports only when it runs."""

import os
import sys
from typing import Any

import click

from femtobed import __version__
from femtobed.cli import compare, figures, game, generate, lab, nodes, overhead, sweep
from femtobed.cli.exits import FAILED, INTERRUPTED, print_problem, report_error, warnings_on
from femtobed.cli.resources import fit_within_limits
from femtobed.cli.signals import Interruption
from femtobed.cli.streams import Streams


class _Femtobed(click.Group):
    def main(self, *arguments: Any, **details: Any) -> Any:
        """In place of click's own ending, which gives every mishap the code of "no equilibrium"."""
        if not details.get("standalone_mode", True):
            return super().main(*arguments, **details)
        details["standalone_mode"] = False
        streams, interruption = Streams(), Interruption()
        last_words: list[str] = []
        try:
            with interruption:
                code = super().main(*arguments, **details) or 0
        except SystemExit as ending:
            code = ending.code if isinstance(ending.code, int) else report_error(ending)
            last_words = warnings_on(ending)
        except BaseException as error:
            code = INTERRUPTED if interruption.came else report_error(error)
            last_words = warnings_on(error)
        if interruption.came:
            click.echo("Interrupted.", err=True)
            code = INTERRUPTED
        if cause := streams.lost_output():
            print_problem(
                "Failed", f"standard output cannot be written: {cause}. Send it elsewhere"
            )
            code = FAILED
        for warning in last_words:
            print_problem("Warning", warning)
        if sys.flags.inspect and not sys.flags.interactive:
            os._exit(code)  # With PYTHONINSPECT, sys.exit gives a traceback and 1.
        sys.exit(code)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            fit_within_limits()
            return super().invoke(ctx)
        except (KeyboardInterrupt, EOFError, BrokenPipeError) as error:  # Before click takes them.
            sys.exit(report_error(error))

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Femtobed,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="femtobed")
def main() -> None:
    """Interference pricing for femtocells, run as a real distributed system.

    Exit codes: 0 equilibrium, 1 none found, 2 bad input, 3 it failed, 130 interrupted.

    \b
    Example:
      femtobed run
    """


for _command in (
    *(game.run, game.solve, generate.generate, compare.compare, sweep.sweep, figures.report),
    *(figures.paper, overhead.overhead, lab.lab, nodes.mbs, nodes.hbs, nodes.oracle),
):
    main.add_command(_command)
