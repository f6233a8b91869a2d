"""The image that minimises a misfit plus a prior."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.formulas.smoothing import gaussian
from slantstack.inversion.solvers import osem, outcome, strays
from slantstack.inversion.solvers.outcome import Outcome, Run, State
from slantstack.inversion.solvers.penalties import Penalty, penalty_of
from slantstack.inversion.solvers.problem import Options, Problem
from slantstack.inversion.solvers.systems import System
from slantstack.numerics import fista, krylov
from slantstack.numerics.linear import Linear, LinearMap

# Below this share of a bin's counts the likelihood continues as a parabola. Its gradient then stays
# bounded, also where an operator rings.
_KNEE = 0.02
# A rough image takes so many passes of OSEM, and a Gaussian of this share of its side.
_ROUGH_PASSES, _ROUGH_WIDTH = 2, 1 / 40
_POWER_STEPS = 3
# Relative to the image's mean: pixels near zero must still be able to move.
_MOBILE = 0.1


class _Fit:
    """Half the weighted sum of squares, and the smooth part of a penalty."""

    penalty: Penalty

    def __init__(self, item: LinearMap, problem: Problem, data: Array) -> None:
        self._item, self._problem, self._data = item, problem, data

    def mapped(self, x: Array) -> Array:
        return self._item.forward(x)

    def gradient(self, x: Array, mapped: Array) -> Array:
        slopes = self._problem.weighted(self._slopes(mapped))
        return np.asarray(self._item.adjoint(slopes) + self.penalty.gradient(x))

    def excess(self, x: Array, mapped: Array, new: Array, new_mapped: Array) -> float:
        own = self._problem.weighted(self._excesses(mapped, new_mapped)).sum(dtype=float)
        return float(own) + self.penalty.excess(x, new)

    def rise(self, x: Array, new: Array) -> float:
        """How much higher the misfit plus the whole penalty is at `new` than at x."""
        mapped, new_mapped = self.mapped(x), self.mapped(new)
        along = (self._slopes(mapped).conj() * (new_mapped - mapped)).real
        own = self._problem.weighted(along + self._excesses(mapped, new_mapped)).sum(dtype=float)
        return float(own) + self.penalty.value(new) - self.penalty.value(x)

    def _slopes(self, mapped: Array) -> Array:
        return np.asarray(mapped - self._data)

    def _excesses(self, mapped: Array, new: Array) -> Array:
        return np.asarray(np.abs(new - mapped) ** 2 / 2)


class _Likelihood(_Fit):
    """Poisson's negative log-likelihood: the sum of `model - counts log(model)`."""

    def _split(self, mapped: Array) -> tuple[Array, Array]:
        """The model, held at the knee; and how far below that it is, as a share of it."""
        background = self._problem.background
        model = mapped.astype(float) + (0 if background is None else background)
        held = np.where(self._data > 0, np.maximum(model, _KNEE * self._data), 1)
        return held, model / held - 1

    def _slopes(self, mapped: Array) -> Array:
        held, below = self._split(mapped)
        return np.asarray(1 - self._data * (1 - below) / held)

    def _excesses(self, mapped: Array, new: Array) -> Array:
        (held, below), (new_held, new_below) = self._split(mapped), self._split(new)
        change = np.log(held / new_held) + (below - new_below) * (1 - (below + new_below) / 2)
        return np.asarray(self._data * (change + (1 - below) / held * (new - mapped)))


def run(inverter: Inverter, problem: Problem, options: Options) -> Run:
    """With the method "osem" the misfit is Poisson's, and otherwise weighted least squares."""
    assert options.tol is not None
    if problem.is_blank:
        yield outcome.blank(problem)
        return
    counts = options.method == "osem"
    fit, image, metric, outside = _set_up(inverter, problem, options, counts)
    residuals, end = [1.0], Outcome.STAGNATED
    for image, step in fista.minimise(fit, fit.penalty.proximal, image, metric):  # noqa: B020
        residuals.append(max(step, float(np.finfo(metric.dtype).eps)))
        if residuals[-1] <= options.tol or len(residuals) - 1 == options.maxiter:
            end = Outcome.CONVERGED if residuals[-1] <= options.tol else Outcome.EXHAUSTED
            break
        yield State(image, residuals)
    misfit = problem.misfit(fit.mapped(image))
    end = outcome.judged(end, inverter, problem, image, misfit, counts)
    yield State(image, residuals, end, outside)


def _set_up(
    inverter: Inverter, problem: Problem, options: Options, counts: bool
) -> tuple[_Fit, Array, Array, float]:
    """The objective, the first image, the metric, and the share of counts beside the support."""
    assert options.prior is not None
    core, support, outside = inverter.core, problem.support, 0.0
    given: Any = options.prior.weight if problem.prior_weight is None else problem.prior_weight
    weight = float(given)
    if counts:
        item = inverter.for_counts(problem.index)
        data, outside = strays.removed(problem, item.forward(support.astype(core.dtype)))
        fit: _Fit = _Likelihood(item, problem, data)
        first = rough_image(inverter, problem)
        mean = float(first[support].mean()) or 1.0
        sensitivity = item.adjoint(problem.weighted(np.ones(core.data_shape, core.dtype)))
        metric = np.maximum(sensitivity, 0.01 * sensitivity.max()) / (first + _MOBILE * mean)
    else:
        item = core.item(problem.index)
        fit = _Fit(item, problem, problem.signal)
        first = np.zeros(support.shape, core.result_type(problem.data))
        metric = _metric_of_squares(inverter, item, problem)
        # A penalty grows as the image does, and so does the likelihood, but this sum as its square.
        weight /= problem.unit

    kind = penalty_of(options.prior)
    level = _uniform_level(item, problem) if kind.is_nonnegative else 0.0
    fit.penalty = kind(weight, support, options.nonnegative or counts, core.spacings, level)
    metric = metric + fit.penalty.curvature(first if counts else first + level)
    if problem.start is not None:
        # The metric suits images like the first. From one far from it, the steps would be so
        # short as to pass for convergence.
        start = Penalty.proximal(fit.penalty, problem.start.astype(first.dtype), metric)
        first = start if fit.rise(first, start) < 0 else first
    return fit, first, metric.astype(core.dtype), outside


def _metric_of_squares(inverter: Inverter, item: LinearMap, problem: Problem) -> Array:
    """Weights that differ widely, as between air and body, need a step for each pixel."""
    roots = np.ones(problem.support.shape)
    if problem.weights is not None and inverter.is_preconditioned:
        weighted, plain = (np.abs(item.adjoint(x)) for x in (problem.weights, problem.kept_bins))
        means = weighted / np.maximum(plain, 1e-3 * plain.max() or 1)
        roots = np.sqrt(np.maximum(means, 1e-4 * means.max() or 1))
    bound = _largest_eigenvalue(
        lambda x: item.adjoint(problem.weighted(item.forward(x / roots))) / roots, problem.support
    )
    return np.asarray(bound * roots**2)


def rough_image(inverter: Inverter, problem: Problem) -> Array:
    """A quick image of counts, which tells how large the steps and the noise are in each place."""
    subsets = min(osem.SUBSETS, inverter.core.views)
    states = osem.passes(inverter, problem._replace(start=None), subsets)
    image = next(itertools.islice(states, _ROUGH_PASSES - 1, None)).image
    width = _ROUGH_WIDTH * max(image.shape[-2:]) if image.ndim > 1 else 0
    return gaussian(image, width, problem.support)


def _uniform_level(item: LinearMap, problem: Problem) -> float:
    reach = problem.kept(item.forward(problem.support.astype(float)))
    return float(np.abs(problem.signal).sum() / (np.abs(reach).sum() or 1))


def _largest_eigenvalue(apply: Linear, support: Array) -> float:
    """An estimate from below, by the power method. Backtracking makes up the rest."""
    vector, size = support * np.random.default_rng(0).random(support.shape), 1.0
    for _ in range(_POWER_STEPS):
        vector = support * apply(vector / (krylov.norm(vector) or 1))
        size = krylov.norm(vector)
    return size or 1.0


class _Quadratic(NamedTuple):
    """`x A x / 2 - b x`."""

    mapped: Linear
    right: Array

    def gradient(self, x: Array, mapped: Array) -> Array:
        return np.asarray(mapped - self.right)

    def excess(self, x: Array, mapped: Array, new: Array, new_mapped: Array) -> float:
        return krylov.dot(new - x, new_mapped - mapped).real / 2


def nonnegative(system: System, right: Array, problem: Problem) -> krylov.Steps:
    """The least-squares system, solved among images that are nowhere negative."""
    support, scale = problem.support, system.sensitivity
    bound = _largest_eigenvalue(lambda x: system.apply(x / scale) / scale, support)
    constraints = Penalty(0.0, support, True, (), 0.0)
    metric = np.broadcast_to(bound * np.square(scale), support.shape)
    first = np.zeros(support.shape) if problem.start is None else problem.start
    first = constraints.proximal(first, metric)
    return fista.minimise(_Quadratic(system.apply, right), constraints.proximal, first, metric)
