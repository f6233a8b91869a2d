"""The Fourier transform of real rows at the paper's half-integer frequencies.

Of the m frequencies `2 pi (k + 1/2) / m`, every second one is the negative of one between. So
half of them describe a real row, and one complex FFT of length m/2 finds them.
"""

import math
from typing import Any

import numpy as np

from fractional_fft import backend
from slantstack.checks import Array

FIRST_FREQUENCY = 0.75
"""Frequency q, from `-m/4` to `m/4 - 1`, is `(4 pi / m) (q + FIRST_FREQUENCY)`."""


def frequencies(period: int) -> Array:
    """The `period / 2` frequencies in radians a sample, rising within (-pi, pi)."""
    return (np.arange(-period // 4, period // 4) + FIRST_FREQUENCY) * (4 * np.pi / period)


def waves(rates: Array, start: float, count: int) -> Array:
    """`exp(i rates[r] (start + j))` for `j < count`, from two short tables of exponentials."""
    stride = math.isqrt(count - 1) + 1
    coarse = np.exp(1j * np.outer(rates, start + np.arange(0, count, stride)))
    fine = np.exp(1j * np.outer(rates, np.arange(stride)))
    table: Array = (coarse[:, :, None] * fine[:, None, :]).reshape(len(rates), -1)[:, :count]
    return table


class RealDFT:
    """The matrix `scale exp(sign i w[q] (j - origin))`, for samples `j < length <= period`.

    A row is `2 / period` times the synthesis, with one sign, of its analysis with the other.
    """

    def __init__(
        self,
        length: int,
        period: int,
        sign: int,
        dtype: np.dtype[Any],
        origin: float = 0,
        scale: float = 1,
    ) -> None:
        self.length, self.count, self.sign = length, period // 2, sign
        self.dtype = np.result_type(dtype, np.complex64)
        self._head = min(length, self.count)
        # Phases are counted in turns over 2 m, where whole turns come off exactly.
        units = 4 * np.arange(-period // 4, period // 4) + round(4 * FIRST_FREQUENCY)

        def phases(turns: Array) -> Array:
            return np.asarray(np.exp(sign * 1j * np.pi / period * (turns % (2 * period))))

        self.twiddle = phases(units[0] * np.arange(self._head)).astype(self.dtype)
        self.shift = (scale * phases(-units * origin)).astype(self.dtype)

    def blocks(self, rows: int) -> list[slice]:
        """The blocks in which to transform so many rows."""
        return backend.blocks(rows, self.count, self.dtype)

    def analyse(self, rows: Array, out: Array) -> None:
        """Sums over the samples of a block of real rows."""
        head, tail = self._head, self.length - self._head
        with backend.workspace(len(rows), self.count, self.dtype) as space:
            source, target, run = space[self.sign]
            source[:, :head] = rows[:, :head]
            source[:, head:] = 0
            if tail:
                # Half a period on, every wave has turned by the same quarter.
                np.multiply(rows[:, head:], -self.sign, out=source.imag[:, :tail])
            source[:, :head] *= self.twiddle
            run()
            np.multiply(target, self.shift, out=out)

    def synthesise(self, spectra: Array, out: Array, where: slice | Array = slice(None)) -> None:
        """Sums over the frequencies of a block, and puts the real part in `out[where]`."""
        head, tail = self._head, self.length - self._head
        with backend.workspace(len(spectra), self.count, self.dtype) as space:
            source, target, run = space[self.sign]
            np.multiply(spectra, self.shift, out=source)
            run()
            target[:, :head] *= self.twiddle
            out[where, :head] = target.real[:, :head]
            if tail:
                quarter = target.imag[:, :tail]
                out[where, head:] = quarter if self.sign > 0 else -quarter

    def spectra(self, rows: Array, room: int = 0) -> Array:
        """`analyse` for any number of rows, into the top of an array of at least `room` rows."""
        out = backend.empty_rows(max(len(rows), room), self.count, self.dtype)
        for block in self.blocks(len(rows)):
            self.analyse(rows[block], out[block])
        return out

    def samples(self, spectra: Array) -> Array:
        """`synthesise` for any number of rows."""
        out = backend.empty_rows(len(spectra), self.length, np.finfo(self.dtype).dtype)
        for block in self.blocks(len(spectra)):
            self.synthesise(spectra[block], out, block)
        return out


class Band:
    """A `RealDFT` on a band of its frequencies, each perhaps times a `response`."""

    def __init__(self, dft: RealDFT, band: slice = slice(None)) -> None:
        self._dft, self._band = dft, band

    def analyse(self, rows: Array, response: Array | None = None) -> Array:
        spectra = self._dft.spectra(rows)[:, self._band]
        return spectra if response is None else spectra * response

    def synthesise(self, spectra: Array, out: Array, response: Array | None = None) -> None:
        blocks = self._dft.blocks(len(spectra))
        padded = np.zeros((blocks[0].stop, self._dft.count), self._dft.dtype)
        for block in blocks:
            own = padded[: block.stop - block.start]
            own[:, self._band] = spectra[block] if response is None else spectra[block] * response
            self._dft.synthesise(own, out, block)
