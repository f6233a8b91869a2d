"""Products and subsets of operators, which keep what still holds of the operator within."""

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families.inverter import Inverter
from slantstack.inversion.families.subsets import Subset
from slantstack.numerics import krylov
from slantstack.numerics.cache import lazy
from slantstack.numerics.linear import Linear, LinearMap, Pair
from slantstack.operators.algebra import Picked, Product

# A bin whose gain is below this share of the typical one holds mostly noise, and is not restored.
_FAINT = 0.1
# An operator acts as a gain on smooth data if it departs from that by less than this.
_LOCAL = 0.3


class _ComposedInverter(Inverter):
    """Its images are those of the operator within, so the same pixels are seen."""

    def __init__(self, core: Product | Picked, inner: Inverter) -> None:
        super().__init__(core)
        self._inner, self.deblurs = inner, inner.deblurs

    @property
    def is_one_sided(self) -> bool:
        return self._inner.is_one_sided

    def seen(self) -> Array:
        return self._inner.seen()

    def field(self) -> Array:
        return self._inner.field()

    def band_limited_map(self, index: int) -> Array:
        return self._inner.band_limited_map(index)


class ProductInverter(_ComposedInverter):
    """Something that happens to the data of a scanner, such as the gains or the blur of its bins.

    What it does is measured on a few arrays, in each call, since its owner may change it.
    """

    core: Product

    @lazy
    def _gains(self) -> Array | None:
        """The factor on smooth data in each bin, if the outer operator is no more than that."""
        outer = self.core.outer
        if outer.image_shape != outer.data_shape or outer.least_batch or self.core.is_complex:
            return None
        apply, shape = outer.item(0).forward, outer.image_shape
        gains = apply(np.ones(shape))
        wave = np.broadcast_to(np.sin(np.linspace(0, 2 * np.pi, shape[-1])), shape)
        is_local = krylov.norm(apply(wave) - gains * wave) < _LOCAL * krylov.norm(gains * wave)
        return gains if is_local else None

    @lazy
    def _exact_gains(self) -> Array | None:
        """The gains, if they are all that it does, and none is negative."""
        if (gains := self._gains) is None or gains.min() < 0:
            return None
        noise = np.random.default_rng(0).normal(size=gains.shape)
        gap = krylov.norm(self.core.outer.item(0).forward(noise) - gains * noise)
        return gains if gap <= 100 * np.finfo(np.float32).eps * krylov.norm(gains) else None

    @lazy
    def _restoring(self) -> Array | float:
        """The factors that undo the gains."""
        if (gains := self._gains) is None:
            return 1.0
        faint = _FAINT * np.median(np.abs(gains[gains != 0]))
        floor = np.maximum(np.abs(gains), faint)
        return np.asarray(gains / floor / floor)

    @property
    def is_preconditioned(self) -> bool:
        return self._inner.is_preconditioned and self._gains is not None

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        if self._gains is not None:
            self._inner.warn_if_cut_off(data * self._restoring, either_end)

    def without_high_gains(self, data: Array) -> Array:
        factors = np.atleast_1d(np.abs(self._restoring))
        return np.asarray(data * np.minimum(factors, np.median(factors[factors > 0])))

    def pattern(self, index: int, support: Array) -> Array | None:
        if self.is_preconditioned and self._inner.pattern(index, support) is None:
            return self._gains
        return self.of_uniform_image(index, support)

    def weigh(self, data: Array) -> Array:
        if self._gains is None:
            return data
        restored = (self._restoring * data).astype(self._inner.core.dtype)
        return np.asarray(self._restoring * self._inner.weigh(restored))

    def sensitivity(self, adjoint: Linear) -> Array | float:
        if self._gains is None:
            return 1.0
        return self._inner.sensitivity(lambda data: adjoint(self._restoring * data))

    def view_order(self) -> Array:
        return super().view_order() if self._gains is None else self._inner.view_order()

    def on_views(self, index: int, groups: list[Array]) -> list[Subset]:
        if (gains := self._exact_gains) is None:
            return super().on_views(index, groups)
        return [
            Subset(views, *self._gained(Pair(*maps), gains[self.core.on_views(views)]))
            for views, *maps in self._inner.on_views(index, groups)
        ]

    def for_counts(self, index: int) -> LinearMap:
        if (gains := self._exact_gains) is None:
            return super().for_counts(index)
        return self._gained(self._inner.for_counts(index), gains)

    def rings(self, index: int) -> bool:
        return super().rings(index) if self._exact_gains is None else self._inner.rings(index)

    def _gained(self, item: LinearMap, gains: Array) -> Pair:
        dtype = self._inner.core.dtype
        return Pair(
            lambda image: gains * item.forward(image.astype(dtype, copy=False)),
            lambda data: item.adjoint((gains * data).astype(dtype, copy=False)),
        )


class PickedInverter(_ComposedInverter):
    """Some views of an operator that can only compute all."""

    core: Picked

    @property
    def is_preconditioned(self) -> bool:
        return self._inner.is_preconditioned

    def pattern(self, index: int, support: Array) -> Array | None:
        whole = self._inner.pattern(index, support)
        return None if whole is None else self.core.pick(whole)

    def weigh(self, data: Array) -> Array:
        if not self.is_preconditioned:
            return data
        core = self.core
        return np.asarray(self._spread * core.pick(self._inner.weigh(core.embed(data))))

    def sensitivity(self, adjoint: Linear) -> Array | float:
        return self._inner.sensitivity(lambda data: adjoint(self._spread * self.core.pick(data)))

    @property
    def _spread(self) -> float:
        """How many of all the views each of these stands for."""
        return self.core.inner.views / self.core.views

    def view_order(self) -> Array:
        ranks = np.argsort(self._inner.view_order())
        return np.argsort(ranks[self.core.picks], kind="stable")

    def on_views(self, index: int, groups: list[Array]) -> list[Subset]:
        wanted = [self.core.picks[views] for views in groups]
        parts = self._inner.on_views(index, wanted)
        return [part._replace(views=views) for part, views in zip(parts, groups, strict=True)]

    def for_counts(self, index: int) -> LinearMap:
        return self.core.around(self._inner.for_counts(index))

    def rings(self, index: int) -> bool:
        return self._inner.rings(index)
