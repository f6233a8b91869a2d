"""Finds the axis of rotation, as the place about which opposite views mirror each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.engine.rebinning import Straightening
from slantstack.geometry import FanBeam, ParallelBeam
from slantstack.geometry.base import with_axis
from slantstack.geometry.fan import Spread
from slantstack.inversion.formulas.filling import AngularResampler
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.numerics import circle
from slantstack.numerics.scaling import normalised

# A whole turn is averaged into at most this many pairs of opposite views.
_PAIRS = 32
# Mirrored views are compared only where they share this many bins.
_LEAST_OVERLAP = 8
# This share of the views' energy is added to each mismatch, or the air would match itself.
_NO_EVIDENCE = 1e-4
# A best mismatch above this shows no axis.
_DOUBTFUL = 0.4
_FAN_STEPS = 4


class AxisFit(NamedTuple):
    """The relative mismatch of opposite views, for offsets half a bin apart."""

    offsets: Array
    mismatches: Array

    @property
    def best(self) -> float:
        """Between the samples, by a parabola."""
        k = int(np.clip(np.argmin(self.mismatches), 1, len(self.offsets) - 2))
        before, at, after = self.mismatches[k - 1 : k + 2]
        shift = (before - after) / (2 * max(before - 2 * at + after, 1e-300))
        return float(self.offsets[k] + np.clip(shift, -1, 1) / 2)

    @property
    def least(self) -> float:
        return float(self.mismatches.min())

    def rules_out(self, offset: float) -> bool:
        """Whether the data clearly disagree with an offset."""
        there = np.interp(offset, self.offsets, self.mismatches)
        is_worse = there > 1.5 * self.least and self.least < _DOUBTFUL
        return bool(is_worse and abs(offset - self.best) > 1)


def find_axis(geometry: ParallelBeam | FanBeam, data: ArrayLike) -> float:
    """The `axis_offset` that a geometry should have, from plain line integrals.

    A line is the same from either end, so `data(theta + pi, s) = data(theta, -s)`. A whole turn
    has many such pairs of views. A half turn has one, which is extrapolated from the views near
    its two ends. Stripes, which make rings, are taken out first, and the comparison ignores any
    background that is linear along the detector. It warns if no offset makes the views match.
    The cost is about linear in the data.

    Parameters
    ----------
    geometry
        Parallel views over 180 degrees or more, or a fan over 360. Its own offset is not used. On
        less than a whole turn the axis must lie in the middle two thirds of the detector.
    data
        `(..., views, bins)`. All slices share the axis.

    Returns
    -------
    float
        In bins, from the detector's middle.

    Examples
    --------
    >>> from slantstack import phantoms
    >>> angles = np.radians(np.arange(180))
    >>> true = ParallelBeam(64, angles, axis_offset=3.2)
    >>> data = phantoms.shepp_logan(24).project(true, rays_per_bin=4)
    >>> round(find_axis(ParallelBeam(64, angles), data), 1)
    3.2
    """
    if not isinstance(geometry, ParallelBeam | FanBeam):
        raise TypeError(
            f"geometry is a {type(geometry).__name__}, but must be a ParallelBeam or a FanBeam"
        )
    values = checks.stack("data", checks.real_array("data", data), geometry.data_shape)
    if values.size == 0 or not np.ptp(values.astype(float, copy=False)):
        raise ValueError("data are constant, but must show an object")
    sinogram = values.reshape(-1, *geometry.data_shape).mean(axis=0, dtype=float)
    if isinstance(geometry, FanBeam):
        offset, mismatch = _of_fan(geometry, sinogram)
    else:
        fit = _fit(geometry.angles, sinogram)
        offset, mismatch = fit.best, fit.least
    if mismatch > _DOUBTFUL:
        errors.warn(
            f"opposite views differ by {mismatch:.0%} of their energy about the best axis, at "
            f"{offset:.2f}, so it is in doubt: check the angles, and that these are line integrals"
        )
    return offset


def rival_axis(geometry: ParallelBeam, data: Array) -> float | None:
    """The offset that `(slices, views, bins)` clearly prefer to the geometry's, if any."""
    if geometry.bins < 2 * _LEAST_OVERLAP or not Circle(geometry.angles, np.pi).is_whole:
        return None
    fit = _fit(geometry.angles, data.mean(axis=0))
    return fit.best if fit.rules_out(geometry.axis_offset) else None


def _of_fan(fan: FanBeam, sinogram: Array) -> tuple[float, float]:
    """Which rays are opposite depends on the axis, so each estimate serves to find a better one."""
    if not Circle(fan.angles, 2 * np.pi).is_whole:
        raise ValueError(
            "the angles leave a gap, but a fan's axis needs views all over 360 degrees"
        )
    sinogram = _without_stripes(sinogram)
    offset = 0.0
    for _ in range(_FAN_STEPS):
        straightening = Straightening(with_axis(fan, offset), sinogram.dtype)
        parallel = straightening.parallel
        fit = _fit(parallel.angles, straightening.apply(sinogram))
        offset += (fit.best - parallel.axis_offset) * parallel.bin_size / Spread(fan).bin_size
    return offset, fit.least


def _fit(angles: Array, sinogram: Array) -> AxisFit:
    """For parallel views `(views, bins)`."""
    bins = sinogram.shape[1]
    if bins < 2 * _LEAST_OVERLAP:
        raise ValueError(f"a view has {bins} bins, but must have {2 * _LEAST_OVERLAP} to match")
    if not (half_turn := Circle(angles, np.pi)).is_whole:
        raise ValueError(
            f"the angles leave a gap of {np.degrees(half_turn.widest_gap):.3g} degrees, but the "
            "axis needs views all over 180 degrees"
        )
    sinogram = _without_stripes(normalised(sinogram)[0])
    if Circle(angles, 2 * np.pi).is_whole:
        turn = AngularResampler(angles, 0, sinogram.dtype).apply(sinogram)
        size = len(turn) // 2
        groups = np.arange(size) * min(size, _PAIRS) // size
        own, opposite = (circle.group_means(groups, half) for half in np.split(turn, 2))
        return _compare(own, opposite, max(_LEAST_OVERLAP, bins // 32))
    fits = [_compare(own, opposite, bins // 3) for own, opposite in _at_seam(angles, sinogram)]
    return min(fits, key=lambda fit: fit.least)


def _without_stripes(sinogram: Array) -> Array:
    from scipy.ndimage import median_filter

    means = sinogram.mean(axis=0)
    return np.asarray(sinogram - (means - median_filter(means, 5, mode="nearest")))


def _at_seam(angles: Array, sinogram: Array) -> list[tuple[Array, Array]]:
    """Estimates of two opposite views near the scan's ends, from ever more views around them.

    More views have less noise, and blur what moves fast.
    """
    nodes, _, group = circle.distinct(angles)
    views, gaps = circle.group_means(group, sinogram), np.diff(nodes, append=nodes[0] + 2 * np.pi)
    places = (nodes - nodes[(gaps.argmax() + 1) % len(nodes)]) % (2 * np.pi)
    seam = (places.max() - np.pi) / 2

    def fitted(angle: float, count: int) -> Array:
        near = np.argsort(np.abs(places - angle))[:count]
        return np.polyfit(places[near] - angle, views[near], min(2, len(near) - 1))[-1:]

    counts = [3 << k for k in range(12) if k == 0 or 3 << k <= len(nodes) / 4]
    return [(fitted(seam, count), fitted(seam + np.pi, count)) for count in counts]


def _compare(own: Array, opposite: Array, least_overlap: int) -> AxisFit:
    """Matches rows with mirrored rows where they overlap, each less its own straight line."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import fftconvolve

    bins = own.shape[1]
    own, opposite = (gaussian_filter1d(rows, 1, mode="nearest") for rows in (own, opposite))
    # Bin j meets bin `k - j`, so every sum over an overlap is a convolution.
    sums = np.arange(least_overlap - 1, 2 * bins - least_overlap)
    count = np.minimum(sums + 1, 2 * bins - 1 - sums).astype(float)

    def summed(rows: Array, other: Array | None = None) -> Array:
        other = np.ones_like(rows) if other is None else other
        return np.asarray(fftconvolve(rows, other, axes=1)[:, sums])

    def line(rows: Array) -> Array:
        """Its components along a constant and along a ramp, both of unit norm on the overlap."""
        total = summed(rows)
        tilt = summed(rows * np.arange(bins)) - total * sums / 2
        return np.array([total / np.sqrt(count), tilt / np.sqrt(count * (count**2 - 1) / 12)])

    first, second = line(own), line(opposite)
    energy = (summed(own**2 + opposite**2) - (first**2 + second**2).sum(axis=0)).sum(axis=0)
    shared = (summed(own, opposite) - first[0] * second[0] + first[1] * second[1]).sum(axis=0)
    floor = _NO_EVIDENCE * energy.max() + 1e-300
    return AxisFit((sums - bins + 1) / 2, (energy - 2 * shared + floor) / (energy + floor))
