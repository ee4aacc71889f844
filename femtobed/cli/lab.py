"""`femtobed lab`: the same run over SSH hosts."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from common.errors import InputError
from femtobed.cli.exits import FAILED, print_problem, printable
from femtobed.cli.game import run_and_print
from femtobed.cli.options import RUN_OPTIONS, HeadedCommand, limit_in_watts, options, typed

if TYPE_CHECKING:
    from deploy.lab.install import Finding

_inventory = click.argument("inventory", type=click.Path(path_type=Path, readable=False))
_scenario = click.argument("scenario", required=False)


@click.group()
def lab() -> None:
    """Install, check and run over the hosts of an inventory.

    \b
    Example:
      femtobed lab run lab.toml examples/dense.toml
    """


@lab.command()
@_inventory
@click.argument("wheels", type=click.Path(exists=True, path_type=Path))
def install(inventory: Path, wheels: Path) -> None:
    """Put femtobed into a virtual environment on each host.

    WHEELS is femtobed's wheel, or a folder with it and all its dependencies. With a folder, the
    hosts need no access to a package index.

    \b
    Example:
      femtobed lab install lab.toml wheels/
    """
    from deploy.lab.install import install
    from deploy.lab.inventory import load_inventory

    _report(install(load_inventory(inventory), wheels))


@lab.command()
@_inventory
@_scenario
@click.option(
    "--radio",
    metavar="FILE.py:Class",
    help="Open each device on its host, read it, silence it, close it and time the calls. No "
    "power above 0 is set.",
)
@options("radio_option")
@click.option("--patience", type=float, help="Seconds in which a device must open, as in a run.")
def check(inventory: Path, scenario: str | None, **given: Any) -> None:
    """Test SSH, the installed version, the ports and who can reach them.

    With a SCENARIO, also test that every cell has its host. With --radio, also try the devices,
    and say which --slot they can keep.

    \b
    Example:
      femtobed lab check lab.toml
    """
    from femtobed.api.lab_check import check_lab

    _report(check_lab(inventory, scenario, typed(given)))


@lab.command(cls=HeadedCommand)
@_inventory
@_scenario
@options(*RUN_OPTIONS)
@click.option("--insecure", is_flag=True, help="Do without CURVE, which is otherwise always on.")
def run(secure: bool, insecure: bool, **given: Any) -> None:
    """Bargain to the equilibrium over the hosts, and bring the record home.

    \b
    Example:
      femtobed lab run lab.toml examples/dense.toml --feedback quoted
    """
    if secure and insecure:
        raise InputError("--secure and --insecure contradict each other. Give one at most.")
    run_and_print(**given, insecure=insecure)


@lab.command(cls=HeadedCommand)
@_inventory
@_scenario
@options(*(name for name in RUN_OPTIONS if name not in ("secure", "restart", "out", "json")))
@click.option("--out", required=True, metavar="DIR", help="A new folder for the files.")
def services(
    inventory: Path,
    scenario: str | None,
    limit: float | None,
    limit_dbm: float | None,
    out: str,
    **settings: Any,
) -> None:
    """Write keys, settings and systemd units for a standing deployment.

    \b
    Example:
      femtobed lab services lab.toml examples/dense.toml --out deployment
    """
    from femtobed.api.inputs import resolve
    from femtobed.api.needs import given_in_vain
    from femtobed.api.services import write_deployment

    network = resolve(scenario, limit_in_watts(limit, limit_dbm))
    units, verified = write_deployment(inventory, network, settings, Path(out))
    for warning in given_in_vain("run", typed(settings), network):
        print_problem("Warning", warning)
    checked = "systemd accepts them" if verified else "systemd is not here to check them"
    click.echo(
        f"Wrote {len(units)} units in {out}, a folder for each host; {checked}.\n"
        "On each host, put the .json files in ~/.femtobed/nodes/ (they hold secret keys),\n"
        "and the .service files in ~/.config/systemd/user/."
    )


def _report(findings: Iterable["Finding"]) -> None:
    faults = 0
    for host, subject, ok, text in findings:
        mark = click.style("ok  ", fg="green") if ok else click.style("FIX ", fg="red", bold=True)
        click.echo(f"{mark} {host:<12} {subject:<14} {printable(text)}")
        faults += not ok
    sys.exit(FAILED if faults else 0)
