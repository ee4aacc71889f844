"""Hosts as network namespaces on one bridge, each with a real sshd. Nothing leads out of them."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.support.processes import FEMTOBED, Commands, wait_for

HOSTS = ["core", "radio", "bench1", "bench2"]
ADDRESSES = {name: f"192.0.2.{number}" for number, name in enumerate(["desk", *HOSTS], start=1)}


def must(*command, **details):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **details)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Lab:
    """The launcher sits at `desk`."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self._build_network()
        self._start_daemons()

    def within(self, host, *command):
        return ["ip", "netns", "exec", self._namespace(host), *command]

    def inventory(self, path, **venvs):
        """A host has the tests' own environment, unless another is named."""
        text = f'ssh_config = "{self.folder}/ssh_config"\npython = "{sys._base_executable}"\n'
        text += f'[mbs]\nhost = "core"\naddress = "{ADDRESSES["core"]}:5550"\n'
        text += f'[oracle]\nhost = "radio"\naddress = "{ADDRESSES["radio"]}"\n'
        for host in HOSTS:
            text += f'[hosts.{host}]\nvenv = "{venvs.get(host, sys.prefix)}"\n'
            text += 'cells = "rest"\n' * host.startswith("bench")
        path.write_text(text)
        return path

    def guests(self):
        """Every process on the hosts but their sshd."""
        pids = {
            int(p) for h in HOSTS for p in must("ip", "netns", "pids", self._namespace(h)).split()
        }
        found = []
        for pid in pids:
            with suppress(psutil.NoSuchProcess):
                if (process := psutil.Process(pid)).name() != "sshd":
                    found.append(" ".join(process.cmdline()))
        return found

    @contextmanager
    def firewall(self, host, incoming="", outgoing=""):
        """Drop the packets that match; an empty match is all of them."""
        chains = "".join(
            f"chain {hook} {{ type filter hook {hook} priority 0; {match} drop; }}\n"
            for hook, match in (("input", incoming), ("output", outgoing))
            if match is not None
        )
        must(*self.within(host, "nft", "-f", "-"), input=f"table inet cut {{\n{chains}}}")
        try:
            yield
        finally:
            must(*self.within(host, "nft", "delete", "table", "inet", "cut"))

    def cut_ssh(self):
        """Only the launcher's own connections, to every host."""
        return self.firewall("desk", "tcp sport 22", "tcp dport 22")

    def _namespace(self, host):
        return f"femtobed{os.getpid()}-{host}"

    def _build_network(self):
        for host in ("switch", *ADDRESSES):
            must("ip", "netns", "add", self._namespace(host))
            self._stack.callback(must, "ip", "netns", "delete", self._namespace(host))
        switch = ("ip", "-n", self._namespace("switch"), "link")
        must(*switch, "add", "hub0", "up", "type", "bridge")
        for host, address in ADDRESSES.items():
            peer = ("peer", "name", "eth0", "netns", self._namespace(host))
            must(*switch, "add", "name", host, "up", "master", "hub0", "type", "veth", *peer)
            own = ("ip", "-n", self._namespace(host))
            must(*own, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                must(*own, "link", "set", device, "up")

    def _start_daemons(self):
        folder = self.folder
        for key in ("user_key", "host_key"):
            must("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key)
        (folder / "known_hosts").write_text("192.0.2.* " + (folder / "host_key.pub").read_text())
        (folder / "ssh_config").write_text(
            "".join(f"Host {host}\n HostName {ADDRESSES[host]}\n" for host in HOSTS)
            + "Host bench2\n ProxyJump core\n"
            + f"Host *\n IdentityFile {folder}/user_key\n UserKnownHostsFile {folder}/known_hosts\n"
        )
        # OpenBLAS's choice of kernel changes last bits, so the hosts must choose as the tests do.
        passed = [
            f"{key}={value}" for key, value in os.environ.items() if key.startswith("OPENBLAS_")
        ]
        (folder / "sshd_config").write_text(
            f"HostKey {folder}/host_key\nAuthorizedKeysFile {folder}/user_key.pub\nPidFile none\n"
            "StrictModes no\nUsePAM yes\nUseDNS no\nPasswordAuthentication no\n"
            f"SetEnv PYTHONPATH={os.environ.get('PYTHONPATH', '')} {' '.join(passed)}\n"
            # A login script that talks.
            'ForceCommand echo Welcome; eval "$SSH_ORIGINAL_COMMAND"\n'
        )
        Path("/run/sshd").mkdir(exist_ok=True)
        for host in HOSTS:
            log = folder / f"{host}.sshd.log"
            command = ("/usr/sbin/sshd", "-D", "-f", folder / "sshd_config", "-E", log)
            daemon = self._stack.enter_context(subprocess.Popen(self.within(host, *command)))
            self._stack.callback(self._end, daemon)
            wait_for(lambda log=log: log.exists() and "listening" in log.read_text(), what="sshd")

    @staticmethod
    def _end(daemon):
        for session in psutil.Process(daemon.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                session.kill()
        daemon.kill()


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    assert os.geteuid() == 0, "the lab tests need root, to make network namespaces"
    folder = tmp_path_factory.mktemp("lab")
    with ExitStack() as stack:
        yield Lab(folder, stack)


@pytest.fixture
def desk(lab, tmp_path):
    """Runs commands at the launcher's desk, where `lab.toml` lies."""
    lab.inventory(tmp_path / "lab.toml")
    commands = Commands(tmp_path, lab.within("desk", FEMTOBED))
    yield commands
    commands.clean_up()
    wait_for(lambda: not lab.guests(), what="the end of the test's nodes")
