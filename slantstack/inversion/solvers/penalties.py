"""What the solver needs of each prior: a proximal map, or a gradient."""

from collections.abc import Iterator, Sequence

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.solvers import priors
from slantstack.numerics import krylov

# The factor of `|a - b|`, and e over the uniform level, in the formula of `RelativeDifference`.
_EDGE_SPARING, _SOFTENING = 2.0, 0.01
# The dual steps of the first proximal map of total variation, and how many each call adds.
_INNER_STEPS, _INNER_GROWTH = 3, 0.05

Index = tuple[slice, ...]


class Penalty:
    """No prior, but the constraints. `spacings` are those of the axes, in pixels."""

    threshold = 0.0
    """The weight that suits, over the noise in the gradient of the fit."""
    tol = 0.005
    """The step that is lost in the noise of counts, if that were as large as the counts."""
    is_on_differences = True
    is_nonnegative = False

    def __init__(
        self,
        weight: float,
        support: Array,
        nonnegative: bool,
        spacings: Sequence[float],
        level: float,
    ) -> None:
        self._weight = weight
        self._support = support
        self._nonnegative = nonnegative or self.is_nonnegative
        self._spacings = spacings
        self._level = level

    def proximal(self, point: Array, steps: Array) -> Array:
        return np.asarray(self._support * (np.maximum(point, 0) if self._nonnegative else point))

    def value(self, image: Array) -> float:
        """Of an image that meets the constraints."""
        return 0.0

    def gradient(self, image: Array) -> Array | float:
        """Of the part that is smooth."""
        return 0.0

    def excess(self, image: Array, new: Array) -> float:
        """How far that part lies above its tangent at `image`."""
        return 0.0

    def curvature(self, image: Array) -> Array | float:
        """About the diagonal of a bound on that part's Hessian."""
        return 0.0

    def _neighbours(self) -> Iterator[tuple[Index, Index, float]]:
        """For each axis: all but the last pixels, all but the first, and their inverse distance."""
        for axis, spacing in enumerate(self._spacings):
            before = (slice(None),) * axis
            yield (*before, slice(-1)), (*before, slice(1, None)), 1 / spacing


class _Sparse(Penalty):
    threshold = 1.5
    is_on_differences = False

    def value(self, image: Array) -> float:
        return self._weight * float(np.abs(image).sum(dtype=float))

    def proximal(self, point: Array, steps: Array) -> Array:
        point = super().proximal(point, steps)
        size = np.abs(point)
        return np.asarray(point * np.maximum(size - self._weight * steps, 0) / (size + (size == 0)))


class _Variation(Penalty):
    """The proximal map is found on its dual (Beck and Teboulle 2009), from the last call's answer.

    The number of inner steps grows, so that their error dies out.
    """

    threshold = 0.68
    # The proximal map's own error keeps the steps from shrinking as fast as the image settles.
    tol = 0.01
    _dual: Array | None = None
    _calls = 0

    def value(self, image: Array) -> float:
        squares = np.zeros(image.shape)
        for low, high, scale in self._neighbours():
            squares[low] += np.abs((image[high] - image[low]) * scale) ** 2
        return self._weight * float(np.sqrt(squares).sum())

    def proximal(self, point: Array, steps: Array) -> Array:
        if not self._weight:
            return super().proximal(point, steps)
        pairs, real = list(self._neighbours()), point.real.dtype
        dual = (
            np.zeros((len(pairs), *point.shape), point.dtype) if self._dual is None else self._dual
        )
        # Each row of the dual's Hessian sums to no more than the inverse of this.
        largest = steps.copy()
        for low, high, _ in pairs:
            np.maximum(largest[low], steps[high], out=largest[low])
        pace = (1 / (4 * sum(scale**2 for *_, scale in pairs) * largest)).astype(real)

        def primal(dual: Array) -> Array:
            pull = np.zeros_like(point)
            for flow, (low, high, scale) in zip(dual, pairs, strict=True):
                part = flow[low] * scale
                pull[low] += part
                pull[high] -= part
            return Penalty.proximal(self, point + steps * pull, steps)

        self._calls += 1
        ahead = dual
        for step in range(int(_INNER_STEPS + _INNER_GROWTH * self._calls)):
            image, new = primal(ahead), ahead.copy()
            for flow, (low, high, scale) in zip(new, pairs, strict=True):
                flow[low] += (image[high] - image[low]) * (scale * pace[low])
            lengths = np.sqrt(np.square(np.abs(new)).sum(axis=0))
            new *= self._weight / np.maximum(lengths, self._weight)
            ahead, dual = new + step / (step + 3) * (new - dual), new
        self._dual = dual
        return primal(dual)


class _Relative(Penalty):
    threshold = 2.0
    is_nonnegative = True

    def _terms(self, image: Array) -> Iterator[tuple[Index, Index, float, Array, Array]]:
        """For each axis, also the differences and their ratio to the denominator."""
        for low, high, scale in self._neighbours():
            gaps, sums = image[high] - image[low], np.maximum(image[high] + image[low], 0)
            below = sums + _EDGE_SPARING * np.abs(gaps) + _SOFTENING * self._level
            yield low, high, self._weight * scale, gaps, gaps / below

    def value(self, image: Array) -> float:
        terms = self._terms(image)
        return sum(weight * krylov.dot(gaps, ratios).real for *_, weight, gaps, ratios in terms)

    def gradient(self, image: Array) -> Array:
        total = np.zeros_like(image)
        for low, high, weight, _, ratios in self._terms(image):
            by_gap = weight * ratios * (2 - _EDGE_SPARING * np.abs(ratios))
            by_sum = -weight * ratios**2 * (image[high] + image[low] >= 0)
            total[high] += by_sum + by_gap
            total[low] += by_sum - by_gap
        return total

    def excess(self, image: Array, new: Array) -> float:
        # By convexity the change of the gradient bounds it; half of that is exact for a parabola.
        return float(np.sum((self.gradient(new) - self.gradient(image)) * (new - image))) / 2

    def curvature(self, image: Array) -> Array:
        rate = 8 * self._weight * sum(scale for *_, scale in self._neighbours())
        return np.asarray(rate / (2 * np.maximum(image, 0) + _SOFTENING * self._level))


_PENALTIES: dict[type[priors.Prior], type[Penalty]] = {
    priors.TotalVariation: _Variation,
    priors.RelativeDifference: _Relative,
    priors.Sparsity: _Sparse,
}


def penalty_of(prior: priors.Prior) -> type[Penalty]:
    return next(_PENALTIES[base] for base in type(prior).__mro__ if base in _PENALTIES)
