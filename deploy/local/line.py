"""One call to a host: the command that starts a supervisor there, and its standard streams."""

import os
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic

from common.errors import ClusterError
from deploy.local.control import GOODBYE, GREETING, LOCAL_VARIABLE, HostInfo, Update
from deploy.local.digest import mismatch
from deploy.local.hosts import Host, uninterrupted
from deploy.local.packing import Stream
from deploy.local.pipes import Pipes, enlarge

_MOST_ERROR_BYTES = 2_000
_SAY_GOODBYE = ("/bin/sh", "-c", f"cat; printf %s {GOODBYE.decode()}")
"""It stands before SSH, and so tells a host that the launcher has ended, even if it was killed."""


class Line:
    """`on_close` is given what the command printed on its standard error."""

    def __init__(
        self, host: Host, pipes: Pipes,
        on_update: Callable[[Update], None], on_close: Callable[[str], None],
    ) -> None:  # fmt: skip
        self._pipes, self._on_update, self._on_close = pipes, on_update, on_close
        self.info: HostInfo | None = None
        """None until the supervisor has greeted."""
        self.has_spoken = False
        """Set whenever something arrives."""
        self._preamble: bytes | None = b""
        self._errors, self._updates, self._is_readable = b"", Stream(), True
        self._processes: list[subprocess.Popen[bytes]] = []
        (stdin, self._input), (output, stdout), (errors, stderr) = os.pipe(), os.pipe(), os.pipe()
        self._output: int | None = output
        self._error_pipe: int | None = errors
        enlarge(stdin)
        enlarge(stdout)
        pipes.write(self._input, b"")
        pipes.read(output, self._on_output)
        pipes.read(errors, self._on_errors)
        theirs = [stdin, stdout, stderr]
        try:
            if not host.is_local:
                theirs += os.pipe()
                self._start(_SAY_GOODBYE, stdin, theirs[-1], subprocess.DEVNULL, None)
                stdin = theirs[-2]
            self._start(host.command, stdin, stdout, stderr, _environment(host))
        finally:
            for pipe in theirs:
                os.close(pipe)

    def write(self, data: bytes) -> None:
        self._pipes.write(self._input, data)

    def drop(self) -> None:
        """Hang up with no goodbye, so that the supervisor waits for another call."""
        self._is_readable = False
        self._kill()
        for pipe in (self._input, self._output, self._error_pipe):
            if pipe is not None:
                self._pipes.close(pipe)
        self._output = self._error_pipe = None

    def wait_for_exit(self, deadline: float) -> None:
        """Its input must have been closed. A supervisor ends its nodes before it exits."""
        with suppress(subprocess.TimeoutExpired):
            self._processes[-1].wait(deadline - monotonic())
        self._kill()

    def _start(
        self, command: Sequence[str], stdin: int, stdout: int, stderr: int,
        environment: dict[str, str] | None,
    ) -> None:  # fmt: skip
        try:  # In a session of its own, so that Ctrl-C and Ctrl-Z reach the launcher alone.
            process = subprocess.Popen(
                command,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            self._kill()
            remedy = ". Install it" if isinstance(error, FileNotFoundError) else ""
            raise ClusterError(f"cannot run {command[0]}: {error.strerror}{remedy}") from None
        self._processes.append(process)

    @uninterrupted()
    def _kill(self) -> None:
        for process in reversed(self._processes):
            if process.returncode is None:
                with suppress(OSError):  # The group holds the SSH of any jump host too.
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _on_errors(self, chunk: bytes) -> None:
        self._errors = (self._errors + chunk)[-_MOST_ERROR_BYTES:]
        if not chunk:
            self._error_pipe = None

    def _on_output(self, chunk: bytes) -> None:
        if not chunk:
            self._output = None
            self._on_close(self._last_words())
            return
        self.has_spoken = True
        if self._preamble is not None:
            self._preamble = self._preamble[-len(GREETING) :] + chunk
            _, greeted, chunk = self._preamble.partition(GREETING)
            if greeted:
                self._preamble = None
        for update in self._updates.feed(chunk) if self._is_readable else ():
            if self.info is None:
                self.info = HostInfo.of(update[1])
                self._is_readable = not mismatch(self.info)  # All versions greet alike, no more.
                self._on_update(self.info)
            else:
                self._on_update(update)
            if not self._is_readable:
                return

    def _last_words(self) -> str:
        if self._error_pipe is not None and self.info is None:
            with suppress(subprocess.TimeoutExpired):
                self._processes[-1].wait(1)
        if self._error_pipe is not None:
            self._pipes.finish_reading(self._error_pipe)
            self._error_pipe = None
        return self._errors.decode(errors="replace").strip()


def _environment(host: Host) -> dict[str, str]:
    """Lets a supervisor find femtobed even if this process runs it from a checkout."""
    environment = {**os.environ, LOCAL_VARIABLE: "1"} if host.is_local else dict(os.environ)
    root = Path(__file__).resolve().parents[2]
    if (root / "pyproject.toml").exists():
        paths = filter(None, [str(root), os.environ.get("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment
