"""Where nodes run, and how a supervisor is started there without being left behind."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from common.transport.address import LOOPBACK, Address

SUPERVISOR_ARGUMENTS = ("-P", "-m", "femtobed.supervisor")
"""-P keeps the working folder, which may hold a user's own `random.py`, off the import path."""

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass(frozen=True)
class Host:
    """A machine, and how to start a supervisor on it."""

    name: str
    command: Sequence[str]
    explain: Callable[[str], str] = str
    """Turns what a failed command printed into a cause and a remedy."""
    is_local: bool = False
    """The supervisor is the launcher's own child, so their connection cannot be cut."""


@dataclass(frozen=True)
class Location:
    """Where a node runs. A hub listens at `bind`, and the others reach it at `reach`."""

    host: Host
    bind: Address = Address(LOOPBACK)  # noqa: RUF009 (It is immutable.)
    reach: Address = Address(LOOPBACK)  # noqa: RUF009
    """With ports of 0, those that the hub has taken."""


def local_host() -> Host:
    return Host("localhost", [sys.executable, *SUPERVISOR_ARGUMENTS], is_local=True)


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
