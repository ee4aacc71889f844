"""What a supervisor does for `lab check`."""

import socket

from common.transport.address import bindable, resolve
from deploy.local.control import ProbeResult

_DIAL_SECONDS = 3.0

_listeners: list[socket.socket] = []


def listen(host: str, down: int, up: int) -> ProbeResult:
    """Hold a hub's ports open, for as long as the supervisor lives."""
    try:
        address = bindable(host)
        ipv6 = ":" in address
        family = socket.AF_INET6 if ipv6 else socket.AF_INET
        for port in (down, up):
            _listeners.append(
                socket.create_server((address, port), family=family, dualstack_ipv6=ipv6)
            )
    except OSError as error:
        return ProbeResult(_cause(error))
    return ProbeResult(ports=tuple(listener.getsockname()[1] for listener in _listeners[-2:]))


def dial(host: str, down: int, up: int) -> ProbeResult:
    """Only at the one address that a node would use, though a name may have several."""
    for port in (down, up):
        try:
            socket.create_connection((resolve(host), port), _DIAL_SECONDS).close()
        except OSError as error:
            return ProbeResult(f"port {port}: {_cause(error)}")
    return ProbeResult()


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).partition(" (while")[0]
