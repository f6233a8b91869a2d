"""What the true sinc adds to the periodic one of an FFT.

At the lag `t = n - m + shift` the FFT interpolates by `sin(pi t) / (period sin(pi t / period))`.
The sinc exceeds that by `(-1)^(n - m) sin(pi shift) h(t)`, where h is smooth up to its poles at
plus and minus the period. A shift that the FFT leaves out has `h = 1 / (pi t)`, which is as smooth
far from zero. So h is a short polynomial in `n - m`, and a few moments of each trace are enough.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from fractional_fft import backend
from slantstack.checks import Array

CLEARANCE = 1.25
"""No shift may come closer to a pole than so many records."""
MOST_TERMS = 40

# Relative to white noise. Its tails are smaller than it by about the root of its length.
_TOL = {np.dtype(np.float32): 2e-7, np.dtype(np.float64): 3e-12}
_TILE_ROWS = 32


def _lagrange(points: Array, nodes: Array) -> Array:
    """The weight of each node at each point."""
    degree = len(nodes) - 1
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    return np.asarray(chebyshev.chebvander(points, degree) @ inverse)


def _excess(lags: Array, near: Array, period: int) -> Array:
    angle = np.pi / period * lags
    is_small = near & (np.abs(angle) < 0.01)
    small, large = angle * is_small, np.where(is_small, 1, angle)
    series = -small * (1 / 6 + small**2 * (7 / 360 + small**2 * 31 / 15120))
    return np.where(is_small, series, 1 / large - near / np.sin(np.where(near, large, 1))) / period


def _product(left: Array, right: Array) -> Array:
    """In tiles, for a right factor of which one side is short."""
    out = np.empty((len(left), right.shape[1]), left.dtype)
    size = backend.LARGEST_PRODUCT // (_TILE_ROWS * min(right.shape))
    for top in range(0, len(left), _TILE_ROWS):
        rows, target = left[top : top + _TILE_ROWS], out[top : top + _TILE_ROWS]
        for start in range(0, right.shape[1], size):
            part = slice(start, start + size)
            np.matmul(rows[:, :size], right[:size, part], out=target[:, part])
        for start in range(size, len(right), size):
            target += rows[:, start : start + size] @ right[start : start + size]
    return out


class Tails:
    """`near` marks the shifts that the FFT makes."""

    def __init__(
        self, shifts: Array, near: Array, samples: int, period: int, dtype: np.dtype[Any]
    ) -> None:
        pole = np.where(near, period - np.abs(shifts), np.abs(shifts)).min() / samples
        terms = max(2, math.ceil(-math.log(_TOL[dtype] * samples**0.5) / math.acosh(pole)))
        nodes = chebyshev.chebpts1(terms)
        places = np.arange(samples)
        basis = _lagrange((2 * places + 1) / samples - 1, nodes) * (1 - 2 * (places % 2))[:, None]
        self._analysis, self._synthesis = basis.astype(dtype), basis.T.astype(dtype, order="C")
        # From a node of the lag and one of the input, to a node of the output.
        mixing = _lagrange((nodes - nodes[:, None]) / 2, nodes).transpose(2, 0, 1)
        self._mixing = mixing.reshape(-1, terms).astype(dtype)

        self._table = np.empty((len(shifts), terms, shifts.shape[1]), dtype)
        for row, shift, is_near in zip(self._table, shifts, near, strict=True):
            excess = _excess(shift + samples * nodes[:, None], is_near, period)
            row[:] = np.sin(np.pi * np.fmod(shift, 2)) * excess

    def apply(self, traces: Array) -> Array:
        """Coefficients for `samples`, a row for each slope."""
        sums = self._table @ _product(traces, self._analysis)
        return _product(sums.reshape(len(sums), -1), self._mixing)

    def transpose(self, stacks: Array) -> Array:
        """The transpose of `apply`: coefficients for `samples`, a row for each trace."""
        slopes, terms, traces = self._table.shape
        sums = _product(_product(stacks, self._analysis), self._mixing.T)
        total = np.zeros((traces, terms), sums.dtype)
        for row, part in zip(self._table, sums.reshape(slopes, terms, terms), strict=True):
            total += row.T @ part
        return total

    def samples(self, coefficients: Array) -> Array:
        return _product(coefficients, self._synthesis)
