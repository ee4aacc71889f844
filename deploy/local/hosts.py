"""The launcher's end of its connection to one host's supervisor."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from common.errors import ClusterError
from common.transport.address import LOOPBACK, Address
from deploy.local.packing import Stream, pack
from deploy.local.pipes import Pipes
from deploy.local.supervisor import GREETING

SUPERVISOR_ARGUMENTS = ("-P", "-m", "femtobed.supervisor")
"""-P keeps the working folder, which may hold a user's own `random.py`, off the import path."""

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_MOST_ERROR_BYTES = 2_000
_EXIT_SECONDS = 10.0
_PART_BYTES = 2**20


@dataclass(frozen=True)
class Site:
    """A host, and how to start a supervisor on it."""

    name: str
    command: Sequence[str]
    explain: Callable[[str], str] = str
    """Turns what a failed command printed into a cause and a remedy."""


@dataclass(frozen=True)
class Location:
    """Where a node runs. A hub listens at `bind`, and the others reach it at the host `reach`."""

    site: Site
    bind: Address = Address(LOOPBACK)  # noqa: RUF009 (It is immutable.)
    reach: str = LOOPBACK


def local_site() -> Site:
    return Site("localhost", [sys.executable, *SUPERVISOR_ARGUMENTS])


class Host:
    """`take` is given each piece of news from the supervisor, and last of all ["gone"]."""

    def __init__(self, site: Site, pipes: Pipes, take: Callable[["Host", list[Any]], None]) -> None:
        self.site, self._pipes, self._take = site, pipes, take
        self.heard, self.gone = monotonic(), False
        self.facts: dict[str, Any] = {}
        self._preamble: bytes | None = b""
        self._errors, self._news = b"", Stream()
        (stdin, self._orders), (news, stdout), (errors, stderr) = os.pipe(), os.pipe(), os.pipe()
        self._error_pipe: int | None = errors
        pipes.write(self._orders, b"")
        pipes.read(news, self._take_news)
        pipes.read(errors, self._take_errors)
        try:
            # In a session of its own, so that Ctrl-C reaches the launcher alone.
            self._process = subprocess.Popen(
                site.command,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env=_environment(),
                start_new_session=True,
            )
        except OSError as error:
            remedy = ". Install it" if isinstance(error, FileNotFoundError) else ""
            raise ClusterError(f"cannot run {site.command[0]}: {error.strerror}{remedy}") from None
        finally:
            for pipe in (stdin, stdout, stderr):
                os.close(pipe)

    def order(self, *order: Any) -> None:
        self._pipes.write(self._orders, pack(order))

    def configure(self, child: str, spec: bytes) -> None:
        """In parts, so that the supervisor's buffer stays small."""
        for start in range(0, len(spec), _PART_BYTES):
            end = start + _PART_BYTES
            self.order("configure", child, spec[start:end], end >= len(spec))

    def complaint(self) -> str:
        """Why the connection ended, as far as its command said."""
        return self.site.explain(self._errors.decode(errors="replace").strip())

    def wait_for_exit(self, deadline: float) -> None:
        """Its input must have been closed. A supervisor ends its nodes before it exits."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self.gone or not self.facts else deadline - monotonic())
        self._process.kill()
        self._process.wait()

    def _take_errors(self, chunk: bytes) -> None:
        self._errors = (self._errors + chunk)[-_MOST_ERROR_BYTES:]
        if not chunk:
            self._error_pipe = None

    def _take_news(self, chunk: bytes) -> None:
        self.heard = monotonic()
        if not chunk:
            if self._error_pipe is not None:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(1)
                self._pipes.finish_reading(self._error_pipe)
            self._take(self, ["gone"])
            return
        if self._preamble is not None:
            self._preamble = self._preamble[-len(GREETING) :] + chunk
            _, greeted, chunk = self._preamble.partition(GREETING)
            if greeted:
                self._preamble = None
        for news in self._news.feed(chunk):
            self._take(self, news)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C and its like off, for a step that must not be left half done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handled = [ending for ending in _ENDINGS if callable(signal.getsignal(ending))]
    usual = {ending: signal.signal(ending, lambda n, _: caught.append(n)) for ending in handled}
    try:
        yield
    finally:
        for ending, handler in usual.items():
            signal.signal(ending, handler)
        if caught:
            signal.raise_signal(caught[0])


def close_hosts(hosts: Iterable[Host], pipes: Pipes) -> None:
    """End the supervisors, and with them their nodes, by closing their input."""
    pipes.close_all()
    deadline = monotonic() + _EXIT_SECONDS
    for host in hosts:
        host.wait_for_exit(deadline)


def _environment() -> dict[str, str]:
    """Lets a supervisor find femtobed even if this process runs it from a checkout."""
    root = Path(__file__).resolve().parents[1]
    if not (root / "pyproject.toml").exists():
        return dict(os.environ)
    path = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path}
