"""The Hilbert transform and the ramp filter along rows, as linear convolutions."""

from typing import Any

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.numerics import real_dft
from slantstack.numerics.real_dft import RealDFT


def hilbert_kernel(lags: Array, period: int | None = None) -> Array:
    """The multiplier `-i sign(w)` on the band `|w| < pi`, or on the frequencies of a period."""
    odd = lags % 2 == 1
    safe = np.where(odd, lags, 1)
    across = np.pi * safe if period is None else period * np.sin(np.pi * safe / period)
    return np.where(odd, 2 / across, 0)


def ramp_kernel(lags: Array, period: int | None = None) -> Array:
    """The derivative of `hilbert_kernel`: the multiplier `|w|` on the same frequencies."""
    if period is None:
        return np.where(lags == 0, np.pi / 2, -hilbert_kernel(lags) / np.where(lags == 0, 1, lags))
    ramp = -np.pi / 2 * hilbert_kernel(lags, period) ** 2 * np.cos(np.pi * lags / period)
    return np.asarray(np.where(lags % period == 0, np.pi / 2 * (-1.0) ** (lags // period), ramp))


def low_pass_kernels(lags: Array, bandwidth: Array) -> tuple[Array, Array]:
    """Both kernels on the band `|w| < bandwidth <= pi`: Natterer's (3.3), and its derivative."""
    # Half angles keep `(1 - cos t) / t` accurate near zero.
    half = bandwidth * lags / 2
    sinc = np.sinc(half / np.pi)
    hilbert = bandwidth / np.pi * sinc * np.sin(half)
    return hilbert, bandwidth**2 / np.pi * sinc * (np.cos(half) - sinc / 2)


class Convolver:
    """`out[r, i] = sum_j kernel(i + first - j) rows[r, j]`, for `j < inputs` and `i < outputs`."""

    def __init__(self, inputs: int, outputs: int, first: int, dtype: np.dtype[Any]) -> None:
        self.lags = np.arange(first + 1 - inputs, first + outputs)
        self._period = period = 2 * backend.fast_length((inputs + outputs) // 2)
        self.frequencies = real_dft.frequencies(period)
        self.there = RealDFT(inputs, period, -1, dtype)
        self.back = RealDFT(outputs, period, +1, dtype, scale=2 / period)

    def response(self, kernel: Array) -> Array:
        """The frequency response of a kernel given at `lags`, or of one kernel for each row."""
        dft = RealDFT(len(self.lags), self._period, -1, kernel.dtype, origin=self.there.length - 1)
        return dft.spectra(np.atleast_2d(kernel)).astype(self.there.dtype)

    def apply(self, rows: Array, *responses: Array) -> list[Array]:
        """The rows, filtered by each response in turn."""
        return self._filter(rows, self.there, responses, self.back)

    def transpose(self, rows: Array, response: Array) -> Array:
        return self._filter(rows, self.back, (response,), self.there)[0]

    def _filter(
        self, rows: Array, first: RealDFT, responses: tuple[Array, ...], last: RealDFT
    ) -> list[Array]:
        outs = [np.empty((len(rows), last.length), np.finfo(last.dtype).dtype) for _ in responses]

        def run(block: slice) -> None:
            spectra = np.empty((block.stop - block.start, first.count), first.dtype)
            first.analyse(rows[block], spectra)
            for response, out in zip(responses, outs, strict=True):
                own = response if len(response) == 1 else response[block]
                last.synthesise(spectra * own, out, block)

        threads.each(run, first.blocks(len(rows)), rows.size)
        return outs


def fade(beyond: Array, width: int, beta: float) -> Array:
    """Falls from 1 to 0 over `width` samples beyond an edge, as the sum of a Kaiser window."""
    window = np.kaiser(width, beta)
    ramp = np.r_[1, 1 - np.cumsum(window)[:-1] / window.sum(), 0]
    return np.asarray(ramp[np.ceil(beyond).clip(0, width).astype(int)])
