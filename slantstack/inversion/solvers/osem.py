"""Ordered-subsets expectation maximisation (Hudson and Larkin 1994), for Poisson counts.

Each subset of the views in turn multiplies the image by `S*(w data / model) / S* w`, where the
model is `S image + background` and w the weights.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from slantstack.inversion.families import Inverter
from slantstack.inversion.solvers import outcome, updates
from slantstack.inversion.solvers.outcome import Outcome, Run, State
from slantstack.inversion.solvers.problem import Options, Problem
from slantstack.numerics import krylov

SUBSETS = 8

# Relative to the image's mean: it keeps single precision clear of slow subnormal numbers.
_FLOOR = 1e-12
# OSEM only multiplies, so a start of zero would stay zero. Raise it to this share of the mean.
_SEED = 1e-3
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
    core, subsets = inverter.core, updates.of(inverter, problem, count)
    sensitivity, support = subsets.sensitivity, problem.support & (subsets.sensitivity > 0)
    total = float(problem.weighted(subsets.counts).sum(dtype=float))
    image = support * core.dtype.type(total / (sensitivity[support].sum() or 1))
    floor, size, residuals = _FLOOR * image, krylov.norm(problem.data) or 1, [1.0]
    if problem.start is not None:
        start = np.where(problem.start > 0, problem.start * support, _SEED * image)
        image = start.astype(core.dtype)
    while True:
        image, misfit = subsets.apply(image, floor)
        if count > 1 and problem.background is None:
            # The last subset alone has set the scale. Let all the counts set it, as in MLEM.
            image = image * (total / (krylov.dot(image, sensitivity).real or 1))
        if misfit > (_POOR_FIT * size) ** 2:
            # On sparse counts the scale swings from subset to subset, so look at the result itself.
            misfit = subsets.squared_misfit(image)
        residuals.append(max(math.sqrt(misfit) / size, float(np.finfo(core.dtype).eps)))
        yield State(image, residuals, outside=subsets.outside)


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
