import resource
import socket
import sys

import pytest

from common.transport.tcp_meter import TcpMeter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


@pytest.fixture
def meter(server):
    meter = TcpMeter(lambda each: each.getsockname() == server.getsockname())
    yield meter
    meter.close()


def connect(server):
    client = socket.create_connection(server.getsockname(), timeout=10)
    return client, server.accept()[0]


def carry(sender, receiver, size):
    sender.sendall(bytes(size))
    assert len(receiver.recv(size)) == size


def test_it_counts_both_directions_from_the_start_and_keeps_what_has_closed(server, meter):
    client, served = connect(server)
    with client, served:
        carry(client, served, 5_000)
        meter.start()
        carry(served, client, 700)
        carry(client, served, 300)
        served.close()
        meter.refresh()
        assert client.recv(1) == b""  # The meter has let go, so the other end hears of the close.
    use = meter.stop()
    assert use.packets >= 2
    assert use.ip_bytes - 1_000 in (40 * use.packets, 52 * use.packets)


def test_it_cannot_tell_on_another_system(server, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    meter = TcpMeter(lambda each: True)
    client, served = connect(server)
    with client, served:
        meter.start()
        carry(client, served, 10)
        assert meter.stop() is None


def test_it_gives_up_rather_than_take_the_last_descriptors(server, meter, monkeypatch):
    client, served = connect(server)
    with client, served:
        monkeypatch.setattr(resource, "getrlimit", lambda kind: (served.fileno() + 2,) * 2)
        meter.start()
        assert meter.stop() is None
