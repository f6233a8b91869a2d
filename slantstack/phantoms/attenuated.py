"""The integral over t of `f * exp(-integral of a from t to +inf)`, where f and a are profiles."""

from collections.abc import Sequence

import numpy as np

from slantstack.checks import Array
from slantstack.phantoms.profiles import Box, Profile

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The ends of a panel carry no weight, but show a drop in transmission that every node misses.
_FRACTIONS = np.concatenate([[0], (_NODES + 1) / 2, [1]])

# The optical depth across one panel up to which the nodes give full precision.
_THICKEST_PANEL = 3.0
# Beyond this depth the exponential leaves the range of floats, and no finer panel helps.
_OPAQUE = 750.0


def integrate(source: Sequence[Profile], attenuation: Sequence[Profile]) -> Array:
    """One number for each ray; `source` is not empty."""
    hit = np.any([profile.half[:, 0] > 0 for profile in source], axis=0)
    sharp = all(isinstance(profile, Box) for profile in (*source, *attenuation))
    rule = _closed_form if sharp else _quadrature
    data = np.zeros(len(hit))
    data[hit] = rule(_take(source, hit), _take(attenuation, hit))
    return data


def _take(profiles: Sequence[Profile], rays: Array) -> list[Profile]:
    return [profile.take(rays) for profile in profiles]


def _closed_form(source: Sequence[Profile], attenuation: Sequence[Profile]) -> Array:
    """Between two neighbouring edges f and a are constant, so each piece is elementary."""
    boxes = (*source, *attenuation)
    # From the detector backwards, so that the depth of a piece is a running sum.
    from scipy.special import exprel

    edges = np.sort(np.hstack([edge for box in boxes for edge in (box.entry, box.exit)]))[:, ::-1]
    lengths = edges[:, :-1] - edges[:, 1:]
    middles = edges[:, 1:] + lengths / 2
    across = lengths * sum(box(middles) for box in attenuation)
    beyond = np.cumsum(across, axis=1) - across
    emitted = lengths * sum(box(middles) for box in source)
    data: Array = np.sum(emitted * exprel(-across) * np.exp(-beyond), axis=1)
    return data


def _quadrature(source: Sequence[Profile], attenuation: Sequence[Profile]) -> Array:
    """Walk along all rays at once, in panels that hold no edge and few sigmas of any bell."""
    rays = np.arange(len(source[0].half))
    data = np.zeros(len(rays))
    stop = np.full((len(rays), 1), -np.inf)
    while len(rays):
        start = np.min([profile.ahead(stop) for profile in source], axis=0)
        left = np.isfinite(start[:, 0])
        rays, start = rays[left], start[left]
        source, attenuation = _take(source, left), _take(attenuation, left)
        stop = np.min([p.smooth_until(start) for p in (*source, *attenuation)], axis=0)
        # A bell narrower than the rounding of t must not halt the walk.
        stop = np.maximum(stop, np.nextafter(start, np.inf))
        data[rays] += _panel(source, attenuation, start, stop)
    return data


def _panel(
    source: Sequence[Profile], attenuation: Sequence[Profile], start: Array, stop: Array
) -> Array:
    """Gauss-Legendre on one panel for each ray, halved for as long as it is optically thick."""
    t = start + (stop - start) * _FRACTIONS
    depth = sum((profile.depth(t) for profile in attenuation), np.zeros_like(t))
    integrand = sum(profile(t) for profile in source) * np.exp(-depth)
    data: Array = np.sum(integrand[:, 1:-1] * _WEIGHTS, axis=1) * (stop - start)[:, 0] / 2

    middle = (start + stop) / 2
    thick = np.ptp(np.clip(depth, -_OPAQUE, _OPAQUE), axis=1) > _THICKEST_PANEL
    thick &= ((start < middle) & (middle < stop))[:, 0]
    if thick.any():
        source, attenuation = _take(source, thick), _take(attenuation, thick)
        data[thick] = _panel(source, attenuation, start[thick], middle[thick])
        data[thick] += _panel(source, attenuation, middle[thick], stop[thick])
    return data
