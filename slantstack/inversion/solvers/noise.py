"""How noisy data are, judged from the data alone.

Data come as sheets `(slices, views, bins)`, with the views in order of angle, and `kept` is False
where a bin is left out. Differences between neighbours cancel what is smooth, and keep both noise
and structure that moves. So they can show that data are smooth, and never that they are noisy.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.numerics import krylov
from slantstack.numerics.scaling import normalised

QUIET = 0.01
"""Data with less relative noise than this count as clean, and with less roughness as smooth."""

# The median of a squared standard normal.
_MEDIAN_SQUARE = 0.455
# Counts have a variance of one step of their values times their mean. An estimate of that ratio
# agrees with them if it lies between these.
_POISSON = 0.5, 1.5
# Where fewer bins than this hold the counts, as of a point, chance may make the ratio this small.
_FEW_BINS, _BY_CHANCE = 400, 0.01
# With so few counts in a window, the median says little, and no edge stands out of the noise.
_SPARSE = 3
# The narrow window takes in the bins over which interpolation spreads a count.
_NARROW = 5
# The wide window gives few samples, so it is believed only if it shows this many times less noise.
_CLEARLY_LESS = 1.25
# Noise is as strong in both windows, to this factor, and structure is not. Fewer views cannot tell.
_ALIKE, _ENOUGH_VIEWS = 2, 20
# Nor can a mask that keeps less than this share of its views times its bins: it breaks structure.
_UNBROKEN = 0.9
# Values are multiples of a step if this share of them is. With more steps than this, the rounding
# of single precision would pass for one.
_ON_STEPS, _MOST_STEPS = 0.95, 1e6
# Data oscillate if their sum is below this share of the sum of their sizes.
_BALANCED = 0.2
# An axis is differenced if it has this many samples, which is also the width of the local mean.
_LEAST_LENGTH = 5
# So many slices, those with the most signal, speak for a volume.
_FULLEST = 8


def noise_level(data: ArrayLike) -> float:
    r"""Estimate the relative noise in photon counts from the counts alone.

    The result is the expected norm of the Poisson noise divided by the norm of the data :math:`g`,

    .. math::

        \frac{\sqrt{c \sum_i g_i}}{\|g\|},

    where :math:`c` is the value of one count. That value is 1 unless the data were rescaled.

    Parameters
    ----------
    data : array_like
        Real data of shape `(..., views, bins)`, with the views in order of angle.

    Returns
    -------
    float
        One number for all slices, in the form that `reconstruct` takes as `noise`.

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.denoise : Smooth noisy projections before they are reconstructed.

    Notes
    -----
    If the values of the data are multiples of a step that agrees with their noise, :math:`c` is
    that step. Otherwise it is the variance divided by the mean, which is estimated from the
    differences between neighbouring views. Sharp objects on few views raise the noise that is
    estimated in this way by a percent or two of the data.

    The cost is linear in the size of the data.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(100, (120, 128))
    >>> round(noise_level(counts), 2), round(noise_level(counts / 7), 2)
    (0.1, 0.1)
    """
    values = checks.real_array("data", data)
    if values.ndim < 2 or values.size == 0:
        raise ValueError(f"data has shape {values.shape}, but must have shape (..., views, bins)")
    sheets, _ = normalised(values.reshape(-1, *values.shape[-2:]))
    return poisson_level(sheets, count_size(sheets).size)


def poisson_level(data: Array, size: float) -> float:
    """The norm of the noise over that of the data, if one count is worth `size`."""
    return math.sqrt(size * np.abs(data).sum(dtype=float)) / (krylov.norm(data) or 1)


class CountSize(NamedTuple):
    """What one count is worth in some data, if they are counts, and what speaks for that."""

    size: float
    is_step: bool = False
    """Whether the values are multiples of a step, and no smoother than counts of that size."""
    is_confirmed: bool = False
    """Whether a second measure agrees: the noise with the step, or a narrow window with a wide."""
    leak: float = 0.0
    """The share of a count that interpolation has moved to each of the neighbouring bins."""
    is_rounded: bool = False
    """Whether the noise is white, and the step of the values far smaller than a count."""


def count_size(sheets: Array, kept: Array | None = None, raw: Array | None = None) -> CountSize:
    """Files hold rescaled, interpolated and noiseless data too, so it need not be 1.

    If the sheets have been evened, the `raw` ones show the step of the values.
    """
    step = value_step(_fullest(sheets if raw is None else raw, None)[0])
    sheets, kept = _fullest(sheets, kept)
    ratios = _variance_over_mean(sheets, kept)
    if ratios is None:
        return CountSize(step, is_step=step > 0)
    single, narrow, wide = ratios
    size = min(narrow, _CLEARLY_LESS * wide)
    # Weights of (leak, 1 - 2 leak, leak) scale a bin's variance by the sum of their squares.
    leak = (2 - math.sqrt(6 * np.clip(single / (size or 1), 1 / 3, 1) - 2)) / 6
    views, bins = kept.any(axis=2).sum(axis=1), kept.any(axis=1).sum(axis=1)
    can_tell = views.max() >= _ENOUGH_VIEWS and kept.sum() >= _UNBROKEN * (views * bins).sum()
    is_white = bool(can_tell and wide / _ALIKE < narrow < wide * _ALIKE)
    # On few views the wide window may fall far short by chance.
    is_few = sheets.sum(dtype=float) ** 2 < _FEW_BINS * krylov.norm(sheets) ** 2
    least = _BY_CHANCE if is_few else _POISSON[0]
    if any(least * step < each < _POISSON[1] * step for each in (size, narrow)):
        return CountSize(step, is_step=True, is_confirmed=True)
    if not step or size < step:
        return CountSize(size, is_confirmed=is_white, leak=leak)
    # The two windows are one and the same on a flat vector.
    if is_white and sheets.shape[-1] > 1:
        # The counts were rescaled and then rounded, or interpolated by a round fraction.
        return CountSize(size, is_step=True, leak=leak, is_rounded=True)
    # What goes beyond the step may be structure.
    return CountSize(step, is_step=True)


def value_step(data: Array) -> float:
    """The step of which nearly all values are whole multiples, or 0."""
    values, repeats = np.unique(np.append(data, [0, 0]).astype(float), return_counts=True)
    # A value that occurs once may be an accident.
    common, every = np.diff(values[repeats > 1]), np.diff(values)
    for gaps, pick in (common, np.median), (common, np.min), (every, np.min):
        if gaps.size and np.abs(values).max() < _MOST_STEPS * pick(gaps):
            # The short gaps tell the step well enough to count those in the long ones.
            step = pick(gaps)
            for some in gaps[gaps < 10 * step], gaps:
                whole = some[np.abs(some / step - np.rint(some / step)) <= 0.25]
                step = (
                    whole.sum() / np.rint(whole / step).sum() if np.any(whole > step / 2) else step
                )
            is_whole = np.abs(values / step - np.rint(values / step)) < 0.05
            # Many counts of a point are all near one value, which is no step.
            is_level = len(values) > 3 and np.ptp(np.rint(values[values != 0] / step)) == 0
            if not is_level and np.average(is_whole, weights=repeats * (values != 0)) >= _ON_STEPS:
                return float(step)
    # The few values of a point source lie too far apart to show their step. If they are whole, they
    # are so on any scale that is a high enough power of two.
    exponent = math.frexp(_MOST_STEPS)[1] - math.frexp(np.abs(values).max())[1]
    scaled = np.ldexp(values, exponent)
    is_exact = np.array_equal(scaled, np.rint(scaled))
    return math.ldexp(float(np.gcd.reduce(scaled.astype(int))), -exponent) if is_exact else 0.0


def _variance_over_mean(sheets: Array, kept: Array) -> tuple[float, float, float] | None:
    """Of one bin, and of sums over a narrow and a wide window, or `None` if the views are too few.

    Such sums keep the variance of counts that were interpolated between bins. The wide one changes
    slowly from view to view even where a small source moves fast.
    """
    from scipy.ndimage import convolve1d

    # Each bin's kept views move up, so that a mask leaves neighbours to compare.
    order = np.argsort(~kept, axis=1, kind="stable")
    values = np.take_along_axis(sheets, order, axis=1).astype(float)
    usable = np.take_along_axis(kept, order, axis=1)[:, 4:]
    # A fourth difference has 70 times the variance of white noise.
    grain = usable * np.diff(values, 4, axis=1) / math.sqrt(70)
    means = usable * (values[:, 1:-3] + values[:, 2:-2] + values[:, 3:-1]) / 3
    if not means.sum() > 0:
        return None

    def ratio(width: int) -> float:
        window = np.hanning(width + 2)[1:-1]
        squares = convolve1d(grain, window, mode="constant") ** 2
        sums = convolve1d(means, window**2, mode="constant")
        bright, plain = sums >= sums.mean() * (1 - 1e-9), float(squares.sum() / sums.sum())
        robust = float(np.median(squares[bright] / sums[bright]) / _MEDIAN_SQUARE)
        is_sparse = np.median(sums[bright]) < _SPARSE * min(plain, values.max() / 2)
        return plain if is_sparse else robust

    return ratio(1), ratio(_NARROW), ratio(max(_NARROW, sheets.shape[-1] // 2 | 1))


def deviation(sheets: Array, kept: Array | None = None) -> float:
    """The standard deviation of white noise, where the data are strong, unless they oscillate."""
    squares, means = _local(sheets, kept)
    if not means.size:
        return 0.0
    strong = np.abs(means) >= np.abs(means).mean() * (1 - 1e-9)
    if abs(means.sum()) < _BALANCED * np.abs(means).sum() and squares.any():
        # Waves, as in a gather, are themselves rough where they are strong. Only mutes stay out.
        strong = squares > 0
    return math.sqrt(np.median(squares[strong]) / _MEDIAN_SQUARE)


def roughness(sheets: Array, kept: Array | None = None) -> float:
    """As `noise_level`, but sharp edges count too. It is 1 if the data are too few to tell."""
    sheets, kept = _fullest(sheets, kept)
    squares, _ = _local(sheets, kept)
    if not squares.size:
        return float(sheets.any())
    return math.sqrt(squares.mean() * kept.sum()) / (krylov.norm(sheets) or 1)


def _fullest(sheets: Array, kept: Array | None) -> tuple[Array, Array]:
    picks = np.argsort(np.abs(sheets).sum(axis=(1, 2)), kind="stable")[-_FULLEST:]
    return sheets[picks], np.ones(sheets[picks].shape, bool) if kept is None else kept[picks]


def _local(sheets: Array, kept: Array | None) -> tuple[Array, Array]:
    """Around each bin, a sample of the variance and the mean, as flat lists.

    Second differences keep the variance of white noise, and cancel all but sharp edges. They are
    taken along both axes, or along the smoother one if a mask leaves too few whole neighbourhoods.
    """
    from scipy.ndimage import minimum_filter, uniform_filter

    sheets, kept = _fullest(sheets, kept)
    values = sheets.astype(np.result_type(sheets, float))
    long = [axis for axis in (1, 2) if sheets.shape[axis] >= _LEAST_LENGTH]
    if not long:
        return np.zeros(0), np.zeros(0)
    sums, shares = (uniform_filter(x, _LEAST_LENGTH, axes=long) for x in (values.real, 1.0 * kept))
    means = sums / np.maximum(shares, _LEAST_LENGTH**-2)

    def differenced(axes: list[int]) -> tuple[Array, Array]:
        inner = tuple(slice(1, -1) if axis in axes else slice(None) for axis in range(3))
        usable, grain = minimum_filter(kept, 3, axes=axes)[inner], values
        for axis in axes:
            grain = np.diff(grain, 2, axis=axis) / math.sqrt(6)
        return np.abs(grain[usable]) ** 2, means[inner][usable]

    for choices in [long], [[axis] for axis in long]:
        samples = [each for each in map(differenced, choices) if len(each[0]) > kept.sum() / 10]
        if samples:
            return min(samples, key=lambda sample: sample[0].mean())
    # No two neighbours are left, so the nearest kept bins of each view stand in for them.
    return np.abs(np.diff(values[kept], 2)) ** 2 / 6, means[kept][1:-1]
