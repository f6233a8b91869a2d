"""A pass of OSEM through the subsets: compiled as a whole, or in numpy for any operator."""

from typing import NamedTuple, Protocol

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.engine.positive import layout
from slantstack.engine.positive.projector import PositiveProjector
from slantstack.inversion.families import Inverter
from slantstack.inversion.families.subsets import Subset, interleaved
from slantstack.inversion.solvers import strays
from slantstack.inversion.solvers.problem import Problem
from slantstack.numerics import krylov
from slantstack.operators.core import Core

# A subset that saw no count along some lines would set their pixels to zero for good.
_LEAST_FACTOR = 0.05
# A ray with negative weights has a ratio without bound. So this share of the largest datum is added
# to both the data and the model, and no sensitivity counts as less than this share of the largest.
_GUARD = 0.01


class Updates(Protocol):
    """One problem, in subsets."""

    counts: Array
    """Without the strays."""
    outside: float
    """The strays' share."""
    sensitivity: Array
    """Of all subsets together, within the support."""

    def apply(self, image: Array, floor: Array) -> tuple[Array, float]:
        """The image after all subsets, nowhere below the floor, and the squared misfit they met."""

    def squared_misfit(self, image: Array) -> float: ...


def of(inverter: Inverter, problem: Problem, count: int) -> Updates:
    groups = interleaved(inverter.view_order(), count)
    if (own := inverter.positive(problem.index)) is None:
        return _InNumpy(inverter, problem, groups)
    return _Compiled(*own, problem, groups)


class _Compiled:
    """Each view is projected, compared with its counts and spread back in one visit."""

    def __init__(
        self, projector: PositiveProjector, depths: Array, problem: Problem, groups: list[Array]
    ) -> None:
        self._projector, self._depths, self._problem = projector, depths, problem
        bins, self._subsets = projector.bins(), projector.subsets(groups)
        bins.weights[:] = 1 if problem.weights is None else problem.weights
        bins.background[:] = 0 if problem.background is None else problem.background
        projector.run(layout.INTERPOLATE, problem.support, depths, bins, self._subsets)
        self.counts, self.outside = strays.removed(problem, bins.model)
        bins.counts[:], self._bins = self.counts, bins
        sums = projector.pixels(self._subsets.sums)
        self.sensitivity = np.where(problem.support, sums.sum(axis=0), 0)
        least = _LEAST_FACTOR * (len(groups) > 1)
        self._subsets.least[:] = [least if bins.counts[views].any() else np.nan for views in groups]

    def apply(self, image: Array, floor: Array) -> tuple[Array, float]:
        return self._projector.update(image, floor, self._depths, self._bins, self._subsets)

    def squared_misfit(self, image: Array) -> float:
        model = self._projector.forward(image, self._depths) + self._bins.background
        return krylov.norm(self._problem.kept(model - self._bins.counts)) ** 2


class _InNumpy:
    def __init__(self, inverter: Inverter, problem: Problem, groups: list[Array]) -> None:
        subsets = inverter.on_views(problem.index, groups)
        self.counts, self.outside = strays.removed(
            problem, inverter.reach(subsets, problem.support)
        )
        self._parts = parts = [
            _Part.of(inverter.core, subset, self.counts, problem) for subset in subsets
        ]
        self.sensitivity = sum((part.sensitivity for part in parts[1:]), parts[0].sensitivity)
        self._guard = _GUARD * float(problem.data.max()) if inverter.rings(problem.index) else 0.0
        self._least = _LEAST_FACTOR if len(groups) > 1 or self._guard else 0

    def apply(self, image: Array, floor: Array) -> tuple[Array, float]:
        misfit = 0.0
        for part in self._parts:
            model = part.model(image)
            misfit += part.squared_misfit(model)
            if part.counts.any():
                image = part.updated(image, model, self._guard, self._least, floor)
        return image, misfit

    def squared_misfit(self, image: Array) -> float:
        return sum(part.squared_misfit(part.model(image)) for part in self._parts)


class _Part(NamedTuple):
    """A subset with its share of the problem."""

    subset: Subset
    counts: Array
    weights: Array | None
    background: Array | None
    sensitivity: Array

    @classmethod
    def of(cls, core: Core, subset: Subset, counts: Array, problem: Problem) -> "_Part":
        at = core.on_views(subset.views)
        own = counts[at].astype(core.dtype)
        weights, background = (
            None if values is None else values[at].astype(core.dtype)
            for values in (problem.weights, problem.background)
        )
        sensitivity = subset.backproject(np.ones_like(own) if weights is None else weights)
        return cls(subset, own, weights, background, sensitivity)

    def model(self, image: Array) -> Array:
        data = self.subset.forward(image)
        return data if self.background is None else data + self.background

    def weighted(self, data: Array) -> Array:
        return data if self.weights is None else np.asarray(data * self.weights)

    def squared_misfit(self, model: Array) -> float:
        gaps = model - self.counts
        return krylov.norm(gaps if self.weights is None else gaps[self.weights > 0]) ** 2

    def updated(
        self, image: Array, model: Array, guard: float, least: float, floor: Array
    ) -> Array:
        """The image after this subset. No factor is below `least`, and no pixel below its floor."""
        if guard:
            excess = (self.counts + guard) / (np.maximum(model, 0) + guard) - 1
            bottom = np.maximum(self.sensitivity, _GUARD * self.sensitivity.max())
            top = bottom + self.subset.backproject(self.weighted(excess))
        else:
            # A mean of ratios, so no weight is too small, whatever the unit of length.
            ratios = self.weighted(_ratio(self.counts, model, 0, least=layout.LEAST_MODEL))
            top, bottom = self.subset.backproject(ratios), self.sensitivity
        new = np.empty_like(image)

        def update(at: slice) -> None:
            factors = _ratio(top[at], bottom[at], 1)
            np.maximum(factors, least, out=factors)
            factors *= image[at]
            np.maximum(factors, floor[at], out=new[at])

        # In slabs that stay in the cache.
        threads.each(update, backend.blocks(len(image), 2 * image[0].size, image.dtype), image.size)
        return new


def _ratio(top: Array, bottom: Array, otherwise: float, least: float = 0) -> Array:
    return np.asarray(
        np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > least)
    )
