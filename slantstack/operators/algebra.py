"""Cores that are made of other cores."""

import numpy as np

from slantstack.checks import Array
from slantstack.numerics.linear import Linear, LinearMap, Pair
from slantstack.operators.core import Core, Shape


class _Derived(Core):
    """It has its parts' slices, and the threads that all of them allow."""

    def __init__(self, image_shape: Shape, data_shape: Shape, *parts: Core) -> None:
        workers = min((part.workers for part in parts if part.workers), default=None)
        super().__init__(
            image_shape, data_shape, np.result_type(*(p.dtype for p in parts)), workers
        )
        self.slices = max((part.slices for part in parts if part.slices), default=None)
        self.is_complex = any(part.is_complex for part in parts)
        self.bytes = sum(part.bytes for part in parts)
        self.name = repr(self)
        self.doubt = next((part.doubt for part in parts if part.doubt), "")


class Adjoint(_Derived):
    """The conjugate transpose."""

    def __init__(self, inner: Core) -> None:
        self._inner = inner
        super().__init__(inner.data_shape, inner.image_shape, inner)

    def item(self, index: int) -> LinearMap:
        inner = self._inner.item(index)
        return Pair(inner.adjoint, inner.forward)

    def __repr__(self) -> str:
        return f"{self._inner!r}.H"


class Stacked(_Derived):
    """A whole batch as one item."""

    def __init__(self, inner: Core, batch: Shape) -> None:
        if batch[len(batch) - len(inner.least_batch) :] != inner.least_batch:
            raise ValueError(f"{inner!r} has {inner.slices} slices, but meets a batch {batch}")
        self.inner, self._batch = inner, batch
        super().__init__((*batch, *inner.image_shape), (*batch, *inner.data_shape), inner)
        self.slices = None
        self.view_axis = inner.view_axis

    def item(self, index: int) -> LinearMap:
        return Pair(self.inner.forward, self.inner.adjoint)

    def subset(self, views: Array) -> Core | None:
        inner = self.inner.subset(views)
        return None if inner is None else Stacked(inner, self._batch)

    def __repr__(self) -> str:
        return repr(self.inner)


class Product(_Derived):
    """`outer` after `inner`. Where one works on slices and the other on volumes, it is repeated."""

    def __init__(self, outer: Core, inner: Core) -> None:
        made, taken = inner.data_shape, outer.image_shape
        shared = min(len(made), len(taken))
        if made[-shared:] != taken[-shared:]:
            raise ValueError(
                f"the right operator gives arrays of shape {made}, but the left one takes {taken}"
            )
        if len(made) > shared:
            outer = Stacked(outer, made[:-shared])
        elif len(taken) > shared:
            inner = Stacked(inner, taken[:-shared])
        _check_slices(outer, inner)
        self._outer, self._inner = outer, inner
        super().__init__(inner.image_shape, outer.data_shape, outer, inner)
        self.view_axis = outer.view_axis

    @property
    def outer(self) -> Core:
        return self._outer

    @property
    def inner(self) -> Core:
        return self._inner

    def item(self, index: int) -> LinearMap:
        outer, inner = self._outer.item(index), self._inner.item(index)
        return Pair(
            lambda image: outer.forward(inner.forward(image)),
            lambda data: inner.adjoint(outer.adjoint(data)),
        )

    def subset(self, views: Array) -> Core | None:
        outer = self._outer.subset(views)
        return None if outer is None else Product(outer, self._inner)

    def __repr__(self) -> str:
        return f"({self._outer!r} @ {self._inner!r})"


class _Factor(Core):
    """A number, as an operator on the data of another."""

    def __init__(self, factor: complex, inner: Core) -> None:
        super().__init__(inner.data_shape, inner.data_shape, inner.dtype, None)
        self.factor, self.is_complex = factor, isinstance(factor, complex)
        self.view_axis = inner.view_axis

    def item(self, index: int) -> LinearMap:
        def times(factor: complex) -> Linear:
            return lambda values: np.multiply(factor, values, dtype=self.result_type(values))

        return Pair(times(self.factor), times(self.factor.conjugate()))


class Scaled(Product):
    """As a product, it keeps what the solvers know of the operator within."""

    def __init__(self, factor: complex, inner: Core) -> None:
        if isinstance(inner, Scaled):
            factor, inner = factor * inner.factor, inner.inner
        if not abs(factor) <= float(np.finfo(inner.dtype).max):
            raise ValueError(f"the factor is {factor}, but must be finite in {inner.dtype}")
        self.factor: complex = factor
        super().__init__(_Factor(factor, inner), inner)

    def subset(self, views: Array) -> Core | None:
        inner = self._inner.subset(views)
        return None if inner is None else Scaled(self.factor, inner)

    def __repr__(self) -> str:
        return f"({self.factor} * {self._inner!r})"


class Sum(_Derived):
    def __init__(self, first: Core, second: Core) -> None:
        left, right = (f"{each.image_shape} to {each.data_shape}" for each in (first, second))
        if left != right:
            raise ValueError(f"the left operator maps {left}, but the right one {right}")
        _check_slices(first, second)
        self._first, self._second = first, second
        super().__init__(first.image_shape, first.data_shape, first, second)
        self.view_axis = first.view_axis

    def item(self, index: int) -> LinearMap:
        first, second = self._first.item(index), self._second.item(index)
        return Pair(
            lambda image: first.forward(image) + second.forward(image),
            lambda data: first.adjoint(data) + second.adjoint(data),
        )

    def subset(self, views: Array) -> Core | None:
        if self._second.view_axis != self.view_axis:
            return None
        return Sum(subset(self._first, views), subset(self._second, views))

    def __repr__(self) -> str:
        return f"({self._first!r} + {self._second!r})"


def _check_slices(left: Core, right: Core) -> None:
    if left.least_batch and right.least_batch and left.slices != right.slices:
        raise ValueError(
            f"the left operator has {left.slices} slices, but the right one {right.slices}"
        )


class Picked(_Derived):
    """Some views, at the cost of all."""

    def __init__(self, inner: Core, views: Array) -> None:
        self._inner, self._views = inner, views
        shape = list(inner.data_shape)
        shape[inner.view_axis] = len(views)
        super().__init__(inner.image_shape, tuple(shape), inner)
        self.view_axis = inner.view_axis

    @property
    def inner(self) -> Core:
        return self._inner

    @property
    def picks(self) -> Array:
        """The places of its views among those of `inner`."""
        return self._views

    def around(self, whole: LinearMap) -> Pair:
        """A map onto all the views, as one onto these."""
        return Pair(
            lambda image: self.pick(whole.forward(image)),
            lambda data: whole.adjoint(self.embed(data)),
        )

    def pick(self, data: Array) -> Array:
        return np.asarray(data[self.on_views(self._views)])

    def embed(self, data: Array) -> Array:
        """The transpose of `pick`."""
        whole = np.zeros(self._inner.data_shape, self.result_type(data))
        np.add.at(whole, self.on_views(self._views), data)
        return whole

    def item(self, index: int) -> LinearMap:
        return self.around(self._inner.item(index))

    def __repr__(self) -> str:
        return f"{self._inner!r}.subset(<{len(self._views)} views>)"


def subset(core: Core, views: Array) -> Core:
    """The cheapest core for some views."""
    return core.subset(views) or Picked(core, views)
