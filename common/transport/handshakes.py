"""Why a spoke's first handshake fails. Unless that is watched, a wrong key looks like an outage."""

import socket as system
import sys

import zmq

from common.errors import ClusterError
from common.transport.address import Address, resolve
from common.transport.security import Socket

_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_HANG_UPS_THAT_MEAN_A_WRONG_KEY = 3
_GREETING_SECONDS = 1.0
_ZMTP_SIGNATURE = b"\xff"


class HandshakeWatch:
    """A hub that cannot decrypt the first message only hangs up. So does a port forwarder with no
    hub behind it. What tells them apart is that the hub sends its ZMTP greeting first."""

    def __init__(self, socket: Socket, address: Address, secure: bool) -> None:
        self._socket, self._address, self._secure = socket, address, secure
        self._monitor = socket.get_monitor_socket(_EVENTS)
        self._hub_is_there, self._hang_ups_by_hub = False, 0

    def check(self) -> bool:
        """Raise if the hub has turned this node away. True if something else hangs up on it."""
        if not (hang_ups := self._new_hang_ups()):
            return False
        was_there, self._hub_is_there = self._hub_is_there, _greets(self._address)
        # Hang-ups are the hub's own only if it was there both before and after them.
        throughout = was_there and self._hub_is_there
        self._hang_ups_by_hub = self._hang_ups_by_hub + hang_ups if throughout else 0
        if self._hang_ups_by_hub >= _HANG_UPS_THAT_MEAN_A_WRONG_KEY and self._still_failing():
            raise ClusterError(self._explain(zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL))
        return not self._hub_is_there

    def _still_failing(self) -> bool:
        self._new_hang_ups()
        return not self._monitor.closed

    def _new_hang_ups(self) -> int:
        hang_ups = 0
        while not self._monitor.closed and self._monitor.poll(0):
            # Not with pyzmq's helper, which would load asyncio into every node.
            event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._socket.disable_monitor()  # One that nobody reads can block the I/O thread.
                self._monitor.close(0)
                return 0
            if event != zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
                raise ClusterError(self._explain(event))
            hang_ups += 1
        return hang_ups

    def _explain(self, event: int) -> str:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            cause = f"wrong key: {self._address} does not list this node's key"
        elif self._secure:
            cause = f"wrong key: {self._address} does not have the key that this node expects"
        else:
            cause = f"wrong key: {self._address} wants one and this node has none, or is no hub"
        return f"{cause}. Give all nodes their settings from one deployment, and check the address"


def _greets(address: Address) -> bool:
    try:
        target = resolve(address.host), address.down
        with system.create_connection(target, _GREETING_SECONDS) as connection:
            return connection.recv(1) == _ZMTP_SIGNATURE
    except OSError:
        return False
