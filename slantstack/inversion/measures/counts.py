"""Judges whether data are counts.

The two mistakes are not alike. Least squares turns counts into noise, while OSEM does about as well
as any method on other data that are not negative. So data are counts unless something shows that
they are not.
"""

from typing import NamedTuple

import numpy as np

from slantstack.inversion import arrays
from slantstack.inversion.measures import fit
from slantstack.inversion.measures.sample import Item, Sample
from slantstack.inversion.solvers import noise, pattern

# A few bins may be negative by accident, but not this share of them.
_MANY_BINS = 0.01
# Interpolation between bins can hide this much of the roughness of counts.
_HIDDEN = 2.5
# Noise that two measures agree on, and that is this strong, is no trace of sharp edges.
_PLAIN_NOISE = 0.05
# No image explains counts so well that only this share of their noise, and of the data, is left.
_OF_NOISE, _OF_DATA = 0.05, 1e-3


class Verdict(NamedTuple):
    are_counts: bool
    evidence: str
    """A clause about the data."""
    suit_osem: bool = False
    """Of data that are not counts: whether OSEM could take them all the same."""
    are_fitted: bool = False
    """Whether an image is known to explain them closely."""


def judge(sample: Sample) -> Verdict:
    if not sample.items:
        return Verdict(False, "the data hold no signal")
    sheets, fullest = sample.sheets, sample.items[-1]
    if np.iscomplexobj(sheets) or fullest.inverter.core.is_complex:
        return Verdict(False, "the data are complex")
    negatives = np.count_nonzero(sheets < -1e-6 * sheets.max())
    suit_osem = arrays.could_be_counts(sheets)
    bins = sum(item.problem.kept_bins.sum() for item in sample.items)
    if negatives > _MANY_BINS * bins or not suit_osem:
        return Verdict(False, "the data have negative values", suit_osem)
    count = sample.measured_count
    level = noise.poisson_level(sheets, count.size)
    if not count.is_step and min(level, _HIDDEN * noise.roughness(*sample.evened)) <= noise.QUIET:
        return Verdict(False, "the data are too smooth to be counts", suit_osem=True)
    is_scanner = fullest.inverter.is_preconditioned
    if not (is_scanner or _is_positive(fullest)):
        return Verdict(False, "the data come from an operator with negative weights")
    if count.is_step:
        is_plain = count.is_confirmed or is_scanner
    else:
        is_plain = count.is_confirmed and level > _PLAIN_NOISE
    if not is_plain and _is_determined(fullest):
        # Only a step is sure to be noise. Any other size of a count may be the object's texture.
        step = noise.value_step(fullest.problem.data) if count.is_step else 0.0
        if fit.is_exact(fullest, min(_OF_NOISE * level, _OF_DATA), step):
            return Verdict(False, "the data are fitted too closely to be counts", are_fitted=True)
    return Verdict(True, f"the data are counts with about {sample.noise_level:.1%} of noise")


def _is_positive(item: Item) -> bool:
    """Whether a uniform image has data that could be the means of counts."""
    means = item.inverter.of_uniform_image(item.problem.index, item.problem.support)
    return bool(means.any() and arrays.could_be_counts(means))


def _is_determined(item: Item) -> bool:
    """With more unknowns than bins an image may fit anything, and no solver finds the true one.

    A mask, also one within the operator, takes away bins, and may hide unknowns altogether.
    """
    problem = item.problem
    pixels = item.inverter.core.item(problem.index).adjoint(1.0 * problem.kept_bins)
    _, bins = pattern.evened(item.inverter, problem)
    return bool(bins.sum() >= np.count_nonzero(pixels[problem.support]))
