"""Standard streams that cannot end a command: closed, full, unread, or in a narrow encoding."""

import codecs
import errno
import io
import os
import select
import sys
from typing import Any, TextIO

_NOBODY_READS = errno.EPIPE, errno.ECONNRESET, errno.EBADF
_ESCAPE = "femtobed.escape"


class Streams:
    """Takes over the process's own streams. Any that a caller has put in their place stay."""

    def __init__(self) -> None:
        # Otherwise the next file to be opened would take a closed one's number, and its output.
        while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(spare, True)
        os.close(spare)
        codecs.register_error(_ESCAPE, _escape)
        self._output = _Outlet(1)
        if sys.stdout is sys.__stdout__:
            sys.stdout = _as_text(self._output, sys.stdout)
        if sys.stderr is sys.__stderr__:
            sys.stderr = _as_text(_Outlet(2), sys.stderr)

    def lost_output(self) -> str | None:
        """Why output that somebody wanted did not arrive. `| head` wants no more than it reads."""
        sys.stdout.flush()
        error = self._output.error
        return error.strerror if error and error.errno not in _NOBODY_READS else None


class _Outlet(io.FileIO):
    """Writes everything or, from the first error on, nothing."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self.error: OSError | None = None

    def write(self, data: Any, /) -> int:
        unsent = memoryview(data)
        while unsent and not self.error:
            try:
                unsent = unsent[os.write(self.fileno(), unsent) :]
            except BlockingIOError:  # Whoever shares the stream has made it non-blocking.
                select.select([], [self], [])
            except OSError as error:
                self.error = error
        return len(data)


def _as_text(outlet: _Outlet, usual: TextIO | None) -> TextIO:
    if usual:
        usual.flush()
    encoding = usual.encoding if usual else "utf-8"
    return io.TextIOWrapper(outlet, encoding, _ESCAPE, write_through=True)


def _escape(error: Any) -> tuple[str | bytes, int]:
    """A file name's own bytes, or else an escape for a character that the encoding lacks."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)
