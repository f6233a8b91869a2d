"""How a run ends, and what its last misfit says of the image."""

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.solvers import noise, pattern
from slantstack.inversion.solvers.problem import Problem
from slantstack.numerics import krylov

# An image of zeros has a misfit of 1. An image for counts cannot be zero, so a wrong one has less.
_UNEXPLAINED, _UNEXPLAINED_COUNTS = 0.95, 0.6
# Nothing tells the noise of a flat vector, which may be nearly all of it.
_UNEXPLAINED_FLAT = 0.995
# Data that an image fits more closely than this are a signal, however few they are.
_FITTED = 0.2
# In standard deviations.
_SIGNIFICANT = 4
# The peak of a view of white noise stays below this many times its median size.
_PEAK = 9
# The back-projection of noise stays below this many times its median size.
_PEAK_IN_IMAGE = 12
# The noise is only estimated, so a misfit must be this many times as large to go beyond it.
_BEYOND_NOISE = 1.5


class Outcome(Enum):
    CONVERGED = "converged"
    EMPTY = "empty"
    EXHAUSTED = "exhausted"
    STAGNATED = "stagnated"
    DIVERGED = "diverged"
    UNEXPLAINED = "unexplained"

    @property
    def fell_short(self) -> bool:
        return self not in (Outcome.CONVERGED, Outcome.EMPTY)


class Ending(NamedTuple):
    """The last `State` of a run, without its image."""

    outcome: Outcome
    residuals: list[float]
    outside: float


class State(NamedTuple):
    """One item's run after a step. The last state has an outcome."""

    image: Array
    residuals: list[float]
    outcome: Outcome | None = None
    outside: float = 0.0
    """The share of the counts that lie on rays beside the support."""

    def ending(self) -> Ending:
        assert self.outcome is not None
        return Ending(self.outcome, self.residuals, self.outside)


Run = Iterator[State]


def blank(problem: Problem, outcome: Outcome = Outcome.EMPTY) -> State:
    """For a problem that leaves nothing to do."""
    return State(np.zeros(problem.support.shape), [float(outcome.fell_short)], outcome)


def judged(
    outcome: Outcome,
    inverter: Inverter,
    problem: Problem,
    image: Array,
    misfit: float,
    counts: bool,
    most: float = math.inf,
) -> Outcome:
    """A solver's own outcome, unless its image is so far from the data that more must be said.

    The image's `misfit` is relative to the data less their background. A solver may allow less of
    it than the limits here, with `most`.
    """
    is_noise = misfit > _FITTED and _is_noise(inverter, problem.signal, counts)
    if is_noise and not _has_point(inverter, problem, counts):
        return Outcome.EMPTY
    is_flat = problem.data.ndim == 1
    limit = _UNEXPLAINED_COUNTS if counts else _UNEXPLAINED_FLAT if is_flat else _UNEXPLAINED
    is_far = misfit > min(limit, most) and outcome is not Outcome.DIVERGED
    if not (is_far and is_beyond_noise(misfit * krylov.norm(problem.signal), inverter, problem)):
        return outcome
    if counts and inverter.is_preconditioned and _blurred_misfit(inverter, problem, image) <= limit:
        return outcome
    return Outcome.UNEXPLAINED


def _blurred_misfit(inverter: Inverter, problem: Problem, image: Array) -> float:
    """Over pairs of bins, since a point source may fill one bin where a pixel spreads over two."""
    model = inverter.for_counts(problem.index).forward(image)
    parts = problem.kept(model - problem.signal), problem.signal
    gap, size = (krylov.norm(part[..., 1:] + part[..., :-1]) for part in parts)
    return gap / (size or 1)


def is_beyond_noise(gap: float, inverter: Inverter, problem: Problem) -> bool:
    return not gap <= noise_bound(inverter, problem)


def noise_bound(inverter: Inverter, problem: Problem) -> float:
    """How far noise alone may put the data from their model."""
    data = problem.data
    if not np.iscomplexobj(data) and (step := noise.value_step(data)):
        level = noise.poisson_level(data, step)
    elif data.ndim > 1:
        level = noise.roughness(*pattern.evened(inverter, problem))
    else:
        level = 0.0
    return _BEYOND_NOISE * level * krylov.norm(data)


def is_significant(terms: Array) -> bool:
    """Whether a sum is further above zero than independent terms of either sign would reach."""
    return bool(terms.sum(dtype=float) > _SIGNIFICANT * krylov.norm(terms))


def _is_noise(inverter: Inverter, signal: Array, counts: bool) -> bool:
    if counts:
        if is_significant(signal):
            return False
        # One huge bin would hide the others.
        return not is_significant(np.minimum(signal, np.quantile(signal, 0.99)))
    if not inverter.is_preconditioned:
        # The data of an unknown operator may look like noise.
        return False
    sheets = inverter.sheets(signal)
    if np.median(np.abs(sheets).max(axis=-1)) > _PEAK * np.median(np.abs(sheets)):
        return False
    # A wider object leaves a mean, or else neighbours that are alike, also if a few bins are huge.
    products = sheets[:, 1:] * sheets[:, :-1].conj(), sheets[..., 1:] * sheets[..., :-1].conj()
    sums = [terms.real for terms in (signal, -signal, *products)]
    return not any(is_significant(terms) or is_significant(np.sign(terms)) for terms in sums)


def _has_point(inverter: Inverter, problem: Problem, counts: bool) -> bool:
    """Whether a source too small to show in a view, or in their sum, shows along its own rays."""
    if not inverter.is_preconditioned:
        return False
    item = inverter.for_counts(problem.index) if counts else inverter.core.item(problem.index)
    sums, shares = (np.abs(item.adjoint(x)) for x in (problem.signal, 1.0 * problem.kept_bins))
    inside = problem.support & (shares > 1e-3 * shares.max())
    means = sums[inside] / shares[inside]
    return bool(means.size and means.max() > _PEAK_IN_IMAGE * np.median(means))
