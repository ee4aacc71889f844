"""Workers of a Dask cluster. Dask itself gives the trials of one that dies to another."""

import pickle
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

from common.errors import ClusterError, FemtobedError, InputError, listing
from common.protocol.version import __version__
from femtobed.api.run import one_thread
from femtobed.experiments.workers.packing import pack

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_PATIENCE_SECONDS = 30
_QUEUED = 256
_REMEDY = f"Install femtobed {__version__} for the scheduler and every worker, and restart them"


def results(
    task: Callable[[_Item], _Result], items: Sequence[_Item], address: str, classes: Sequence[type]
) -> Generator[_Result, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In a checkout: pip install '.[dask]', here and for the "
            "scheduler and every worker."
        ) from None
    dask: Any = distributed
    packed = pack(task, classes)
    try:
        with dask.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False) as client:
            _check_installs(client)
            # A task, because Dask can run one again. Scattered data is lost with its workers.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                shared = client.submit(lambda: packed, key=f"scenario-{uuid4()}")
            executor, waiting = client.get_executor(pure=False), iter(items)
            running: set[Future[_Result]] = set()
            while True:
                more = islice(waiting, _QUEUED - len(running))
                running |= {executor.submit(_work, shared, item) for item in more}
                if not running:
                    return
                done, running = wait(running, _PATIENCE_SECONDS, FIRST_COMPLETED)
                if not done:
                    client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
                # A failure comes last, so that no finished trial is lost to it.
                for future in sorted(done, key=lambda f: f.cancelled() or bool(f.exception())):
                    yield future.result()
    except FemtobedError:
        raise
    except Exception as error:  # Dask has no common base for its errors.
        raise ClusterError(
            f"Dask at {address}: {error!r}. Check that its scheduler is up and has workers, and "
            "that the scheduler and every worker have femtobed installed"
        ) from None


def _work(packed: bytes, item: object) -> Any:
    one_thread()  # For good: a worker's threads would undo each other's limits.
    return _unpacked(packed)(item)


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def _check_installs(client: Any) -> None:
    """The scheduler unpickles every task, so it needs femtobed as the workers do."""

    def installed() -> str:  # Nested, so that it travels by value to where femtobed is missing.
        try:
            import femtobed
        except ImportError:
            return "no femtobed"
        return f"femtobed {femtobed.__version__}"

    found = {"the scheduler": client.run_on_scheduler(installed)}
    found |= {
        f"the worker {at}": has for at, has in client.run(installed, on_error="ignore").items()
    }
    if wrong := [f"{who} has {has}" for who, has in found.items() if has != installed()]:
        raise ClusterError(f"in the Dask cluster, {listing(wrong, 3)}. {_REMEDY}")
