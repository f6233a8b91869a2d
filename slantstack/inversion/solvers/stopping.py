"""Follows a linear solver, and decides when to stop and which iterate to keep."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.solvers.outcome import Outcome, Run, State
from slantstack.numerics.krylov import Steps

# Progress over the later half of the steps, and at least this many, is judged by these factors.
_WINDOW, _MISFIT_GAIN, _RESIDUAL_GAIN = 8, 0.9, 0.3
# A later iterate is noisier, so it must fit clearly better to be preferred.
_CLEARLY_BETTER = 0.98
# A stationary iteration has diverged once its residual is this many times its least.
_DIVERGED = 10


class Rules(NamedTuple):
    tol: float
    maxiter: int
    noise: float | None
    """The misfit at which to stop."""
    rounding: float
    """No residual below this can be believed."""
    stationary: bool
    """A stationary iteration may be slow and still converge, but it can diverge."""
    useless: float
    """While the misfit is above this, the residual need only gain as much as a misfit."""


def follow(
    steps: Steps, start: Array, misfit: Callable[[Array], float] | None, rules: Rules
) -> Run:
    """A run that falls short ends on its best iterate.

    `misfit` gives an image's distance from the data, relative to the data. Without it the best
    iterate is that of least residual.
    """
    residuals, scores = [1.0], [np.inf]
    # An iteration that diverges at once has nothing better than its start.
    best, best_score = start, 1.0 if rules.stationary else np.inf
    for image, residual in steps:
        residuals.append(max(residual, rules.rounding))
        scores.append(residuals[-1] if misfit is None else misfit(image))
        if scores[-1] < _CLEARLY_BETTER * best_score:
            best, best_score = image, scores[-1]
        outcome = _judge(residuals, scores, rules)
        is_improving = outcome is Outcome.EXHAUSTED and scores[-1] <= best_score
        is_spoilt = outcome is not None and outcome.fell_short and not is_improving
        yield State(best if is_spoilt else image, residuals, outcome)
        if outcome is not None:
            return
    yield State(best, residuals, Outcome.STAGNATED)


def _judge(residuals: list[float], scores: list[float], rules: Rules) -> Outcome | None:
    if residuals[-1] <= rules.tol or (rules.noise is not None and scores[-1] <= rules.noise):
        return Outcome.CONVERGED
    if rules.stationary:
        if not residuals[-1] <= _DIVERGED * min(residuals):
            return Outcome.DIVERGED
    elif len(residuals) > _WINDOW + 1:
        window = max(_WINDOW, len(residuals) // 2)
        fitting = min(scores) < _MISFIT_GAIN * min(scores[:-window])
        gain = _MISFIT_GAIN if min(scores) > rules.useless else _RESIDUAL_GAIN
        solving = min(residuals) < gain * min(residuals[:-window])
        if not (fitting or solving):
            return Outcome.STAGNATED
    if len(residuals) > rules.maxiter:
        rising = rules.stationary and residuals[-1] > 1.5 * min(residuals)
        return Outcome.DIVERGED if rising else Outcome.EXHAUSTED
    return None
