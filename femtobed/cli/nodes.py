"""`femtobed mbs`, `hbs` and `oracle`: one node, started by hand or by a service manager."""

import json as json_module
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from common.errors import InputError
from common.transport.address import LOOPBACK, MBS_PORT, ORACLE_PORT
from femtobed.cli.exits import EXIT_CODES, print_problem, printable
from femtobed.cli.options import HeadedCommand, limit_in_watts, options, options_in, typed

if TYPE_CHECKING:
    from deploy.specs import NodeSpec

_F = TypeVar("_F", bound=Callable[..., Any])


def _address(flag: str, role: str, help: str) -> Callable[[_F], _F]:
    default = f"{LOOPBACK}:{MBS_PORT if role == 'mbs' else ORACLE_PORT}"
    return click.option(
        flag, f"{role}_at", default=default, show_default=True, metavar="HOST:PORT", help=help
    )


_ORACLE = _address("--oracle", "oracle", "The oracle, if the run needs one.")
_INSECURE = click.option("--insecure", is_flag=True, help="Listen beyond loopback without keys.")
_IN_WATTS = "powers", "interference", "interference_limit"
_LISTEN = "Listen on this port and the next."


def _node_command(function: Callable[..., None]) -> click.Command:
    function = options("json")(function)
    function = click.option(
        "--settings", metavar="FILE", help="All that the node needs, from `lab services`."
    )(function)
    return click.command(cls=HeadedCommand)(click.argument("scenario", required=False)(function))


@_node_command
@_address("--bind", "mbs", _LISTEN)
@_INSECURE
@_ORACLE
@options("limit", "limit_dbm", *options_in("mbs"))
@click.option("--out", metavar="DIR", help="A new folder, for a record of what the MBS knows.")
def mbs(limit: float | None, limit_dbm: float | None, **given: Any) -> None:
    """Run the macro base station alone.

    Of SCENARIO it keeps only the limit and the cells' names. It waits for an HBS for each cell.

    \b
    Example:
      femtobed mbs --search bisection
    """
    _serve("mbs", limit=limit_in_watts(limit, limit_dbm), **given)


@_node_command
@click.option("--cell", "cells", multiple=True, metavar="NAME", help="Repeat it for several cells.")
@_address("--mbs", "mbs", "The MBS.")
@_ORACLE
@options(*options_in("hbs"))
def hbs(**given: Any) -> None:
    """Run one home base station alone.

    Of SCENARIO it keeps only its own cells' figures. The MBS tells it the rest.

    \b
    Example:
      femtobed hbs --cell cell1
    """
    _serve("hbs", **given)


@_node_command
@_address("--bind", "oracle", _LISTEN)
@_INSECURE
@options(*options_in("oracle"))
def oracle(**given: Any) -> None:
    """Run the channel oracle alone.

    A run needs one for a dense network, for measured feedback and for fading.

    \b
    Example:
      femtobed oracle examples/dense.toml
    """
    _serve("oracle", **given)


def _serve(
    role: str,
    json: bool,
    settings: str | None,
    insecure: bool = False,
    out: str | None = None,
    **given: Any,
) -> None:
    from deploy.settings_file import load_settings
    from femtobed.api.inputs import resolve
    from femtobed.api.needs import Case, without_effect
    from femtobed.api.single_node import serve_alone, spec_for_one_node

    chosen, scenario = typed(given), None
    if not settings:
        scenario = given["scenario"] = resolve(given["scenario"])
        spec = spec_for_one_node(role, **given)
    elif chosen:
        raise InputError("--settings holds all that a node needs. Leave the rest out.")
    else:
        spec = load_settings(Path(settings), role)
    names = [*chosen, *["oracle"] * ("oracle_at" in chosen), *["insecure"] * insecure]
    names += ["limit_dbm"] * bool(settings and given.get("limit"))
    case = Case(role, chosen | {"exposed": _is_exposed(spec, insecure)}, scenario)
    for warning in without_effect(names, [case]):
        print_problem("Warning", warning)
    outcome = serve_alone(spec, out)
    if json:
        click.echo(json_module.dumps(outcome, allow_nan=False))
    else:
        for key, value in outcome.items():
            if value is not None and value != [] and key != "reason":
                shown = ", ".join(map(_shown, value)) if isinstance(value, list) else _shown(value)
                click.echo(f"{_label(key):<23} {printable(shown)}")
    status = outcome["status"]
    if outcome["reason"]:
        print_problem("Failed" if status == "failed" else "No equilibrium", outcome["reason"])
    sys.exit(EXIT_CODES.get(status, 0))


def _is_exposed(spec: "NodeSpec", is_allowed: bool) -> bool:
    from femtobed.api.single_node import check_exposure

    try:
        check_exposure(spec)
    except InputError:
        if is_allowed:
            return True
        raise
    return False


def _label(key: str) -> str:
    return key.replace("_", " ").capitalize() + (" (W)" if key in _IN_WATTS else "")


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "inf" if value is None else str(value)
