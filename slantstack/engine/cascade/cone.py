"""The cascade's projectors: which fields enter at the columns, and what the views make of them."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.cascade.layout import Layout
from slantstack.engine.cascade.plan import Stencils
from slantstack.engine.cascade.tree import Fields, Tree
from slantstack.engine.lines import Projector, columns_of
from slantstack.engine.stack.readout import Readout
from slantstack.engine.stack.slant_stack import Tables
from slantstack.numerics.cache import Cache

# Up to this side, an image's two directions go through the tree together.
_SMALL = 256


class Cascade:
    """The weights of one map, in the inverse of a pixel."""

    def __init__(self, attenuation: Array, stencils: Stencils) -> None:
        self._map, self._stencils = attenuation, stencils
        self._trees = Cache()

    def forward(self, tables: Tables) -> Projector:
        return Projector(tables.lines, lambda turn: _Forward(*self.parts(tables, turn)))

    def reciprocal(self, tables: Tables) -> Projector:
        return Projector(tables.lines, lambda turn: _Reciprocal(*self.parts(tables, turn)), 2)

    def on(self, attenuation: Array) -> "Cascade":
        return Cascade(attenuation, self._stencils)

    def parts(self, tables: Tables, turn: int) -> tuple[Tree, Layout, Readout]:
        """What one cone works with, for a projector or for its derivative by the map."""
        cone = tables.lines.cones[turn]
        layout = tables.cache.get((turn, self._stencils), lambda: Layout(cone, self._stencils))
        # A tree depends on the slopes and not on the bins, so the inversion reuses it.
        tree = self._trees.get(turn, lambda: Tree(columns_of(self._map, turn), layout))
        return tree, layout, tables.readouts[turn]


class _Cone:
    def __init__(self, tree: Tree, layout: Layout, readout: Readout) -> None:
        self._tree, self._layout, self._readout = tree, layout, readout


class _Forward(_Cone):
    """The weight `exp(D a)`. Opposite directions go together, and share their transmissions."""

    def project(self, columns: Array, out: Array) -> None:
        layout, spectra = self._layout, self._readout.empty()

        def take(views: slice, rows: Array) -> None:
            layout.to_spectra(views, rows[0], spectra[views])

        self._tree.ascend(
            Fields(1, layout.sides), lambda at, leaves: layout.refine(columns[at], leaves[0]), take
        )
        self._readout.apply(spectra, out[0])

    def backproject(self, data: Array) -> Array:
        layout, spectra = self._layout, self._readout.transpose(data[0])
        columns = np.empty_like(self._tree.columns, order="C")

        def give(views: slice, rows: Array) -> None:
            layout.from_spectra(views, spectra[views], rows[0])

        def gather(at: slice, leaves: Array) -> None:
            columns[at] = layout.coarsen(leaves[0])

        self._tree.descend(Fields(1, layout.sides), give, gather)
        return columns


class _Reciprocal(_Cone):
    """The weight `w = exp(-D a)`, and its derivative across the rays.

    That derivative is `(secant d/dy + slope a) w`, with the secant signed as the direction. By
    parts, the integral of `f dw/dy` is `d/dt` of the integral of `f w`, less that of `w df/dy`. So
    three fields, `f`, `-df/dy` and `a f`, need the one weight.
    """

    def _directions(self) -> list[list[int]]:
        """Together they share their transmissions, but on a large image memory matters more."""
        sides = self._layout.sides
        return [sides] if self._layout.lines.n <= _SMALL else [[side] for side in sides]

    def _factors(self, views: slice) -> tuple[Array, Array]:
        lines = self._layout.lines
        secants, slopes = (np.sign(lines.steps) * lines.secants)[views], lines.slopes[views]
        return secants[:, None].astype(lines.dtype), slopes[:, None].astype(lines.dtype)

    def project(self, columns: Array, out: Array) -> None:
        layout, main, side = self._layout, self._readout.empty(), self._readout.empty()

        def grow(at: slice, leaves: Array) -> None:
            layout.refine(columns[at], leaves[0])
            layout.refine(columns[at], leaves[1], derivative=True)
            layout.refine(columns[at] * self._tree.columns[at], leaves[2])

        def take(views: slice, rows: Array) -> None:
            secants, slopes = self._factors(views)
            made = np.empty((3, *main[views].shape), main.dtype)
            for row, spectra in zip(rows, made, strict=True):
                layout.to_spectra(views, row, spectra)
            main[views] = made[0]
            side[views] = secants * (layout.rising * made[0] + made[1]) + slopes * made[2]

        for sides in self._directions():
            self._tree.ascend(Fields(3, sides, reciprocal=True), grow, take)
        self._readout.apply(main, out[0])
        self._readout.apply(side, out[1])

    def backproject(self, data: Array) -> Array:
        layout, columns = self._layout, np.zeros_like(self._tree.columns, order="C")
        main, side = (self._readout.transpose(rows) for rows in data)

        def give(views: slice, rows: Array) -> None:
            secants, slopes = self._factors(views)
            across = secants * side[views]
            layout.from_spectra(views, main[views] + layout.rising * across, rows[0])
            layout.from_spectra(views, across, rows[1])
            layout.from_spectra(views, slopes * side[views], rows[2])

        def gather(at: slice, leaves: Array) -> None:
            columns[at] += layout.coarsen(leaves[0]) + layout.coarsen(leaves[1], derivative=True)
            columns[at] += layout.coarsen(leaves[2]) * self._tree.columns[at]

        for sides in self._directions():
            self._tree.descend(Fields(3, sides, reciprocal=True), give, gather)
        return columns
