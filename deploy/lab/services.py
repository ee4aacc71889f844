"""A standing deployment: for each node, its keys and settings, and a systemd user unit."""

import json
import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from common.errors import ClusterError, InputError
from common.files.text import read_text
from common.protocol.version import __version__
from common.transport.address import MBS_PORT, ORACLE_PORT, Address
from deploy.assembly import assemble
from deploy.lab.inventory import LabHost
from deploy.lab.placement import Assignment
from deploy.specs import NodeSpec

FORMAT = 1
SETTINGS_FOLDER = ".femtobed/nodes"

_DEFAULT_PORTS = {"mbs": MBS_PORT, "oracle": ORACLE_PORT}
_KEY_CHARACTERS = 40
# Starting the MBS runs one experiment. The others stand by for the next.
_RESTART = {"mbs": "on-failure\nRestartPreventExitStatus=1 2"}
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
        host = assignment.host_of(spec)
        node = spec.id
        (folder / host.name).mkdir(mode=0o700, exist_ok=True)
        content = {"format": FORMAT, "version": __version__, **vars(_addressed(spec, assignment))}
        # It holds a secret key, so it is private from its first byte.
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        descriptor = os.open(folder / host.name / f"{node}.json", flags, 0o600)
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            json.dump(content, file, indent=1, default=lambda array: array.tolist())
        units.append(folder / host.name / f"femtobed-{node}.service")
        units[-1].write_text(
            _UNIT.format(
                node=node,
                role=spec.role,
                python=_python(host),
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


def load_settings(path: Path, role: str) -> NodeSpec:
    """A node's spec, from the file that `write_services` made for it."""
    text = read_text(path, [])
    try:
        content = json.loads(text)
        if content.pop("format") != FORMAT:
            raise InputError(f"{path}: this femtobed reads format {FORMAT}. Upgrade femtobed.")
        del content["version"]
        spec = NodeSpec(**content)
        if spec.role == "mbs":  # Before there was a choice, every uniform price cleared the market.
            spec.knowledge["settings"].setdefault("objective", "clearing")
        for address in spec.addresses.values():
            Address(*address)
        keys = [*(spec.keys or ()), *spec.hub_keys.values()]
        if any(len(key) != _KEY_CHARACTERS for key in keys):
            raise ValueError(f"a key must have {_KEY_CHARACTERS} characters")
        assemble(spec, lambda event: None)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"{path}: these are no node's settings ({error}). Make them again with lab services."
        ) from None
    if spec.role != role:
        raise InputError(f"{path} is for {spec.title}. Start it with `femtobed {spec.role}`.")
    return spec
