"""The slices of an operator as one volume, for the priors and products that couple them."""

from collections.abc import Sequence

import numpy as np

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.inversion.families.inverter import Inverter
from slantstack.inversion.families.subsets import Subset
from slantstack.numerics.linear import Linear, LinearMap, Pair
from slantstack.operators.algebra import Stacked


class VolumeInverter(Inverter):
    def __init__(self, core: Stacked, planar: Inverter) -> None:
        super().__init__(core)
        self._planar, self._slices = planar, range(core.image_shape[0])

    @property
    def is_preconditioned(self) -> bool:
        return self._planar.is_preconditioned

    def seen(self) -> Array:
        return np.broadcast_to(self._planar.seen(), self.core.image_shape)

    def field(self) -> Array:
        return np.broadcast_to(self._planar.field(), self.core.image_shape)

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        self._planar.warn_if_cut_off(data, either_end)

    def pattern(self, index: int, support: Array) -> Array | None:
        parts = (self._planar.pattern(place, support[place]) for place in self._slices)
        found = [part for part in parts if part is not None]
        return np.stack(found) if found else None

    def weigh(self, data: Array) -> Array:
        return _each_slice([self._planar.weigh] * len(data))(data)

    def sensitivity(self, adjoint: Linear) -> Array | float:
        shape = self.core.data_shape
        return self._planar.sensitivity(lambda data: adjoint(np.broadcast_to(data, shape)))

    def view_order(self) -> Array:
        return self._planar.view_order()

    def on_views(self, index: int, groups: list[Array]) -> list[Subset]:
        by_slice = [self._planar.on_views(place, groups) for place in self._slices]
        return [
            Subset(
                same[0].views,
                _each_slice([subset.forward for subset in same]),
                _each_slice([subset.backproject for subset in same]),
            )
            for same in zip(*by_slice, strict=True)
        ]

    def for_counts(self, index: int) -> LinearMap:
        items = [self._planar.for_counts(place) for place in self._slices]
        return Pair(
            _each_slice([item.forward for item in items]),
            _each_slice([item.adjoint for item in items]),
        )

    def rings(self, index: int) -> bool:
        return self._planar.rings(0)


def _each_slice(maps: Sequence[Linear]) -> Linear:
    def apply(values: Array) -> Array:
        return np.stack(threads.each(lambda k: maps[k](values[k]), range(len(maps)), values.size))

    return apply
