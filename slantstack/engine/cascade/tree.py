"""Walks the levels of a cascade depth first, so that only the top one is ever whole in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.engine.cascade import correction
from slantstack.engine.cascade.layout import Layout
from slantstack.engine.cascade.plan import PAD, Stage

# Narrow strips are merged in groups of this many columns, to spread the cost of a call.
_COLUMNS_AT_ONCE = 128

# Up to these, the kernels' approximant of the exponential is right to rounding.
_THIN = {np.dtype(np.float32): 1.0, np.dtype(np.float64): 0.11}
# No exponent exceeds this times the map's peak and the strip's width: half the largest secant, and
# room for the ringing of the map's interpolant.
_EXPONENT = 1.2

Visit = Callable[[slice, Array], None]
"""Fills or reads `[field, column or view, height]` for some columns or views.

The views of a stack are `[field, slice, view, height]`.
"""


class Fields(NamedTuple):
    """What a level holds: one field for each image and side. Side 0 travels towards rising x."""

    images: int
    sides: list[int]
    reciprocal: bool = False
    """The weight is `exp(-D a)`."""

    def at(self, depth: int) -> int:
        """How many there are. All sides start from the same leaves."""
        return self.images * (len(self.sides) if depth else 1)

    def routes(self, depth: int, wanted: list[int]) -> Array:
        """For each field of a level that is used: its index, and what it feeds with each weight."""
        routes: dict[int, list[int]] = {}
        for place, side in enumerate(wanted):
            for image in range(self.images):
                source = self.sides.index(side) * self.images * (depth > 0) + image
                route = routes.setdefault(source, [source, -1, -1])
                route[1 + (side ^ self.reciprocal)] = place * self.images + image
        return np.array(list(routes.values()))


class Tree:
    """One cone of a map, with its integrals on all levels but the last.

    The image's levels are `[strip, field, slope, height]`. The map may be a stack of small ones,
    whose columns and strips then follow one another.
    """

    def __init__(self, columns: Array, layout: Layout) -> None:
        from slantstack.engine.cascade import kernels

        self._stack, width = columns.shape[:-2], columns.shape[-2]
        self.columns = columns = columns.reshape(-1, columns.shape[-1])
        self._layout, self._kernels, self._slices = layout, kernels, len(columns) // width
        self._levels, stencils = layout.plan.levels, layout.plan.stencils
        self._taps = (0,) * stencils.taps
        # Several registers, whose long chains of arithmetic overlap.
        self._lanes = (0,) * PAD
        widths = np.cumprod([level.starts.shape[1] for level in self._levels])
        peaks = np.abs(columns).reshape(self._slices, -1).max(axis=1)
        self._are_thin = np.outer(_EXPONENT * widths, peaks) <= _THIN[columns.dtype]

        fine = self._empty(0, slice(0, len(columns)), 1)[:, 0, 0]
        layout.refine(columns, fine)
        powers = 3 if stencils.order == 4 else stencils.taps
        self._maps = [backend.empty_aligned((len(fine), powers, fine.shape[1]), fine.dtype)]
        sheets = fine.reshape(self._slices, width, -1)
        if stencils.order == 4:
            kernels.correct(sheets, stencils.density, self._maps[0], self._lanes)
        else:
            for sheet, out in zip(sheets, np.split(self._maps[0], self._slices), strict=True):
                correction.correct(sheet, stencils.density, stencils.order, out)
        for depth in range(1, len(self._levels)):
            strips, *others = layout.shape(depth)
            self._maps.append(backend.empty_aligned((self._slices * strips, *others), fine.dtype))
            kernels.add_maps(self._stage(depth - 1), self._maps[-1])

    def ascend(self, fields: Fields, grow: Visit, take: Visit) -> None:
        """Carries the leaves that `grow` fills up to the views that `take` reads."""

        def finish(runs: dict[int, slice]) -> None:
            stage, routes, rows = self._last_level(fields, runs)
            self._kernels.merge(stage, routes, strips, rows)
            for views, part in self._by_run(runs, rows):
                take(views, part)

        top, every = len(self._levels) - 1, slice(0, len(self._maps[-1]))
        with self._borrowed(top, every, fields) as strips:
            self._make(fields, grow, top, every, strips)
            threads.each(finish, self._layout.runs(fields.sides), strips.size)

    def _make(self, fields: Fields, grow: Visit, depth: int, strips: slice, out: Array) -> None:
        if depth == 0:
            grow(strips, out[:, :, 0].swapaxes(0, 1))
            return
        routes = fields.routes(depth - 1, fields.sides)

        def merge(group: tuple[slice, slice]) -> None:
            parents, children = group
            with self._borrowed(depth - 1, children, fields) as below:
                self._make(fields, grow, depth - 1, children, below)
                self._kernels.merge(self._stage(depth - 1, children), routes, below, out[parents])

        threads.each(merge, self._groups(depth, strips), out.size)

    def descend(self, fields: Fields, give: Visit, gather: Visit) -> None:
        """The transpose: from the views that `give` fills to the leaves that `gather` reads."""
        top, every = len(self._levels) - 1, slice(0, len(self._maps[-1]))
        with self._borrowed(top, every, fields) as strips:
            for place, runs in enumerate(self._layout.runs(fields.sides)):
                stage, routes, rows = self._last_level(fields, runs)
                for views, part in self._by_run(runs, rows):
                    give(views, part)
                self._kernels.split(stage, routes, strips, rows, place == 0)
            self._spread(fields, gather, top, every, strips)

    def _spread(
        self, fields: Fields, gather: Visit, depth: int, strips: slice, values: Array
    ) -> None:
        if depth == 0:
            gather(strips, values[:, :, 0].swapaxes(0, 1))
            return
        routes = fields.routes(depth - 1, fields.sides)

        def split(group: tuple[slice, slice]) -> None:
            parents, children = group
            with self._borrowed(depth - 1, children, fields) as below:
                stage = self._stage(depth - 1, children)
                self._kernels.split(stage, routes, below, values[parents], True)
                self._spread(fields, gather, depth - 1, children, below)

        threads.each(split, self._groups(depth, strips), values.size)

    @contextmanager
    def _borrowed(self, depth: int, strips: slice, fields: Fields) -> Iterator[Array]:
        """Room for some strips of a level. A volume uses it for slice after slice."""
        layout = self._layout
        if not layout.lines.in_volume:
            yield self._empty(depth, strips, fields.at(depth))
            return
        shape = strips.stop - strips.start, fields.at(depth), *layout.shape(depth)[1:]
        with layout.shelves.lent() as shelf:
            yield shelf.array(shape, layout.lines.dtype)

    def _stage(
        self, depth: int, children: slice = slice(None), views: slice | None = None
    ) -> Stage:
        """For the kernels that merge some strips of a level, or the last level into some views."""
        level, plan = self._levels[depth], self._layout.plan
        shape = 4 + level.starts.shape[1], plan.heights[1:][depth] + 2 * PAD
        scratch = backend.empty_aligned(shape, self._layout.lines.dtype)
        level = level if views is None else level.rows(views)
        maps = self._maps[depth][children]
        return Stage(maps, level, scratch, self._taps, self._lanes, self._are_thin[depth])

    def _empty(self, depth: int, strips: slice, fields: int) -> Array:
        shape = strips.stop - strips.start, fields, *self._layout.shape(depth)[1:]
        return backend.empty_aligned(shape, self._layout.lines.dtype)

    def _groups(self, depth: int, strips: slice) -> list[tuple[slice, slice]]:
        """Groups of these strips, counted from the first, each with its children."""
        if self._slices > 1:
            return [(slice(None), slice(0, len(self._maps[depth - 1])))]
        radices = [level.starts.shape[1] for level in self._levels[:depth]]
        size, radix = math.ceil(_COLUMNS_AT_ONCE / math.prod(radices)), radices[-1]
        end = min(strips.stop * radix, len(self._maps[depth - 1]))
        return [
            (
                slice(first - strips.start, first - strips.start + size),
                slice(first * radix, min((first + size) * radix, end)),
            )
            for first in range(strips.start, strips.stop, size)
        ]

    def _last_level(self, fields: Fields, runs: dict[int, slice]) -> tuple[Stage, Array, Array]:
        stage = self._stage(-1, views=next(iter(runs.values())))
        routes = fields.routes(len(self._levels) - 1, list(runs))
        made, views = len(runs) * fields.images, len(stage.level.nodes)
        shape = self._slices, made, views, self._layout.plan.heights[-1]
        return stage, routes, backend.empty_aligned(shape, self._layout.lines.dtype)

    def _by_run(self, runs: dict[int, slice], rows: Array) -> Iterator[tuple[slice, Array]]:
        """The last level as each run's `Visit` takes it."""
        parts = rows.swapaxes(0, 1).reshape(len(runs), -1, *self._stack, *rows.shape[2:])
        return zip(runs.values(), parts, strict=True)
