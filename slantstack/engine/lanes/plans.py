"""The tables of the slant stack, laid out for the kernels."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fractional_fft import backend, threads
from fractional_fft.chirp import Chirp
from slantstack.checks import Array
from slantstack.numerics.real_dft import RealDFT

# A piece of a transform stays in the first cache.
_PIECE_BYTES = 1 << 14
_ROWS_AT_ONCE = 32


def radices(length: int) -> list[int] | None:
    """Those of a length's passes, if it suits the kernels. To convolve, the last must be 4."""
    found = []
    for radix in 4, 2, 3, 5:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found[::-1] if length == 1 else None


def _reals(values: Array, dtype: np.dtype[Any]) -> Array:
    """Complex numbers as pairs."""
    return np.ascontiguousarray(values, np.result_type(dtype, np.complex64)).view(dtype)


class Fft(NamedTuple):
    """Passes are rows of a radix, the gap within a butterfly, and the step through the roots."""

    length: int
    piece: int
    outer: Array
    inner: Array
    roots: Array


def fft(length: int, width: int, dtype: np.dtype[Any]) -> tuple[Fft, Array]:
    """The plan, and where it leaves each frequency."""
    own = radices(length)
    assert own is not None
    steps = np.cumprod([1, *own[:-1]])
    gaps = length // steps // own
    passes = np.column_stack([own, gaps, steps]).astype(np.int64)
    outer = int(np.argmax(length // steps * 2 * width * dtype.itemsize <= _PIECE_BYTES))
    roots = _reals(np.exp(-2j * np.pi * np.arange(length) / length), dtype)
    places = (np.arange(length)[:, None] // steps % own) @ gaps
    return Fft(length, int(length // steps[outer]), passes[:outer], passes[outer:], roots), places


class Folding(NamedTuple):
    """A `RealDFT`, perhaps on a band of its frequencies."""

    fft: Fft
    sign: float
    twiddles: Array
    shifts: Array
    places: Array
    """Where the FFT has each frequency of the band."""

    def times(self, response: Array) -> "Folding":
        """With a factor for each frequency."""
        shifts = self.shifts.view(np.result_type(self.shifts, np.complex64))
        return self._replace(shifts=_reals(shifts * response.ravel(), self.shifts.dtype))


def folding(dft: RealDFT, width: int, band: slice = slice(None)) -> Folding:
    dtype = np.finfo(dft.dtype).dtype
    plan, places = fft(dft.count, width, dtype)
    # The kernels know one sign. The other negates the frequencies.
    places = places[-dft.sign * np.arange(dft.count)[band] % dft.count]
    twiddles, shifts = _reals(dft.twiddle, dtype), _reals(dft.shift[band], dtype)
    return Folding(plan, float(dft.sign), twiddles, shifts, places)


def in_lanes(table: Array, out: Array) -> None:
    """Lays complex rows into `out[block, column, part, lane]`, and repeats the last to fill it."""
    blocks, _, _, width = out.shape
    filled = table[np.minimum(np.arange(blocks * width), len(table) - 1)]
    by_block = filled.reshape(blocks, width, -1).swapaxes(1, 2)
    out[:, :, 0], out[:, :, 1] = by_block.real, by_block.imag


class Chirps(NamedTuple):
    """A `Chirp`. Each block has its kernel, in the FFT's scrambled order, `before` and `after`."""

    fft: Fft
    tables: Array
    inputs: int
    outputs: int


def chirps(make: Callable[[slice], Chirp], count: int, width: int) -> Chirps:
    """Of `count` rows, which are made a few at a time, so that memory never holds them twice."""
    sample = make(slice(1))
    dtype, sizes = np.finfo(sample.dtype).dtype, (sample.before.size, sample.after.size)
    plan, places = fft(sample.length, width, dtype)
    tables = backend.empty_aligned(
        (-(-count // width), sample.length + sum(sizes), 2, width), dtype
    )
    order = np.argsort(places)

    def fill(first: int) -> None:
        chirp = make(slice(first, first + _ROWS_AT_ONCE))
        joined = np.hstack([chirp.kernel[:, order], chirp.before, chirp.after])
        in_lanes(joined, tables[first // width : (first + _ROWS_AT_ONCE) // width])

    threads.each(fill, range(0, count, _ROWS_AT_ONCE), tables.size)
    return Chirps(plan, tables.reshape(len(tables), -1), *sizes)


class Rows(NamedTuple):
    """Some rows of each item of an array `[item, row, sample]`."""

    flat: Array
    picks: Array
    length: int
    strides: tuple[int, int, int]
    """One of the last two is 1. If it is that of the rows, `picks` must count up from 0."""


def rows(array: Array, picks: Array | None = None) -> Rows:
    """Of an array or a view with no negative stride, and two or three axes."""
    array = array if array.ndim == 3 else array[None]
    item, row, sample = (stride // array.itemsize for stride in array.strides)
    items, count, length = array.shape
    if array.flags.c_contiguous and array.flags.writeable:
        flat = array.reshape(-1)
    else:
        size = item * (items - 1) + row * (count - 1) + sample * (length - 1) + 1
        # numba compiles again for a read-only array. Kernels write only to those that are theirs.
        shared: dict[str, Any] = {**array.__array_interface__, "shape": (size,), "strides": None}
        shared["data"] = shared["data"][0], False
        flat = np.asarray(SimpleNamespace(__array_interface__=shared, owner=array))
    return Rows(flat, np.arange(count) if picks is None else picks, length, (item, row, sample))


class Filter(NamedTuple):
    """A convolution, and then a gain for each row and each sample."""

    there: Folding
    response: Array
    back: Folding
    gains: Array
    fade: Array


class Padding(NamedTuple):
    """From a period's samples to another number of them: each harmonic's places and its gain."""

    there: Fft
    sources: Array
    gains: Array
    targets: Array
    back: Fft
    mean_gain: float


class Work(NamedTuple):
    """One thread's scratch. The first three are buffers of complex vectors."""

    x: Array
    """For the FFTs."""
    values: Array
    others: Array
    starts: Array
    """Of the rows of one block."""
    singles: Array
    """The offsets of one vector after another."""
    pairs: Array
    """Those of every second one."""


class Banded(NamedTuple):
    """A matrix by pairs of rows, which share a run of columns. The identity has no weights."""

    starts: Array
    columns: Array
    weights: Array


def banded(rows: Array, columns: Array, weights: Array, count: int) -> Banded:
    pairs, size = rows // 2, -(-count // 2)
    first, last = np.full(size, columns.max(initial=0)), np.full(size, -1)
    np.minimum.at(first, pairs, columns)
    np.maximum.at(last, pairs, columns)
    starts = np.r_[0, np.cumsum(np.maximum(last + 1 - first, 0))]
    dense = np.zeros((starts[-1], 2), weights.dtype)
    dense[starts[pairs] + columns - first[pairs], rows % 2] = weights
    return Banded(starts, first, dense.ravel())


class Slopes(NamedTuple):
    """From the columns to a grid of slopes, and from there to so many views."""

    chirps: Chirps
    matrix: Banded
    """Of the direction in use."""
    views: int
