"""Refuses a job that memory cannot hold, before it is tried."""

import functools
import math
import os
import sys
from pathlib import Path

from fractional_fft import limits


class TooLargeError(ValueError, MemoryError):
    """Bad input and a lack of memory at once, so that either handler catches it."""


@functools.cache
def _machine_limit() -> float:
    has_pages = hasattr(os, "sysconf")
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if has_pages else math.inf
    return min(physical, limits.memory())


def _process_limit() -> float:
    """What `ulimit -v` and `ulimit -d` leave. Libraries and threads have mapped some of it."""
    if sys.platform == "win32":
        return math.inf
    import resource

    room = math.inf
    for kind, column in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            pages = limits.words(Path("/proc/self/statm"))
            room = min(room, limit - (int(pages[column]) * resource.getpagesize() if pages else 0))
    return max(room, 0)


def capacity() -> float:
    """The bytes that this process may take; infinite where the system does not tell."""
    return min(_machine_limit(), _process_limit())


def require(size: float, job: str) -> None:
    """Raise unless `size` bytes fit in memory."""
    if size > (room := capacity()):
        raise TooLargeError(
            f"{job} needs about {size / 1e9:,.1f} GB of memory, "
            f"but this machine has {room / 1e9:,.1f} GB for it"
        )
