"""A standing deployment: for each node, its keys and settings, and a systemd user unit."""

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from common.errors import ClusterError
from common.transport.address import MBS_PORT, ORACLE_PORT, Address
from deploy.lab.inventory import LabHost
from deploy.lab.placement import Assignment
from deploy.settings_file import write_settings
from deploy.specs import NodeSpec

SETTINGS_FOLDER = ".femtobed/nodes"

_DEFAULT_PORTS = {"mbs": MBS_PORT, "oracle": ORACLE_PORT}
# The MBS runs one experiment, whether or not it fails. The others stand by for the next.
_RESTART = {"mbs": "no"}
_UNIT = """\
[Unit]
Description=femtobed {node}
StartLimitIntervalSec=0

[Service]
ExecStart=/usr/bin/env {python} -P -m femtobed {role} --json --settings %h/{settings}
Restart={restart}
RestartSec=2
SuccessExitStatus=130
Environment=OPENBLAS_NUM_THREADS=1
LimitNOFILE=32768
NoNewPrivileges=yes

[Install]
WantedBy=default.target
"""


def write_services(specs: Sequence[NodeSpec], assignment: Assignment, folder: Path) -> list[Path]:
    """A folder for each host, with what belongs on that host alone. Gives the units."""
    units = []
    for spec in specs:
        node = spec.id
        place = folder / ("external" if spec.is_external else assignment.host_of(spec).name)
        place.mkdir(mode=0o700, exist_ok=True)
        write_settings(_addressed(spec, assignment), place / f"{node}.json")
        if spec.is_external:
            continue
        units.append(place / f"femtobed-{node}.service")
        units[-1].write_text(
            _UNIT.format(
                node=node,
                role=spec.role,
                python=_python(assignment.host_of(spec)),
                settings=f"{SETTINGS_FOLDER}/{node}.json",
                restart=_RESTART.get(spec.role, "always"),
            ),
            encoding="utf-8",
        )
    return units


def _addressed(spec: NodeSpec, assignment: Assignment) -> NodeSpec:
    addresses: dict[str, Sequence[Any]] = {}
    for role, hub in assignment.inventory.hubs.items():
        host, down, up = hub.bind if role == spec.role else hub.address
        port = _DEFAULT_PORTS[role]
        addresses[role] = Address(host, down or port, up or port + 1)
    return replace(spec, addresses=addresses)


def _python(host: LabHost) -> str:
    """As one word of a unit's command line, in which nothing is expanded but the home folder."""
    path = f"{host.venv}/bin/python"
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
        path = path.replace(special, escaped)
    return f'"{path}"' if path.startswith("/") else f'"%h{path[1:]}"'


def verify_units(units: Sequence[Path]) -> bool:
    """Have systemd check the units. False if it is not on this machine."""
    if shutil.which("systemd-analyze") is None:
        return False
    command = ["systemd-analyze", "verify", "--man=no", *(str(unit.absolute()) for unit in units)]
    try:
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=120)
    except subprocess.TimeoutExpired:
        return False
    if done.returncode or "femtobed-" in done.stderr:
        raise ClusterError(f"systemd-analyze finds fault with the units:\n{done.stderr.strip()}")
    return True
