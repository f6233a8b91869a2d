"""Scratch arrays that are used again and again, since fresh ones cost page faults."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from fractional_fft import backend
from slantstack.checks import Array

Space = TypeVar("Space")

# In bytes. Beside the work on a larger array, its page faults are slight.
_LARGEST_KEPT = 1 << 26


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    array = backend.empty_aligned(shape, dtype)
    array.fill(0)
    return array


class Pool(Generic[Space]):
    """Lends what `make` returns to one thread at a time, as the last one left it.

    No lock is held, since one would hang a forked child. After a failure the space is dropped.
    """

    def __init__(self, make: Callable[[], Space]) -> None:
        self._make = make
        self._idle: list[Space] = []

    @contextmanager
    def lent(self) -> Iterator[Space]:
        try:
            space = self._idle.pop()
        except IndexError:
            space = self._make()
        yield space
        self._idle.append(space)


class Shelf:
    """Memory for one array at a time, of any shape. It holds what the last one left."""

    def __init__(self) -> None:
        self._memory = np.empty(0, np.uint8)

    def array(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        if (size := math.prod(shape) * dtype.itemsize) > _LARGEST_KEPT:
            return backend.empty_aligned(shape, dtype)
        if len(self._memory) < size:
            self._memory = backend.empty_aligned((size,), self._memory.dtype)
        return np.ndarray(shape, dtype, self._memory)
