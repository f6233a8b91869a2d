"""Measures a prior's weight: a multiple of the noise in the gradient of the misfit."""

import math

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.measures.sample import Item, Sample
from slantstack.inversion.solvers import noise, pattern, penalised
from slantstack.inversion.solvers.penalties import penalty_of
from slantstack.inversion.solvers.priors import Prior
from slantstack.numerics import krylov
from slantstack.numerics.linear import LinearMap

# No model is exact, so data count as at least this noisy.
_LEAST_NOISE = 0.01
# The side of the image on which the penalties' thresholds were set.
_USUAL_SIDE = 128
# A small object covers few grains of backprojected noise, so one draw would measure it poorly.
_DRAWS = 4


def best_weight(sample: Sample, prior: Prior, counts: bool) -> float:
    """One for the whole batch, in the caller's units."""
    if not sample.items:
        return 0.0
    kind, shape = penalty_of(prior), sample.items[0].problem.support.shape
    gradient_noise = sum(
        item.share * (_of_likelihood(item, sample.count_size) if counts else _of_squares(item))
        for item in sample.items
    )
    # Backprojected noise is smooth, and a finer grid needs more weight against it.
    fineness = max(shape[-2:]) / _USUAL_SIDE if kind.is_on_differences and len(shape) > 1 else 1
    # The noise of sparse counts has a long tail, which would leave speckle.
    speckle = 1 + min(sample.noise_level, 1) ** 2 if counts and kind.is_on_differences else 1
    return kind.threshold * speckle * gradient_noise * math.sqrt(fineness)


def _of_likelihood(item: Item, size: float) -> float:
    inverter, problem = item.inverter, item.problem
    projector, image = inverter.for_counts(problem.index), penalised.rough_image(inverter, problem)
    model = projector.forward(image) + (0 if problem.background is None else problem.background)
    model = np.maximum(model, 0.01 * model.max() or 1)
    spread = problem.weighted(np.sqrt(size / model + _LEAST_NOISE**2))
    return _backprojected(item, projector, spread, image)


def _of_squares(item: Item) -> float:
    inverter, problem = item.inverter, item.problem
    data, kept = problem.data, problem.kept_bins
    root = math.sqrt(np.count_nonzero(kept) or 1)
    weights, size = problem.weighted(1.0 * kept), krylov.norm(data)
    # The object's own bins set the balance. Those of the air may weigh far more, and hold none.
    usual = krylov.norm(np.sqrt(weights) * data) ** 2 / size**2
    if problem.noise is not None:
        deviation = problem.noise * size / root
    else:
        measured = noise.deviation(*pattern.evened(inverter, problem))
        deviation = max(measured, _LEAST_NOISE * krylov.norm(problem.signal) / root)
    spread = kept * usual * deviation
    projector = inverter.core.item(problem.index)
    return problem.unit * _backprojected(item, projector, spread, problem.support)


def _backprojected(item: Item, projector: LinearMap, spread: Array, image: Array) -> float:
    """The size, where the image is, of the backprojection of noise with this spread."""
    problem, judged = item.problem, item.judged
    draws = np.random.default_rng(0).choice([-1.0, 1.0], (_DRAWS, *problem.data.shape))
    images = (projector.adjoint(item.in_order(signs) * spread)[judged] for signs in draws)
    squares = np.mean([np.abs(each) ** 2 for each in images], axis=0)
    where = image[judged] if image[judged].any() else None
    return math.sqrt(np.average(squares, weights=where))
