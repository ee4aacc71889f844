"""What the system rations: file descriptors, processes and threads, memory, and file size."""

import os
import resource
import threading
from contextlib import suppress

from common.errors import InputError

_SPARE = 64
_PER_CHILD, _PER_SPOKE = 3, 2
_PLENTY = 2**15

# How Python, libzmq, OpenBLAS and the system's loader say that something ran out.
_NO_THREAD = ("Resource temporarily unavailable", "can't start new thread", "pthread_create")
_NO_MEMORY = (
    *("MemoryError", "Cannot allocate memory", "Memory allocation", "OUT OF MEMORY"),
    *("bad_alloc", "failed to map segment", "cannot map zero-fill"),
)


def shortage(symptom: str) -> str | None:
    """The cause and the remedy, if this text of an error shows that a limit was reached."""
    if any(sign in symptom for sign in _NO_MEMORY):
        if memory_is_limited():
            return "the limit on memory is reached. Raise it (ulimit -v, ulimit -d)"
        return "memory ran out. Use fewer cells, or fewer --processes or --workers"
    if any(sign in symptom for sign in _NO_THREAD):
        stacks = ", or that on memory for their stacks (ulimit -v)" if memory_is_limited() else ""
        return (
            "no more processes or threads can be started. Raise the limit on them (ulimit -u, or "
            f"a container's pids limit){stacks}, or use fewer --processes or --workers"
        )
    if "Too many open files" in symptom:
        return "the limit on open files is reached. Raise it (ulimit -n)"
    if "File too large" in symptom:
        return "the limit on a file's size is reached. Raise it (ulimit -f)"
    return None


def memory_is_limited() -> bool:
    kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
    return any(resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in kinds)


def can_start_threads(count: int) -> bool:
    """Found by trying, for libraries that end the whole process when they cannot."""
    release = threading.Event()
    started = []
    try:
        for _ in range(count):
            thread = threading.Thread(target=release.wait)
            thread.start()
            started.append(thread)
    except RuntimeError:
        return False
    finally:
        release.set()
        for thread in started:
            thread.join()
    return True


def raise_descriptor_limit() -> int:
    """Raise this process's soft limit as far as can be of use, and give it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (_PLENTY, 10_240):  # macOS allows less than its hard limit says.
        wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft == resource.RLIM_INFINITY or soft >= wanted:
            return wanted
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return soft


def hard_descriptor_limit() -> int:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return _PLENTY if hard == resource.RLIM_INFINITY else hard


def check_descriptors(host: str, allowed: int, children: int, spokes: int) -> None:
    """Refuse a host whose supervisor, or whose hub of so many spokes, would run out."""
    needed = _SPARE + max(_PER_CHILD * children, _PER_SPOKE * spokes)
    if needed > allowed:
        raise InputError(
            f"This run needs {needed:,} file descriptors on {host}, where the limit is "
            f"{allowed:,}. Raise it (ulimit -n {needed}, or nofile in /etc/security/limits.conf), "
            "or put more cells in each process with --processes."
        )


def use_one_blas_thread() -> None:
    """For this process and its children. It must come before numpy is loaded."""
    for library in ("OPENBLAS", "OMP", "MKL", "BLIS"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
