"""Six unlike objects, on which the choice for counts is judged."""

import numpy as np

import slantstack as ss
from benchmarks.accuracy.scenes import head
from slantstack.phantoms import Ellipse, Phantom, Subject

_WATER = 0.15
"""In 1/cm."""
_TRUNK = Phantom([Ellipse(1, (0.5, -0.3), (15, 10.5), 0.04)])


def _lesions() -> Subject:
    spots = [(1, -6, 3, 0.8), (0.7, 4, -4.5, 1.1), (1.2, 9, 2, 0.6), (0.8, 0, 0.5, 0.9)]
    lesions = Phantom([Ellipse(value, (x, y), (r, r)) for value, x, y, r in spots])
    return Subject(0.01 * _TRUNK + lesions, _WATER * _TRUNK)


def _rods() -> Subject:
    """Rings of hot rods, which grow outwards, in a cylinder of water."""
    rings = (3, 5, 0.5), (6, 9, 0.65), (9, 12, 0.8)
    rods = [
        Ellipse(1, (ring * np.cos(angle), ring * np.sin(angle)), (radius, radius))
        for ring, count, radius in rings
        for angle in ring + 2 * np.pi * np.arange(count) / count
    ]
    return Subject(Phantom(rods), Phantom([Ellipse(_WATER, (0, 0), (11, 11))]))


def _kidneys() -> Subject:
    places = (1, (-6.5, -4), 0.5), (0.7, (7, -3.5), -0.6)
    kidneys = [
        Ellipse(sign * value, centre, axes, tilt)
        for value, centre, tilt in places
        for sign, axes in ((1, (2.6, 3.6)), (-0.7, (1.2, 2)))
    ]
    return Subject(0.06 * _TRUNK + Phantom(kidneys), _WATER * _TRUNK)


OBJECTS = {
    "lesions": _lesions(),
    "uniform": Subject(_TRUNK, _WATER * _TRUNK),
    "rods": _rods(),
    "cortex": head(),
    "kidneys": _kidneys(),
    "chest": ss.phantoms.chest(),
}
