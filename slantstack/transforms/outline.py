"""From attenuated data of a uniform convex body to exponential data."""

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.geometry import Geometry
from slantstack.phantoms import Ellipse
from slantstack.transforms import optical_depth


def exponential_data(
    geometry: Geometry, data: ArrayLike, mu: float, outline: Ellipse | ArrayLike
) -> Array:
    r"""Convert the data of a uniformly attenuating convex body to exponential data.

    The measured data :math:`g` are multiplied by a factor for each ray,

    .. math::

        g_{\exp}(\theta, s) = g(\theta, s) \, e^{\mu \, t_{\mathrm{exit}}(\theta, s)},

    where :math:`t_{\mathrm{exit}}` is the place at which the ray leaves the body. All of the source
    must lie inside the body.

    Parameters
    ----------
    geometry : Linogram, ParallelBeam or FanBeam
        The pixels of the image and the rays that cross it.
    data : array_like
        The measured data, of shape `(..., views, bins)`.
    mu : float
        The attenuation coefficient of the body, in the inverse unit of `pixel_size`.
    outline : Ellipse or array_like
        The outline of the body, in one of three forms:

        - a `slantstack.phantoms.Ellipse`;
        - the corners of a convex polygon in any order, as an array of shape `(k, 2)` that holds x
          and y;
        - a boolean image of a convex body. An image places the edge only to about a third of a
          pixel, which causes a relative error of `mu * pixel_size / 3`.

    Returns
    -------
    ndarray
        The data that `ExponentialRadon(geometry, mu)` gives for the same source, in the shape of
        `data`.

    See Also
    --------
    slantstack.ExponentialRadon : The exponential Radon transform of an image.
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.

    Examples
    --------
    >>> from slantstack import ParallelBeam
    >>> square = [(-2, -2), (2, -2), (2, 2), (-2, 2)]
    >>> np.log(exponential_data(ParallelBeam(4, [0.0], bins=1), [[1.0]], 0.25, square))
    array([[0.5]])
    """
    if not isinstance(geometry, Geometry):
        raise TypeError(f"geometry is a {type(geometry).__name__}, but must be a geometry")
    values = checks.stack("data", data, geometry.data_shape)
    theta, s = geometry.rays()
    along = np.exp(1j * theta)
    if isinstance(outline, Ellipse):
        exits = _leave_ellipse(outline, 1j * s * along, along)
    else:
        exits = _leave_polygon(_corners(outline, geometry), 1j * s * along, along)
    exponents = checks.number("mu", mu) * exits
    optical_depth.check("mu", 2 * np.abs(exponents).max(), geometry)
    converted: Array = values * np.exp(exponents).astype(checks.precision_of(values))
    return converted


def _leave_ellipse(body: Ellipse, origin: Array, along: Array) -> Array:
    """Points are complex numbers. A ray that misses takes its nearest point."""

    def squeezed(point: Array) -> Array:
        turned = point * np.exp(-1j * body.angle)
        return np.asarray(turned.real / body.axes[0] + 1j * turned.imag / body.axes[1])

    start, speed = squeezed(origin - complex(*body.center)), squeezed(along)
    ratio = start / speed
    return np.asarray(np.sqrt(np.maximum(np.abs(speed) ** -2 - ratio.imag**2, 0)) - ratio.real)


def _leave_polygon(corners: Array, origin: Array, along: Array) -> Array:
    """Corners run anticlockwise. A ray that misses is kept within the polygon's extent."""
    exits, nearest = np.full(along.shape, np.inf), np.full(along.shape, np.inf)
    for corner, following in zip(corners, np.roll(corners, -1), strict=True):
        inward = np.conj(1j * (following - corner))
        closing, room = -(along * inward).real, ((origin - corner) * inward).real
        np.minimum(exits, room / np.where(closing > 0, closing, 1), out=exits, where=closing > 0)
        np.minimum(nearest, (corner * along.conj()).real, out=nearest)
    return np.asarray(np.maximum(exits, nearest))


def _corners(outline: ArrayLike, geometry: Geometry) -> Array:
    from scipy.spatial import ConvexHull, QhullError

    expected = f"an Ellipse, corners (k, 2), or a boolean image {geometry.image_shape}"
    if np.ndim(outline) == 0:
        raise TypeError(f"outline is a {type(outline).__name__}, but must be {expected}")
    given = checks.real_array("outline", outline)
    is_image = given.dtype == bool and given.shape == geometry.image_shape
    if is_image:
        centres = np.stack(geometry.points(), axis=-1)[given]
        nudges = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]) * geometry.pixel_size / 4
        points = (centres[:, None] + nudges).reshape(-1, 2)
    elif given.ndim == 2 and given.shape[1] == 2:
        points = given.astype(float)
    else:
        raise ValueError(f"outline is {given.dtype} of shape {given.shape}, but must be {expected}")
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        raise ValueError("outline has no area, but must enclose the body") from None

    normals, offsets = hull.equations[:, :2], hull.equations[:, 2]
    others = np.stack(geometry.points(), axis=-1)[~given] if is_image else points
    depths = np.full(len(others), np.inf)
    for normal, offset in zip(normals, offsets, strict=True):
        np.minimum(depths, -(others @ normal + offset), out=depths)
    if depths.max(initial=0) > geometry.pixel_size:
        raise ValueError(
            f"outline has a dent or hole {depths.max():.3g} deep, but must be convex: "
            "use AttenuatedRadon for such a body"
        )
    corners: Array = points[hull.vertices] @ [1, 1j]
    return corners
