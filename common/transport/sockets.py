"""The two ends of an interface.

A hub publishes on XPUB and gathers on PULL. Each of its spokes has a SUB and a PUSH. So a spoke
reads one socket, a message is one frame, and nothing depends on which connection brought it.
"""

import socket as system
import weakref
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

import zmq

from common.errors import ClusterError
from common.transport import security
from common.transport.address import Address, bindable, resolve
from common.transport.handshakes import HandshakeWatch
from common.transport.security import KeyPair, Socket, ZapHandler
from common.wire.codec import topic
from common.wire.messages import EVERYONE

_LINGER_MS = 1_000
_BACKLOG = 4_096
_FIRST_REDIAL_MS, _LONGEST_REDIAL_MS = 50, 500
_CONNECT_MS = 2_000
_LEAST_SILENCE_SECONDS = 3.0
_EPHEMERAL_PORTS = Path("/proc/sys/net/ipv4/ip_local_port_range")
_UNUSED_LOOPBACK = "127.255.255.254"


def _socket(context: zmq.Context[Socket], kind: int, largest_frame: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0 if kind in (zmq.SUB, zmq.PULL) else _LINGER_MS
    # libzmq hangs up on a larger frame without a word, so the stack's own limit lies lower.
    socket.maxmsgsize = max(2 * largest_frame, 2**24)
    socket.tcp_keepalive = 1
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
        self.out = _socket(context, zmq.XPUB, 0)
        self.inbox = _socket(context, zmq.PULL, largest_frame)
        ports = []
        for socket, port in ((self.out, address.down), (self.inbox, address.up)):
            socket.backlog = _BACKLOG
            socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 30, 10
            if keys:
                security.serve(socket, keys)
            try:
                host = bindable(address.host)
                socket.ipv6 = ":" in host
                socket.bind(Address(host).url(port))
            except (zmq.ZMQError, OSError) as error:
                in_use = error.errno == zmq.EADDRINUSE
                remedy = "Stop what uses it, or pick another" if in_use else "Use one of this host"
                raise ClusterError(
                    f"cannot listen on {address.url(port)}: {error.strerror}. {remedy}"
                ) from None
            ports.append(int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2]))
        self.address = Address(address.host, *ports)


class Spoke:
    """`watch` is for a node whose hub may not be there yet, or may turn it away.

    `lease` is in seconds, and 0 while it is not known.
    """

    def __init__(
        self,
        context: zmq.Context[Socket],
        address: Address,
        link: int,
        largest_frame: int,
        keys: tuple[KeyPair, str] | None,
        watch: bool,
        lease: float = 0.0,
    ) -> None:
        self._longest_read = -1
        self.inbox = _socket(context, zmq.SUB, largest_frame)
        self.out = _socket(context, zmq.PUSH, 0)
        self.read = self.inbox.recv
        # In this order, so that a hub which has seen the second topic has seen the first.
        self.inbox.subscribe(topic(EVERYONE))
        self.inbox.subscribe(topic(link))
        self._watch = HandshakeWatch(self.inbox, address, keys is not None) if watch else None
        self._urls = {self.inbox: address.url(address.down), self.out: address.url(address.up)}
        ipv6 = _needs_ipv6(address.host)
        for socket, port in ((self.inbox, address.down), (self.out, address.up)):
            socket.ipv6 = ipv6
            _redial_after_silence(socket, max(_LEAST_SILENCE_SECONDS, lease))
            if keys:
                security.visit(socket, *keys)
            if watch:
                self._never_dial_from(port)
            socket.connect(self._urls[socket])

    def wait_at_most(self, milliseconds: int) -> None:
        """Limit each blocking read of the inbox. Setting the option is slow, so it is kept."""
        if milliseconds != self._longest_read:
            self._longest_read = milliseconds
            self.inbox.set(zmq.RCVTIMEO, milliseconds)

    def check_handshake(self) -> None:
        """Raise if the hub has turned this node away."""
        if self._watch and self._watch.check() and self.out.reconnect_ivl != _LONGEST_REDIAL_MS:
            # libzmq backs off only while nothing accepts its connections, and a forwarder does.
            for socket, url in self._urls.items():
                socket.disconnect(url)
                socket.reconnect_ivl = _LONGEST_REDIAL_MS
                socket.connect(url)

    def _never_dial_from(self, port: int) -> None:
        """Linux may give a connection the very port that it dials, and so connect it to itself.

        It never gives one that is bound. A socket that does not listen is in no hub's way.
        """
        with suppress(OSError):
            lowest, highest = map(int, _EPHEMERAL_PORTS.read_bytes().split())
            if lowest <= port <= highest:
                holder = system.socket()
                weakref.finalize(self, holder.close)
                holder.setsockopt(system.SOL_SOCKET, system.SO_REUSEADDR, 1)
                holder.bind((_UNUSED_LOOPBACK, port))


def _needs_ipv6(host: str) -> bool:
    try:
        return ":" in resolve(host)
    except OSError:
        return False  # libzmq looks the name up again at each redial.


def _redial_after_silence(socket: Socket, seconds: float) -> None:
    """Left to TCP's own back-off, a link would return minutes after it had healed.

    What was under way is lost with the connection. On the air nothing repairs that but the end of
    a lease, so the silence must last as long as one.
    """
    socket.tcp_maxrt = int(min(1000 * seconds, 2**31 - 1))
    socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 2, 1
    socket.tcp_keepalive_cnt = int(min(seconds, 127))  # For systems that ignore the first option.
    socket.connect_timeout = _CONNECT_MS
    socket.reconnect_ivl, socket.reconnect_ivl_max = _FIRST_REDIAL_MS, _LONGEST_REDIAL_MS
