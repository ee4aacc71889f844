"""Commands on a lab host, through the system's OpenSSH client and the user's own configuration."""

import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from deploy.lab.inventory import LabHost
from deploy.local.hosts import SUPERVISOR_ARGUMENTS, Host, local_host

# All that is not named here is left to the user's config.
_OPTIONS = (
    # No prompt could be answered, and no wait may be endless.
    *("BatchMode=yes", "ConnectTimeout=10", "ServerAliveInterval=5", "ServerAliveCountMax=3"),
    # What a config sets up for the user's own logins would fail here, or take their ports.
    *("RemoteCommand=none", "ClearAllForwardings=yes", "ForwardX11=no", "PermitLocalCommand=no"),
    # OpenSSH says why a handshake failed at this level, along with any banner. From 9.5 that is
    # also all that shows of a busy sshd, since the line before it has moved to VERBOSE.
    "LogLevel=INFO",
)
_OPTIONS_SINCE_8_7 = ("SessionType=default", "StdinNull=no", "ForkAfterAuthentication=no")

_LOGGED_IN = "femtobed: logged in"
# A shell's start-up files may change folder, and print anything. This undoes the one, and marks
# the end of the other.
_PROLOGUE = f'cd 2>/dev/null; echo "{_LOGGED_IN}" >&2; exec "$@"'

_HOST_IS_DOWN = "Check that the host is up, and that its sshd is running"
_KEY_IS_UNKNOWN = "Add your key to the host (ssh-copy-id {ssh}), and to your agent"
_NOT_INSTALLED = "femtobed is not installed in {venv}. Run lab install"
_NO_PYTHON = "Install Python 3.11 or later there, or name it with `python` in the inventory"
# These match closely, because a host's banner may say anything.
_SSH_REMEDIES = {
    r"^Host key verification failed": "Check its host key, by running `ssh {ssh}` once yourself",
    r"^(\S+@\S+: )?Permission denied \(": _KEY_IS_UNKNOWN,
    r"^Received disconnect .*Too many authentication failures": (
        "Name its key in your SSH config, with IdentityFile and IdentitiesOnly yes"
    ),
    r"^Unable to negotiate with ": "Upgrade its sshd, or allow one of these in your SSH config",
    r"^Received disconnect from ": "Try `ssh {ssh}`",
    r"^ssh: Could not resolve|open failed: .*not known": "Correct `ssh` in the inventory",
    r"^ssh: connect to host|open failed: connect failed": _HOST_IS_DOWN,
    r"^Connection (to .* )?timed out": _HOST_IS_DOWN,
    r"bad configuration option": "Correct your SSH config",
    r"^Connection (closed|reset) by": "Check its sshd, and any jump host, with `ssh -v {ssh}`",
}
_SHELL_REMEDIES = {
    r"No module named|{venv}/bin/python: ": _NOT_INSTALLED,
    r"{python}: (not found|No such file)": _NO_PYTHON,
    r"^Connection |^client_loop": "Check the host and its link",
}


def ssh_command(host: LabHost, remote: Sequence[str]) -> list[str]:
    """Runs `remote` in the home folder. The remote shell gets one string, every word quoted."""
    assert host.ssh is not None
    config = ["-F", str(host.ssh_config)] if host.ssh_config else []
    line = "exec " + shlex.join(["/bin/sh", "-c", _PROLOGUE, "sh", *remote])
    return ["ssh", "-T", *config, *_flags(), "--", host.ssh, line]


@cache
def _flags() -> list[str]:
    """An older client stops at an option that it does not know, before it reaches the -V."""
    usual, newer = ([f"-o{option}" for option in some] for some in (_OPTIONS, _OPTIONS_SINCE_8_7))
    try:
        subprocess.run(["ssh", *newer, "-V"], capture_output=True, check=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return usual
    return usual + newer


def launch_host(host: LabHost) -> Host:
    """An inventory's host as the launcher needs it: with the command that starts a supervisor."""
    if host.ssh is None:
        return replace(local_host(), name=host.name)
    command = ssh_command(host, [f"{host.venv}/bin/python", *SUPERVISOR_ARGUMENTS])
    return Host(host.name, command, partial(explain, host))


def explain(host: LabHost, printed: str) -> str:
    """What SSH or the remote command said of its failure, and what to do about it."""
    _, logged_in, said = printed.rpartition(_LOGGED_IN)
    if not (lines := [line.strip().rstrip(".") for line in said.strip().splitlines()]):
        return "the connection closed"
    names = {"ssh": str(host.ssh), "venv": host.venv, "python": host.python}
    escaped = {key: re.escape(name) for key, name in names.items()}
    for sign, remedy in (_SHELL_REMEDIES if logged_in else _SSH_REMEDIES).items():
        for line in reversed(lines):
            if re.search(sign.format(**escaped), line):
                return f"{line}. {remedy.format(**names)}"
    return f"{lines[-1]}. Try `ssh {host.ssh}`"
