"""You, Zeng and Liang's treatment of noisy projections."""

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array

_DEGREE = 2


def denoise(data: ArrayLike, *, median: tuple[int, int] = (5, 3), points: int = 5) -> Array:
    r"""Estimate the mean of noisy projections with a median filter and a smoothing filter.

    The median filter gives values :math:`m`, which a Savitzky-Golay filter then smooths along each
    view. With the default of five points, the result in bin :math:`k` is

    .. math::

        \frac{-3 m_{k-2} + 12 m_{k-1} + 17 m_k + 12 m_{k+1} - 3 m_{k+2}}{35}.

    The median is not linear. It removes features that are one bin wide, and it lowers the data
    where each bin has only a few counts.

    Parameters
    ----------
    data : array_like
        Real data of shape `(..., views, bins)`, on any geometry. Slices are filtered separately,
        and the values at the edges are repeated beyond them.
    median : tuple of int, optional
        The size of the median filter in views and in bins, `(5, 3)` by default. Both numbers must
        be odd. Neighbouring rows of the data must be neighbouring angles, so use `(1, 3)` if the
        views are in any other order.
    points : int, optional
        The odd number of bins to which each parabola of the Savitzky-Golay filter is fitted. The
        default is 5, and 1 leaves the median unsmoothed.

    Returns
    -------
    ndarray
        The smoothed data, in the same shape and unit.

    See Also
    --------
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.suppress_ringing : Remove the ringing from a reconstructed image.
    slantstack.noise_level : Estimate the relative noise in counts.

    Notes
    -----
    The method is that of section 4.2 of [1]_, which leaves the size of the median open. In its
    equation (29.1), the paper smooths after the ramp filter rather than before it. Convolutions
    commute, so the two orders agree on parallel views without attenuation. They nearly agree
    wherever the weights of the inversion formula vary little over five bins.

    The cost is linear in the size of the data.

    References
    ----------
    .. [1] You, J., Zeng, G. L. and Liang, Z., "FBP algorithms for attenuated fan-beam projections",
       Inverse Problems 21 (2005) 1179.

    Examples
    --------
    >>> counts = np.full((4, 7), 10)
    >>> counts[2, 3] = 90
    >>> denoise(counts)[2].round(9)
    array([10., 10., 10., 10., 10., 10., 10.])
    """
    from scipy.ndimage import convolve1d, median_filter
    from scipy.signal import savgol_coeffs

    values = checks.real_array("data", data)
    if values.ndim < 2:
        raise ValueError(f"data has shape {values.shape}, but must have shape (..., views, bins)")
    if not isinstance(median, tuple | list) or len(median) != 2:
        raise TypeError(f"median is {median!r}, but must be a pair (views, bins), such as (3, 3)")
    size = (1,) * (values.ndim - 2) + tuple(_odd("median", each) for each in median)
    taps = savgol_coeffs(_odd("points", points), min(_DEGREE, points - 1))
    means = median_filter(values.astype(checks.precision_of(values)), size, mode="nearest")
    return np.asarray(convolve1d(means, taps, mode="nearest"))


def _odd(name: str, value: int) -> int:
    if checks.count(name, value) % 2 == 0:
        raise ValueError(f"{name} must be odd, so that it shifts nothing, but is {value}")
    return int(value)
