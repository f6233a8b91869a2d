"""The place about which the opposite views of one sinogram mirror each other."""

import math
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.formulas.filling import AngularResampler
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.numerics import circle
from slantstack.numerics.scaling import normalised

# A whole turn is averaged into at most this many pairs of opposite views.
_PAIRS = 32
# So many pairs of whole frames are taken from it.
_FRAMES = 3
# Mirrored views are compared only where they share this many bins.
_LEAST_OVERLAP = 8
# This share of the views' energy is added to each mismatch, or the air would match itself.
_NO_EVIDENCE = 1e-4
# A best mismatch above this shows no axis.
_DOUBTFUL = 0.4
# Some part of any view mirrors some part of another. But beyond what noise explains, such an
# accident hardly ever matches this many times better than the next one.
_CLEARLY_BETTER = 8
# In bins. A second place is at least the first away, and noise may move the best by the second.
_APART, _PRECISE = 3, 2
# A Gaussian of one bin leaves this share of the variance of white noise.
_SMOOTHED = 1 / (2 * math.sqrt(math.pi))


class Match(NamedTuple):
    """The relative mismatch of opposite views, for offsets half a bin apart."""

    offsets: Array
    mismatches: Array
    noise: float
    """The part of the least mismatch that noise explains."""
    chance: float
    """The standard deviation of that part."""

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

    def doubt(self, are_alike: bool = True) -> str:
        """Why the best may be wrong, if it may. Attenuation makes an emission's views differ."""
        offsets, values, best = self.offsets, self.mismatches, self.best
        if self.least > _DOUBTFUL:
            return (
                f"opposite views differ by {self.least:.0%} of their energy even there. Check the "
                "angles, and that these are line integrals"
            )
        reach = f"the search, which reaches {offsets[-1]:g} bins from the middle"
        if values.argmin() in (0, len(values) - 1):
            return f"that is the edge of {reach}"
        padded = np.pad(values, 1, constant_values=np.inf)
        is_dip = (values <= padded[:-2]) & (values <= padded[2:]) & (abs(offsets - best) > _APART)
        unexplained = max(self.least - self.noise, self.chance) if are_alike else 0
        is_rival = is_dip & (values < self.least + (_CLEARLY_BETTER - 1) * unexplained)
        if is_rival.any():
            rival = offsets[is_rival][values[is_rival].argmin()]
            return (
                f"opposite views match nearly as well about {rival:g}. They may be too noisy, or "
                f"the axis may lie beyond {reach}"
            )
        likely = offsets[values <= self.least + 2 * self.chance]
        if abs(likely - best).max() > _PRECISE:
            return f"noise allows any place from {likely.min():g} to {likely.max():g}"
        return ""

    def rules_out(self, offset: float) -> bool:
        """Whether the data clearly disagree with an offset."""
        there = np.interp(offset, self.offsets, self.mismatches)
        is_worse = there > 1.5 * self.least and self.least < _DOUBTFUL
        return bool(is_worse and abs(offset - self.best) > 1)


def obstacle(angles: Array, bins: int) -> str:
    """Why such parallel views cannot be matched, if they cannot."""
    if bins < 2 * _LEAST_OVERLAP:
        return f"a view has {bins} bins, but must have {2 * _LEAST_OVERLAP} to match"
    if (half_turn := Circle(angles, np.pi)).is_whole:
        return ""
    # Only the views around one pair of opposite angles are matched, so other gaps do no harm.
    places, seam = _from_the_start(circle.distinct(angles)[0])
    gap = sum(abs(places - seam - turn).min() for turn in (0, np.pi))
    if gap > half_turn.widest_bridged:
        return (
            f"the views at the scan's ends are {np.degrees(gap):.3g} degrees from opposite, but "
            "they must reach all over 180 degrees for the axis to be found: give it as a number"
        )
    return ""


def match(angles: Array, sinogram: Array) -> Match:
    """For parallel views `(views, bins)`."""
    if reason := obstacle(angles, bins := sinogram.shape[1]):
        raise ValueError(reason)
    sinogram = without_stripes(normalised(sinogram)[0])
    variance = _noise_variance(sinogram[np.argsort(angles % (2 * np.pi))])
    if Circle(angles, 2 * np.pi).is_whole:
        turn = AngularResampler(angles, 0, sinogram.dtype).apply(sinogram)
        size = len(turn) // 2
        groups = np.arange(size) * min(size, _PAIRS) // size
        own, opposite = (circle.group_means(groups, half) for half in np.split(turn, 2))
        variance *= min(1, 2 * len(own) / len(angles))
        return _compare(own, opposite, max(_LEAST_OVERLAP, bins // 32), variance)
    matches = [
        _compare(own, opposite, bins // 3, gain * variance)
        for own, opposite, gain in _at_seam(angles, sinogram)
    ]
    return min(matches, key=lambda each: each.least)


def without_stripes(sinogram: Array) -> Array:
    from scipy.ndimage import median_filter

    means = sinogram.mean(axis=0)
    return np.asarray(sinogram - (means - median_filter(means, 5, mode="nearest")))


def _noise_variance(sinogram: Array) -> float:
    """Of views in the order of their angles. Stripes and a changing flux are no part of it."""
    if min(sinogram.shape) < 3:
        return 0.0
    # Two second differences give white noise 36 times its variance. Edges count little in a mean
    # of absolute values, and unlike a median it is not zero for sparse counts.
    grain = np.diff(np.diff(sinogram, 2, axis=0), 2, axis=1)
    return float(np.abs(grain).mean() ** 2 * np.pi / 2 / 36)


def _at_seam(angles: Array, sinogram: Array) -> list[tuple[Array, Array, float]]:
    """Estimates of two opposite views near the scan's ends, from ever more views around them.

    More views have less noise, and blur what moves fast. Each pair comes with the factor on the
    noise's variance.
    """
    nodes, _, group = circle.distinct(angles)
    views, (places, seam) = circle.group_means(group, sinogram), _from_the_start(nodes)
    found = []
    for count in (3 << k for k in range(12) if k == 0 or 3 << k <= len(nodes) / 4):
        own, opposite = (_weights(places, seam + turn, count) for turn in (0, np.pi))
        found.append((own @ views, opposite @ views, float(np.sum(own**2 + opposite**2)) / 2))
    return found


def opposite_views(angles: Array) -> tuple[Array, Array]:
    """A few views, and the weights `(2, pairs, views)` that make pairs of opposite ones of them."""
    nodes, _, group = circle.distinct(angles)
    places, seam = _from_the_start(nodes)
    firsts = np.arange(_FRAMES) * np.pi / _FRAMES if Circle(angles, 2 * np.pi).is_whole else [seam]
    weights = np.array(
        [[_weights(places, first + turn, 3)[0] for first in firsts] for turn in (0, np.pi)]
    )
    weights[abs(weights) < 1e-9] = 0
    views = np.unique(group, return_index=True)[1]
    used = np.flatnonzero(weights.any(axis=(0, 1)))
    used = used[np.argsort(views[used])]
    return views[used], weights[..., used]


def _from_the_start(nodes: Array) -> tuple[Array, float]:
    """Angles counted from the end of their widest gap, and where the scan's ends are opposite."""
    gaps = np.diff(nodes, append=nodes[0] + 2 * np.pi)
    places = (nodes - nodes[(gaps.argmax() + 1) % len(nodes)]) % (2 * np.pi)
    return places, float(places.max() - np.pi) / 2


def _weights(places: Array, angle: float, count: int) -> Array:
    """`(1, views)`, for a parabola through so many of the views nearest to an angle."""
    near, found = np.argsort(np.abs(places - angle))[:count], np.zeros((1, len(places)))
    found[:, near] = np.polyfit(places[near] - angle, np.eye(len(near)), min(2, len(near) - 1))[-1]
    return found


def _compare(own: Array, opposite: Array, least_overlap: int, variance: float) -> Match:
    """Matches rows with mirrored rows where they overlap, each less its own straight line."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.ndimage import gaussian_filter1d

    bins = own.shape[1]
    own, opposite = (gaussian_filter1d(rows, 1, mode="nearest") for rows in (own, opposite))
    # Bin j meets bin `k - j`, so every sum over an overlap is a convolution.
    sums = np.arange(least_overlap - 1, 2 * bins - least_overlap)
    count = np.minimum(sums + 1, 2 * bins - 1 - sums).astype(float)

    def summed(rows: Array, other: Array | None = None) -> Array:
        other, size = np.ones(bins) if other is None else other, next_fast_len(2 * bins, True)
        return np.asarray(irfft(rfft(rows, size) * rfft(other, size), size)[:, sums])

    def line(rows: Array) -> Array:
        """Its components along a constant and along a ramp, both of unit norm on the overlap."""
        total = summed(rows)
        tilt = summed(rows * np.arange(bins)) - total * sums / 2
        return np.array([total / np.sqrt(count), tilt / np.sqrt(count * (count**2 - 1) / 12)])

    first, second = line(own), line(opposite)
    energy = (summed(own**2 + opposite**2) - (first**2 + second**2).sum(axis=0)).sum(axis=0)
    shared = (summed(own, opposite) - first[0] * second[0] + first[1] * second[1]).sum(axis=0)
    floor = _NO_EVIDENCE * energy.max() + 1e-300
    mismatches = (energy - 2 * shared + floor) / (energy + floor)
    at = mismatches.argmin()
    independent = len(own) * count[at] * _SMOOTHED
    noise = (2 * independent * variance + floor) / (energy[at] + floor)
    chance = noise / math.sqrt(independent)
    return Match((sums - bins + 1) / 2, mismatches, noise, chance)
