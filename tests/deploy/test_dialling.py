"""The launcher's first calls, to hosts that a shell script stands in for."""

import pytest

from deploy.local.connections import Connections
from deploy.local.control import Disconnected, HostInfo
from deploy.local.hosts import Host, local_host

TURNED_AWAY = "kex_exchange_identification: read: Connection reset by peer"


def first_updates(hosts):
    updates = {}
    connections = Connections(updates.setdefault)
    try:
        for host in hosts:
            connections.open(host)
        assert connections.serve_until(lambda: len(updates) == len(hosts), 60)
    finally:
        connections.close()
    return list(updates.values())


def test_at_most_eight_handshakes_run_at_once(tmp_path):
    log = tmp_path / "log"
    script = f"echo 1 >> {log}; sleep 0.3; echo -1 >> {log}"
    first_updates([Host(f"h{i}", ["sh", "-c", script]) for i in range(20)])
    steps = [int(step) for step in log.read_text().split()]
    assert len(steps) == 40 and max(sum(steps[:i]) for i in range(40)) <= 8


@pytest.mark.parametrize(
    ("refusal", "outcome"), [(TURNED_AWAY, HostInfo), ("Permission denied (key)", Disconnected)]
)
def test_only_a_busy_sshd_is_called_again(tmp_path, refusal, outcome):
    script = (
        f'if mkdir {tmp_path}/called 2>/dev/null; then echo "{refusal}" >&2; else exec "$@"; fi'
    )
    (update,) = first_updates([Host("bench", ["sh", "-c", script, "sh", *local_host().command])])
    assert type(update) is outcome
