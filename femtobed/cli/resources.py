"""Fitting a command to the limits that it inherits, before numpy is loaded."""

import mmap
import os

from common.errors import ClusterError
from deploy.limits import can_start_threads, memory_is_limited, use_one_blas_thread

_LEAST_MEGABYTES = 300
"""Address space to load numpy, SciPy and matplotlib, with the buffers of their OpenBLAS."""


def fit_within_limits() -> None:
    """OpenBLAS answers a lack of threads with SIGINT, and a lack of memory with exit code 1."""
    # The owner of a new folder must be able to fill it. What others may do stays as it was.
    os.umask(os.umask(0o077) & 0o077)
    if memory_is_limited():
        try:
            mmap.mmap(-1, _LEAST_MEGABYTES * 2**20, mmap.MAP_PRIVATE).close()
        except OSError:
            raise ClusterError(
                f"the limit on memory leaves less than the {_LEAST_MEGABYTES} MB that femtobed's "
                "libraries need. Raise it (ulimit -v, ulimit -d)"
            ) from None
        os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # Or each thread of a node reserves 64 MB.
        use_one_blas_thread()
    elif not can_start_threads(2 * (os.cpu_count() or 1)):  # numpy and SciPy have a pool each.
        use_one_blas_thread()
