"""What a node's TCP connections carried, by the kernel's own figures (Linux's TCP_INFO)."""

import errno
import os
import resource
import socket
import stat
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from common.protocol.events import WireUse

_TCP_INFO = struct.Struct("=5xB94xI24xQII4xI48xQ")
"""The fields of `_Reading`, at their places in Linux's `struct tcp_info`. The last came in 4.19."""
_HAS_TIMESTAMPS = 1
_IPV4_HEADER, _IPV6_HEADER, _TCP_HEADER, _TIMESTAMP_OPTION = 20, 40, 20, 12
_NO_ROUND_TRIP = 2**32 - 1
_MOST_OF_DESCRIPTOR_LIMIT = 0.75


class _Reading(NamedTuple):
    options: int = 0
    total_retrans: int = 0
    bytes_received: int = 0
    segs_out: int = 0
    segs_in: int = 0
    min_rtt: int = _NO_ROUND_TRIP
    """In microseconds. The smoothed round trip would include delayed acknowledgements."""
    bytes_sent: int = 0


@dataclass
class _Connection:
    descriptor: int
    """ZeroMQ's own."""
    copy: socket.socket
    """A second descriptor, which keeps the figures readable after ZeroMQ has closed its own."""
    ip_header: int
    first: _Reading = _Reading()  # noqa: RUF009

    def read(self) -> _Reading:
        info = self.copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        return _Reading(*_TCP_INFO.unpack(info))


class TcpMeter:
    """Meters those of this process's connections that `selects` picks, from `start` to `stop`.

    ZeroMQ does not hand out its connections, so they are looked up among the open descriptors.
    That is spared while the meter has all that there can be at once, which is `most`.
    """

    def __init__(self, selects: Callable[[socket.socket], bool], most: int | None = None) -> None:
        self._selects, self._most = selects, most
        self._open: dict[int, _Connection] = {}
        """By inode, since a descriptor's number is soon used again."""
        self._packets = self._ip_bytes = self._retransmissions = 0
        self._round_trips: list[float] = []
        self._can_tell = sys.platform == "linux"

    def start(self) -> None:
        """Count from now on, and forget what came before."""
        self.refresh()
        self._packets = self._ip_bytes = self._retransmissions = 0
        self._round_trips = []
        for connection in self._open.values():
            connection.first = connection.read()

    def refresh(self) -> None:
        """Take up new connections, and let go of those that ZeroMQ has closed.

        Call it often: the other end learns of such a close only then.
        """
        if not self._can_tell or (
            len(self._open) == self._most
            and all(_inode_of(each.descriptor) == inode for inode, each in self._open.items())
        ):
            return
        try:
            sockets = _open_sockets({each.copy.fileno() for each in self._open.values()})
            for inode in self._open.keys() - sockets.keys():
                self._settle(inode)
            for inode in sockets.keys() - self._open.keys():
                self._take_up(inode, sockets[inode])
        except (OSError, struct.error):  # No /proc, an old kernel, or no descriptors to spare.
            self.close()

    def stop(self) -> WireUse | None:
        """The sums since `start`, or None if the system cannot tell."""
        # Those that are known come first, so that the span ends without delay.
        last = {inode: connection.read() for inode, connection in self._open.items()}
        self.refresh()
        for inode in list(self._open):
            self._settle(inode, last.get(inode))
        use = WireUse(self._packets, self._ip_bytes, self._retransmissions, self._round_trips)
        could_tell, self._can_tell = self._can_tell, False
        return use if could_tell and self._round_trips else None

    def close(self) -> None:
        self._can_tell = False
        while self._open:
            self._open.popitem()[1].copy.close()

    def _take_up(self, inode: int, descriptor: int) -> None:
        if (copy := _copy_of(descriptor)) is None:
            return
        try:
            is_tcp = copy.family in (socket.AF_INET, socket.AF_INET6)
            is_same = _inode_of(copy.fileno()) == inode
            is_wanted = is_tcp and is_same and self._selects(copy)
            peer = copy.getpeername()[0] if is_wanted else None
        except OSError:  # It listens, or is not connected yet.
            peer = None
        if peer is None:
            copy.close()
            return
        # An IPv6 socket speaks IPv4 to a peer such as ::ffff:192.0.2.1.
        ip_header = _IPV4_HEADER if "." in peer else _IPV6_HEADER
        self._open[inode] = _Connection(descriptor, copy, ip_header)
        self._open[inode].read()  # Fails here, and not later, on a kernel that is too old.
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        if copy.fileno() > _MOST_OF_DESCRIPTOR_LIMIT * limit:
            raise OSError("the run itself may need the remaining descriptors")

    def _settle(self, inode: int, last: _Reading | None = None) -> None:
        connection = self._open.pop(inode)
        with connection.copy:
            first, last = connection.first, last or connection.read()
        added = _Reading(*(after - before for before, after in zip(first, last, strict=True)))
        packets = added.segs_out + added.segs_in
        headers = connection.ip_header + _TCP_HEADER
        headers += _TIMESTAMP_OPTION if last.options & _HAS_TIMESTAMPS else 0
        self._packets += packets
        self._ip_bytes += packets * headers + added.bytes_sent + added.bytes_received
        self._retransmissions += added.total_retrans
        if last.min_rtt != _NO_ROUND_TRIP:
            self._round_trips.append(last.min_rtt / 1e6)


def _open_sockets(leave_out: set[int]) -> dict[int, int]:
    """The descriptor of each socket of this process, by its inode."""
    descriptors = set(map(int, os.listdir("/proc/self/fd"))) - leave_out  # noqa: PTH208
    return {inode: each for each in descriptors if (inode := _inode_of(each))}


def _inode_of(descriptor: int) -> int | None:
    """None for what is no socket, or has just been closed."""
    try:
        status = os.fstat(descriptor)
    except OSError:
        return None
    return status.st_ino if stat.S_ISSOCK(status.st_mode) else None


def _copy_of(descriptor: int) -> socket.socket | None:
    """None if the socket has just been closed."""
    try:
        copy = os.dup(descriptor)
    except OSError as error:
        if error.errno == errno.EBADF:
            return None
        raise
    try:
        return socket.socket(fileno=copy)
    except OSError:
        os.close(copy)
        return None
