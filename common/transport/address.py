"""Where a hub listens."""

import ipaddress
import re
from typing import NamedTuple

from common.errors import InputError

LOOPBACK = "127.0.0.1"
MBS_PORT, ORACLE_PORT = 5550, 5552

_HOST_AND_PORT = re.compile(
    r"(?:tcp://)?(?:\[([0-9a-fA-F:.]+)\]|([\w.*][\w.-]*))(?::(\d{1,5})(?:,(\d{1,5}))?)?", re.ASCII
)


class Address(NamedTuple):
    """A host and two ports: the hub publishes on `down` and listens on `up`. 0 is any free port."""

    host: str
    down: int = 0
    up: int = 0

    def url(self, port: int) -> str:
        return f"tcp://{self._bracketed}:{port or '*'}"

    @property
    def _bracketed(self) -> str:
        return f"[{self.host}]" if ":" in self.host else self.host

    def __str__(self) -> str:
        second = "" if self.up == self.down + 1 else f",{self.up}"
        return f"{self._bracketed}:{self.down}{second}" if self.down else self.host


def parse_address(text: str, default_port: int, place: str) -> Address:
    """Read HOST, HOST:PORT (that port and the next) or HOST:PORT,PORT."""
    found = _HOST_AND_PORT.fullmatch(text)
    down = int(found[3] or default_port) if found else 0
    up = int(found[4] or (down + 1 if down else 0)) if found else 0
    if not found or max(down, up) >= 2**16 or (found[3] and not (down and up)):
        raise InputError(
            f"{place}: {text!r} is not an address. Write HOST:PORT, such as "
            f"{LOOPBACK}:{default_port or MBS_PORT}."
        )
    host = found[1] or found[2]
    return Address({"localhost": LOOPBACK, "*": "0.0.0.0"}.get(host, host), down, up)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".").split(".")[-1] == "localhost"
