"""The inventory: the hosts of a lab, and what runs on each. See docs/lab.md."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from common.errors import InputError, suggestion
from common.files.text import read_toml
from common.protocol.settings import MAX_PROCESSES
from common.transport.address import Address, is_loopback, parse_address

FORMAT = 1
REST = "rest"

_HOST_NAME = re.compile(r"\w[\w.-]*", re.ASCII)
# OpenSSH hands parts of a destination to a shell, if the user's config has a ProxyCommand.
_DESTINATION = re.compile(r"(ssh://)?(\w[\w.@-]*@)?(?P<host>\w[\w.:-]*|\[[\w:.]+\](:\d+)?)", re.A)
_DEFAULTS = {"venv": ".femtobed/venv", "python": "python3"}
_DRIVERS: dict[str, tuple[type, ...]] = {"packages": (list,), "system_site_packages": (bool,)}
_KEYS: dict[str, dict[str, tuple[type, ...]]] = {
    "top": {
        **dict.fromkeys(("ssh_config", *_DEFAULTS), (str,)),
        **dict.fromkeys(("hosts", "mbs", "oracle", "cells", "radio_options"), (dict,)),
        **_DRIVERS,
        "format": (int,),
        "external": (list,),
    },
    "host": {
        **dict.fromkeys(("ssh", *_DEFAULTS), (str,)),
        **_DRIVERS,
        "local": (bool,),
        "cells": (list, str),
        "processes": (int,),
    },
    "mbs": {**dict.fromkeys(("host", "address", "bind"), (str,)), "radio_options": (dict,)},
    "oracle": dict.fromkeys(("host", "address", "bind"), (str,)),
    "cell": {"radio_options": (dict,)},
}
_IN_WORDS = {str: "text", dict: "a section", int: "a whole number", bool: "true or false"}


@dataclass(frozen=True)
class LabHost:
    name: str
    ssh: str | None
    """None for the launcher's own machine."""
    ssh_config: Path | None
    venv: str
    python: str
    cells: tuple[str, ...]
    takes_rest: bool
    processes: int | None
    packages: tuple[str | Path, ...] = ()
    """What its environment gets beside femtobed: pip's requirements, and wheels on this machine."""
    system_site_packages: bool | None = None
    """Whether its environment sees the system's packages. None if the inventory does not say."""

    @property
    def is_here(self) -> bool:
        found = _DESTINATION.fullmatch(self.ssh or "localhost")
        return found is not None and is_loopback(found["host"])

    @property
    def runs_cells(self) -> bool:
        return self.takes_rest or bool(self.cells)


@dataclass(frozen=True)
class LabHub:
    host: LabHost
    address: Address
    """Where the others reach it. Ports of 0 are any free ones."""
    bind: Address
    """Where it listens. Its ports differ from those of `address` only behind a forwarder."""


@dataclass(frozen=True)
class Inventory:
    path: Path
    hosts: dict[str, LabHost]
    hubs: dict[str, LabHub]
    external: tuple[str, ...] = ()
    """The cells whose HBSs someone else starts."""
    radio_options: dict[str, str] = field(default_factory=dict)
    """For every radio."""
    own_radio_options: dict[str, dict[str, str]] = field(default_factory=dict)
    """By cell. The MBS's are under the name ""."""

    def spokes_of(self, role: str) -> list[LabHost]:
        """The hosts that must be able to reach a hub."""
        mbs = self.hubs["mbs"].host if role == "oracle" else None
        return [host for host in self.hosts.values() if host.runs_cells or host is mbs]


def load_inventory(file: str | os.PathLike[str]) -> Inventory:
    path = Path(file)
    top = _checked(read_toml(path, [])[0], "top", str(path))
    if top.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path}, format: this femtobed reads format {FORMAT}. Upgrade femtobed.")
    for needed, section in (("hosts", "[hosts.NAME]"), ("mbs", "[mbs]")):
        if not top.get(needed):
            raise InputError(f"{path}: there is no {section}. Add it, as in docs/lab.md.")
    config = None
    if "ssh_config" in top:
        config = (path.parent / os.path.expanduser(top["ssh_config"])).absolute()  # noqa: PTH111
        if not os.path.isfile(config):  # noqa: PTH113
            raise InputError(f"{path}, ssh_config: there is no file {config}. Check the name.")

    given = {
        name: _checked(raw, "host", f"{path}, [hosts.{name}]") for name, raw in top["hosts"].items()
    }
    shared = _DEFAULTS | {key: top[key] for key in (*_DEFAULTS, *_DRIVERS) if key in top}
    _packages(top.get("packages", []), path, str(path))
    if not any("cells" in raw for raw in given.values()):
        shared["cells"] = REST
    hosts = {name: _host(name, shared | raw, config, path) for name, raw in given.items()}
    roles = sorted(top.keys() & {"mbs", "oracle"})
    hubs = {role: _hub(role, top[role], hosts, path) for role in roles}
    external = tuple(map(str, top.get("external", ())))
    for_all = _radio_options(top, str(path))
    inventory = Inventory(path, hosts, hubs, external, for_all, _own_radio_options(top, path))
    for role in hubs:
        _check_reach(inventory, role)
    ports = [(hub.host.ssh, port) for hub in hubs.values() for port in hub.bind[1:] if port]
    if len(set(ports)) < len(ports):
        raise InputError(
            f"{path}: the ports of [mbs] and [oracle] overlap. Each takes the port that you give "
            "and the next, so keep them two apart."
        )
    return inventory


def _checked(section: Any, kind: str, place: str) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise InputError(f"{place}: this must be a section. Put its name in brackets.")
    for key, value in section.items():
        if key not in _KEYS[kind]:
            raise InputError(f"{place}: the key {key} is unknown. {suggestion(key, _KEYS[kind])}")
        if type(value) not in (types := _KEYS[kind][key]):
            raise InputError(f"{place}, {key}: give {_IN_WORDS.get(types[0], 'a list of names')}.")
    return section


def _host(name: str, raw: dict[str, Any], config: Path | None, path: Path) -> LabHost:
    place, ssh, cells = f"{path}, [hosts.{name}]", raw.get("ssh", name), raw.get("cells", [])
    if not _HOST_NAME.fullmatch(name):
        raise InputError(f"{place}: name a host with letters, digits, dots and hyphens only.")
    if not _DESTINATION.fullmatch(ssh):
        raise InputError(
            f"{place}, ssh: {ssh!r} is no destination. Write USER@HOST, ssh://USER@HOST:PORT or a "
            "name from your SSH config. Options belong in that config."
        )
    if raw.get("local") and "ssh" in raw:
        raise InputError(f"{place}: a local host needs no ssh. Remove one of the two.")
    if cells != REST and (isinstance(cells, str) or any(type(c) not in (str, int) for c in cells)):
        raise InputError(f'{place}, cells: give a list of names, or "{REST}".')
    if not 1 <= raw.get("processes", 1) <= MAX_PROCESSES:
        raise InputError(f"{place}, processes: give a number from 1 to {MAX_PROCESSES:,}.")
    for key in _DEFAULTS:
        if not raw[key] or not raw[key].isprintable() or "=" in raw[key]:
            raise InputError(f"{place}, {key}: give a path, with no = and no control character.")
    return LabHost(
        name,
        None if raw.get("local") else ssh,
        config,
        _from_home(raw["venv"]),
        _from_home(raw["python"]) if "/" in raw["python"] else raw["python"],
        () if cells == REST else tuple(map(str, cells)),
        cells == REST,
        raw.get("processes"),
        _packages(raw.get("packages", []), path, place),
        raw.get("system_site_packages"),
    )


def _packages(given: list[Any], path: Path, place: str) -> tuple[str | Path, ...]:
    for each in given:
        if not isinstance(each, str) or not each.isprintable() or each.strip()[:1] in ("", "-"):
            raise InputError(
                f'{place}, packages: {each!r} is no package. Give a name such as "pyserial>=3", '
                "or the file of a wheel. pip's options belong in its own config on the host."
            )
    return tuple(
        path.parent / os.path.expanduser(each)  # noqa: PTH111
        if each.endswith(".whl") and "://" not in each
        else each
        for each in map(str.strip, given)
    )


def _own_radio_options(top: dict[str, Any], path: Path) -> dict[str, dict[str, str]]:
    own = {"": _radio_options(top["mbs"], f"{path}, [mbs]")}
    for cell, section in top.get("cells", {}).items():
        if not cell:
            raise InputError(f"{path}, [cells]: a name is empty. The MBS's options go under [mbs].")
        place = f"{path}, [cells.{cell}]"
        own[cell] = _radio_options(_checked(section, "cell", place), place)
    return own


def _radio_options(section: dict[str, Any], place: str) -> dict[str, str]:
    options: dict[str, Any] = section.get("radio_options", {})
    for key, value in options.items():
        here = f"{place}, radio_options, {key}"
        if isinstance(value, dict):
            raise InputError(f"{here}: give text. A cell's own options go under [cells.NAME].")
        if not isinstance(value, str):  # As a number, a serial such as 31e5 would be changed.
            raise InputError(f"{here}: a Radio gets its options as text. Put the value in quotes.")
        if not key.isidentifier() or key in ("self", "cell"):
            raise InputError(f"{here}: a Radio cannot take this keyword. Name it like gain_db.")
    return options


def _from_home(path: str) -> str:
    """SSH starts in the home folder, so no shell has to expand a ~."""
    return path if path.startswith("/") else "./" + path.removeprefix("~/").removeprefix("./")


def _hub(role: str, section: Any, hosts: dict[str, LabHost], path: Path) -> LabHub:
    place = f"{path}, [{role}]"
    raw = _checked(section, role, place)
    for key, meaning in (("host", "where it runs"), ("address", "where the others reach it")):
        if key not in raw:
            raise InputError(f"{place}: {key} is missing. Add it, to say {meaning}.")
    if raw["host"] not in hosts:
        raise InputError(
            f"{place}, host: there is no [hosts.{raw['host']}]. {suggestion(raw['host'], hosts)}"
        )
    address = parse_address(raw["address"], 0, f"{place}, address")
    bind = parse_address(raw.get("bind", raw["address"]), 0, f"{place}, bind")
    # Ports that only one of the two gives hold for both.
    address, bind = (
        one if one.down else other._replace(host=one.host)
        for one, other in ((address, bind), (bind, address))
    )
    return LabHub(hosts[raw["host"]], address, bind)


def _check_reach(inventory: Inventory, role: str) -> None:
    hub, place = inventory.hubs[role], f"{inventory.path}, [{role}]"
    if hub.address.host in ("0.0.0.0", "::"):
        raise InputError(
            f"{place}, address: nobody can dial {hub.address.host}. Give an address of "
            f"{hub.host.name} here, and put {hub.address.host} under bind."
        )
    for host in inventory.spokes_of(role):
        together = host.ssh == hub.host.ssh or (host.is_here and hub.host.is_here)
        for key, address in (("address", hub.address), ("bind", hub.bind)):
            if is_loopback(address.host) and not together:
                raise InputError(
                    f"{place}, {key}: {address.host} is loopback, so {host.name} would never reach "
                    f"{hub.host.name}. Give an address on the network that they share."
                )
