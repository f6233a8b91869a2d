"""Catches attenuation in the wrong unit, and tells maps through which projections ring."""

import math

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.geometry import Geometry, TiltedOrbit

_LARGE_PATIENT, _SUSPECT, _IMPOSSIBLE = 8, 30, 80


def check(name: str, depth: float, geometry: Geometry | TiltedOrbit) -> None:
    """Refuses a depth from which no photon escapes, and warns of one that few do."""
    found = f"{name} gives an optical depth of {depth:.3g} with pixel_size={geometry.pixel_size:g}"
    advice = "it must be in the inverse unit of pixel_size, such as 0.15 for water with cm"
    if depth > _IMPOSSIBLE:
        raise ValueError(f"{found}, but must stay below {_IMPOSSIBLE}: {advice}")
    if depth > _SUSPECT:
        errors.warn(f"{found}, which no inversion survives: {advice}")


def check_maps(name: str, maps: Array, geometry: Geometry) -> None:
    """The same for the deepest row or column of any map."""
    check(name, _deepest(maps) * geometry.pixel_size, geometry)


def has_metal(per_pixel: Array) -> bool:
    """Whether one pixel stops half of the photons, so that the grid cannot resolve their loss."""
    return bool(per_pixel.max() > math.log(2))


def is_opaque(per_pixel: Array) -> bool:
    """Whether what rings beside a sharp edge may outweigh the signal from behind it."""
    return has_metal(per_pixel) or _deepest(per_pixel) > _LARGE_PATIENT


def _deepest(maps: Array) -> float:
    return float(max(np.abs(maps.sum(axis=axis, dtype=float)).max() for axis in (-1, -2)))
