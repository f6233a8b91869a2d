"""Bluestein's algorithm, a block of rows at a time.

Since `2 j k = j^2 + k^2 - (k - j)^2`, the sum over `x[j] exp(-2 pi i alpha j k)` is a product
with a chirp, a convolution with a chirp, and another product.
"""

from typing import Any

import numpy as np

from fractional_fft import backend
from fractional_fft.backend import Array


def _halves(values: Array) -> tuple[Array, Array]:
    """Dekker's split into parts of 26 bits, whose products are exact."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def chirps(alpha: Array, count: int) -> Array:
    """`exp(-i pi alpha j^2)` for `j < count`, a row for each alpha, to the last digit.

    The phase reaches millions of turns, so whole turns are taken off the exact product.
    """
    rate, square = np.fmod(alpha, 2)[:, None] / 2, np.arange(count, dtype=np.float64) ** 2
    (rate_high, rate_low), (square_high, square_low) = _halves(rate), _halves(square)
    turns = rate * square
    lost = rate_high * square_high - turns + rate_high * square_low + rate_low * square_high
    turns -= np.rint(turns)
    turns += lost + rate_low * square_low
    table: Array = np.exp(-2j * np.pi * turns)
    return table


class Chirp:
    """`y[r, k] = after[r, k] sum_j before[r, j] x[r, j] exp(-2 pi i alpha[r] j k)`.

    `j` runs over `inputs` and `k` over `outputs`. One alpha serves any number of rows. `before`
    and `after` start as pure chirps: multiply weights into them, and they cost nothing to apply.
    """

    def __init__(self, alpha: Array, inputs: range, outputs: range, dtype: np.dtype[Any]) -> None:
        n, m = len(inputs), len(outputs)
        self.dtype = dtype
        self.length = self.length_for(n, m)
        self.before = np.empty((len(alpha), n), dtype)
        self.after = np.empty((len(alpha), m), dtype)
        self.kernel = np.empty((len(alpha), self.length), dtype)

        lags = np.arange(1 - n, m)
        j, k, gap = np.abs(inputs), np.abs(outputs), np.abs(lags + outputs.start - inputs.start)
        double = np.dtype(np.complex128)
        for rows in backend.blocks(len(alpha), self.length, double):
            table = chirps(alpha[rows], max(j.max(), k.max(), gap.max()) + 1)
            self.before[rows], self.after[rows] = table[:, j], table[:, k]
            with backend.workspace(len(table), self.length, double) as space:
                source, target, run = space[-1]
                source[:] = 0
                source[:, lags] = table.conj()[:, gap]
                run()
                self.kernel[rows] = target * (1 / self.length)

    @staticmethod
    def length_for(inputs: int, outputs: int) -> int:
        """Of the FFTs: a multiple of 4, so that a kernel of radix 4 can end them."""
        return 2 * backend.fast_length((inputs + outputs) // 2)

    def blocks(self, rows: int) -> list[slice]:
        """The blocks in which to transform so many rows."""
        return backend.blocks(rows, self.length, self.dtype)

    def apply(self, rows: slice, x: Array, out: Array) -> None:
        """Transforms `x`, which holds the block `rows`, into `out`."""
        self._convolve(rows, x, self.before, -1, self.after, out)

    def transpose(self, rows: slice, y: Array, out: Array) -> None:
        """The transpose of `apply`, not conjugated."""
        self._convolve(rows, y, self.after, +1, self.before, out)

    def _convolve(
        self, rows: slice, x: Array, first: Array, sign: int, last: Array, out: Array
    ) -> None:
        if len(self.kernel) == 1:
            rows = slice(None)
        with backend.workspace(len(x), self.length, self.dtype) as space:
            signal, spectrum, there = space[sign]
            np.multiply(x, first[rows], out=signal[:, : x.shape[1]])
            signal[:, x.shape[1] :] = 0
            there()
            spectrum *= self.kernel[rows]
            space[-sign].run()
            np.multiply(signal[:, : out.shape[1]], last[rows], out=out)
