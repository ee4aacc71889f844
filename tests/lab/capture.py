"""A packet capture on a lab's host, and real delay in its network."""

import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.support.processes import wait_for

DOWN, UP = 5550, 5551
_END_OF_CAPTURE = b"end of capture"


class Packet(NamedTuple):
    ip_bytes: int
    flow: tuple
    sequence: int
    payload: int

    @property
    def source_port(self):
        return self.flow[1]

    @property
    def destination_port(self):
        return self.flow[2]


def _on(lab, host, *command):
    subprocess.run(lab.within(host, *command), check=True)


@contextmanager
def capture(lab, path):
    """Gives a list, which at the end holds the backhaul's packets at the MBS's host."""
    # With segmentation offload, a capture shows many packets as one.
    for host in ("core", "bench1", "bench2"):
        _on(lab, host, "ip", "link", "set", "eth0", "gso_max_segs", "1")
    options = ("-i", "eth0", "-Z", "root", "-U", "-s", "128", "--immediate-mode", "-B", "16384")
    command = lab.within("core", "tcpdump", *options, "-w", path, f"portrange {DOWN}-{UP}")
    packets = []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as tcpdump:
        try:
            assert "listening" in tcpdump.stderr.readline()
            yield packets
            last = f"printf '{_END_OF_CAPTURE.decode()}' > /dev/udp/192.0.2.2/{DOWN}"
            _on(lab, "desk", "bash", "-c", last)
            wait_for(lambda: _END_OF_CAPTURE in path.read_bytes(), what="the capture's end")
        finally:
            tcpdump.terminate()
        assert "\n0 packets dropped by kernel" in tcpdump.stderr.read()
    packets += _read(path.read_bytes())


def _read(pcap):
    position = 24
    while position < len(pcap):
        (length,) = struct.unpack_from("=8xI", pcap, position)
        ip = pcap[position + 16 + 14 : position + 16 + length]
        position += 16 + length
        total, protocol, source, destination = struct.unpack_from("!2xH5xB2xII", ip)
        if protocol == socket.IPPROTO_TCP:
            *ports, sequence, offset = struct.unpack_from("!HHI4xB", ip, 20)
            payload = total - 20 - 4 * (offset >> 4)
            yield Packet(total, ((source, destination), *ports), sequence, payload)


def retransmissions(packets):
    """Segments that begin in data which their connection has carried before."""
    ends, count = {}, 0
    for packet in (each for each in packets if each.payload):
        ahead = (packet.sequence - ends.get(packet.flow, packet.sequence) + 2**31) % 2**32 - 2**31
        count += ahead < 0
        if ahead + packet.payload > 0:
            ends[packet.flow] = packet.sequence + packet.payload
    return count


@contextmanager
def delayed(lab, host, milliseconds):
    """Put a real delay, each way, into a host's cable: two VDE switches, and a filter between."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))

        def link(*words):
            _on(lab, "switch", "ip", "link", *words)

        def start(*command):  # They end when their standard input does.
            command = lab.within("switch", *map(str, command))
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)

        link("add", "hub1", "up", "type", "bridge")
        stack.callback(link, "delete", "hub1")
        for tap, bridge in (("near", "hub0"), ("far", "hub1")):
            _on(lab, "switch", "ip", "tuntap", "add", tap, "mode", "tap")
            stack.callback(link, "delete", tap)
            link("set", tap, "up", "master", bridge)
            start("vde_switch", "--hub", "--sock", folder / tap, "--tap", tap)
            wait_for((folder / tap / "ctl").exists, what="a VDE switch")
        start("wirefilter", "--vde-plug", f"{folder}/near:{folder}/far", "--delay", milliseconds)
        link("set", host, "master", "hub1")
        stack.callback(link, "set", host, "master", "hub0")
        yield
