"""Telling a node that is busy from one that is paused or cut off. To its peers all are silent."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from common.protocol.events import Busy, Event, Notice
from common.transport.stack import Stack

_LOOK_SECONDS = 0.05
"""A quarter of the shortest lease."""
_NOTICE_SECONDS = 1.0
"""A shorter step costs no usual lease, and is not worth a line in the log."""


@contextmanager
def watched(stack: Stack, record: Callable[[Event], None]) -> Iterator[None]:
    """A thread records `Busy` again and again, while one step of the machine goes on."""
    ended = threading.Event()

    def watch() -> None:
        noticed = None
        while not ended.wait(_LOOK_SECONDS):
            seconds = monotonic() - (since := stack.busy_since)
            if seconds > _LOOK_SECONDS:
                record(Busy(seconds))
            if seconds > _NOTICE_SECONDS and noticed != since:
                noticed = since
                record(Notice(f"Cannot keep up: one step has taken {seconds:.1f} s so far."))

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join(_NOTICE_SECONDS)
