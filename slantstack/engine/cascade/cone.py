"""The cascade's projectors: which fields enter at the columns, and what the views make of them."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.cascade.layout import Layout
from slantstack.engine.cascade.plan import Stencils
from slantstack.engine.cascade.tree import Fields, Tree
from slantstack.engine.lines import Projector, columns_of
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

    def parts(self, tables: Tables, turn: int) -> tuple[Tree, Layout]:
        """What one cone works with, for a projector or for its derivative by the map."""
        layout = tables.cache.get(
            (turn, self._stencils), lambda: Layout(tables, turn, self._stencils)
        )
        # A tree depends on the slopes and not on the bins, so the inversion reuses it.
        tree = self._trees.get(turn, lambda: Tree(columns_of(self._map, turn), layout))
        return tree, layout


class _Cone:
    def __init__(self, tree: Tree, layout: Layout) -> None:
        self._tree, self._layout, self._rows = tree, layout, layout.lines.views


class _Forward(_Cone):
    """The weight `exp(D a)`. Opposite directions go together, and share their transmissions."""

    def project(self, columns: Array, out: Array) -> None:
        layout, columns = self._layout, columns.reshape(self._tree.columns.shape)

        def take(views: slice, rows: Array) -> None:
            out[0][..., self._rows[views], :] = layout.read(views, rows[0])

        self._tree.ascend(
            Fields(1, layout.sides), lambda at, leaves: layout.refine(columns[at], leaves[0]), take
        )

    def backproject(self, data: Array) -> Array:
        layout, columns = self._layout, np.empty_like(self._tree.columns, order="C")

        def give(views: slice, rows: Array) -> None:
            layout.spread(views, data[0].take(self._rows[views], axis=-2), rows[0])

        def gather(at: slice, leaves: Array) -> None:
            columns[at] = layout.coarsen(leaves[0])

        self._tree.descend(Fields(1, layout.sides), give, gather)
        return columns.reshape(*data.shape[1:-2], -1, columns.shape[-1])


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
        """The signed secants, and the slopes over them."""
        lines = self._layout.lines
        secants = (np.sign(lines.steps[views]) * lines.secants[views])[:, None]
        return secants.astype(lines.dtype), (lines.slopes[views, None] / secants).astype(
            lines.dtype
        )

    def project(self, columns: Array, out: Array) -> None:
        layout, columns = self._layout, columns.reshape(self._tree.columns.shape)

        def grow(at: slice, leaves: Array) -> None:
            layout.refine(columns[at], leaves[0], falling=leaves[1])
            layout.refine(columns[at] * self._tree.columns[at], leaves[2])

        def take(views: slice, rows: Array) -> None:
            (secants, sines), own = self._factors(views), self._rows[views]
            out[0][..., own, :] = layout.read(views, rows[0])
            out[1][..., own, :] = secants * layout.read(
                views, rows[1] + sines * rows[2], rising=rows[0]
            )

        for sides in self._directions():
            self._tree.ascend(Fields(3, sides, reciprocal=True), grow, take)

    def backproject(self, data: Array) -> Array:
        layout, columns = self._layout, np.zeros_like(self._tree.columns, order="C")

        def give(views: slice, rows: Array) -> None:
            (secants, sines), own = self._factors(views), self._rows[views]
            layout.spread(views, data[0].take(own, axis=-2), rows[0])
            layout.spread(views, secants * data[1].take(own, axis=-2), rows[1], rising=rows[2])
            rows[0] += rows[2]
            np.multiply(rows[1], sines, out=rows[2])

        def gather(at: slice, leaves: Array) -> None:
            columns[at] += layout.coarsen(leaves[0], falling=leaves[1])
            columns[at] += layout.coarsen(leaves[2]) * self._tree.columns[at]

        for sides in self._directions():
            self._tree.descend(Fields(3, sides, reciprocal=True), give, gather)
        return columns.reshape(*data.shape[1:-2], -1, columns.shape[-1])
