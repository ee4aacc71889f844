"""The launcher's connections to its hosts' supervisors: opening, keeping alive and closing them."""

import os
import subprocess
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from time import monotonic

from common.errors import ClusterError
from common.protocol.version import __version__
from deploy.local.control import (
    GREETING,
    HEARTBEAT_SECONDS,
    SILENCE_SECONDS,
    Command,
    Disconnected,
    Heartbeat,
    HostInfo,
    Update,
)
from deploy.local.hosts import Host, uninterrupted
from deploy.local.packing import Stream, pack
from deploy.local.pipes import Pipes, enlarge

_MOST_ERROR_BYTES = 2_000
_EXIT_SECONDS = 10.0

OnUpdate = Callable[[str, Update], None]
"""Takes a host's name, and an update from its supervisor."""


class Connection:
    """One supervisor, reached through the standard streams of the command that started it."""

    def __init__(self, host: Host, pipes: Pipes, on_update: OnUpdate) -> None:
        self.host, self._pipes, self._on_update = host, pipes, on_update
        self.info: HostInfo | None = None
        """None until the supervisor has greeted."""
        self.is_lost = False
        self._last_heard = monotonic()
        self._preamble: bytes | None = b""
        self._errors, self._updates = b"", Stream()
        (stdin, self._input), (output, stdout), (errors, stderr) = os.pipe(), os.pipe(), os.pipe()
        self._error_pipe: int | None = errors
        enlarge(stdin)
        enlarge(stdout)
        pipes.write(self._input, b"")
        pipes.read(output, self._on_output)
        pipes.read(errors, self._on_errors)
        try:
            # In a session of its own, so that Ctrl-C reaches the launcher alone.
            self._process = subprocess.Popen(
                host.command,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env=_environment(),
                start_new_session=True,
            )
        except OSError as error:
            remedy = ". Install it" if isinstance(error, FileNotFoundError) else ""
            raise ClusterError(f"cannot run {host.command[0]}: {error.strerror}{remedy}") from None
        finally:
            for pipe in (stdin, stdout, stderr):
                os.close(pipe)

    def send(self, command: Command) -> None:
        self._pipes.write(self._input, pack(command))

    def keep_alive(self, now: float) -> None:
        self.send(Heartbeat())
        if self.info and now > self._last_heard + SILENCE_SECONDS:
            self._lose(f"it has been silent for {SILENCE_SECONDS:g} s")

    def wait_for_exit(self, deadline: float) -> None:
        """Its input must have been closed. A supervisor ends its nodes before it exits."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self.is_lost or not self.info else deadline - monotonic())
        self._process.kill()
        self._process.wait()

    def _lose(self, reason: str) -> None:
        if not self.is_lost:
            self.is_lost = True
            self._on_update(self.host.name, Disconnected(reason))

    def _on_errors(self, chunk: bytes) -> None:
        self._errors = (self._errors + chunk)[-_MOST_ERROR_BYTES:]
        if not chunk:
            self._error_pipe = None

    def _on_output(self, chunk: bytes) -> None:
        self._last_heard = monotonic()
        if not chunk:
            self._lose(self._why_it_closed())
            return
        if self._preamble is not None:
            self._preamble = self._preamble[-len(GREETING) :] + chunk
            _, greeted, chunk = self._preamble.partition(GREETING)
            if greeted:
                self._preamble = None
        if self.info and self.info.version != __version__:
            return  # Only the greeting is the same in every version.
        for update in self._updates.feed(chunk):
            if self.info:
                self._on_update(self.host.name, update)
                continue
            _, given = update
            self.info = HostInfo(*(given[field.name] for field in fields(HostInfo)))
            self._on_update(self.host.name, self.info)
            if self.info.version != __version__:
                return

    def _why_it_closed(self) -> str:
        if self._error_pipe is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self._pipes.finish_reading(self._error_pipe)
        printed = self._errors.decode(errors="replace").strip()
        return self.host.explain(printed) or "its supervisor ended"


class Connections:
    """One for each host, by its name. Updates arrive only during `serve_until`."""

    def __init__(self, on_update: OnUpdate) -> None:
        self._on_update, self._pipes = on_update, Pipes()
        self._by_host: dict[str, Connection] = {}
        self._next_heartbeat = monotonic()

    def __getitem__(self, host: str) -> Connection:
        return self._by_host[host]

    def open(self, host: Host) -> None:
        with uninterrupted():
            self._by_host[host.name] = Connection(host, self._pipes, self._on_update)

    def serve_until(self, done: Callable[[], bool], seconds: float) -> bool:
        """Pass updates on and exchange heartbeats. False if the time ran out first."""
        deadline = monotonic() + seconds
        while not done():
            now = monotonic()
            if now >= deadline:
                return False
            self._pipes.serve(min(deadline - now, HEARTBEAT_SECONDS / 2))
            if now >= self._next_heartbeat:
                self._next_heartbeat = now + HEARTBEAT_SECONDS
                for connection in self._by_host.values():
                    connection.keep_alive(now)
        return True

    def close(self) -> None:
        """End the supervisors, and with them their nodes, by closing their input."""
        self._pipes.close_all()
        deadline = monotonic() + _EXIT_SECONDS
        for connection in self._by_host.values():
            connection.wait_for_exit(deadline)


def _environment() -> dict[str, str]:
    """Lets a supervisor find femtobed even if this process runs it from a checkout."""
    root = Path(__file__).resolve().parents[2]
    if not (root / "pyproject.toml").exists():
        return dict(os.environ)
    path = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path}
