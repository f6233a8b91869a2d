"""Whether any image explains the data closely, as a linear solver finds on one item."""

from slantstack.inversion.measures.sample import Item
from slantstack.inversion.solvers import linear
from slantstack.inversion.solvers.problem import Options
from slantstack.numerics import krylov


def reaches(item: Item, misfit: float, method: str = "least-squares") -> bool:
    """Whether it gets this close before it stalls, as it does on an operator's own data."""
    inverter, problem = item.inverter, item.problem._replace(noise=misfit)
    # The sample gives weights to a slice with faulty bins, and the formula takes none.
    method = method if problem.weights is None else "least-squares"
    options = Options(method, maxiter=linear.STEPS, noise=misfit)
    if options.uses_formula:
        problem = problem._replace(support=problem.support & inverter.seen())
    *_, last = linear.run(inverter, problem, options)
    gap = inverter.core.item(problem.index).forward(last.image) - problem.signal
    return krylov.norm(problem.kept(gap)) <= 1.01 * misfit * krylov.norm(problem.data)
