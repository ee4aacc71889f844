"""The command line. A command parses, calls the API and prints; it imports only when it runs."""

import errno
import signal
import sys
from typing import Any

import click

from common.errors import ClusterError, InputError
from femtobed import __version__
from femtobed.cli import figures, game, generate, lab, nodes, overhead, sweep
from femtobed.cli.exits import BAD_INPUT, FAILED, INTERRUPTED, complain

_OUT_OF_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class _Femtobed(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for polite_end in (signal.SIGINT, signal.SIGTERM):
            signal.signal(polite_end, signal.default_int_handler)
        try:
            return super().invoke(ctx)
        except InputError as error:
            complain("Error", str(error))
            sys.exit(BAD_INPUT)
        except ClusterError as error:
            complain("Failed", str(error))
            sys.exit(FAILED)
        except OSError as error:
            if error.errno not in _OUT_OF_ROOM:
                raise
            complain("Failed", f"{error.strerror}. Free some disk space, or choose another --out")
            sys.exit(FAILED)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            sys.exit(INTERRUPTED)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Femtobed,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="femtobed")
def main() -> None:
    """Interference pricing for femtocells, run as a real distributed system.

    Exit codes: 0 equilibrium, 1 none found, 2 bad input, 3 the cluster failed, 130 interrupted.

    \b
    Example:
      femtobed run
    """


for _command in (
    *(game.run, game.solve, generate.generate, sweep.sweep, figures.report, figures.paper),
    *(overhead.overhead, lab.lab, nodes.mbs, nodes.hbs, nodes.oracle),
):
    main.add_command(_command)
