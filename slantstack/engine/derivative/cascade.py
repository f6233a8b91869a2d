"""The derivative of the cascade: the product rule at each merge.

It needs the image's fields on every level, so it keeps them, and walks a whole level at a time.
"""

import functools
from collections.abc import Callable

import numpy as np

from slantstack.checks import Array
from slantstack.engine.cascade.layout import Layout
from slantstack.engine.cascade.plan import Stage
from slantstack.engine.cascade.tree import Fields, Tree
from slantstack.engine.derivative import correction
from slantstack.numerics.scratch import aligned_zeros


class CascadeCone(Tree):
    """From a change of the map, per pixel, to that of one cone's symmetrised transform."""

    def __init__(self, tree: Tree, layout: Layout, image: Array) -> None:
        """`image` is given as columns. The map's levels are those of `tree`, and not made again."""
        vars(self).update(vars(tree))
        self._fields = Fields(1, layout.sides)
        self._kept = [self._level(0)]
        layout.refine(image, self._kept[0][:, 0, 0])
        for depth in range(len(self._levels) - 1):
            self._kept.append(self._level(depth + 1))
            self._kernels.merge(*self._step(depth), *self._kept[-2:])

    def transform(self, out: Array) -> None:
        """The symmetrised transform itself, of which only the last level is left to do."""
        self._finish(
            lambda stage, routes, rows: self._kernels.merge(stage, routes, self._kept[-1], rows),
            out,
        )

    def project(self, columns: Array, out: Array) -> None:
        from slantstack.engine.derivative.kernels import perturb

        changes, moved = Tree(columns, self._layout)._maps, self._zeros(0)  # noqa: SLF001

        def merge(depth: int, stage: Stage, routes: Array, into: Array) -> None:
            self._kernels.merge(stage, routes, moved, into)
            perturb(stage, self._changed(stage, changes[depth]), routes, self._kept[depth], into)

        for depth in range(len(self._levels) - 1):
            merge(depth, *self._step(depth), parents := self._level(depth + 1))
            moved = parents
        self._finish(functools.partial(merge, -1), out)

    def backproject(self, data: Array) -> Array:
        from slantstack.engine.derivative.kernels import Pulled, pull

        layout, top = self._layout, len(self._levels) - 1

        def back(depth: int, stage: Stage, routes: Array, changes: Array, flows: Pulled) -> None:
            pull(stage, self._changed(stage, changes), routes, self._kept[depth], flows)

        pulled, changes = self._kept[0][:0], self._maps[0][:0]
        for depth in range(top, -1, -1):
            parents, above = pulled, changes
            # The leaves' own fields do not depend on the map, so nothing is sent down to them.
            pulled = self._zeros(depth) if depth else self._kept[0][:0]
            changes = np.zeros_like(self._maps[depth])
            if depth < top:
                back(depth, *self._step(depth), changes, Pulled(parents, above, pulled))
                continue
            for runs in layout.runs(layout.sides):
                stage, routes, rows = self._last_level(self._fields, runs)
                for views, part in self._by_run(runs, rows):
                    layout.spread(views, data[0, layout.lines.views[views]], part[0])
                back(depth, stage, routes, changes, Pulled(rows, above, pulled))
        stencils = layout.plan.stencils
        return layout.coarsen(correction.transpose(changes, stencils.density, stencils.order))

    def _finish(self, merge: Callable[[Stage, Array, Array], None], out: Array) -> None:
        layout = self._layout
        for runs in layout.runs(layout.sides):
            stage, routes, rows = self._last_level(self._fields, runs)
            merge(stage, routes, rows)
            for views, part in self._by_run(runs, rows):
                out[0, layout.lines.views[views]] = layout.read(views, part[0])

    def _step(self, depth: int) -> tuple[Stage, Array]:
        """The arguments with which every kernel begins."""
        return self._stage(depth), self._fields.routes(depth, self._fields.sides)

    def _changed(self, stage: Stage, changes: Array) -> Stage:
        """The same for a change of the maps, with scratch of its own."""
        return stage._replace(
            maps=changes, scratch=aligned_zeros(stage.scratch.shape, changes.dtype)
        )

    def _level(self, depth: int) -> Array:
        return self._empty(depth, slice(0, len(self._maps[depth])), self._fields.at(depth))

    def _zeros(self, depth: int) -> Array:
        level = self._level(depth)
        level[:] = 0
        return level
