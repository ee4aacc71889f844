"""The two ends of an interface.

A hub publishes on XPUB and gathers on PULL. Each of its spokes has a SUB and a PUSH. So a spoke
reads one socket, a message is one frame, and nothing depends on which connection brought it.
"""

import socket as system
import sys
from collections.abc import Container

import zmq

from common.errors import ClusterError
from common.transport import security
from common.transport.address import Address, is_loopback
from common.transport.security import KeyPair, Socket, ZapHandler
from common.wire.codec import topic
from common.wire.messages import EVERYONE

_LINGER_MS = 1_000
_RECONNECT_MS = 50
_BACKLOG = 4_096
_FAILED_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_HANG_UPS_THAT_MEAN_A_WRONG_KEY = 5


def _socket(context: zmq.Context[Socket], kind: int, host: str, largest_frame: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0 if kind in (zmq.SUB, zmq.PULL) else _LINGER_MS
    socket.ipv6 = ":" in host
    # libzmq hangs up on a larger frame without a word, so the stack's own limit lies lower.
    socket.maxmsgsize = max(2 * largest_frame, 2**24)
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 10
    return socket


class Hub:
    def __init__(
        self,
        context: zmq.Context[Socket],
        address: Address,
        largest_frame: int,
        keys: KeyPair | None,
        admitted: Container[str],
    ) -> None:
        self.zap_handler = ZapHandler(context, admitted) if keys else None
        self.out = _socket(context, zmq.XPUB, address.host, 0)
        self.inbox = _socket(context, zmq.PULL, address.host, largest_frame)
        ports = []
        for socket, port in ((self.out, address.down), (self.inbox, address.up)):
            socket.backlog = _BACKLOG
            if keys:
                security.serve(socket, keys)
            try:
                socket.bind(address._replace(host=bindable(address.host)).url(port))
            except (zmq.ZMQError, OSError) as error:
                in_use = error.errno == zmq.EADDRINUSE
                remedy = "Stop what uses it, or pick another" if in_use else "Use one of this host"
                raise ClusterError(
                    f"cannot listen on {address.url(port)}: {error.strerror}. {remedy}"
                ) from None
            ports.append(int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]))
        self.address = Address(address.host, *ports)


def bindable(host: str) -> str:
    """The address to listen at for a host name, which libzmq does not take."""
    if ":" in host:
        return host
    address = system.gethostbyname(host)
    # Debian maps a machine's own name to 127.0.1.1, where no other machine would find it.
    return "0.0.0.0" if is_loopback(address) and not is_loopback(host) else address


class Spoke:
    """`watch` looks out for failed handshakes, without which a wrong key looks like an outage."""

    def __init__(
        self,
        context: zmq.Context[Socket],
        address: Address,
        link: int,
        largest_frame: int,
        keys: tuple[KeyPair, str] | None,
        watch: bool,
    ) -> None:
        self._address, self._secure, self._hang_ups = address, keys is not None, 0
        self._longest_read = -1
        self.inbox = _socket(context, zmq.SUB, address.host, largest_frame)
        self.out = _socket(context, zmq.PUSH, address.host, 0)
        # In this order, so that a hub which has seen the second topic has seen the first.
        self.inbox.subscribe(topic(EVERYONE))
        self.inbox.subscribe(topic(link))
        events = _FAILED_HANDSHAKES | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self._monitor = self.inbox.get_monitor_socket(events) if watch else None
        for socket, port in ((self.inbox, address.down), (self.out, address.up)):
            socket.reconnect_ivl = _RECONNECT_MS
            if keys:
                security.visit(socket, *keys)
            socket.connect(address.url(port))

    def wait_at_most(self, milliseconds: int) -> None:
        """Limit each blocking read of the inbox. Setting the option is slow, so it is kept."""
        if milliseconds != self._longest_read:
            self._longest_read = milliseconds
            self.inbox.set(zmq.RCVTIMEO, milliseconds)

    def check_handshake(self) -> None:
        """Raise if the hub has turned this node away."""
        while self._monitor is not None and self._monitor.poll(0):
            # Not with pyzmq's helper, which would load asyncio into every node.
            event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.inbox.disable_monitor()  # One that nobody reads can block the I/O thread.
                self._monitor.close(0)
                self._monitor = None
                return
            self._hang_ups += 1
            # A hub that cannot open the first message only hangs up, as one that is exiting does.
            vague = event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            if not vague or self._hang_ups >= _HANG_UPS_THAT_MEAN_A_WRONG_KEY:
                raise ClusterError(self._explain(event))

    def _explain(self, event: int) -> str:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            cause = f"wrong key: {self._address} does not list this node's key"
        elif self._secure:
            cause = f"wrong key: {self._address} does not have the key that this node expects"
        else:
            cause = f"wrong key: {self._address} wants one and this node has none, or is no hub"
        return f"{cause}. Give all nodes their settings from one deployment, and check the address"
