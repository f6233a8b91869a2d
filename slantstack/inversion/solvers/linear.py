"""Least squares, with or without a bound, and the solvers on the formula after the transform."""

import math
from collections.abc import Callable

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.solvers import noise, pattern, penalised, stopping, systems
from slantstack.inversion.solvers.outcome import Outcome, Run, blank, judged, noise_bound
from slantstack.inversion.solvers.problem import Options, Problem
from slantstack.numerics import krylov
from slantstack.numerics.linear import Pair
from slantstack.transforms import optical_depth

TOL = 1e-6
STEPS = 200
"""What a preconditioned solver may need."""

# GMRES restarts once its basis has this many images, or takes this much memory.
_LONGEST_BASIS, _BASIS_BYTES = 200, 1 << 29
# The residual of G may be so many times that of `G* G`.
_SLACK = 10
# The misfit that sharp edges leave on an ordinary scan, and the noise that is then harmless too.
_FLOOR = 0.02
# No edge leaves the first misfit, however coarse the scan. Metal spoils the image at the second.
_FAR, _FAR_WITH_METAL = 0.2, 0.03
# The formula's solvers do not lower the misfit, which may lag for long. While it is above this and
# the noise, there is no image worth stopping for.
_USELESS = 0.1
# An image may fit much of the noise, so on noisier data only this close a fit shows there is none.
_CLOSE_FIT = 0.002
# An image whose norm grows by more than this factor in the later half of a run is still changing,
# as when an operator with as many unknowns as data fits their noise. Exact data leave up to 3%.
_SETTLED = 1.05


def run(inverter: Inverter, problem: Problem, options: Options) -> Run:
    """With no `tol`, a run that can get no closer than the data's floor has converged too."""
    assert options.maxiter is not None
    item, signal = inverter.core.item(problem.index), problem.signal
    is_convolution = inverter.is_convolution and problem.weights is None
    # G_n is well conditioned, and a penalised image is not meant to fit best.
    is_safe = options.method == "bal" or options.tikhonov or is_convolution
    is_watched = problem.noise is not None or not is_safe
    tracker = None
    if options.uses_formula:
        formula = inverter.preconditioner(problem.index)
        system = systems.preconditioned(formula, item, inverter.core.dtype)
    elif is_watched and not (is_convolution or options.nonnegative):
        tracker = systems.DataTracker(item.forward, problem.start)
        tracked = Pair(tracker.of_direction, item.adjoint)
        system = systems.least_squares(inverter, tracked, pattern.weights(inverter, problem))
    else:
        system = systems.least_squares(inverter, item, pattern.weights(inverter, problem))
    system = plain = system.confined(problem.support, options.tikhonov)
    if options.method == "cg":
        system = system.normal()
    right, size = system.right_side(signal), krylov.norm(problem.data) or krylov.norm(signal)
    if not right.any():
        has_work = signal.any() and problem.support.any()
        yield blank(problem, Outcome.UNEXPLAINED if has_work else Outcome.EMPTY)
        return

    def misfit(image: Array) -> float:
        data = item.forward(image) if tracker is None else tracker.of_iterate(image)
        return krylov.norm(problem.kept(data - signal)) / size

    first = 0 * right
    if options.nonnegative:
        steps = penalised.nonnegative(system, right, problem)
    elif problem.start is None:
        steps = _iteration(inverter, problem, options, system)(right)
    else:
        first, iteration = problem.start, _iteration(inverter, problem, options, system)
        steps = krylov.resumed(iteration, system.apply, right, first)
    rounding = float(np.finfo(inverter.core.dtype).eps)
    tol = options.tol or TOL
    if options.method == "cg":
        steps = _confirmed(steps, plain, signal, tol)
    useless = math.inf
    # On a coarse scan, more steps only magnify what is aliased.
    if options.uses_formula and inverter.is_dense:
        # The residual of normal equations rests for a while, and then falls again.
        is_normal = options.method == "cg"
        useless = 0.0 if is_normal else max(_USELESS, noise_bound(inverter, problem) / size)
    is_stationary = options.method == "bal"
    rules = stopping.Rules(tol, options.maxiter, problem.noise, rounding, is_stationary, useless)
    halfway = math.inf
    for state in stopping.follow(steps, first, misfit if is_watched else None, rules):
        if len(state.residuals) == options.maxiter // 2:
            halfway = krylov.norm(state.image)
        if (outcome := state.outcome) is not None:
            projected = item.forward(state.image)
            gap = krylov.norm(problem.kept(projected - signal))
            is_close = is_watched and gap <= size * _floor(inverter, problem, options, outcome)
            is_growing = krylov.norm(state.image) > _SETTLED * halfway
            if is_close and not (outcome is Outcome.EXHAUSTED and is_growing):
                outcome = Outcome.CONVERGED
            left, most = problem.misfit(projected), _limit(inverter, problem, options, outcome)
            outcome = judged(outcome, inverter, problem, state.image, left, counts=False, most=most)
        yield state._replace(outcome=outcome)


def _confirmed(
    steps: krylov.Steps, system: systems.System, data: Array, tol: float
) -> krylov.Steps:
    """Normal equations hide what their system hardly sees, so it must agree that `tol` is met."""
    right = system.right_side(data)
    for image, residual in steps:
        if residual <= tol:
            own = krylov.norm(system.apply(image) - right) / krylov.norm(right)
            yield image, max(residual, own / _SLACK)
        else:
            yield image, residual


def _floor(inverter: Inverter, problem: Problem, options: Options, outcome: Outcome) -> float:
    """The misfit that excuses this outcome. Sharp edges leave one that no image removes."""
    if options.tol is not None or options.is_regularised:
        return 0.0
    if outcome is Outcome.EXHAUSTED and (options.maxiter or 0) >= STEPS:
        return _CLOSE_FIT
    if outcome is not Outcome.STAGNATED:
        return 0.0
    data = problem.data
    strong = np.count_nonzero(np.abs(data) >= np.abs(data).mean())
    deviation = noise.deviation(*pattern.evened(inverter, problem))
    return _FLOOR if deviation * strong**0.5 <= _FLOOR * krylov.norm(data) else _CLOSE_FIT


def _limit(inverter: Inverter, problem: Problem, options: Options, outcome: Outcome) -> float:
    """The most misfit for a scan whose system is solved. No image may fit, as behind metal."""
    # Each of these asks for something other than the closest fit to all bins.
    has_aim = options.tol is not None or options.is_regularised or options.nonnegative
    is_plain = not has_aim and problem.weights is None and inverter.is_preconditioned
    if not (is_plain and outcome is Outcome.CONVERGED):
        return math.inf
    has_metal = optical_depth.has_metal(inverter.band_limited_map(problem.index))
    return _FAR_WITH_METAL if has_metal else _FAR


def _iteration(
    inverter: Inverter, problem: Problem, options: Options, system: systems.System
) -> Callable[[Array], krylov.Steps]:
    """From a right side to the steps towards its solution."""
    support = problem.support
    if options.method == "bal":
        gamma = options.gamma or 1 / (1 + system.distance_from_identity(support) ** 2)
        return lambda right: krylov.richardson(system.apply, right, gamma)
    if options.method != "gmres":
        return lambda right: krylov.cg(system.apply, right, system.sensitivity**2)
    longest = min(options.maxiter or STEPS, _LONGEST_BASIS, _BASIS_BYTES // (8 * support.size))
    # On the right, it changes neither the solution nor the meaning of the residual.
    change = inverter.right_preconditioner(problem.index, support)

    def steps(right: Array) -> krylov.Steps:
        for unknown, residual in krylov.gmres(
            lambda y: system.apply(change(y)), right, max(20, longest)
        ):
            yield change(unknown), residual

    return steps
