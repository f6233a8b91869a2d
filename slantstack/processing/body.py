"""Finds the body's outline in emission data, for a uniform map where none was measured."""

import numpy as np
from numpy.typing import ArrayLike

from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.inversion.solvers.noise import count_size
from slantstack.processing.inputs import checked_scan

# The edge of a view is where it falls to this fraction of the median inside the body. Scatter and
# the collimator's blur reach less, and a hot organ hardly moves a median.
_EDGE = 0.25
# The part of a view's width, at each end, that lies just under the skin.
_RIM = 0.12
# Slices are pooled until they hold this many counts, and this fraction of the fullest slice.
_COUNTS, _SHARE = 30_000, 0.1
# A body's width changes slowly with the view; what changes faster is noise.
_HARMONICS, _STIFFNESS = 6, 1e-4
_DIRECTIONS = 90


def body_outline(geometry: ParallelBeam, data: ArrayLike, slices: slice = slice(None)) -> Array:
    """Find the convex outline of the body in emission data.

    Multiply the result by the attenuation coefficient of tissue to get a map for a scan that has
    none. The body must emit or scatter photons right up to its skin.

    Parameters
    ----------
    geometry : ParallelBeam
        The pixels of the image and the rays that cross it.
    data : array_like
        The counts, of shape `(views, bins)` or `(slices, views, bins)`. Faint slices borrow counts
        from their neighbours. Subtract the scatter first if you know it, because it reaches beyond
        the skin.
    slices : slice, optional
        The slices to outline. By default all are outlined.

    Returns
    -------
    ndarray
        The fraction of each pixel that lies inside the outline, from 0 to 1. The shape is
        `(rows, columns)` or `(slices, rows, columns)`.

    See Also
    --------
    slantstack.read_map : Read an attenuation map or a CT from a file.
    slantstack.attenuation_map : Reconstruct an attenuation map from a transmission scan.
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.

    Notes
    -----
    The edge of a view is the place where it falls to a quarter of its level just under the skin. A
    smooth curve is fitted to the edges of all views. The cost is :math:`O(n^2)` for each slice.

    Examples
    --------
    >>> from slantstack import phantoms
    >>> geometry = ParallelBeam(64, np.radians(np.arange(0, 360, 6)), pixel_size=0.6)
    >>> source, body = phantoms.chest()
    >>> inside = body_outline(geometry, source.project(geometry, body))
    >>> round(inside.max(axis=0).sum() * 0.6)  # The body is 30 cm wide.
    30
    """
    data = checked_scan(geometry, data)
    if data.ndim == 2:
        return np.asarray(body_outline(geometry, data[None])[0])
    totals = np.maximum(data.sum(axis=(1, 2)), 0)
    if not totals.any():
        raise ValueError("the data hold no counts, but the body's outline must be found in them")
    count = count_size(np.maximum(data, 0)[:, np.argsort(geometry.angles % (2 * np.pi))]).size
    enough = max(_COUNTS * count, _SHARE * totals.max())
    rows = range(len(data))[slices]
    x, y = geometry.points()
    normals = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
    heights = np.multiply.outer(x, np.cos(normals)) + np.multiply.outer(y, np.sin(normals))
    radii, pixel = np.hypot(x, y), geometry.pixel_size
    inside = np.empty((len(rows), *geometry.image_shape))
    for place, row in enumerate(rows):
        reach = _reach(geometry, data[_pool(totals, row, enough)].sum(axis=0), normals)
        # The outline lies between two circles, and only there must every direction be tried.
        inside[place] = is_deep = radii < reach.min() - pixel
        ring = ~is_deep & (radii * np.cos(np.pi / _DIRECTIONS) < reach.max() + pixel)
        depth = (reach - heights[ring]).min(axis=1)
        inside[place][ring] = np.clip(depth / pixel + 0.5, 0, 1)
    return inside


def widths(geometry: ParallelBeam, inside: Array) -> tuple[list[float], list[float]]:
    """The extent of each of `body_outline`'s slices along x, and along y."""
    x, y = (inside.max(axis=axis).sum(axis=-1) * geometry.pixel_size for axis in (1, 2))
    return x.tolist(), y.tolist()


def _pool(totals: Array, row: int, enough: float) -> slice:
    """The fewest slices around `row` that hold enough, or else all."""
    windows = (slice(max(row - k, 0), row + k + 1) for k in range(len(totals)))
    return next((window for window in windows if totals[window].sum() >= enough), slice(None))


def _reach(geometry: ParallelBeam, sinogram: Array, normals: Array) -> Array:
    """How far the body extends in each direction: a smooth fit to both edges of every view."""
    from scipy.ndimage import gaussian_filter

    order = np.argsort(geometry.angles % (2 * np.pi))
    angles, s = geometry.angles[order], geometry.rays()[1][0]
    views = gaussian_filter(sinogram[order], (len(angles) / 120, 0.7), mode="nearest")
    # Only now, or the noise of data less their scatter would leave a level beside the body.
    views = np.maximum(views, 0)
    level = _edge_level(views)
    seen = (views > level).any(axis=1)
    views, angles = views[seen], angles[seen]
    edges = np.concatenate(
        [_last_above(views, s, level), _last_above(views[:, ::-1], -s[::-1], level)]
    )
    basis, orders = _harmonics(np.concatenate([angles + np.pi / 2, angles - np.pi / 2]))
    # The penalty spares circles, and bridges the directions that a short scan lacks.
    penalty = _STIFFNESS * len(edges) * np.diag(np.maximum(orders**2 - 1, 0) ** 2 / 9 + 1e-6)
    weights = np.linalg.solve(basis.T @ basis + penalty, basis.T @ edges)
    return np.asarray(_harmonics(normals)[0] @ weights)


def _edge_level(views: Array) -> float:
    level = views.mean()
    for _ in range(8):
        level = _EDGE * np.median(views[views >= level * (1 - 1e-9)])
    # Where only scatter fills the outer body the views end in a ramp, which is followed outwards.
    lowest, bins = _EDGE * level, np.arange(views.shape[1])
    for _ in range(8):
        above = views > level
        first, last = (
            above.argmax(axis=1)[:, None],
            bins[-1] - above[:, ::-1].argmax(axis=1)[:, None],
        )
        rim = above & (np.minimum(bins - first, last - bins) <= _RIM * (last - first))
        level = np.clip(_EDGE * np.median(views[rim]), lowest, level)
    return float(level)


def _last_above(views: Array, s: Array, level: float) -> Array:
    """Where each view falls below the level for the last time, between its bins."""
    last = len(s) - 1 - np.argmax(views[:, ::-1] > level, axis=1)
    padded, each = np.pad(views, ((0, 0), (0, 1))), np.arange(len(views))
    high, low = padded[each, last], padded[each, last + 1]
    return np.asarray(s[last] + np.ptp(s[:2]) * (high - level) / (high - low))


def _harmonics(angles: Array) -> tuple[Array, Array]:
    """Cosines and sines as columns, and the order of each."""
    orders = np.arange(-_HARMONICS, _HARMONICS + 1)
    phases = np.outer(angles, orders)
    return np.where(orders < 0, np.sin(phases), np.cos(phases)), orders
