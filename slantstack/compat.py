"""Replacements for `radon` and `iradon` of scikit-image.

These two functions take the arguments and follow the conventions of `skimage.transform`, which
differ from those of the rest of this library. Angles are in degrees and lengths in pixels. A
sinogram has the shape `(bins, views)`, and the axis of rotation lies at the index `size // 2` along
every axis.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fractional_fft import threads
from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.engine.models import Plain
from slantstack.engine.stack.slant_stack import Tables
from slantstack.geometry import ParallelBeam
from slantstack.inversion.formulas import detector
from slantstack.numerics import filters, windows
from slantstack.numerics.cache import Cache
from slantstack.transforms import Radon

__all__ = ["iradon", "radon"]

_FILTERS = ("ramp", "shepp-logan", "cosine", "hamming", "hann", None)
# What each interpolation keeps of a frequency, in cycles per bin.
_INTERPOLATIONS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda f: np.sinc(f) ** 2,
    "nearest": np.sinc,
    "cubic": lambda f: np.sinc(f) ** 4 * 3 / (2 + np.cos(2 * np.pi * f)),
}


def radon(
    image: ArrayLike,
    theta: ArrayLike | None = None,
    circle: bool = True,
    *,
    preserve_range: bool = False,
) -> Array:
    r"""Compute the Radon transform of an image, as `skimage.transform.radon` does.

    Bin :math:`k` of the view at the angle :math:`\theta` holds the integral along the line

    .. math::

        x \cos\theta + y \sin\theta = k - \lfloor \mathrm{bins} / 2 \rfloor,

    with x to the right and y up. This function treats the image as band-limited, whereas
    scikit-image interpolates it bilinearly. Edges are therefore sharper here, and they ring.

    Parameters
    ----------
    image : array_like
        The image, of shape `(rows, columns)`.
    theta : array_like, optional
        The angles of the views, in degrees. The default is 0, 1, ..., 179.
    circle : bool, optional
        If True (the default), the image must be zero outside its inscribed circle, and a warning is
        given if it is not. The number of bins is then the diameter of that circle. If False, the
        bins span the diagonal of a square on the longer side of the image.
    preserve_range : bool, optional
        If True, integers are taken as they are. By default they are divided by the largest value of
        their type.

    Returns
    -------
    ndarray
        The sinogram, of shape `(bins, views)`. It is float32 if the image is.

    See Also
    --------
    slantstack.compat.iradon : Reconstruct an image with the conventions of scikit-image.
    slantstack.Radon : The Radon transform without attenuation.

    Examples
    --------
    >>> radon([[0.0, 1, 0], [0, 2, 4], [0, 0, 0]], [0, 90]).round(9) + 0
    array([[0., 0.],
           [3., 6.],
           [4., 1.]])
    """
    values = _as_floats("image", image, preserve_range)
    degrees = _checked_theta(np.arange(180) if theta is None else theta)
    if circle:
        bins = min(values.shape)
        if values[~_disc(values.shape)].any():
            warnings.warn(
                "Radon transform: image must be zero outside the reconstruction circle, but is "
                "not: use circle=False",
                stacklevel=2,
            )
        top, left = ((side - bins + 1) // 2 for side in values.shape)
        values = values[top : top + bins, left : left + bins]
    else:
        bins = math.ceil(math.sqrt(2) * max(values.shape))
    if not len(degrees):
        return np.zeros((bins, 0), values.dtype)
    op = _projector(_geometry(max(values.shape), degrees, bins), values.dtype)
    square = np.zeros(op.image_shape, op.dtype)
    _middle(square, values.shape)[:] = values
    return np.ascontiguousarray(op.forward(square).T)


def iradon(
    radon_image: ArrayLike,
    theta: ArrayLike | None = None,
    output_size: int | None = None,
    filter_name: str | None = "ramp",
    interpolation: str = "linear",
    circle: bool = True,
    preserve_range: bool = True,
) -> Array:
    """Reconstruct an image by filtered backprojection, as `skimage.transform.iradon` does.

    Every view gets the weight `pi / views` wherever the angles lie, so any angles are accepted.
    `slantstack.fbp` weights the views by their spacing, and is more accurate.

    Parameters
    ----------
    radon_image : array_like
        The sinogram, of shape `(bins, views)`, as `radon` returns it.
    theta : array_like, optional
        The angles of the views, in degrees. By default they are evenly spaced from 0 up to, but not
        including, 180.
    output_size : int, optional
        The number of pixels along a side of the image. The default is `bins` if `circle` is True,
        and `bins / sqrt(2)`, rounded down, otherwise.
    filter_name : {"ramp", "shepp-logan", "cosine", "hamming", "hann", None}, optional
        The filter, "ramp" by default. With None the views are not filtered.
    interpolation : {"linear", "nearest", "cubic"}, optional
        The interpolation between bins to imitate, "linear" by default. The image is blurred as that
        interpolation would blur it, but without its aliasing. All three cost the same.
    circle : bool, optional
        If True (the default), the image is set to zero outside its inscribed circle.
    preserve_range : bool, optional
        If True (the default), integers are taken as they are. If False, they are divided by the
        largest value of their type.

    Returns
    -------
    ndarray
        The image, of shape `(output_size, output_size)`. It is float32 if the sinogram is.

    See Also
    --------
    slantstack.compat.radon : Project an image with the conventions of scikit-image.
    slantstack.fbp : Reconstruct an image by filtered backprojection.

    Examples
    --------
    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> image = np.maximum(1 - ((x - 5) ** 2 + y**2) / 400, 0) ** 2
    >>> bool(abs(iradon(radon(image)) - image).max() < 0.01)
    True
    """
    sinogram = _as_floats("radon_image", radon_image, preserve_range)
    bins, views = sinogram.shape
    degrees = _checked_theta(np.arange(views) * 180 / views if theta is None else theta)
    if len(degrees) != views:
        raise ValueError(
            f"theta has {len(degrees)} angles, but must have one for each of the {views} columns "
            "of radon_image"
        )
    checks.choice("filter_name", filter_name, _FILTERS)
    checks.choice("interpolation", interpolation, _INTERPOLATIONS)
    if output_size is None:
        size = bins if circle else math.isqrt(bins**2 // 2)
    else:
        size = checks.count("output_size", output_size, least=0)

    dtype = sinogram.dtype
    span = size if circle else math.ceil(math.sqrt(2) * size)
    memory.require(24 * size**2 * dtype.itemsize, f"an image of output_size={size}")
    with threads.budget(None):
        fade, model = _backprojector(_geometry(size, degrees, span | 1), dtype)
        places = np.arange(fade.lines.bins) - round(fade.lines.centre)
        # At quarter turns every pixel falls on a bin, and no interpolation blurs it.
        between = degrees[:, None] % 90 != 0
        data = _filtered(
            np.ascontiguousarray(sinogram.T), places, filter_name, interpolation, between
        )
        # scikit-image keeps the filter's tails as far as its detector, which `circle` widens.
        kept = math.ceil(math.sqrt(2) * bins) if circle else bins
        data[:, (places < -(kept // 2)) | (places > (kept - 1) // 2)] = 0
        data *= fade.factors(slice(None))
        image: Array = _middle(model.adjoint(data), (size, size)) * (np.pi / views)
    if circle:
        image[~_disc(image.shape)] = 0
    return image


def _as_floats(name: str, given: ArrayLike, preserve_range: bool) -> Array:
    values = checks.real_array(name, given)
    if values.ndim != 2 or values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}, but must be 2-D and not empty")
    if values.dtype.kind in "iu" and not preserve_range:
        return np.asarray(np.maximum(values / np.iinfo(values.dtype).max, -1))
    return np.asarray(values, checks.precision_of(values))


def _checked_theta(theta: ArrayLike) -> Array:
    degrees = checks.real_array("theta", theta)
    if degrees.size != len(np.atleast_1d(degrees)) or degrees.ndim == 0:
        raise ValueError(f"theta has shape {degrees.shape}, but must be a list of degrees")
    return np.asarray(degrees, np.float64).ravel()


def _geometry(side: int, degrees: Array, bins: int) -> ParallelBeam:
    """The grid is odd, since only then is its origin a pixel. Theta is the detector's direction."""
    angles = np.radians(degrees % 360 - 90)
    return ParallelBeam(side | 1, angles, bins=bins, axis_offset=bins // 2 - (bins - 1) / 2)


def _middle(square: Array, shape: tuple[int, ...]) -> Array:
    """The view of this shape whose pixel `shape // 2` is the square's origin."""
    top, left = (len(square) // 2 - side // 2 for side in shape)
    return square[top : top + shape[0], left : left + shape[1]]


def _disc(shape: tuple[int, ...]) -> Array:
    y, x = (np.arange(side) - side // 2 for side in shape)
    return np.asarray(y[:, None] ** 2 + x**2 <= (min(shape) // 2) ** 2)


# These functions are called in loops over slices, so the latest tables are kept.
_latest = Cache()


def _projector(geometry: ParallelBeam, dtype: np.dtype[Any]) -> Radon:
    return _latest.get("radon", lambda: Radon(geometry, dtype=dtype), version=(geometry, dtype))


def _backprojector(geometry: ParallelBeam, dtype: np.dtype[Any]) -> tuple[detector.Fade, Plain]:
    def make() -> tuple[detector.Fade, Plain]:
        fade = detector.Fade(Lines.of(geometry, dtype), whole_shadow=False)
        return fade, Plain(Tables(fade.lines))

    return _latest.get("iradon", make, version=(geometry, dtype))


def _filtered(
    rows: Array, places: Array, filter_name: str | None, interpolation: str, between: Array
) -> Array:
    """The views, filtered, at consecutive places from the axis. Those `between` are blurred."""
    bins = rows.shape[1]
    convolver = filters.Convolver(bins, len(places), int(places[0]) + bins // 2, rows.dtype)
    lags, cycles = convolver.lags, np.abs(convolver.frequencies) / (2 * np.pi)
    kernel = (lags == 0) / 2 if filter_name is None else filters.ramp_kernel(lags) / (2 * np.pi)
    window = None if filter_name == "ramp" else filter_name
    gain = windows.gain(window, 2 * cycles) * np.where(
        between, _INTERPOLATIONS[interpolation](cycles), 1
    )
    return convolver.apply(rows, convolver.response(kernel) * gain.astype(rows.dtype))[0]
