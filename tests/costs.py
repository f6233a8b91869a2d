"""The memory and the work that a call takes, which unlike its time are the same on each run."""

import contextlib
import sys
import tracemalloc


def with_peak_bytes(call):
    """Its result, and the most memory that it held."""
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_bytes(call):
    return with_peak_bytes(call)[1]


def lines_run(call, *arguments):
    """How many lines of Python run while a file is read or refused."""
    count, before = 0, sys.gettrace()

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        with contextlib.suppress(ValueError):
            call(*arguments)
    finally:
        sys.settrace(before)
    return count
