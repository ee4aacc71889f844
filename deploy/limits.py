"""File descriptors, which are the first thing that a large cluster runs out of."""

import resource
from contextlib import suppress

from common.errors import InputError

_SPARE = 64
_PER_CHILD, _PER_SPOKE = 3, 2
_PLENTY = 2**15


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
