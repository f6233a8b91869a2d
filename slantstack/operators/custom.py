"""Cores whose work is done by other people's code, which is trusted with nothing."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.numerics import krylov
from slantstack.numerics.linear import Linear, LinearMap, Pair
from slantstack.operators.core import Core, Shape

# An adjoint that is further off than this misleads the solvers.
_MISMATCH = 1e-3


class Custom(Core):
    """`functions` take one item. Unless `dtype` is complex they are given real arrays only.

    They may use scratch space of their own, so items run on one thread unless `workers` says more.
    """

    def __init__(
        self,
        name: str,
        functions: LinearMap,
        shapes: tuple[Shape, Shape],
        dtype: np.dtype[Any],
        workers: int | None,
        subsets: Callable[[Array], Core] | None = None,
    ) -> None:
        super().__init__(*shapes, dtype, workers or 1)
        self.name = name
        self.is_complex = dtype.kind == "c"
        self._functions = functions
        self._subsets = subsets

    def item(self, index: int) -> LinearMap:
        guarded = Pair(
            partial(self._call, "forward", self._functions.forward, self.data_shape),
            partial(self._call, "adjoint", self._functions.adjoint, self.image_shape),
        )
        return guarded if self.is_complex else self.typed(guarded)

    def subset(self, views: Array) -> Core | None:
        if self._subsets is None:
            return None
        part, shape = self._subsets(views), list(self.data_shape)
        shape[self.view_axis] = len(views)
        if (part.image_shape, part.data_shape) != (self.image_shape, tuple(shape)):
            raise ValueError(
                f"{self.name}.subset maps {part.image_shape} to {part.data_shape}, but must map "
                f"{self.image_shape} to {tuple(shape)}"
            )
        return part

    def _call(self, method: str, function: Linear, shape: Shape, values: Array) -> Array:
        """Both ways are copies: the function may write to its input, or reuse its output."""
        dtype, name = self.result_type(values), f"the result of {self.name}.{method}"
        result = checks.finite_array(name, function(np.array(values, dtype, order="C")))
        if result.shape != shape:
            raise ValueError(f"{name} has shape {result.shape}, but must have shape {shape}")
        if np.iscomplexobj(result) and not self.is_complex:
            raise TypeError(
                f"{name} is {result.dtype}, but must be real unless the operator is an Operator "
                "with a complex dtype"
            )
        return np.array(result, dtype)


def _noise(core: Core, shape: Shape) -> Array:
    """Seeded, so that a verdict is the same in every run."""
    return np.random.default_rng(len(shape)).normal(size=(*core.least_batch, *shape))


def acts_like(core: Core, other: Core) -> bool:
    """Whether two cores give the same results, to the bit."""
    image, data = _noise(other, other.image_shape), _noise(other, other.data_shape)
    same_data = np.array_equal(core.forward(image), other.forward(image))
    return same_data and np.array_equal(core.adjoint(data), other.adjoint(data))


def warn_if_mismatched(core: Core) -> None:
    """The dot test, on data that the image itself made, whose product cannot be small by chance."""
    image = _noise(core, core.image_shape)
    data = core.forward(image)
    data = data / (float(np.abs(data).max()) or 1)
    there = krylov.dot(core.forward(image), data)
    back = krylov.dot(image, core.adjoint(data))
    if abs(there - back) > _MISMATCH * abs(there):
        errors.warn(
            f"the adjoint of {core.name} is not the transpose of its forward: <T f, g> and "
            f"<f, T* g> differ by {abs(there - back) / abs(there):.1%}, so the solvers may stall "
            "or settle on another image"
        )
