"""A spoke whose hub is not there yet."""

import socket
import time

import pytest
import zmq

from common.errors import ClusterError
from common.transport.address import LOOPBACK, parse_address
from common.transport.security import new_key_pair
from common.transport.sockets import Hub, Spoke
from tests.support.processes import free_address, wait_for


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.mark.long
@pytest.mark.parametrize("key_is_right", [True, False])
def test_a_forwarders_hang_ups_are_no_wrong_key_but_the_hubs_are(context, key_is_right):
    address = parse_address(free_address(), 0, "test")
    own, hubs = new_key_pair(), new_key_pair()
    expected = hubs if key_is_right else new_key_pair()
    with socket.create_server((LOOPBACK, address.down)) as forwarder:
        forwarder.settimeout(30)
        spoke = Spoke(context, address, 1 << 31, 1000, (own, expected.public), watch=True)
        for _ in range(6):
            forwarder.accept()[0].close()
        # The check dials the forwarder too, which keeps it waiting.
        spoke.check_handshake()
        times = []
        for _ in range(5):
            spoke.inbox.poll(10)  # As a node does: libzmq finishes a disconnect only then.
            forwarder.accept()[0].close()
            times.append(time.monotonic())
        assert times[-1] - times[-2] > 0.25  # It has backed off.
    hub = Hub(context, address, 1000, hubs, {own.public})

    def subscribed():
        spoke.check_handshake()
        spoke.inbox.poll(0)
        if hub.zap_handler.socket.poll(0):
            hub.zap_handler.answer()
        return hub.out.poll(50)

    if key_is_right:
        wait_for(subscribed)
    else:
        with pytest.raises(ClusterError, match="wrong key"):
            wait_for(subscribed)


def test_a_spoke_backs_off_while_nothing_listens(context):
    address = parse_address(free_address(), 0, "test")
    spoke = Spoke(context, address, 1 << 31, 1000, None, watch=False)
    monitor = spoke.out.get_monitor_socket(zmq.EVENT_CONNECT_RETRIED)

    def next_pause_in_ms():
        assert monitor.poll(30_000)
        return int.from_bytes(monitor.recv_multipart()[0][2:], "little")

    assert max(next_pause_in_ms() for _ in range(5)) >= 500
