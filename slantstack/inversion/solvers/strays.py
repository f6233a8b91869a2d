"""Counts that nothing in the support can have sent."""

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.solvers.outcome import is_significant
from slantstack.inversion.solvers.problem import Problem
from slantstack.numerics import krylov

# A ray grazes the support if it sees this share of the most. Its counts are strays if they ask for
# so many times the activity that any other ray asks for.
_GRAZING, _STRAY = 0.02, 5


def removed(problem: Problem, reach: Array) -> tuple[Array, float]:
    """The counts without them, and their share, or 0 if chance explains it. `reach` is `S support`.

    A ray that barely touches the support would pile all its counts onto a few pixels.
    """
    counts, solid = np.maximum(problem.data, 0), reach > _GRAZING * reach.max()
    if solid.all():
        return counts, 0.0
    signal = np.maximum(problem.signal, 0)
    if not solid.any():
        return counts, float(is_significant(problem.signal))
    brightest = (signal[solid] / reach[solid]).max()
    strays = ~solid & (signal > _STRAY * brightest * reach)
    if problem.background is None:
        outside = signal[strays]
        share = krylov.norm(outside) / (krylov.norm(signal) or 1)
    else:
        # The background's own noise is no sign of an object.
        outside = problem.signal[reach <= 0]
        share = float(outside.sum() / (signal.sum() or 1))
    counts = np.where(strays, 0 if problem.background is None else problem.background, counts)
    return counts, share * is_significant(outside)
