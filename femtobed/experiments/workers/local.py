"""Workers on this machine: plain child processes, each on one socket.

The standard pools fork, or run the user's script again. loky's needs threads, semaphores and
either psutil or pgrep, and hangs where one of them is not to be had.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, TypeVar

import loky

from common.errors import ClusterError
from deploy.local.hosts import uninterrupted
from femtobed.experiments.workers.packing import pack

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ROOT = Path(__file__).resolve().parents[3]
"""Where femtobed is, in case it was found in a working folder that has since changed."""
_EXIT_SECONDS = 10
_log = logging.getLogger(__name__)


def results(
    task: Callable[[_Item], _Result],
    items: Sequence[_Item],
    count: int | None,
    classes: Sequence[type],
) -> Generator[_Result, None, None]:
    """On `count` workers, by default one for each core. One worker is this process itself."""
    count = min(count or loky.cpu_count(), len(items))
    with ExitStack() as stack:
        workers = _start(count, stack) if count > 1 else []
        if not workers:
            yield from map(task, items)
            return
        packed = pack(task, classes)
        waiting = list(reversed(items))
        for worker in workers:
            worker.send(packed)
            worker.send(pickle.dumps(waiting.pop()))
        busy = {worker.connection: worker for worker in workers}
        while busy:
            ready: list[Any] = wait(list(busy))
            for connection in ready:
                yield busy[connection].receive()
                if waiting:
                    busy[connection].send(pickle.dumps(waiting.pop()))
                else:
                    del busy[connection]


def _start(count: int, stack: ExitStack) -> list["_Worker"]:
    """As many as the system allows. The numbers are the same on any."""
    workers: list[_Worker] = []
    try:
        while len(workers) < count:
            with uninterrupted():
                workers.append(_Worker())
                stack.callback(workers[-1].stop)
    except OSError as error:
        _log.warning(
            f"Only {len(workers)} of {count} workers could be started ({error.strerror}), so the "
            "sweep goes on with fewer. For more, raise the limit on processes (ulimit -u) or on "
            "open files (ulimit -n)."
        )
    return workers


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            # In a session of its own, so that Ctrl-C and a hang-up reach the sweep alone.
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path), str(_ROOT)],
                stdin=theirs.fileno(),
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                start_new_session=True,
            )

    def send(self, data: bytes) -> None:
        with suppress(ConnectionError):  # `receive` will say why.
            self.connection.send_bytes(data)

    def receive(self) -> Any:
        try:
            answer = self.connection.recv()
        except (EOFError, OSError):
            raise ClusterError(f"a worker process {self._cause_of_death()}") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self.connection.close()

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        code = self._process.returncode or 0
        if code == -signal.SIGKILL:
            return "was killed. If the system did that because memory ran out, lower --workers"
        cause = f"the signal '{signal.strsignal(-code)}'" if code < 0 else f"exit code {code}"
        return f"ended with {cause}. With --workers 1 the sweep needs none, and shows any error"


def serve() -> None:
    """A worker's whole life. Its socket comes as its standard input."""
    with suppress(RuntimeError):  # With no thread to be had, it ends after its trial instead.
        threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    with suppress(EOFError, OSError), Connection(os.dup(0)) as parent:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # A user's `input()` must not read it.
        packed, task = parent.recv_bytes(), None
        while True:
            item = parent.recv_bytes()
            try:
                task = task or pickle.loads(packed)
                answer = task(pickle.loads(item))
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                answer = error
            for stream in filter(None, (sys.stdout, sys.stderr)):
                with suppress(OSError):
                    stream.flush()  # What a user's own class printed.
            parent.send(answer)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
