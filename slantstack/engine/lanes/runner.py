"""Runs the lane kernels: which jobs suit them, their scratch, and their threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.engine.lanes import plans
from slantstack.engine.lines import Lines
from slantstack.numerics.scratch import Pool, aligned_zeros

LEAST_N = 257
"""A smaller image would seldom repay the seconds that compiling takes, unless it is in a volume."""

LEAST_SIDE = 32
"""Nor would a volume of smaller ones."""


def is_wanted(lines: Lines) -> bool:
    """It depends on the lines alone, so that no result depends on threads or chunks."""
    return lines.n >= (LEAST_SIDE if lines.in_volume else LEAST_N)


def takes(*lengths: int) -> bool:
    """Whether the kernels have FFTs of these lengths."""
    return all(plans.radices(length) is not None for length in lengths)


def suits(lines: Lines) -> bool:
    """Only a linogram's period can have a large factor."""
    return is_wanted(lines) and takes(lines.period // 2)


def by_rows(array: Array, dtype: np.dtype[Any]) -> Array:
    """The array, or a copy of this type that `plans.rows` can take: kernels check nothing."""
    array = array.astype(dtype, copy=False)
    is_fit = array.strides[-1] == array.itemsize and min(array.strides) >= array.itemsize
    return array if is_fit and array.flags.aligned else np.array(array, order="C")


class Runner:
    """For buffers of at most so many complex vectors."""

    def __init__(self, dtype: np.dtype[Any], longest: int) -> None:
        from slantstack.engine.lanes import kernels
        from slantstack.numerics.compiled import vector_bytes

        self.kernels, self.dtype = kernels, dtype
        self.width = width = vector_bytes() // dtype.itemsize
        self._lanes, self._size = (0,) * width, 2 * width * (longest + width)
        size, singles = self._size, np.arange(width) * width

        def work() -> plans.Work:
            x, values, others = (aligned_zeros((size,), dtype) for _ in range(3))
            return plans.Work(x, values, others, 0 * singles, singles, 2 * singles)

        self._pool = Pool(work)

    def spectra_shape(self, items: int, rows: int, frequencies: int) -> tuple[int, int, int]:
        width = self.width
        # A little more keeps the blocks from evicting each other.
        return items, -(-rows // width), -(-frequencies // width) * 2 * width**2 + 64

    def run(self, kernel: Callable[..., None], rows: int, *arguments: Any) -> None:
        """Shares the blocks of so many rows among the threads."""
        blocks = -(-rows // self.width)
        team = min(threads.available(), blocks)

        def share(k: int) -> None:
            with self._pool.lent() as work:
                own = blocks * k // team, blocks * (k + 1) // team
                kernel(own, work, self._lanes, *arguments)

        if team == 1:
            share(0)
        else:
            threads.each(share, range(team), blocks * self._size)
