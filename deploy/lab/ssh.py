"""Commands on a lab host, through the system's OpenSSH client and the user's own configuration."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from deploy.lab.inventory import LabHost
from deploy.local.hosts import SUPERVISOR_ARGUMENTS, Host, local_host

# No prompt could be answered, and no wait may be endless. All else is left to the user's config.
_OPTIONS = ("BatchMode=yes", "ConnectTimeout=10", "ServerAliveInterval=5", "ServerAliveCountMax=3")

_REMEDIES = {
    "Host key verification failed": "Check its host key, by running `ssh {ssh}` once yourself",
    "Permission denied (": "Add your key to the host (ssh-copy-id {ssh}), and to your agent",
    "Could not resolve": "Correct `ssh` in the inventory",
    "ssh: connect to host": "Check that the host is up, and that its sshd is running",
    "timed out": "Check that the host is up, and that its sshd is running",
    "not responding": "Check the host and its link",
    "No module named": "femtobed is not installed in {venv}. Run lab install",
    "/bin/python": "femtobed is not installed in {venv}. Run lab install",
    "not found": "Install Python 3.11 or later there, or name it with `python` in the inventory",
}


def ssh_command(host: LabHost, remote: Sequence[str]) -> list[str]:
    """The remote shell gets one string, in which every word is quoted."""
    assert host.ssh is not None
    config = ["-F", str(host.ssh_config)] if host.ssh_config else []
    options = [word for option in _OPTIONS for word in ("-o", option)]
    return ["ssh", "-T", *config, *options, "--", host.ssh, "exec " + shlex.join(remote)]


def launch_host(host: LabHost) -> Host:
    """An inventory's host as the launcher needs it: with the command that starts a supervisor."""
    if host.ssh is None:
        return replace(local_host(), name=host.name)
    command = ssh_command(host, [f"{host.venv}/bin/python", *SUPERVISOR_ARGUMENTS])
    return Host(host.name, command, partial(explain, host))


def explain(host: LabHost, printed: str) -> str:
    """The last thing that SSH or the remote shell said, and what to do about it."""
    if not printed:
        return "the connection closed"
    last = printed.splitlines()[-1].strip().rstrip(".")
    remedy = next((text for sign, text in _REMEDIES.items() if sign in printed), "Try `ssh {ssh}`")
    return f"{last}. {remedy.format(ssh=host.ssh, venv=host.venv)}"
