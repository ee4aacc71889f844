"""Where a hub listens."""

import ipaddress
import re
import socket
from typing import NamedTuple

from common.errors import InputError

LOOPBACK = "127.0.0.1"
MBS_PORT, ORACLE_PORT = 5550, 5552

_HOST_AND_PORT = re.compile(
    r"(?:tcp://)?(?:\[([0-9a-fA-F:.]+)\]|([\w.*-]+))(?::(\d{1,5})(?:,(\d{1,5}))?)?", re.ASCII
)

_NAME = re.compile(r"\*|(?=[a-zA-Z0-9].{,253}$)([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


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
        return f"{self._bracketed}:{self.down}{second}" if self.down else self._bracketed


def parse_address(text: str, default_port: int, place: str) -> Address:
    """Read HOST, HOST:PORT (that port and the next) or HOST:PORT,PORT."""
    found = _HOST_AND_PORT.fullmatch(text)
    down = int(found[3] or default_port) if found else 0
    up = int(found[4] or (down + 1 if down else 0)) if found else 0
    if not found or max(down, up) >= 2**16 or (found[3] and not (down and up)):
        raise InputError(
            f"{place}: {text!r} is not an address. Write HOST:PORT, such as "
            f"{LOOPBACK}:{default_port or MBS_PORT}, with an IPv6 address in brackets."
        )
    host = found[1] or found[2]
    if not (
        _is_numeric(host) if found[1] or re.fullmatch(r"[\d.]+", host) else _NAME.fullmatch(host)
    ):
        raise InputError(f"{place}: {host!r} is neither a host name nor an IP address. Correct it.")
    return Address({"localhost": LOOPBACK, "*": "0.0.0.0"}.get(host, host), down, up)


def _is_numeric(host: str) -> bool:
    try:
        return bool(socket.getaddrinfo(host.encode(), None, flags=socket.AI_NUMERICHOST))
    except OSError:
        return False


def resolve(host: str) -> str:
    """The one IP address that a node uses for a name: its first in IPv4, or else in IPv6."""
    if ":" in host:
        return host
    name = host.encode()  # As text it would load the IDNA codec into every node.
    try:
        found = socket.getaddrinfo(name, None, socket.AF_INET, socket.SOCK_STREAM)
    except socket.gaierror:
        found = socket.getaddrinfo(name, None, socket.AF_INET6, socket.SOCK_STREAM)
    return str(found[0][4][0])


def bindable(host: str) -> str:
    """The address to listen at for a host name, which libzmq does not take."""
    address = resolve(host)
    # Debian maps a machine's own name to 127.0.1.1, where no other machine would find it.
    if is_loopback(address) and not is_loopback(host):
        return "::" if ":" in address else "0.0.0.0"
    return address


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".").split(".")[-1] == "localhost"
