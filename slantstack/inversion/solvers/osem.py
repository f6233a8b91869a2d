"""Ordered-subsets expectation maximisation (Hudson and Larkin 1994), for Poisson counts.

Each subset of the views in turn multiplies the image by `S*(w data / model) / S* w`, where the
model is `S image + background` and w the weights.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.families.subsets import Subset
from slantstack.inversion.solvers import outcome, strays
from slantstack.inversion.solvers.outcome import Outcome, Run, State
from slantstack.inversion.solvers.problem import Options, Problem
from slantstack.numerics import krylov
from slantstack.operators.core import Core

SUBSETS = 8

# A subset that saw no count along some lines would set their pixels to zero for good.
_LEAST_FACTOR = 0.05
# Relative to the image's mean: it keeps single precision clear of slow subnormal numbers.
_FLOOR = 1e-12
# OSEM only multiplies, so a start of zero would stay zero. Raise it to this share of the mean.
_SEED = 1e-3
# A ray with negative weights has a ratio without bound. So this share of the largest datum is added
# to both the data and the model, and no sensitivity counts as less than this share of the largest.
_GUARD = 0.01
# Above this relative misfit, the one gathered during a pass is not believed.
_POOR_FIT = 0.5
# Ordered subsets end in a cycle, whose misfit may rise a little. This much is no cycle.
_GROWN, _LEAST_GROWN = 2.5, 0.05
# Nor is a worse fit than MLEM's by an image this far from it. MLEM takes at most so many updates.
_FAR_FROM_MLEM, _COMPARED_UPDATES = 0.3, 32


def passes(inverter: Inverter, problem: Problem, count: int) -> Iterator[State]:
    """The state after each pass through `count` subsets, without end.

    Its residuals are the misfits, relative to the data, that were gathered during the passes.
    """
    core, subsets = inverter.core, inverter.subsets(problem.index, count)
    counts, outside = strays.removed(problem, inverter.reach(subsets, problem.support))
    parts = [_Part.of(core, subset, counts, problem) for subset in subsets]
    guard = _GUARD * float(problem.data.max()) if inverter.rings(problem.index) else 0.0
    least_factor = _LEAST_FACTOR if count > 1 or guard else 0
    sensitivity = sum((part.sensitivity for part in parts[1:]), parts[0].sensitivity)
    support = problem.support & (sensitivity > 0)
    total = sum(float(part.weighted(part.counts).sum(dtype=float)) for part in parts)
    image = support * core.dtype.type(total / (sensitivity[support].sum() or 1))
    floor, size, residuals = _FLOOR * image, krylov.norm(problem.data) or 1, [1.0]
    if problem.start is not None:
        start = np.where(problem.start > 0, problem.start * support, _SEED * image)
        image = start.astype(core.dtype)
    while True:
        misfit = 0.0
        for part in parts:
            model = part.model(image)
            misfit += part.squared_misfit(model)
            if part.counts.any():
                image = part.updated(image, model, guard, least_factor, floor)
        if count > 1 and problem.background is None:
            # The last subset alone has set the scale. Let all the counts set it, as in MLEM.
            image = image * (total / (krylov.dot(image, sensitivity).real or 1))
        if misfit > (_POOR_FIT * size) ** 2:
            # On sparse counts the scale swings from subset to subset, so look at the result itself.
            misfit = sum(part.squared_misfit(part.model(image)) for part in parts)
        residuals.append(max(math.sqrt(misfit) / size, float(np.finfo(core.dtype).eps)))
        yield State(image, residuals, outside=outside)


def run(inverter: Inverter, problem: Problem, options: Options) -> Run:
    """The number of passes is a choice of smoothing, so a run that takes them all has converged."""
    assert options.subsets is not None
    if problem.is_blank:
        yield outcome.blank(problem)
        return
    size, close = krylov.norm(problem.data), max(options.tol or 0, problem.noise or 0)
    for done, state in enumerate(passes(inverter, problem, options.subsets), start=1):
        misfit, least = state.residuals[-1], min(state.residuals[1:])
        if done == 1 or misfit == least:
            best = state
        has_grown = not misfit <= max(_GROWN * least, _LEAST_GROWN)
        if has_grown and outcome.is_beyond_noise(misfit * size, inverter, problem):
            yield best._replace(outcome=Outcome.DIVERGED)
            return
        if done == options.maxiter or misfit <= close:
            misfit *= size / (krylov.norm(problem.signal) or size)
            end = outcome.judged(
                Outcome.CONVERGED, inverter, problem, state.image, misfit, counts=True
            )
            if end is Outcome.CONVERGED and _is_unbalanced(inverter, problem, options, state):
                state, end = best, Outcome.DIVERGED
            yield state._replace(outcome=end)
            return
        yield state


def _is_unbalanced(inverter: Inverter, problem: Problem, options: Options, last: State) -> bool:
    """Whether the subsets of a flat vector lead far from MLEM, and fit worse in as many updates.

    Such a vector may hide rows, and a subset then holds the same few bins of each. On sparse
    counts the misfits alone would hardly differ, since both are mostly noise.
    """
    if problem.data.ndim > 1 or (count := options.subsets or 1) == 1:
        return False
    updates = min(count * (len(last.residuals) - 1), _COMPARED_UPDATES)
    plain = next(itertools.islice(passes(inverter, problem, 1), updates - 1, None))
    forward = inverter.core.item(problem.index).forward
    own, other = (problem.misfit(forward(state.image)) for state in (last, plain))
    is_far = krylov.norm(last.image - plain.image) > _FAR_FROM_MLEM * krylov.norm(plain.image)
    return is_far and own > max(other, _LEAST_GROWN)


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
            ratios = self.weighted(_ratio(self.counts, model, 0, least=1e-30))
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
