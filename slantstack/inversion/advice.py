"""The warnings of `reconstruct`: what went wrong in a batch, why, and what helps."""

import math
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.errors import ConvergenceWarning
from slantstack.inversion import arrays, choice
from slantstack.inversion.arrays import Arrays
from slantstack.inversion.families import Inverter
from slantstack.inversion.measures import counts, crystal, faults
from slantstack.inversion.measures.sample import Sample, Survey
from slantstack.inversion.solvers import linear, noise
from slantstack.inversion.solvers.outcome import Ending, Outcome, is_significant
from slantstack.inversion.solvers.problem import Options
from slantstack.numerics import krylov
from slantstack.numerics.scaling import normalised
from slantstack.operators.core import Shape
from slantstack.transforms import optical_depth

# A warning is due if more than this share of a slice's data misses the support.
_MUCH_OUTSIDE = 0.05
# In rows. A body that ends under a narrower blur looks as abrupt as a crystal's edge.
_TELLING_BLUR = 0.6


def warn_of_data(
    inverter: Inverter, data: Array, given: Arrays, options: Options, origin: Shape
) -> None:
    """`origin` is the place of the batch's first item, if it is a chunk of a larger one."""
    signal = data
    if given.background is not None:
        signal = (data - given.background) * (1 if given.weights is None else given.weights > 0)
        if options.method == "osem" and is_significant(-normalised(signal)[0]) and data.any():
            errors.warn(
                f"the background is {1 - signal.sum() / data.sum():.3g} times the data in all, so "
                "the image is nearly empty: it must be in the data's unit, and a part of them"
            )
    if options.method == "osem":
        _warn_of_faults(inverter, data, given.background, origin)
    if inverter.axial_blur[0] >= _TELLING_BLUR and np.isrealobj(data) and data.size:
        _warn_of_ends(inverter, data, signal, given.weights)
    # Whoever gives a support says that it holds the object, and then no view needs to.
    if given.support is None or options.uses_formula:
        inverter.warn_if_cut_off(signal, either_end=not options.uses_formula)


def _warn_of_ends(inverter: Inverter, data: Array, signal: Array, weights: Array | None) -> None:
    """No volume under a blur gives data that stop from one row to the next."""
    (blur, margin), shape = inverter.axial_blur, inverter.core.data_shape

    def summed(values: Array) -> Array:
        return np.asarray(values.reshape(-1, *shape).sum(axis=0))

    counts, signal = summed(data), summed(signal)
    weights = np.ones(len(counts)) if weights is None else summed(weights)
    rows, _ = crystal.dead_ends(crystal.Tally.of(counts), lambda k: counts[k])
    for dead, step in zip(rows, (1, -1), strict=True):
        # The last of them may lie in part on the crystal, and that is for the caller to judge.
        if dead and weights[::step][: max(dead - 1, 1)].any():
            errors.warn(
                f"the data stop abruptly about {dead} rows from their end, as at a crystal's edge, "
                "so the slices there are wrong: leave those rows out, as weights=study.live does"
            )
            return
        if not margin and crystal.goes_on(counts[::step], signal[::step], blur):
            errors.warn(
                "the data do not fade at their outer rows, so the body goes on beyond them, and "
                "the end slices are too bright: give Camera margin='auto'"
            )
            return


def _warn_of_faults(
    inverter: Inverter, data: Array, background: Array | None, origin: Shape
) -> None:
    def tallest(faulty: Array, in_all_views: bool) -> tuple[str, str]:
        place = np.unravel_index(np.argmax(faulty * data), data.shape)
        names = [str(k + first) for k, first in zip_longest(place, origin, fillvalue=0)]
        if in_all_views:
            names[inverter.core.view_axis] = ":"
        count = np.count_nonzero(faulty)
        others = f", and {count - 1} more bins are like it" if count > 1 else ""
        return f"data[{', '.join(names)}]", others

    found, remedy = faults.find(inverter, data, background), "mask it, or give it a weight of 0"
    if found.stuck.any():
        name, others = tallest(found.stuck, in_all_views=True)
        errors.warn(
            f"{name} is stuck{others}. No source fills a bin so steadily, view after view, so it "
            f"leaves a ring or a spot: {remedy}"
        )
    if found.spikes.any():
        name, others = tallest(found.spikes, in_all_views=False)
        errors.warn(
            f"{name} is {found.height:.0f} times the usual peak of a view{others}. No "
            f"other view shows such a source, so it leaves a streak: {remedy}"
        )


def warn_of_endings(
    inverter: Inverter, data: Array, given: Arrays, options: Options, endings: Sequence[Ending]
) -> None:
    """Once for a batch, of its worst run."""
    outside = max((end.outside for end in endings), default=0)
    if outside > _MUCH_OUTSIDE:
        errors.warn(
            f"{outside:.0%} of the data lie on rays that miss the image or its support, so its "
            "rim is too bright: take a larger image or support, or give the background"
        )
    short = [end for end in endings if end.outcome.fell_short]
    if not short:
        return
    worst = max(short, key=lambda end: np.nan_to_num(end.residuals[-1], nan=math.inf))
    which = f" on {len(short)} of {len(endings)} slices" if len(endings) > 1 else ""
    steps = len(worst.residuals) - 1
    if worst.outcome is Outcome.UNEXPLAINED:
        why = _why_unexplained(inverter, data, given, options)
        story = f"The image does not explain the data: {why}"
    elif options.method == "osem" and options.prior is None:
        story = (
            f"It diverged from the most likely image within {steps} iterations, and the best "
            "is returned: take fewer subsets, such as 1, or least squares if the operator has "
            "negative weights"
        )
    else:
        story = (
            f"The residual is {worst.residuals[-1]:.1e} after {steps} iterations, above "
            f"tol={options.tol or linear.TOL:g}. {_remedy(inverter, data, given, options, worst)}"
        )
    if options.method != "osem" and any(map(optical_depth.is_opaque, inverter.band_limited_maps())):
        story += (
            ". The map has metal or is nearly opaque, which may be the cause: projections ring at "
            "its edges, except those of method='osem'"
        )
    errors.warn(f"reconstruct did not converge{which}. {story}", ConvergenceWarning)


def _why_unexplained(inverter: Inverter, data: Array, given: Arrays, options: Options) -> str:
    check = "check the geometry and its units, the support, the signs, and for faulty bins"
    if inverter.core.doubt:
        return inverter.core.doubt
    if options.prior is not None:
        return f"lower the prior's weight, or {check}"
    if options.tikhonov:
        return f"lower tikhonov, or {check}"
    if options.uses_formula and not _is_quiet(Sample(Survey.of(inverter.core, data, given))):
        return f"the formula magnifies their noise, so take method='least-squares', or {check}"
    return check


def _remedy(inverter: Inverter, data: Array, given: Arrays, options: Options, worst: Ending) -> str:
    is_exhausted = worst.outcome is Outcome.EXHAUSTED
    what = "It reached maxiter" if is_exhausted else f"It {worst.outcome.value}"
    more_steps = "More iterations would get closer, since it reached maxiter"
    if options.prior is not None:
        return more_steps if is_exhausted else f"{what}: check that the adjoint is exact"
    if worst.outcome is Outcome.DIVERGED:
        return f"{what}: lower gamma, or use the default method"
    sample = Sample(Survey.of(inverter.core, data, given))
    if (verdict := counts.judge(sample)).are_counts:
        return f"{what}, and the data look like counts: OSEM suits them better"
    default = choice.default_method(inverter, options, given.weights is not None, sample, verdict)
    if default == "osem":
        return f"{what}, since no image fits the data closely: give counts=True, for OSEM"
    is_quiet = _is_quiet(sample)
    # GMRES magnifies noise, so it is no remedy for least squares on noisy data.
    is_better = is_quiet or options.uses_formula
    if options.method != default and given.weights is None and is_better:
        return f"{what}: the default method suits these data better"
    is_short = len(worst.residuals) <= linear.STEPS
    if is_exhausted and (is_short or options.is_regularised):
        return more_steps
    if is_exhausted and is_quiet:
        return f"{more_steps}. But they magnify even faint noise: for that give noise=, or a prior"
    if options.noise is not None:
        return f"{what} before it fitted the data to noise=, which is too low for them: raise it"
    if options.tikhonov:
        return f"{what} at the rounding of its numbers: ask for less"
    if is_quiet:
        story = (
            f"{what}, although the data have little noise, or have been smoothed. If they are as "
            "measured, check that the geometry and any attenuation map are those of the scan. "
            "Otherwise give noise= for the misfit that you expect"
        )
    else:
        story = (
            f"{what}, as it does on noisy data or too few rays: a prior such as TotalVariation() "
            "gives a better image, and noise= tells it where to stop"
        )
    may_be_counts = arrays.could_be_counts(data)
    return story + (". If the data are counts after all, give counts=True" if may_be_counts else "")


def _is_quiet(sample: Sample) -> bool:
    if not sample.items:
        return False
    sheets, kept = sample.evened
    size = noise.deviation(sheets, kept) * math.sqrt(kept.sum())
    return size <= noise.QUIET * krylov.norm(sheets)
