"""Fokas, Iserles and Marinakis's filters against the ringing beside an image's edges."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array

_PASSES = {"median": 1, "average": 5}


def suppress_ringing(
    image: ArrayLike,
    *,
    method: Literal["median", "average"] = "median",
    threshold: float = 0.05,
    passes: int | None = None,
    weight: float = 0.005,
) -> Array:
    """Remove the ringing from an image by clearing its faint values and filtering it.

    Values below `threshold` times the maximum of their slice are set to zero. This is done before
    each pass of the filter, and again after the last.

    Parameters
    ----------
    image : array_like
        A real image of shape `(..., rows, columns)`. Slices are filtered separately, and the values
        at the edges are repeated beyond them.
    method : {"median", "average"}, optional
        The filter. "median", the default, takes the median of 3 by 3 pixels. "average" replaces
        each pixel by `1 - weight` times its own value plus `weight` times the mean of its four
        nearest neighbours.
    threshold : float, optional
        The fraction of the maximum below which values are cleared, from 0 to 1. The default is
        0.05. True activity below this level is lost as well.
    passes : int, optional
        How many times to apply the filter. The default is 1 for "median" and 5 for "average". With
        0, only the threshold is applied.
    weight : float, optional
        The weight of the neighbours in the "average" filter, from 0 to 1. The default is 0.005. At
        0.8 the five pixels count equally.

    Returns
    -------
    ndarray
        The filtered image, in the same shape and unit. It has no negative values.

    See Also
    --------
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.denoise : Smooth noisy projections before they are reconstructed.

    Notes
    -----
    The method and its defaults come from section 4 of [1]_, which uses the median for SPECT and the
    average for PET. The paper names both filters without giving their stencils.

    The cost is linear in the number of pixels and in the number of passes.

    References
    ----------
    .. [1] Fokas, A. S., Iserles, A. and Marinakis, V., "Reconstruction algorithm for single photon
       emission computed tomography and its numerical implementation", doi:10.1098/rsif.2005.0061.

    Examples
    --------
    >>> suppress_ringing([[-0.1, 0.03, 1.0, 1.2, 1.0, 1.0]] * 6)[0]
    array([0., 0., 1., 1., 1., 1.])
    """
    from scipy.ndimage import convolve, median_filter

    values = checks.real_array("image", image)
    if values.ndim < 2:
        raise ValueError(
            f"image has shape {values.shape}, but must have shape (..., rows, columns)"
        )
    checks.choice("method", method, _PASSES)
    for name, value in ("threshold", threshold), ("weight", weight):
        if not 0 <= checks.number(name, value) <= 1:
            raise ValueError(f"{name} is {value}, but must be a fraction, from 0 to 1")
    passes = _PASSES[method] if passes is None else checks.count("passes", passes, 0)

    side = weight / 4
    stencil = np.array([[0, side, 0], [side, 1 - weight, side], [0, side, 0]], ndmin=values.ndim)
    values = _cleared(values.astype(checks.precision_of(values)), threshold)
    for _ in range(passes):
        if method == "median":
            values = median_filter(values, stencil.shape, mode="nearest")
        else:
            values = convolve(values, stencil, mode="nearest")
        values = _cleared(values, threshold)
    return values


def _cleared(image: Array, threshold: float) -> Array:
    peaks = image.max(axis=(-2, -1), keepdims=True, initial=0)
    return np.where(image < threshold * peaks, 0, image)
