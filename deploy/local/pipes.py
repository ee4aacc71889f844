"""Many pipes served by one thread, which never blocks on any of them."""

import fcntl
import os
import selectors
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

_CHUNK = 2**16
_LARGE_PIPE_BYTES = 2**20


def enlarge(pipe: int) -> None:
    """Let a busy pipe hold more, where the system allows it, so that its ends switch less often."""
    if sys.platform == "linux":
        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _LARGE_PIPE_BYTES)


class Pipes:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._unsent: dict[int, deque[memoryview | None]] = {}

    def read(self, pipe: int, take: Callable[[bytes], None]) -> None:
        """Give `take` whatever arrives, and b"" at the end. Then the pipe is closed."""
        os.set_blocking(pipe, False)
        self._selector.register(pipe, selectors.EVENT_READ, partial(self._read, pipe, take))

    def watch(self, descriptor: int, on_ready: Callable[[], None]) -> None:
        self._selector.register(descriptor, selectors.EVENT_READ, on_ready)

    def write(self, pipe: int, data: bytes | memoryview, then_close: bool = False) -> None:
        """Send as soon as there is room. What nobody is left to read is discarded."""
        if pipe not in self._unsent:
            os.set_blocking(pipe, False)
            self._unsent[pipe] = deque()
        self._unsent[pipe] += [memoryview(data), None] if then_close else [memoryview(data)]
        self._flush(pipe)

    def serve(self, seconds: float) -> None:
        """Wait until a pipe is ready, for so long at most, and serve all that are."""
        for key, _ in self._selector.select(seconds):
            if self._selector.get_map().get(key.fd) is key:
                key.data()

    def finish_reading(self, pipe: int) -> None:
        """Take what is in the pipe now, and close it."""
        for _ in range(16):
            if pipe not in self._selector.get_map() or not self._selector.get_key(pipe).data():
                break
        if pipe in self._selector.get_map():
            self.close(pipe)

    def close(self, pipe: int) -> None:
        if pipe in self._selector.get_map():
            self._selector.unregister(pipe)
        self._unsent.pop(pipe, None)
        os.close(pipe)

    def close_all(self) -> None:
        for pipe in {*self._unsent, *(key.fd for key in self._selector.get_map().values())}:
            self.close(pipe)
        self._selector.close()

    def _read(self, pipe: int, take: Callable[[bytes], None]) -> bool:
        try:
            chunk = os.read(pipe, _CHUNK)
        except BlockingIOError:
            return False
        except OSError:
            chunk = b""
        if not chunk:
            self.close(pipe)
        take(chunk)
        return bool(chunk)

    def _flush(self, pipe: int) -> None:
        unsent = self._unsent[pipe]
        while unsent:
            if (data := unsent[0]) is None:
                self.close(pipe)
                return
            try:
                unsent[0] = data = data[os.write(pipe, data) :]
            except BlockingIOError:
                break
            except OSError:
                data = data[:0]
            if not data:
                unsent.popleft()
        if unsent and pipe not in self._selector.get_map():
            self._selector.register(pipe, selectors.EVENT_WRITE, partial(self._flush, pipe))
        elif not unsent and pipe in self._selector.get_map():
            self._selector.unregister(pipe)
