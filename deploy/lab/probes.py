"""What a supervisor does for `lab check`."""

import socket
import threading
from contextlib import suppress

from common.transport.address import bindable, resolve
from deploy.local.control import ProbeResult

_DIAL_SECONDS = 3.0
_GREETINGS = (b"femtobed down\n", b"femtobed up\n")
"""A connection alone proves little: a forwarder, or another program, would accept it too."""


def listen(host: str, down: int, up: int) -> ProbeResult:
    """Answer at a hub's ports, for as long as the supervisor lives. It must start no node."""
    try:
        address = bindable(host)
        ipv6 = ":" in address
        family = socket.AF_INET6 if ipv6 else socket.AF_INET
        listeners = [
            socket.create_server((address, port), family=family, dualstack_ipv6=ipv6)
            for port in (down, up)
        ]
    except OSError as error:
        return ProbeResult(_cause(error))
    for listener, greeting in zip(listeners, _GREETINGS, strict=True):
        threading.Thread(target=_greet, args=(listener, greeting), daemon=True).start()
    return ProbeResult(ports=tuple(listener.getsockname()[1] for listener in listeners))


def dial(host: str, down: int, up: int) -> ProbeResult:
    """Only at the one address that a node would use, though a name may have several."""
    for port, greeting in zip((down, up), _GREETINGS, strict=True):
        try:
            with socket.create_connection((resolve(host), port), _DIAL_SECONDS) as connection:
                if connection.recv(len(greeting)) != greeting:
                    return ProbeResult(f"port {port}: it leads somewhere else")
        except OSError as error:
            return ProbeResult(f"port {port}: {_cause(error)}")
    return ProbeResult()


def _greet(listener: socket.socket, greeting: bytes) -> None:
    while True:
        with suppress(ConnectionError), listener.accept()[0] as connection:
            connection.sendall(greeting)


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).partition(" (while")[0]
