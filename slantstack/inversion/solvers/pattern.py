"""Takes an operator's own pattern out of its data, so that it is not measured as their noise.

A mask, or gains that differ from ray to ray, make neighbours differ just as noise does.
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
