"""`femtobed run` and `femtobed solve`."""

import sys
from contextlib import redirect_stdout
from typing import Any

import click

import femtobed
from femtobed.cli.options import (
    RUN_OPTIONS,
    HeadedCommand,
    baseline_option,
    limit_in_watts,
    options,
    typed,
)


@click.command(cls=HeadedCommand)
@click.argument("scenario", required=False)
@options(*RUN_OPTIONS)
@click.option("--in-process", is_flag=True, help="Run the same nodes here, on virtual time.")
def run(**given: Any) -> None:
    """Bargain to the equilibrium in a local cluster.

    SCENARIO is a TOML file. Without one, the network is the paper's example with Q = 5.

    \b
    Example:
      femtobed run --pricing nonuniform --feedback quoted --backhaul dsl
      femtobed run --baseline equal-share --duration 5 --backhaul dsl
    """
    run_and_print(**given)


def run_and_print(
    scenario: str | None,
    limit: float | None,
    limit_dbm: float | None,
    out: str | None,
    json: bool,
    insecure: bool = False,
    **settings: Any,
) -> None:
    from femtobed.api.inputs import resolve
    from femtobed.cli.display import lasting_progress, print_result_and_exit, progress_line

    network = resolve(scenario, limit_in_watts(limit, limit_dbm))
    settings = typed(settings) | ({"secure": False} if insecure else {})
    with lasting_progress() if settings.get("duration") else progress_line() as progress:
        result = femtobed.run(network, out=out or True, progress=progress, **settings)
    physical = network.show_dbm or limit_dbm is not None
    print_result_and_exit(result, json, physical, network.channels, bool(settings.get("response")))


@click.command()
@click.argument("scenario", required=False)
@options("pricing", "objective", "assume", "cross_prices", "utility_function")
@options("limit", "limit_dbm", "json")
@baseline_option
def solve(
    scenario: str | None, limit: float | None, limit_dbm: float | None, json: bool, **settings: Any
) -> None:
    """Compute the equilibrium directly, with no processes.

    SCENARIO is a TOML file. Without one, the network is the paper's example with Q = 5.

    \b
    Example:
      femtobed solve --pricing nonuniform --limit 0.2
      femtobed solve --baseline equal-share
      femtobed solve --baseline optimum=0.001,300
    """
    from femtobed.api.inputs import resolve
    from femtobed.cli.display import lasting_progress, print_result_and_exit

    network = resolve(scenario, limit_in_watts(limit, limit_dbm))
    # What a user's baseline prints must not spoil the JSON.
    with redirect_stdout(sys.stderr), lasting_progress() as progress:
        result = femtobed.solve(network, progress=progress, **typed(settings))
    print_result_and_exit(result, json, network.show_dbm or limit_dbm is not None, network.channels)
