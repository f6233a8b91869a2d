"""The compiled loop of `positive`. Importing this module loads numba."""

import math
from typing import Any

import numpy as np

from slantstack.checks import Array
from slantstack.numerics.compiled import compiled, inner, unsigned

GATHER, TRANSPOSE, INTERPOLATE = range(3)

_ONE = unsigned(1)


@inner
def _cross(depths: Array, lower: Any, upper: Any, gain: Any, ahead: Array, weights: Array) -> None:
    """The transmission from the middle of a column; `ahead` moves from its near to its far side."""
    real = depths.dtype.type
    for i in range(unsigned(len(weights))):
        x = lower * depths[i] + upper * depths[i + _ONE]
        # A Pade approximant of exp(-x / 2), positive for every x.
        even, odd = real(48) + x * x, real(12) * x
        half = (even - odd) / (even + odd)
        weights[i] = gain * ahead[i] * half
        ahead[i] *= half * half


@inner
def _gather(column: Array, lower: Any, upper: Any, weights: Array, row: Array) -> None:
    for i in range(unsigned(len(weights))):
        row[i] += weights[i] * (lower * column[i] + upper * column[i + _ONE])


@inner
def _spread(column: Array, lower: Any, upper: Any, weights: Array, row: Array) -> None:
    """The transpose of `_gather`, but for the column's two ends, which are padding."""
    for i in range(unsigned(len(weights))):
        weights[i] *= row[i]
    for i in range(unsigned(len(weights) - 1)):
        column[i + _ONE] += upper * weights[i] + lower * weights[i + _ONE]


@compiled
def sweep(
    turned: tuple[Array, ...], maps: tuple[Array, ...], views: Array, rows: Array, mode: int
) -> None:
    """Adds `turned[turn][x, y]` along each view to `rows[view, height]`, or spreads them back.

    A view is its turn, slope, direction, the rate at which its weight grows with x, and an offset
    to all its heights.
    """
    real, heights = turned[0].dtype.type, rows.shape[1]
    for view in range(len(views)):
        turn, slope, direction, rate, offset = views[view]
        columns, depths = turned[int(turn)], maps[int(turn)]
        n, padded = columns.shape
        weights = np.empty(padded - 1, columns.dtype)
        secant, ahead = math.hypot(1, slope), np.ones(heights, columns.dtype)
        for step in range(n):
            u = n - 1 - step if direction > 0 else step
            x = u - (n - 1) / 2
            rise = slope * x + offset - (heights - padded) / 2
            start, upper = -math.floor(rise), rise - math.floor(rise)
            gain, along = real(math.exp(rate * x) if rate else 1.0), rows[view, start:]
            near, far = real((1 - upper) * secant), real(upper * secant)
            _cross(depths[u], near, far, gain, ahead[start:], weights)
            if mode == TRANSPOSE:
                _spread(columns[u], real(1 - upper), real(upper), weights, along)
            elif mode == INTERPOLATE:
                # Lines lie half a pixel apart, and a pixel takes only the two beside it.
                below, above = real(max(0, 2 - 4 * upper)), real(max(0, 4 * upper - 2))
                _spread(columns[u], below, above, weights, along)
            else:
                _gather(columns[u], real(1 - upper), real(upper), weights, along)
