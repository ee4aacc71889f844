"""Ctrl-C, SIGTERM and SIGHUP all end a command in good order, whenever they come."""

import _thread
import signal
import sys
import threading
import time
import traceback
from types import FrameType
from typing import Any

from femtobed import _IS_COMMAND

_RETRY_SECONDS = 0.01


class Interruption:
    """Inside it, each raises KeyboardInterrupt, as does one that `import femtobed` held back."""

    def __init__(self) -> None:
        self.came = False
        """A library may turn the exception into another, such as ImportError, but this stays."""
        self._usual: dict[int, Any] = {}
        self._report_unraisable = sys.unraisablehook

    def __enter__(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        endings = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup means what it says.
            endings.append(signal.SIGHUP)
        self._usual = {ending: signal.signal(ending, self._interrupt) for ending in endings}
        sys.unraisablehook = self._try_again
        # If it were left ignored, every child would seem to have succeeded.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())

    def __exit__(self, *_: object) -> None:
        """Nothing is left to tidy, so a later signal may end the process at once."""
        for number, usual in self._usual.items():
            signal.signal(number, signal.SIG_DFL if _IS_COMMAND else usual)
        sys.unraisablehook = self._report_unraisable

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if any(each.f_code is self._try_again.__code__ for each, _ in traceback.walk_stack(frame)):
            _interrupt_soon()  # On a busy machine it can come back before that hook has returned.
        # A terminal that closes sends SIGHUP twice, and the second must not cut the record short.
        elif not (self.came and number == signal.SIGHUP):
            self.came = True
            raise KeyboardInterrupt

    def _try_again(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that is raised in a finalizer, and every import runs one."""
        if unraisable.exc_type is not KeyboardInterrupt:
            self._report_unraisable(unraisable)
            return
        _interrupt_soon()


def _interrupt_soon() -> None:
    """On a bare thread, since `threading` takes locks that the interrupted code may hold."""

    def interrupt() -> None:
        time.sleep(_RETRY_SECONDS)
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    _thread.start_new_thread(interrupt, ())
