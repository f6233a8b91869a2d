"""FFTs of a block of rows, by FFTW or by `scipy.fft`.

`FRACTIONAL_FFT_BACKEND` chooses: `fftw`, or `scipy`. Unset, it is FFTW where pyFFTW is installed.
"""

import ctypes
import functools
import importlib.util
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# A block and its transform stay in a core's own cache.
_BLOCK_BYTES = 1 << 19
_IDLE_WORKSPACES = 64
_CACHE_LINE = 64

LARGEST_PRODUCT = 1 << 18
"""Multiplications in one matrix product. BLAS starts threads of its own for more."""


@functools.cache
def name() -> str:
    """The library in use."""
    installed = importlib.util.find_spec("pyfftw") is not None
    chosen = os.environ.get("FRACTIONAL_FFT_BACKEND") or ("fftw" if installed else "scipy")
    if chosen not in ("fftw", "scipy"):
        raise ValueError(f"FRACTIONAL_FFT_BACKEND is {chosen!r}, but must be 'fftw' or 'scipy'")
    if chosen == "fftw" and not installed:
        raise ValueError("FRACTIONAL_FFT_BACKEND is 'fftw', but pyfftw is not installed")
    return chosen


def fast_length(least: int) -> int:
    """The next even length on which FFTW is quick without measuring."""
    return min(odd << max(1, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 25))


def blocks(rows: int, length: int, dtype: np.dtype[Any]) -> list[slice]:
    """Cuts rows into blocks that fit the cache. The cuts never depend on the number of threads."""
    size = max(1, _BLOCK_BYTES // (length * dtype.itemsize))
    if 0 < 2 * rows <= size:
        return [slice(0, rows)]
    size = 1 << round(math.log2(size))
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]


def empty_rows(rows: int, length: int, dtype: np.dtype[Any]) -> Array:
    """Aligned rows, an odd number of cache lines apart: a column then stays in the cache."""
    stride = (-(-length * dtype.itemsize // _CACHE_LINE) | 1) * _CACHE_LINE
    raw = np.empty(rows * stride + _CACHE_LINE, np.uint8)
    return np.ndarray((rows, length), dtype, raw, _to_cache_line(raw), (stride, dtype.itemsize))


def empty_aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """A contiguous array that starts on a cache line."""
    raw = np.empty(math.prod(shape) * dtype.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, _to_cache_line(raw))


def _to_cache_line(raw: Array) -> int:
    # numpy's own ways to the address cost several times as much.
    return -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE


class Step(NamedTuple):
    """`run()` sets `target[:, k] = sum_j source[:, j] exp(sign 2 pi i j k / length)`."""

    source: Array
    target: Array
    run: Callable[[], object]


Workspace = dict[int, Step]
"""The step of each sign, -1 and +1. One's target is the other's source."""

_idle: dict[tuple[object, ...], list[Workspace]] = {}


class workspace:
    """Lends planned FFTs and their arrays to one thread. Copy in, and copy out.

    As a generator it would cost as much as a small FFT.
    """

    def __init__(self, rows: int, length: int, dtype: np.dtype[Any]) -> None:
        self._key = rows, length, dtype

    def __enter__(self) -> Workspace:
        try:
            self._space = _idle[self._key].pop()
        except (KeyError, IndexError):
            first, second = empty_rows(*self._key), empty_rows(*self._key)
            self._space = {-1: _plan(first, second, -1), +1: _plan(second, first, +1)}
        return self._space

    def __exit__(self, *failure: object) -> None:
        if self._space[-1].source.nbytes <= 4 * _BLOCK_BYTES:
            if self._key not in _idle and len(_idle) >= _IDLE_WORKSPACES:
                _idle.clear()
            _idle.setdefault(self._key, []).append(self._space)


def _plan(source: Array, target: Array, sign: int) -> Step:
    if name() == "fftw":
        import pyfftw

        # Out of place, an estimated plan is within a fifth of a measured one, takes no time to
        # make, and rounds alike in every process.
        direction = "FFTW_FORWARD" if sign < 0 else "FFTW_BACKWARD"
        plan = pyfftw.FFTW(source, target, direction=direction, flags=["FFTW_ESTIMATE"], threads=1)
        return Step(source, target, plan.execute)

    import scipy.fft

    transform = scipy.fft.fft if sign < 0 else functools.partial(scipy.fft.ifft, norm="forward")
    return Step(source, target, lambda: np.copyto(target, transform(source, workers=1)))
