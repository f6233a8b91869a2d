"""Solves each item of a batch of numpy arrays, with options that leave nothing to choose."""

from collections import deque
from collections.abc import Callable

import numpy as np

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.inversion import advice, arrays, progress
from slantstack.inversion.arrays import Arrays
from slantstack.inversion.families import inverter_of
from slantstack.inversion.formulas.smoothing import gaussian
from slantstack.inversion.solvers import linear, osem, penalised
from slantstack.inversion.solvers.outcome import Ending, Run, State
from slantstack.inversion.solvers.problem import Options
from slantstack.operators.core import Core, Shape


def solve(
    core: Core,
    data: Array,
    given: Arrays,
    options: Options,
    callback: Callable[[Array], object] | None = None,
    origin: Shape = (),
) -> tuple[Array, list[Ending]]:
    """The images, and how each item's run ended. It warns of what is wrong with either."""
    data, given = arrays.checked_values(core, data, given)
    if options.uses_formula and given.weights is not None:
        raise ValueError(
            f"weights or masks are given, but method={options.method!r} needs every bin alike: use "
            "method='least-squares' or 'osem'"
        )
    if options.method == "osem":
        arrays.check_counts(data, given.background)
    inverter, images = inverter_of(core), core.empty(data, to_data=False)
    advice.warn_of_data(inverter, data, given, options, origin)
    support = arrays.unknowns(inverter, given.support, options.uses_formula)
    given = given._replace(
        support=np.broadcast_to(support, images.shape),
        noise=None if options.noise is None else given.noise,
    )
    places = list(np.ndindex(core.batch(data, to_data=False)))
    solver = penalised if options.prior else osem if options.method == "osem" else linear

    def run(index: int) -> Run:
        """An item's states, with those that anyone looks at written to the images."""
        problem = arrays.problem_at(index, places[index], data, given)
        for state in solver.run(inverter, problem, options):
            threads.checkpoint()
            if callback is not None or state.outcome is not None:
                smooth = gaussian(state.image, options.smoothing or 0, problem.support)
                images[places[index]] = smooth * problem.unit
            if state.outcome is not None:
                progress.item_done()
            yield state

    runs = [run(index) for index in range(len(places))]
    with threads.budget(core.workers):
        if callback is None:
            endings = threads.each(_to_the_end, runs, 10 * data.size)
        else:
            endings = _in_step(runs, lambda: callback(images.copy()), data.size)
        advice.warn_of_endings(inverter, data, given, options, endings)
    return images, endings


def _to_the_end(run: Run) -> Ending:
    return deque(run, maxlen=1)[0].ending()


def _in_step(runs: list[Run], after_each: Callable[[], object], size: int) -> list[Ending]:
    states: dict[int, State] = {}
    going = list(range(len(runs)))
    while going:
        states.update(zip(going, threads.each(lambda k: next(runs[k]), going, size), strict=True))
        if any(len(states[k].residuals) > 1 for k in going):
            after_each()
        going = [k for k in going if states[k].outcome is None]
    return [states[k].ending() for k in range(len(runs))]
