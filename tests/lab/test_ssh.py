"""What the real client says of a handshake that fails, against a stand-in for sshd on loopback."""

import shutil
import socket
import struct
import subprocess
from contextlib import suppress
from math import inf

import pytest

from deploy.lab.inventory import LabHost
from deploy.lab.ssh import explain, ssh_command
from deploy.local.connections import pause_if_busy

pytestmark = pytest.mark.skipif(not shutil.which("ssh"), reason="needs OpenSSH's client")

VERSION = b"SSH-2.0-StandIn\r\n"
BANNER = "Unable to negotiate access? Users not on the list: Permission denied (policy).\n"


def packet(*parts):
    """RFC 4253, section 6. A text is given its length."""
    payload = b"".join(
        struct.pack(">I", len(part)) + part.encode() if isinstance(part, str) else part
        for part in parts
    )
    padding = 4 + (-len(payload) - 9) % 8
    return struct.pack(">IB", len(payload) + padding + 1, padding) + payload + bytes(padding)


def offer(host_key):
    each_way = [name for name in ("aes128-ctr", "hmac-sha2-256", "none", "") for _ in range(2)]
    return packet(b"\x14", bytes(16), "curve25519-sha256", host_key, *each_way, bytes(5))


def disconnect(reason):
    return packet(b"\x01", struct.pack(">I", 2), reason, "")


@pytest.fixture
def call(tmp_path):
    def call(answer):
        """The host, and what SSH printed when it was sent this and no more."""
        with socket.create_server(("127.0.0.1", 0)) as server:
            server.settimeout(30)
            config = tmp_path / "config"
            config.write_text(f"LogLevel QUIET\nPort {server.getsockname()[1]}\n")
            host = LabHost("bench", "127.0.0.1", config, "venv", "python3", (), True, None)
            pipes = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
            with subprocess.Popen(ssh_command(host, ["true"]), **pipes) as ssh:
                with server.accept()[0] as connection, suppress(ConnectionError):
                    connection.settimeout(30)
                    connection.sendall(answer)
                    if not answer:
                        connection.shutdown(socket.SHUT_WR)
                    while connection.recv(4096):
                        pass
                return host, ssh.communicate(timeout=30)[1]

    return call


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (offer("ssh-dss"), "no matching host key type found. Their offer: ssh-dss. Upgrade its"),
        (disconnect("Too many authentication failures"), "failures. Name its key"),
        (disconnect("Closed for repairs"), "Closed for repairs. Try `ssh 127.0.0.1`"),
    ],
    ids=["host key type", "too many keys", "any other"],
)
def test_the_reason_for_a_failed_handshake_is_given(call, answer, words):
    host, printed = call(VERSION + answer)
    assert words in explain(host, BANNER + printed)
    assert pause_if_busy(printed, 1) == inf


def test_a_busy_host_is_known_without_the_line_that_openssh_9_5_hides(call):
    host, printed = call(b"")
    shown = "\n".join(line for line in printed.splitlines() if "exchange_ident" not in line)
    assert pause_if_busy(shown, 1) < inf
    assert "Check its sshd" in explain(host, shown)
