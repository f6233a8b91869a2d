"""How closely an image can explain the data, as a linear solver finds on one item."""

import math

from slantstack.inversion.measures.sample import Item
from slantstack.inversion.solvers import linear
from slantstack.inversion.solvers.problem import Options
from slantstack.numerics import krylov


def reaches(item: Item, misfit: float) -> bool:
    """Whether least squares gets this close before it stalls, as on an operator's own data."""
    return closest(item, misfit, "least-squares") <= misfit


def closest(item: Item, misfit: float, method: str) -> float:
    """The misfit at which a solver ends, if it stops at this one. Both are relative to the data."""
    # It stops a little beyond, so that rounding cannot leave it short.
    inverter, problem = item.inverter, item.problem._replace(noise=0.99 * misfit)
    # The sample gives weights to a slice with faulty bins, and the formula takes none.
    method = method if problem.weights is None else "least-squares"
    options = Options(method, maxiter=linear.STEPS, noise=misfit)
    if options.uses_formula:
        problem = problem._replace(support=problem.support & inverter.seen())
    *_, last = linear.run(inverter, problem, options)
    gap = inverter.core.item(problem.index).forward(last.image) - problem.signal
    return krylov.norm(problem.kept(gap)) / (krylov.norm(problem.data) or 1)


def white_noise(item: Item) -> float:
    """Its norm over the data's, as the values below zero show it. Edges do not count as noise."""
    data = item.problem.data
    below = data[data < 0]
    variance = krylov.norm(below) ** 2 / max(below.size, 1)
    return math.sqrt(variance * item.problem.kept_bins.sum()) / (krylov.norm(data) or 1)
