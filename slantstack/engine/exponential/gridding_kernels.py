"""The interpolation of `gridding` and its transpose, compiled. Importing this module loads numba.

In units of the grid, a view wants the frequency `k - i a` with `k = slope w + shift`. If k lies
d beyond a node, the Gaussian's weight for the node j further on is

    exp(-c (d - j - i a)^2) = exp(-c d (d - 2 i a)) exp(2 c d)^j exp(-c (j + i a)^2).

The last factor is the view's `taps`, so each value costs two exponentials and a polynomial.
"""

import math

import numpy as np

from slantstack.checks import Array
from slantstack.numerics.compiled import compiled, inner
from slantstack.numerics.compiled import unsigned as _u


@inner
def _stencil(k: float, a: float, c: float, nodes: int, taps: int) -> tuple[int, complex, float]:
    """The first node, the weight's factor there, and its ratio from node to node."""
    nearest = math.floor(k + 0.5)
    d = k - nearest
    size, phase = math.exp(-c * d * (d + taps - 1)), 2 * c * d * a
    factor = complex(size * math.cos(phase), size * math.sin(phase))
    return nearest + nodes // 2 - taps // 2, factor, math.exp(2 * c * d)


@compiled
def gather(grid: Array, wanted: Array, growth: Array, taps: Array, c: float, out: Array) -> None:
    """From `grid[w, node]` to `out[w, view]`, which stays as it is where `wanted` is NaN."""
    count = taps.shape[1]
    for w in range(len(grid)):
        for view in range(len(taps)):
            if np.isnan(wanted[w, view]):
                continue
            first, factor, ratio = _stencil(wanted[w, view], growth[view], c, grid.shape[1], count)
            real = imag = 0.0
            for j in range(count - 1, -1, -1):
                term = taps[view, _u(j)] * grid[w, _u(first + j)]
                real, imag = real * ratio + term.real, imag * ratio + term.imag
            out[w, view] = factor * complex(real, imag)


@compiled
def spread(grid: Array, wanted: Array, growth: Array, taps: Array, c: float, given: Array) -> None:
    """Adds the transpose of `gather` to `grid`."""
    count = taps.shape[1]
    for w in range(len(grid)):
        for view in range(len(taps)):
            if np.isnan(wanted[w, view]):
                continue
            first, factor, ratio = _stencil(wanted[w, view], growth[view], c, grid.shape[1], count)
            value = factor * given[w, view]
            for j in range(count):
                grid[w, _u(first + j)] += taps[view, _u(j)] * value
                value = complex(value.real * ratio, value.imag * ratio)
