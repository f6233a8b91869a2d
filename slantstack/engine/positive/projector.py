"""A projector with no negative weight, for methods that multiply by ratios of counts.

Sinc interpolation rings, so that a positive image can have negative data. Here each column is
shifted by linear interpolation, and the lines are followed column by column from the detector.
The cost is O(n^2) a view, which suits the few views of a subset, and the error is of second order.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.engine.positive import layout
from slantstack.engine.positive.layout import MARGIN, PHASES, Bins, Body, Scratch, Sheets, Subsets
from slantstack.numerics.scratch import Pool, aligned_zeros

# A kernel does not hear Ctrl-C. From so many pixels times views it takes a subset at a time.
_UNINTERRUPTED = 1 << 27


def _whole(length: int) -> int:
    return -(-length // MARGIN) * MARGIN


def _sheet_shape(rows: int, columns: int) -> tuple[int, int]:
    return _whole(rows) + 1, MARGIN + _whole(columns)


def _heights(shape: tuple[int, int]) -> int:
    """The rays of one phase: the image's shadow at a slope of 1, and vectors that overhang it."""
    return _whole(sum(shape)) + 3 * MARGIN


class _Space(NamedTuple):
    body: Body
    scratch: Scratch


def _space(shape: tuple[int, int], dtype: np.dtype[Any]) -> _Space:
    shapes = _sheet_shape(*shape[::-1]), _sheet_shape(*shape)

    def sheets() -> Sheets:
        return aligned_zeros(shapes[0], dtype), aligned_zeros(shapes[1], dtype)

    rows, room = _sheet_shape(max(shape), max(shape))
    scratch = Scratch(
        rays=aligned_zeros((PHASES, _heights(shape)), dtype),
        ahead=aligned_zeros((PHASES, _heights(shape)), dtype),
        escaping=aligned_zeros((rows, PHASES, room), dtype),
        sums=sheets(),
        total=aligned_zeros(shapes[1], dtype),
        spans=np.zeros((2, rows, 4), np.int64),
        starts=(np.arange(MARGIN) * shapes[0][1], np.arange(MARGIN) * shapes[1][1]),
    )
    return _Space(Body(sheets(), sheets(), aligned_zeros(shapes[1], dtype)), scratch)


def spaces(shape: tuple[int, int], dtype: np.dtype[Any]) -> Pool[_Space]:
    """What projectors of such images work in. Those of a scan's subsets share it."""
    return Pool(functools.partial(_space, shape, dtype))


def _tents(lines: Lines, gains: Array, reaches: Array) -> layout.Tents:
    """Each bin is the mean under a tent that reaches so many pixels."""
    widths, length = np.maximum(1, PHASES * reaches)[:, None, None], _heights(lines.shape)
    # A sheet's rows run against y.
    places, half = PHASES * ((length - 1) / 2 - lines.heights[:, None]), math.ceil(widths.max())
    below, taps = np.floor(places), np.arange(1 - half, half + 1, dtype=np.int32)[:, None]
    tents = np.maximum(1 - np.abs(taps - (places - below)) / widths, 0)
    tents *= gains[:, None] / tents.sum(axis=1, keepdims=True)
    # The first and the last rays miss the image, as do all beyond them.
    nodes = (below.clip(-half - 1, PHASES * length + half).astype(np.int32) + taps).clip(
        0, PHASES * length - 1
    )
    rays = (nodes & 1) * length + (nodes >> 1)
    return layout.Tents(rays.view(np.uint32), tents.astype(lines.dtype))


class PositiveProjector:
    """Some views, with the weight `exp(mu t)` for `mu` per pixel, and any map."""

    def __init__(
        self,
        lines: Lines,
        mu: Array | float = 0.0,
        pool: Pool[_Space] | None = None,
        reach: float = 0.0,
    ) -> None:
        """`backproject` spreads a bin as far as the next, and over at least `reach` pixels."""
        from slantstack.numerics.compiled import vector_bytes

        self._lanes = (0,) * (vector_bytes() // lines.dtype.itemsize)
        self.dtype, self._shape = lines.dtype, lines.shape
        self.data_shape = len(lines), lines.bins
        self._pool = pool or spaces(lines.shape, lines.dtype)
        self._pixels = np.s_[..., : lines.shape[0], MARGIN : MARGIN + lines.shape[1]]

        # The rows of the second sheet run against x.
        n, signs, along = lines.n, np.sign(lines.steps), 1 - 2 * lines.turns
        by_x = along * np.array([-lines.slopes, signs, mu * signs * lines.secants])
        tilts = (mu * signs * lines.slopes / lines.secants)[:, None] * lines.heights.clip(-n, n)
        gains = np.exp(tilts) * (lines.pixel_size * lines.secants)[:, None]
        self._rays = layout.Rays(
            views=np.ascontiguousarray(np.column_stack([lines.turns, *by_x])),
            sides=np.array([lines.sides(0), lines.sides(1)]),
            # A ray is a thin line, unless the bins are so wide that it would skip pixels.
            thin=_tents(lines, gains, np.abs(lines.steps) - 1),
            wide=_tents(lines, gains, np.maximum(np.abs(lines.steps), reach * lines.secants)),
        )

    def forward(self, image: Array, depths: Array) -> Array:
        """`depths` is the map, per pixel."""
        bins, subsets = self.bins(), self.subsets([np.arange(self.data_shape[0])], False)
        self.run(layout.PROJECT, image, depths, bins, subsets)
        return bins.model

    def backproject(self, data: Array, depths: Array, exact: bool = False) -> Array:
        """The transpose of `forward` on smooth data: each pixel interpolates between the bins.

        Thin rays cover the pixels unevenly, and their `exact` transpose prints that pattern on
        OSEM.
        """
        bins, subsets = self.bins(), self.subsets([np.arange(len(data))])
        bins.weights[:] = data
        task = layout.TRANSPOSE if exact else layout.INTERPOLATE
        self.run(task, 1.0, depths, bins, subsets)
        return self.pixels(subsets.sums[0]).copy()

    def bins(self) -> Bins:
        """Empty arrays."""
        return Bins(*(np.empty(self.data_shape, self.dtype) for _ in Bins._fields))

    def subsets(self, groups: Sequence[Array], with_sums: bool = True) -> Subsets:
        ends = np.cumsum([0, *map(len, groups)])
        sums = backend.empty_aligned(
            (len(groups) * with_sums, *_sheet_shape(*self._shape)), self.dtype
        )
        return Subsets(np.concatenate(groups), ends, sums, np.zeros(len(groups), self.dtype))

    def pixels(self, sheets: Array) -> Array:
        return sheets[self._pixels]

    def run(
        self, task: int, image: Array | float, depths: Array, bins: Bins, subsets: Subsets
    ) -> None:
        """Any task but OSEM. Weights are spread back only where the image is not zero."""
        with self._pool.lent() as space:
            self._sweep(task, image, depths, bins, subsets, space)

    def update(
        self, image: Array, floor: Array, depths: Array, bins: Bins, subsets: Subsets
    ) -> tuple[Array, float]:
        """The image after a pass of OSEM, and the squared misfit that the subsets met."""
        with self._pool.lent() as space:
            space.body.floor[self._pixels] = floor
            misfit = self._sweep(layout.UPDATE, image, depths, bins, subsets, space)
            return self.pixels(space.body.image[1]).copy(), misfit

    def _sweep(
        self,
        task: int,
        image: Array | float,
        depths: Array,
        bins: Bins,
        subsets: Subsets,
        space: _Space,
    ) -> float:
        from slantstack.engine.positive.kernels import sweep

        body, scratch = space
        body.image[1][self._pixels], body.depths[1][self._pixels] = image, depths
        views, ends, sums, least = subsets
        step = len(least) if len(views) * depths.size < _UNINTERRUPTED else 1
        misfit = 0.0
        for k in range(0, len(least), step):
            threads.checkpoint()
            some = Subsets(views, ends[k : k + step + 1], sums[k : k + step], least[k : k + step])
            misfit += sweep(self._rays, body, bins, some, task, scratch, self._lanes)
        return misfit
