"""Views for the narrow gaps of a transmission scan, so that filtered backprojection still serves.

An iteration needs none, but takes far longer, and goes astray if the object is cut off.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.geometry.base import at_angles
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.numerics import circle
from slantstack.processing.inputs import require_parallel
from slantstack.processing.lean import shift

_WIDEST_IN_DEGREES = 20


def fill_gaps(geometry: ParallelBeam, data: ArrayLike) -> tuple[ParallelBeam, Array]:
    r"""Fill the gaps that lost views leave in a transmission scan, so that `fbp` accepts it.

    A new view at the angle :math:`\theta` lies linearly between its measured neighbours at
    :math:`\theta_0` and :math:`\theta_1`:

    .. math::

        g(\theta, s) = \frac{(\theta_1 - \theta) \, g(\theta_0, s)
        + (\theta - \theta_0) \, g(\theta_1, s)}{\theta_1 - \theta_0}.

    A view also serves as the mirror image of its opposite, so the data must be plain line
    integrals, without the attenuation of an emission scan.

    Parameters
    ----------
    geometry : ParallelBeam
        The geometry of the views that were measured. Its `axis_offset` must be right.
    data : array_like
        The line integrals, of shape `(..., views, bins)`. A Dask array stays lazy.

    Returns
    -------
    geometry : ParallelBeam
        The same geometry, with the angles of the new views after its own. They are about as far
        apart as the measured ones. If `fbp` accepts the scan as it is, no views are added.
    data : ndarray
        The data on that geometry, in the same unit.

    Raises
    ------
    ValueError
        If a gap that `fbp` refuses is wider than 20 degrees, between the views on its two sides.

    See Also
    --------
    slantstack.read : Read the projections of a scan from a file.
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.

    Notes
    -----
    Edges that run along the missing rays are blurred, the more so the further they lie from the
    axis. The cost is linear in the size of the data.

    Examples
    --------
    >>> angles = np.radians(np.delete(np.arange(180), range(40, 50)))
    >>> geometry, data = fill_gaps(ParallelBeam(32, angles), np.ones((170, 32)))
    >>> data.shape, np.degrees(geometry.angles[170:173]).round()
    ((180, 32), array([40., 41., 42.]))
    """
    require_parallel(geometry)
    if not Circle(geometry.angles, np.pi).is_whole and (gap := too_wide(geometry)):
        raise ValueError(
            f"the angles leave a gap of {gap:g} degrees, but it must be at most "
            f"{_WIDEST_IN_DEGREES} to be filled: use reconstruct, which takes any views"
        )
    whole = bridged(geometry)
    job = partial(_checked_and_filled, geometry, whole)
    if not checks.is_chunked(data):
        return whole, job(data)
    lazy: Any = data
    checks.last_axes("data", lazy.shape, geometry.data_shape)
    return whole, lazy.rechunk({-2: -1, -1: -1}).map_blocks(
        job,
        chunks=(*lazy.chunks[:-2], *whole.data_shape),
        meta=np.empty((0,) * lazy.ndim, np.float32 if lazy.dtype == np.float32 else float),
    )


def too_wide(geometry: ParallelBeam) -> float | None:
    """The widest gap in degrees, if it is too wide to be filled."""
    # To a tenth, so that the last bits of the angles do not decide at the limit.
    gap = round(float(np.degrees(Circle(geometry.angles, np.pi).widest_gap)), 1)
    return gap if gap > _WIDEST_IN_DEGREES else None


def _checked_and_filled(geometry: ParallelBeam, whole: ParallelBeam, data: ArrayLike) -> Array:
    values = checks.real_array("data", data)
    checks.last_axes("data", values.shape, geometry.data_shape)
    values = values.astype(np.float32 if values.dtype == np.float32 else float, copy=False)
    found = filled(whole, values.reshape(-1, *geometry.data_shape))
    return found.reshape(*values.shape[:-2], *whole.data_shape)


def bridged(geometry: ParallelBeam) -> ParallelBeam:
    """With more angles after its own, if it has gaps, and none is too wide."""
    if Circle(geometry.angles, np.pi).is_whole or too_wide(geometry):
        return geometry
    nodes = circle.distinct(geometry.angles, np.pi)[0]
    gaps = np.diff(nodes, append=nodes[0] + np.pi)
    counts = np.round(gaps / np.quantile(gaps, 0.75)).astype(int)
    added = [
        node + gap * np.arange(1, n) / n for node, gap, n in zip(nodes, gaps, counts, strict=True)
    ]
    # Each goes to that side of the circle on which the scan's own views lie nearer.
    both = np.add.outer(np.concatenate(added), [0, np.pi])
    nearness = np.cos(both[..., None] - geometry.angles).max(axis=-1)
    chosen = np.take_along_axis(both, nearness.argmax(axis=1)[:, None], 1)[:, 0]
    return at_angles(geometry, np.concatenate([geometry.angles, chosen % (2 * np.pi)]))


def filled(geometry: ParallelBeam, data: Array) -> Array:
    """From data `(slices, views, bins)` at its first angles. The rest are linear between them."""
    known = geometry.angles[: data.shape[1]]
    found = np.pad(data, [(0, 0), (0, geometry.views - len(known)), (0, 0)])
    for view, angle in enumerate(geometry.angles[len(known) :], len(known)):
        apart = (np.array([[1], [-1]]) * (known - angle)) % np.pi
        for near, share in zip(apart.argmin(axis=1), apart.min(axis=1)[::-1], strict=True):
            values = data[:, near].copy()
            if np.cos(known[near] - angle) < 0:  # A line is the same from its other end.
                shift(data[:, near, ::-1], -2 * geometry.axis_offset, values)
            found[:, view] += values * (share / apart.min(axis=1).sum())
    return found
