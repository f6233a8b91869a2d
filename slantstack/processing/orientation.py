"""Tells whether data fit a map better when it is mirrored or the photons' direction is reversed.

Each guess gets a quick OSEM image of a few coarse slabs, and is judged by what that leaves
unexplained. Unlike `compatibility` this takes half scans, since the image must not be negative.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.inversion.families import inverter_of
from slantstack.inversion.iterative import reconstruct
from slantstack.operators import core_of
from slantstack.processing.inputs import checked_scan
from slantstack.transforms import AttenuatedRadon

# The most pixels a side, slabs, slices a slab and views with which a guess is tried.
_PIXELS, _SLABS, _SLAB_SLICES, _VIEWS = 32, 4, 8, 128
# A guess must leave at most this share of the misfit, and explain this much more of the data.
_SHARE, _GAIN = 0.7, 0.012
# Guesses this close to the best are as good, and the simplest of them is named.
_TIE = 1.1
_CHANGES: dict[str, Callable[[Array], Array]] = {
    "": lambda maps: maps,
    "mirrored left to right": lambda maps: maps[..., ::-1],
    "mirrored front to back": lambda maps: maps[..., ::-1, :],
    "turned by 180 degrees": lambda maps: maps[..., ::-1, ::-1],
    "turned clockwise by 90 degrees": lambda maps: np.rot90(maps, -1, (-2, -1)),
    "turned counter-clockwise by 90 degrees": lambda maps: np.rot90(maps, 1, (-2, -1)),
    "transposed": lambda maps: maps.swapaxes(-2, -1),
    "transposed and turned by 180 degrees": lambda maps: maps.swapaxes(-2, -1)[..., ::-1, ::-1],
}


class Finding(NamedTuple):
    """An orientation that fits clearly better, and the relative misfits before and after."""

    reversed_photons: bool
    change: str
    """What is done to the map, in words; empty if nothing."""
    before: float
    after: float


def better_orientation(
    geometry: ParallelBeam, data: ArrayLike, attenuation: ArrayLike, *, move_map: bool = True
) -> Finding | None:
    """Test whether the data fit clearly better with the map mirrored or the photons reversed.

    A result of None does not prove that the orientation is right, because few counts or a symmetric
    body can hide the fault.

    Parameters
    ----------
    geometry : ParallelBeam
        The pixels of the image and the rays that cross it.
    data : array_like
        The counts, of shape `(views, bins)` or `(slices, views, bins)`.
    attenuation : array_like
        The attenuation map, in the inverse unit of `pixel_size`. Give one image of shape
        `(rows, columns)`, or one for each slice.
    move_map : bool, optional
        If True (the default), other orientations of the map are tried as well as the other
        direction of the photons. If False, only the direction is tried.

    Returns
    -------
    tuple or None
        None if no other orientation fits clearly better. Otherwise it is a named tuple with these
        fields:

        - `reversed_photons` says whether to reverse the direction of the photons.
        - `change` says in words what to do to the map, and is empty if the map should stay as it
          is.
        - `before` is the relative misfit in the orientation that you gave.
        - `after` is the relative misfit with those changes.

    See Also
    --------
    slantstack.compatibility : Measure how badly the data fit an attenuation map.
    slantstack.read_map : Read an attenuation map or a CT from a file.

    Notes
    -----
    For each orientation, up to four slabs are reconstructed on 32 by 32 pixels and projected again.
    An orientation wins if it lowers the misfit by 30%, and also by 0.012 of the norm of the data.
    The test takes about a second, whatever the size of the scan.

    Examples
    --------
    >>> from slantstack import phantoms
    >>> geometry = ParallelBeam(64, np.radians(np.arange(0, 360, 6)), pixel_size=0.6)
    >>> source, body = phantoms.chest()
    >>> data, right = source.project(geometry, body), body.image(geometry)
    >>> better_orientation(geometry, data, right[:, ::-1]).change
    'mirrored left to right'
    """
    data = checked_scan(geometry, data).reshape(-1, *geometry.data_shape)
    maps = checks.sheets("attenuation", attenuation, geometry.image_shape)
    if maps.ndim == 3 and len(maps) not in (1, len(data)):
        raise ValueError(f"attenuation has {len(maps)} slices, but data has {len(data)}")
    n = min(geometry.n, _PIXELS)
    bins = max(1, round(geometry.bins * n / geometry.n))
    stride = math.ceil(geometry.views / _VIEWS)
    views = np.argsort(geometry.angles % (2 * np.pi))[::stride]
    counts = _slabs(data)[:, views].clip(0) @ _shrinking(geometry.bins, bins, geometry.bins).T
    if not counts.any():
        return None
    # A rectangle lies in the middle of a square, where it can be turned.
    down, across = (_shrinking(side, n, geometry.n) for side in geometry.image_shape)
    coarse = np.broadcast_to(down @ maps @ across.T, (len(data), n, n))

    def misfit(reverse: bool, attenuation: Array) -> float:
        # The same lines, walked the other way, have the opposite s.
        sign = -1 if reverse else 1
        rays = ParallelBeam(
            n,
            (geometry.angles[views] + np.pi * reverse) % (2 * np.pi),
            bins=bins,
            bin_size=geometry.bin_size * geometry.bins / bins,
            pixel_size=geometry.pixel_size * geometry.n / n,
            axis_offset=sign * geometry.axis_offset * bins / geometry.bins,
        )
        return _misfit(rays, counts[..., ::sign], attenuation)

    before = misfit(False, _slabs(coarse))
    needed = min(_SHARE * before, before - _GAIN)
    if needed < _GAIN:
        return None
    guesses = list(_guesses(coarse)) if move_map else [("", _slabs(coarse))]
    findings = [
        Finding(reverse, change, before, misfit(reverse, attenuation))
        for reverse in (False, True)
        for change, attenuation in guesses
        if reverse or change
    ]
    limit = min(needed, _TIE * min(finding.after for finding in findings))
    return next((finding for finding in findings if finding.after <= limit), None)


def _guesses(maps: Array) -> Iterator[tuple[str, Array]]:
    """The slabs in each orientation that differs from those before it."""
    given = _slabs(maps)
    every = {name: change(given) for name, change in _CHANGES.items()}
    every["in the opposite order of slices"] = _slabs(maps[::-1])
    tried: list[Array] = []
    for name, slabs in every.items():
        if all(abs(slabs - other).sum() > 0.01 * given.sum() for other in tried):
            tried.append(slabs)
            yield name, slabs


def _slabs(stack: Array) -> Array:
    """Means of a few neighbouring slices, spread over the stack."""
    parts = np.array_split(stack, min(_SLABS, len(stack)))
    starts = (max(0, (len(part) - _SLAB_SLICES) // 2) for part in parts)
    return np.array(
        [p[k : k + _SLAB_SLICES].mean(axis=0) for p, k in zip(parts, starts, strict=True)]
    )


def _shrinking(fine: int, coarse: int, span: int) -> Array:
    """The matrix that averages `fine` samples, in the middle of `span`, into `coarse` over it."""
    edges = np.arange(coarse + 1)[:, None] * span / coarse
    starts = np.arange(fine) + (span - fine) / 2
    overlaps = np.minimum(edges[1:], starts + 1) - np.maximum(edges[:-1], starts)
    return np.asarray(overlaps.clip(0) * coarse / span)


def _misfit(geometry: ParallelBeam, counts: Array, maps: Array) -> float:
    from scipy.ndimage import gaussian_filter

    # The reconstruction itself warns of whatever is wrong with the scan.
    with errors.quiet():
        op = AttenuatedRadon(geometry, maps, algorithm="spectral", workers=1)
        subsets = min(4, geometry.views)
        image = reconstruct(op, counts, method="osem", subsets=subsets, maxiter=12).image
    # Noise and the coarse pixels leave a fine-grained misfit; a wrong map leaves a broad one.
    inverter = inverter_of(core_of(op))
    model = np.array([inverter.for_counts(k).forward(sheet) for k, sheet in enumerate(image)])
    broad = gaussian_filter(model - counts, (0, geometry.views / 50, 1.2))
    return float(np.linalg.norm(broad) / np.linalg.norm(counts))
