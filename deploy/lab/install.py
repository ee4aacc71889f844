"""Putting femtobed into a virtual environment on each host."""

import json
import re
import subprocess
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path
from time import sleep
from typing import NamedTuple

from common.errors import InputError
from deploy.lab.inventory import Inventory, LabHost
from deploy.lab.ssh import explain, ssh_command
from deploy.local.connections import pause_if_busy

_AT_ONCE = 8
_DEADLINE_SECONDS = 900
_MARKED = re.compile(r'femtobed: ("(?:[^"\\]|\\.)*")$')


class Finding(NamedTuple):
    """How one thing stands on one host."""

    host: str
    subject: str
    ok: bool
    text: str


def install(inventory: Inventory, wheels: Path) -> Iterator[Finding]:
    """`wheels` is femtobed's wheel, or a folder with it and all that it needs."""
    files = sorted(wheels.glob("*.whl")) if wheels.is_dir() else [wheels]
    own = [file for file in files if file.match("femtobed-*.whl") and file.is_file()]
    if len(own) != 1:
        raise InputError(
            f"{wheels} has {len(own)} wheels of femtobed, and one is needed. In a checkout, "
            "`pip wheel . -w wheels` makes a folder with everything."
        )
    for_all = _read(files, str(wheels))
    targets = {
        host: for_all | _read(_wheels_of(host), f"{inventory.path}, packages")
        for host in _one_for_each_venv(inventory)
    }
    manifest = {"main": own[0].name, "offline": len(files) > 1}
    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        yield from pool.map(lambda host: _install_on(host, manifest, targets[host]), targets)
    finally:
        pool.shutdown(cancel_futures=True)


def _one_for_each_venv(inventory: Inventory) -> list[LabHost]:
    """Two names for one account share their environment, and must not install into it at once."""
    hosts: dict[tuple[str | None, str], LabHost] = {}
    for host in inventory.hosts.values():
        other = hosts.setdefault((host.ssh, host.venv), host)
        choices = {(frozenset(h.packages), bool(h.system_site_packages)) for h in (host, other)}
        if host.ssh and len(choices) > 1:
            raise InputError(
                f"{inventory.path}: {other.name} and {host.name} share {host.venv}, but differ in "
                "packages or system_site_packages. Make those agree, or give one another venv."
            )
    return list(hosts.values())


def _wheels_of(host: LabHost) -> list[Path]:
    return [package for package in host.packages if isinstance(package, Path)]


def _read(files: list[Path], place: str) -> dict[str, bytes]:
    try:
        return {file.name: file.read_bytes() for file in files}
    except OSError as error:
        raise InputError(f"{place}: {error.filename}: {error.strerror}. Check the name.") from None


def _install_on(host: LabHost, shared: Mapping[str, object], wheels: dict[str, bytes]) -> Finding:
    def found(ok: bool, text: str) -> Finding:
        return Finding(host.name, "install", ok, text)

    if host.ssh is None:
        drivers = ". Install its packages here yourself" * bool(host.packages)
        return found(True, f"it is local, and uses this femtobed{drivers}")
    script = Path(__file__).with_name("installer.py").read_bytes()
    remote = [host.python, "-I", "-c", f"import sys; exec(sys.stdin.buffer.read({len(script)}))"]
    manifest = {
        **shared,
        "wheels": [(name, len(data)) for name, data in wheels.items()],
        "venv": host.venv,
        "requirements": [package for package in host.packages if isinstance(package, str)],
        "added_wheels": [file.name for file in _wheels_of(host)],
        "system_site_packages": host.system_site_packages,
    }
    given = b"".join((script, json.dumps(manifest).encode(), b"\n", *wheels.values()))
    try:
        done = _call(ssh_command(host, remote), given)
    except OSError as error:
        return found(False, f"cannot run ssh: {error.strerror}. Install OpenSSH's client here")
    except subprocess.TimeoutExpired:
        return found(False, f"not done in {_DEADLINE_SECONDS} s. Give a folder with every wheel")
    printed = (done.stderr if done.returncode else done.stdout).decode(errors="replace").strip()
    for line in printed.splitlines():
        # A start-up file may have printed the beginning of the line.
        if marked := _MARKED.search(line):
            said = json.loads(marked[1])
            return found(not done.returncode, said)
    return found(False, explain(host, printed))


def _call(command: list[str], given: bytes, calls: int = 1) -> subprocess.CompletedProcess[bytes]:
    """Run an SSH command, and again if a busy sshd has turned it away."""
    done = subprocess.run(command, input=given, capture_output=True, timeout=_DEADLINE_SECONDS)
    pause = pause_if_busy(done.stderr.decode(errors="replace"), calls) if done.returncode else inf
    if pause == inf:
        return done
    sleep(pause)
    return _call(command, given, calls + 1)
