"""The interface between operators and inversions.

Every attribute of an `Operator` without an underscore is promised to users. So an operator shows
little, and leaves the work to a `Core`, whose names are free to change.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fractional_fft import threads
from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.numerics.cache import Cache
from slantstack.numerics.linear import Linear, LinearMap, Pair, chain

Shape = tuple[int, ...]

# The first of so many can be spared from the threads.
_MANY_RUNS = 8


class Core(ABC):
    """A linear map from images `(..., *image_shape)` to data `(..., *data_shape)`, in numpy."""

    name = "Operator"
    """What messages call it."""
    doubt = ""
    """What looks wrong with its arguments, to be told if no image explains the data."""
    slices: int | None = None
    """How many slices it has, where each has physics of its own."""
    is_complex = False
    bytes = 0.0
    """About how much memory one projection takes."""
    in_volume = False
    """Whether this is the twin that `for_batch` gives a large batch."""
    at_once = 1
    """If more than 1, `item` takes a stack of so many items, or of the rest of the last axis."""

    def __init__(
        self, image_shape: Shape, data_shape: Shape, dtype: DTypeLike, workers: int | None
    ) -> None:
        self.image_shape = image_shape
        self.data_shape = data_shape
        self.dtype = checks.precision(dtype)
        self.workers = threads.checked(workers)
        self.view_axis = -min(2, len(data_shape))
        """The axis of the data that subsets divide, counted from the end."""
        self.cache = Cache()
        """For what all slices share."""

    @abstractmethod
    def item(self, index: int) -> LinearMap:
        """The map for the item at this place in a flattened batch. It takes any type of number."""

    def details(self) -> list[str]:
        """The arguments that the repr shows, but for the type."""
        return [str(self.image_shape), str(self.data_shape)]

    def subset(self, views: Array) -> "Core | None":
        """The same physics on some views, if that costs less than all of them."""
        return None

    def for_batch(self, batch: Shape) -> Self:
        """The same map, to rounding, in the form that is fastest on so many items."""
        return self

    def slice_maps(self) -> Array | None:
        """The physics of each slice, along the first axis, where slices differ."""
        return None

    def with_maps(self, maps: Array) -> Self:
        """The same algorithm and tables, for some of `slice_maps`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{self.name}({', '.join([*self.details(), f'dtype={self.dtype}'])})"

    @property
    def views(self) -> int:
        return self.data_shape[self.view_axis]

    @property
    def spacings(self) -> tuple[float, ...]:
        """Between the image's samples along each axis, in pixels."""
        return (1.0,) * len(self.image_shape)

    @property
    def least_batch(self) -> Shape:
        """The axes with which every batch must end."""
        return () if self.slices is None or self.slices == 1 else (self.slices,)

    def on_views(self, views: Array | slice) -> tuple[Any, ...]:
        """The index that picks these views from data."""
        return (..., views, *[slice(None)] * (-1 - self.view_axis))

    def replace(self, **changes: object) -> Self:
        """A copy with some attributes changed, which shares the rest."""
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def typed(self, real: LinearMap) -> Pair:
        """An `item`, from a map that takes only real arrays of the operator's type."""
        return Pair(chain(self.dtype, real.forward), chain(self.dtype, real.adjoint))

    def reserve(self, numbers: float, job: str) -> None:
        """Adds so many real numbers to what a projection takes, which memory must hold."""
        self.bytes += numbers * self.dtype.itemsize
        memory.require(self.bytes, job)

    def check_unit(self, pixel_size: float) -> None:
        """The inversions divide by a pixel's area, which needs room to spare in the type."""
        largest = float(np.finfo(self.dtype).max) ** 0.4
        if not 1 / largest <= pixel_size <= largest:
            raise ValueError(
                f"pixel_size is {pixel_size:g}, but must be from {1 / largest:.0e} to "
                f"{largest:.0e} in {self.dtype}: change the unit of length"
            )

    def checked(self, name: str, values: ArrayLike, shape: Shape) -> Array:
        """A batch of finite items of this shape, which the type can hold."""
        array = checks.stack(name, values, (*self.least_batch, *shape))
        if array.dtype.kind in "fc" and array.real.itemsize > self.dtype.itemsize:
            parts = (array.real, array.imag) if np.iscomplexobj(array) else (array,)
            peak = max(max(part.max(initial=0), -part.min(initial=0)) for part in parts)
            if peak > np.finfo(self.dtype).max:
                raise ValueError(
                    f"{name} peaks at {peak:.3g}, but must lie within the range of {self.dtype}: "
                    "change its unit"
                )
        return array

    def checked_input(self, values: Any, to_data: bool) -> Array:
        """Images or data. Of a dask array only the shape and the type can be checked yet."""
        name, shape = ("image", self.image_shape) if to_data else ("data", self.data_shape)
        if not checks.is_chunked(values):
            return self.checked(name, values, shape)
        if any(math.isnan(length) for length in values.shape):
            raise ValueError(
                f"{name} has shape {values.shape}, but its lengths must be known: call its "
                "compute_chunk_sizes()"
            )
        self.checked(name, np.broadcast_to(False, values.shape), shape)
        checks.finite_array(name, np.zeros(1, values.dtype))
        lazy: Array = values
        return lazy

    def result_type(self, values: Array) -> np.dtype[Any]:
        is_complex = self.is_complex or np.iscomplexobj(values)
        return np.result_type(self.dtype, np.complex64) if is_complex else self.dtype

    def batch(self, values: Array, to_data: bool) -> Shape:
        """The leading axes of images, or of data."""
        return values.shape[: values.ndim - len(self.image_shape if to_data else self.data_shape)]

    def empty(self, values: Array, to_data: bool) -> Array:
        """Room for one result for each item of `values`."""
        shape = (*self.batch(values, to_data), *(self.data_shape if to_data else self.image_shape))
        dtype = self.result_type(values)
        memory.require(math.prod(shape) * dtype.itemsize, f"a result of shape {shape}")
        return np.empty(shape, dtype)

    def each_item(self, linear: Callable[[int], Linear], values: Array, to_data: bool) -> Array:
        """Applies `linear(index)` to each item of a batch."""
        with threads.budget(self.workers):
            if not (batch := self.batch(values, to_data)):
                return np.ascontiguousarray(linear(0)(values), self.result_type(values))
            out, size = self.empty(values, to_data), self.at_once
            rows, count = batch[:-1], batch[-1]
            runs = [(row, first) for row in np.ndindex(rows) for first in range(0, count, size)]

            def fill(run: tuple[Shape, int]) -> None:
                row, first = run
                index = int(np.ravel_multi_index((*row, first), batch)) if row else first
                at = (*row, slice(first, first + size) if size > 1 else first)
                out[at] = linear(index)(values[at])

            if self.in_volume and len(runs) >= _MANY_RUNS:
                # Threads that all build the tables at once would mostly wait for the GIL.
                with threads.budget(1):
                    self.cache.get(("first run", to_data), lambda: fill(runs.pop(0)))
            threads.each(fill, runs, values.size + out.size)
        return out

    def forward(self, images: Array) -> Array:
        """For a batch that has been checked."""
        return self.each_item(lambda index: self.item(index).forward, images, to_data=True)

    def adjoint(self, data: Array) -> Array:
        return self.each_item(lambda index: self.item(index).adjoint, data, to_data=False)
