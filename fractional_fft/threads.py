"""Runs independent jobs on a budget of threads, which nested loops share.

Threads live for one loop, so there is no pool for a forked child to inherit.
"""

import contextvars
import functools
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from fractional_fft import limits
from fractional_fft.checks import count

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Below this many numbers, starting a thread costs more than it saves.
_WORTH_A_THREAD = 60_000
_UFUNC_BUFFER = 112
# In seconds. After Ctrl-C, a thread that takes longer, as in the compiler, is left to end alone.
_GRACE = 1.0

_budget = contextvars.ContextVar("budget", default=1)
# The failures so far in each of the loops around this code.
_failures = contextvars.ContextVar[tuple[list[BaseException], ...]]("failures", default=())


class _Abandoned(BaseException):
    """Ends a job whose outcome nobody wants any more. The loop raises the first failure instead."""


def checked(workers: int | None) -> int | None:
    """A `workers` argument."""
    return None if workers is None else count("workers", workers)


def cores() -> int:
    """How many cores this process may use, within a container's quota."""
    has_affinity = hasattr(os, "sched_getaffinity")
    visible = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(visible, _quota()))


@functools.cache
def _quota() -> float:
    return limits.cores()


@contextmanager
def budget(workers: int | None) -> Iterator[None]:
    """Lets the loops inside use so many threads in all; `None` means every core."""
    token = _budget.set(workers or cores())
    try:
        # numpy would copy padded rows into a buffer to join them, which slows a block by a third.
        with np.errstate():
            np.setbufsize(_UFUNC_BUFFER)
            yield
    finally:
        _budget.reset(token)


def available() -> int:
    """How many threads the next loop may use."""
    return _budget.get()


def checkpoint() -> None:
    """Ends this thread's job if another has failed, or was interrupted. Every loop calls it."""
    if any(_failures.get()):
        raise _Abandoned


def each(job: Callable[[Item], Outcome], items: Sequence[Item], size: float) -> list[Outcome]:
    """`[job(item) for item in items]`, where all the jobs together touch about `size` numbers."""

    def if_wanted(item: Item) -> Outcome:
        checkpoint()
        return job(item)

    if size < _WORTH_A_THREAD or (team := min(available(), len(items))) <= 1:
        return [if_wanted(item) for item in items]
    return _in_threads(if_wanted, items, team)


def _in_threads(job: Callable[[Item], Outcome], items: Sequence[Item], team: int) -> list[Outcome]:
    waiting = deque(range(len(items)))
    outcomes: dict[int, Outcome] = {}
    failures: list[BaseException] = []
    # An interrupted `join` may take a running thread for ended, so each tells of its own end.
    ends = [threading.Event() for _ in range(team)]

    def work(member: int) -> None:
        try:
            _budget.set((available() + member) // team)
            _failures.set((*_failures.get(), failures))
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                outcomes[index] = job(items[index])
        except BaseException as failure:
            failures.append(failure)
            if member == 0 and not isinstance(failure, Exception | _Abandoned):
                raise
        finally:
            ends[member].set()

    others = [
        threading.Thread(target=contextvars.copy_context().run, args=(work, member), daemon=True)
        for member in range(1, team)
    ]
    try:
        for thread in others:
            thread.start()
        contextvars.copy_context().run(work, 0)
        for end in ends:
            end.wait()
    except BaseException as interruption:
        failures.append(interruption)
        deadline = time.monotonic() + _GRACE
        for end in ends[1:]:
            end.wait(deadline - time.monotonic())
        raise
    for thread in others:
        thread.join()
    if failures:
        raise failures[0]
    return [outcomes[index] for index in range(len(items))]
