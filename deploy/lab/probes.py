"""What a supervisor does for `lab check`. Each probe gives its result, or the error as text."""

import socket

from common.transport.address import Address
from common.transport.sockets import bindable

_DIAL_SECONDS = 3.0

_listeners: list[socket.socket] = []


def listen(host: str, down: int, up: int) -> Address | str:
    """Hold a hub's ports open, for as long as the supervisor lives."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        for port in (down, up):
            _listeners.append(socket.create_server((bindable(host), port), family=family))
    except OSError as error:
        return _cause(error)
    return Address(host, *(listener.getsockname()[1] for listener in _listeners[-2:]))


def dial(host: str, down: int, up: int) -> str | None:
    for port in (down, up):
        try:
            socket.create_connection((host, port), _DIAL_SECONDS).close()
        except OSError as error:
            return f"port {port}: {_cause(error)}"
    return None


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).partition(" (while")[0]
