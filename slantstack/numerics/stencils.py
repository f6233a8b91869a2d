"""Local interpolation between samples: by polynomials, and by a fit where angles are uneven."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from slantstack.checks import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TURN = 2 * np.pi
# No polynomial may magnify noise by more than this.
_LARGEST_GAIN = 3
# The fit takes over gradually, as nearby gaps come to differ by these shares of the widest.
_UNEVEN = 0.15, 0.35
# A fit spans this many typical gaps for each tap. Its cost limits the angles that it takes for one.
_SPAN, _MOST_ANGLES = 1.5, 8
# The gaps within about this many typical ones decide which harmonics a fit can resolve.
_NEARBY = 3
# The fit assumes a power of the data over the noise's. It starts at this many decades for each tap,
# falls as a Gaussian to 1 at this share of the band, and has this floor.
_DECADES, _KNEE, _FLOOR = 0.9, 0.7, 1


def lagrange(fractions: Array, taps: int) -> Array:
    """The weights for points a fraction past the node `taps / 2 - 1`, along a new last axis."""
    nodes = np.arange(taps) - (taps // 2 - 1)
    weights = np.ones((*fractions.shape, taps))
    for k, node in enumerate(nodes):
        for other in np.delete(nodes, k):
            weights[..., k] *= (fractions - other) / (node - other)
    return weights


def stencil(positions: Array, taps: int) -> tuple[Array, Array]:
    """The samples around each position and their weights, along a new last axis."""
    below = np.floor(positions)
    nodes = below.astype(int)[..., None] + np.arange(taps) - (taps // 2 - 1)
    return nodes, lagrange(positions - below, taps)


def periodic_stencil(
    given: Array, wanted: Array, taps: int, is_whole: bool = True
) -> tuple[Array, Array]:
    """As `stencil`, between distinct angles that rise around the turn.

    A polynomial through angles that nearly repeat takes their noise for a slope. So uneven angles
    get a longer stencil, which averages them. Unless `is_whole`, the widest gap is not in the scan.
    """
    count, gaps = len(given), np.diff(given, append=given[0] + _TURN)
    if not is_whole and count > 1:
        gaps[gaps.argmax()] = np.nan
    crowding = np.nanmean(gaps**2) / np.nanmean(gaps) ** 2
    half = round(taps / 2 * min(_SPAN * crowding, _MOST_ANGLES))
    around = gaps[(np.arange(count)[:, None] + np.arange(1 - half, half)) % count]
    unevenness = 1 - np.nanmin(around, axis=1) / np.nanmax(around, axis=1)
    shares = np.interp(unevenness, _UNEVEN, (0, 1)) * np.isfinite(gaps)
    if not shares.any():
        half = taps // 2

    points = (given[0] + (wanted - given[0]) % _TURN).ravel()
    below = np.searchsorted(given, points, side="right") - 1
    ranks = np.arange(count)[:, None] + np.arange(1 - half, half + 1)
    places = given[ranks % count] + _TURN * (ranks // count)
    weights, middle = np.zeros((len(points), 2 * half)), slice(half - taps // 2, half + taps // 2)
    even = shares[below] < 1
    weights[even, middle] = _polynomial(places[below[even], middle] - points[even, None])
    in_gaps = np.split(np.argsort(below), np.cumsum(np.bincount(below))[:-1])
    for gap, rows in enumerate(in_gaps):
        if len(rows) and shares[gap]:
            # Angles beyond the scan's end say nothing about this side.
            sides = np.r_[0, np.cumsum(np.isnan(around[gap]))]
            used, centre = np.flatnonzero(sides == sides[half]), given[gap] + gaps[gap] / 2
            fit = _fit(places[gap, used] - centre, points[rows] - centre, taps)
            weights[rows] *= 1 - shares[gap]
            weights[rows[:, None], used] += shares[gap] * fit
    shape = (*wanted.shape, 2 * half)
    return (ranks % count)[below].reshape(shape), weights.reshape(shape)


def _polynomial(nodes: Array) -> Array:
    """Lagrange's weights at 0, from as many of the middle nodes as keep them steady."""
    weights, middle = np.zeros(nodes.shape), nodes.shape[-1] // 2
    for half in range(1, middle + 1):
        trial, used = np.zeros(nodes.shape), range(middle - half, middle + half)
        for k in used:
            others = nodes[..., [other for other in used if other != k]]
            trial[..., k] = np.prod(others / (others - nodes[..., k, None]), axis=-1)
        is_steady = np.abs(trial).sum(axis=-1, keepdims=True) < _LARGEST_GAIN
        weights = np.where(is_steady, trial, weights)
    return weights


def _fit(nodes: Array, points: Array, taps: int) -> Array:
    """Wiener's weights `[point, node]` near 0, for smooth data in white noise.

    The band is the one that the wider gaps sample. Only the differences between close nodes tell
    of higher harmonics, and those differences are mostly noise.
    """
    gaps, middles = np.diff(nodes), (nodes[1:] + nodes[:-1]) / 2
    reach = _NEARBY * np.average(gaps, weights=gaps)
    step = np.average(gaps, weights=gaps * np.exp(-((middles / reach) ** 2) / 2))
    # With fewer frequencies, the two ends of the stencil would be each other's aliases.
    steps = float(np.ptp(nodes) / step)
    size = math.ceil(steps) + taps
    band = np.arange(size + 1) / size
    # Where many repeats leave the stencil few steps, it has a lower order, but keeps constants.
    power = 10 ** (_DECADES * min(taps, steps) * (1 - (band / _KNEE) ** 2)) + _FLOOR
    power[0] = 10 ** (_DECADES * taps)
    amplitudes = np.sqrt(power / size * gaps.mean() / step)[:, None]
    phases = np.outer(band * (np.pi / step), np.r_[nodes, points])
    waves = np.concatenate([amplitudes * np.cos(phases), amplitudes * np.sin(phases)])
    # The normal equations would lose twice the digits.
    q, r = np.linalg.qr(np.concatenate([waves[:, : len(nodes)], np.eye(len(nodes))]))
    return np.asarray(np.linalg.solve(r, q[: len(waves)].T @ waves[:, len(nodes) :]).T)


def sparse(nodes: Array, weights: Array, samples: int, dtype: np.dtype[Any]) -> "csr_array":
    """A matrix with a row for each stencil. Nodes that do not exist count as zeros."""
    from scipy.sparse import csr_array

    weights = (weights * ((nodes >= 0) & (nodes < samples))).astype(dtype)
    starts = np.arange(0, nodes.size + 1, nodes.shape[-1])
    columns = nodes.clip(0, samples - 1).ravel()
    return csr_array((weights.ravel(), columns, starts), shape=(len(starts) - 1, samples))
