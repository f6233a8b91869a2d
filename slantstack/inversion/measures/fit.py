"""How closely an image can explain the data, as a linear solver finds on one item."""

import math

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.measures.sample import Item
from slantstack.inversion.solvers import linear
from slantstack.inversion.solvers.problem import Options
from slantstack.numerics import krylov

# Noise that is left this many times larger than the fit that was asked for has not been fitted.
_UNFITTED = 3
# An image holds no noise if its detail is below this share of what the noise would put there.
_OF_MAGNIFIED = 0.7
# Noise below this share of the image does less harm than the smoothing of OSEM would.
_HARMLESS = 0.12


def reaches(item: Item, misfit: float) -> bool:
    """Whether least squares gets this close before it stalls, as on an operator's own data."""
    return _solve(item, misfit)[1] <= misfit


def closest(item: Item, misfit: float, method: str) -> float:
    """The misfit at which a solver ends, if it stops at this one. Both are relative to the data."""
    return _solve(item, misfit, method)[1]


def is_exact(item: Item, misfit: float, count: float) -> bool:
    """Whether least squares gets this close, and not by magnifying counts of this size.

    An operator with as many unknowns as data, such as a blur, fits any noise. The noise then shows
    in the image, as detail that is added after the data are fitted to their noise.
    """
    image, left = _solve(item, misfit)
    if left > misfit or not count:
        return left <= misfit
    data = item.problem.data
    noise = np.sqrt(count * np.abs(data)) * np.random.default_rng(0).normal(size=data.shape)
    noisier = item._replace(problem=item.problem._replace(data=(data + noise).astype(data.dtype)))
    spoilt, left = _solve(noisier, misfit)
    magnified = krylov.norm(spoilt - image)
    if left > _UNFITTED * misfit or magnified < _HARMLESS * krylov.norm(image):
        return True
    early, _ = _solve(item, krylov.norm(noise) / krylov.norm(data))
    return krylov.norm(image - early) < _OF_MAGNIFIED * magnified


def _solve(item: Item, misfit: float, method: str = "least-squares") -> tuple[Array, float]:
    # It stops a little beyond, so that rounding cannot leave it short.
    inverter, problem = item.inverter, item.problem._replace(noise=0.99 * misfit)
    # The sample gives weights to a slice with faulty bins, and the formula takes none.
    method = method if problem.weights is None else "least-squares"
    options = Options(method, maxiter=linear.STEPS, noise=misfit)
    if options.uses_formula:
        problem = problem._replace(support=problem.support & inverter.seen())
    *_, last = linear.run(inverter, problem, options)
    gap = inverter.core.item(problem.index).forward(last.image) - problem.signal
    return last.image, krylov.norm(problem.kept(gap)) / (krylov.norm(problem.data) or 1)


def white_noise(item: Item) -> float:
    """Its norm over the data's, as the values below zero show it. Edges do not count as noise."""
    data = item.problem.data
    below = data[data < 0]
    variance = krylov.norm(below) ** 2 / max(below.size, 1)
    return math.sqrt(variance * item.problem.kept_bins.sum()) / (krylov.norm(data) or 1)
