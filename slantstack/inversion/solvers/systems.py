"""The square systems that `reconstruct` solves for one slice."""

from typing import Any, NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.formulas.settings import Formula
from slantstack.numerics import krylov
from slantstack.numerics.linear import Linear, LinearMap, chain
from slantstack.numerics.toeplitz import Toeplitz

_NORM_STEPS = 10


class System(NamedTuple):
    """`apply(image) = right_side(data)`, on the pixels of a support."""

    apply: Linear
    transpose: Linear
    right_side: Linear
    sensitivity: Array | float = 1.0
    """`apply` is near the square of this, where it is not near the identity."""

    def normal(self) -> "System":
        """The normal equations, as in (55) and (56)."""

        def twice(image: Array) -> Array:
            return self.transpose(self.apply(image))

        return System(twice, twice, lambda data: self.transpose(self.right_side(data)))

    def confined(self, support: Array, tikhonov: float) -> "System":
        """Drops the equations outside the support, and adds the penalty on the gradient."""

        weights = support * self.sensitivity

        def confine(apply: Linear) -> Linear:
            if tikhonov:
                return lambda x: support * (apply(x) + tikhonov * _roughness(x, weights))
            return lambda x: support * apply(x)

        return self._replace(
            apply=confine(self.apply),
            transpose=confine(self.transpose),
            right_side=lambda data: support * self.right_side(data),
        )

    def distance_from_identity(self, support: Array) -> float:
        """How much `I - A` magnifies in the long run: the norm of a power, to the inverse power.

        On a scanner's views the norm of `I - A` itself is several times as large, from patterns
        that one step removes.
        """
        image, gains = support * np.random.default_rng(0).normal(size=support.shape), []
        for _ in range(2 * _NORM_STEPS):
            image = image / (krylov.norm(image) or 1)
            image = image - self.apply(image)
            gains.append(krylov.norm(image))
        return float(np.prod(gains[_NORM_STEPS:]) ** (1 / _NORM_STEPS))


def _roughness(image: Array, weights: Array) -> Array:
    """The gradient of half the weighted sum of squared differences between neighbours."""
    total = np.zeros_like(image)
    for axis in range(image.ndim):
        values, weight, out = (np.moveaxis(a, axis, 0) for a in (image, weights, total))
        steps = np.diff(values, axis=0) * weight[1:] * weight[:-1]
        out[1:] += steps
        out[:-1] -= steps
    return total


def preconditioned(formula: Formula, item: LinearMap, dtype: np.dtype[Any]) -> System:
    """G_an of (54), or F^d of (72) on a half scan: a one-pass formula after the transform."""
    return System(
        chain(dtype, item.forward, formula.apply),
        chain(dtype, formula.transpose, item.adjoint),
        chain(dtype, formula.apply),
    )


class DataTracker:
    """Finds the data of each iterate of CG from those of its direction, which CG needs anyway."""

    def __init__(self, forward: Linear, start: Array | None) -> None:
        self._forward = forward
        self._image = 0.0 if start is None else start
        self._data = 0.0 if start is None else forward(start)

    def of_direction(self, direction: Array) -> Array:
        self._last = direction, self._forward(direction)
        return self._last[1]

    def of_iterate(self, image: Array) -> Array:
        """The image must be the last one, plus a multiple of the last direction."""
        direction, data = self._last
        length = krylov.dot(direction, image - self._image) / krylov.dot(direction, direction)
        self._image, self._data = image, self._data + length * data
        return np.asarray(self._data)


def least_squares(inverter: Inverter, item: LinearMap, weights: Array | None) -> System:
    """`S* W S`, where W is the ramp filter times the views' weights. It needs no whole scan.

    The roots of the bins' `weights` stand on both sides of W.
    """
    core = inverter.core
    roots = None if weights is None else np.sqrt(weights / (weights.mean() or 1))
    weigh = chain(core.dtype, inverter.weigh)

    def back(data: Array) -> Array:
        return item.adjoint(weigh(data) if roots is None else roots * weigh(roots * data))

    def gram(image: Array) -> Array:
        return back(item.forward(image))

    if inverter.is_convolution and weights is None:
        toeplitz = core.cache.get("gram", lambda: Toeplitz.of(gram, core.image_shape[0]))
        fast = chain(core.dtype, toeplitz)
        return System(fast, fast, back)
    return System(gram, gram, back, inverter.sensitivity(item.adjoint))
