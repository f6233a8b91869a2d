"""An operator's own pattern, such as a mask or uneven gains, and the noise of its data.

The pattern makes neighbours differ just as noise does, and undoing it may magnify the noise.
"""

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.solvers import noise
from slantstack.inversion.solvers.problem import Problem

# The standard deviation, in bins, of the Gaussian that leaves only a pattern's trend.
_TREND = 3
# A bin with less than this share of the trend is left out, since its noise would be magnified.
_FAINT = 0.1
# The pattern was in the data if they keep at most this share of their roughness without it.
_SMOOTHER = 0.8
# Undoing the gains magnifies the noise if its variance is this many times that in the strong bins.
_MAGNIFIED = 2


def evened(inverter: Inverter, problem: Problem) -> tuple[Array, Array]:
    """The data and their kept bins, as `noise` takes them."""
    plain = sheets, kept = inverter.sheets(problem.data), inverter.sheets(problem.kept_bins)
    if (factors := inverter.pattern(problem.index, problem.support)) is None:
        return plain
    from scipy.ndimage import gaussian_filter

    pattern = np.abs(inverter.sheets(factors))

    def trend(bins: Array) -> Array:
        sums, shares = (
            gaussian_filter(bins * x, _TREND, output=float, axes=(1, 2)) for x in (pattern, 1.0)
        )
        return np.asarray(sums / np.maximum(shares, np.finfo(float).tiny))

    seen = kept & (pattern > _FAINT * trend(kept))
    signal = inverter.sheets(problem.signal)
    even = seen * (sheets + signal * (trend(seen) / np.where(seen, pattern, 1) - 1))
    is_smoother = noise.roughness(even, seen) < _SMOOTHER * noise.roughness(sheets, kept)
    return (even, seen) if even.any() and is_smoother else plain


def weights(inverter: Inverter, problem: Problem) -> Array | None:
    """The weights for least squares, whose ramp filter needs a scanner's gains undone.

    If noise came after the gains, the weak bins hold little else, and so must weigh less.
    """
    if not (problem.noise and inverter.is_preconditioned):
        return problem.weights
    if (gains := inverter.pattern(problem.index, problem.support)) is None:
        return problem.weights
    gains = problem.kept(gains)
    if not _is_magnified(inverter.sheets(problem.signal), inverter.sheets(gains)):
        return problem.weights
    return problem.weighted(np.abs(gains) ** 2)


def _is_magnified(sheets: Array, gains: Array) -> bool:
    """Whether the data, with their gains undone, are rougher as a whole than in the strong bins."""
    grain = np.abs(np.diff(sheets / np.where(gains != 0, gains, 1), 2, axis=1)) ** 2
    strengths = np.abs(gains[:, :-2] * gains[:, 1:-1] * gains[:, 2:])
    if not strengths.any():
        return False
    return bool(grain[strengths > 0].mean() > _MAGNIFIED * np.average(grain, weights=strengths))
