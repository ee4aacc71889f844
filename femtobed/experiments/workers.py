"""Carrying out trials in this process, on local cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

import loky

from common.errors import ClusterError, FemtobedError, InputError
from femtobed.experiments.trials import Trial, carry_out
from femtobed.running import one_thread

_PATIENCE_SECONDS = 30
_QUEUED_PER_WORKER = 4
_QUEUED_ON_DASK = 256

Keep = Callable[[dict[str, Any]], None]


def carry_out_all(
    trials: Sequence[Trial], keep: Keep, workers: int | None, scheduler: str | None
) -> None:
    """Give `keep` each trial's row as soon as it is finished."""
    workers = min(workers or loky.cpu_count(), len(trials))
    if scheduler and trials:
        with _dask(scheduler) as (executor, check):
            _feed(executor, trials, keep, _QUEUED_ON_DASK, check)
    elif workers <= 1:
        for trial in trials:
            keep(carry_out(trial))
    else:
        # Unlike the standard pool, loky neither forks nor runs the user's script again.
        pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),))
        try:
            _feed(pool, trials, keep, _QUEUED_PER_WORKER * workers, lambda: None)
        except BrokenExecutor:
            raise ClusterError(
                "a worker process died. If memory ran out, lower --workers"
            ) from None
        finally:
            pool.shutdown(kill_workers=True)


def _feed(
    executor: Executor, trials: Sequence[Trial], keep: Keep, most: int, check: Callable[[], None]
) -> None:
    waiting = iter(trials)
    running: set[Future[dict[str, Any]]] = set()
    try:
        while True:
            running |= {executor.submit(_work, t) for t in islice(waiting, most - len(running))}
            if not running:
                return
            done, _ = wait(running, _PATIENCE_SECONDS, FIRST_COMPLETED)
            if not done:
                check()
            for future in done:
                running.remove(future)
                keep(future.result())
    finally:
        for future in running:
            if future.done() and not future.cancelled() and not future.exception():
                keep(future.result())


def _work(trial: Trial) -> dict[str, Any]:
    one_thread()  # For good: a Dask worker's threads would undo each other's limits.
    return carry_out(trial)


def _serve(parent: int) -> None:
    """A local worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[tuple[Executor, Callable[[], None]]]:
    """Dask itself gives the trials of a worker that dies to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. In a checkout: pip install '.[dask]'") from None
    dask: Any = distributed
    try:
        with dask.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False) as client:

            def check() -> None:
                client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)

            yield client.get_executor(pure=False), check
    except FemtobedError:
        raise
    except Exception as error:  # Dask has no common base for its errors.
        raise ClusterError(
            f"Dask at {address}: {error!r}. Check that its scheduler is up, with workers that "
            "have femtobed installed"
        ) from None
