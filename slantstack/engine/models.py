"""One slice's physics: what the operators apply, and what the inversions need to know of it."""

from typing import Protocol

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lanes import runner
from slantstack.engine.lanes.stack import LaneProjector
from slantstack.engine.lines import Projector
from slantstack.engine.stack.slant_stack import Tables
from slantstack.numerics.cache import lazy


def fastest(tables: Tables) -> Projector:
    """Plain line integrals, on the lane engine where that suits the lines."""
    if runner.suits(tables.lines):
        return tables.cache.get("lanes", lambda: LaneProjector(tables.lines))
    return tables.radon


class Plain:
    """The Radon transform. The others add a weight `exp(D)` to it."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def forward(self, image: Array) -> Array:
        """A real image to its `(views, bins)` data."""
        data: Array = fastest(self.tables).project(image)[0]
        return data

    def adjoint(self, data: Array) -> Array:
        return fastest(self.tables).backproject(data[None])

    def reciprocal(self, tables: Tables) -> Projector:
        """The projector on other lines with the weight `exp(-D)`.

        Where that varies across the rays, a second channel has its derivative, per pixel.
        """
        return fastest(tables)


class Weights(Protocol):
    """An algorithm for the attenuated transform."""

    def forward(self, tables: Tables) -> Projector:
        """The projector with the weight `exp(D a)`: the symmetrised transform (37)."""

    def reciprocal(self, tables: Tables) -> Projector:
        """As `Plain.reciprocal`, with both channels."""

    def on(self, attenuation: Array) -> "Weights":
        """The same algorithm for another map, in the inverse of a pixel."""


class Attenuated(Plain):
    """Physical data are the symmetrised transform times `exp(-R a / 2)`."""

    def __init__(self, tables: Tables, attenuation: Array, weights: Weights) -> None:
        super().__init__(tables)
        self.attenuation = attenuation
        self.weights = weights

    def depth(self, tables: Tables) -> Array:
        """The map's line integrals, `R a`."""
        # One slice does not repay the lanes' tables, which the weights could not share.
        radon = fastest(tables) if tables.lines.in_volume else tables.radon
        return np.asarray(radon.project(self.attenuation)[0])

    @lazy
    def damping(self) -> Array:
        """`exp(-R a / 2)` on the operator's own lines."""
        damping: Array = np.exp(self.depth(self.tables) * -0.5)
        return damping

    @lazy
    def _projector(self) -> Projector:
        return self.weights.forward(self.tables)

    def forward(self, image: Array) -> Array:
        data: Array = self._projector.project(image)[0]
        data *= self.damping
        return data

    def adjoint(self, data: Array) -> Array:
        return self._projector.backproject((data * self.damping)[None])

    def reciprocal(self, tables: Tables) -> Projector:
        return self.weights.reciprocal(tables)
