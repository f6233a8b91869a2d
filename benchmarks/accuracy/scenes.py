"""The subjects, and the measures of error, that experiments share."""

import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import slantstack as ss
from slantstack.checks import Array
from slantstack.geometry import Geometry
from slantstack.phantoms import Ellipse, Phantom, Subject
from slantstack.transforms import Operator

CHEST_FIELD = 32.0
"""In cm."""


def chest(geometry: Geometry, blur: float = 0.0) -> tuple[Array, Array]:
    """The chest's source and map as images. `blur` is the sigma of a Gaussian on the map, in cm."""
    source, attenuation = (part.image(geometry) for part in ss.phantoms.chest())
    return source, gaussian_filter(attenuation, blur / geometry.pixel_size, mode="constant")


def paper_blur(n: int) -> float:
    """In cm: Bal and Moireau multiply their map's spectrum by `exp(-n p xi^2 / 2)`, with p = 4."""
    return float(np.sqrt(4 * n) / (2 * np.pi) * CHEST_FIELD / n)


SCANNED_FIELD, _RAYS_PER_BIN = 38.4, 4
HOT_SPOT = Ellipse(1.0, (-6.0, 5.5), (1.4, 1.4))


def pelvis() -> Subject:
    """A second sharp subject: hot spots and a cold one among bones."""
    body = Phantom([Ellipse(1, (-0.6, 0.4), (16, 10.5), 0.06)])
    bones = Phantom(
        [
            Ellipse(1, (-9.5, -0.5), (2.4, 3.8), 0.5),
            Ellipse(1, (8.6, 0.3), (2.3, 3.6), -0.4),
            Ellipse(1, (-0.4, -6.2), (3.4, 1.6), 0.1),
        ]
    )
    gas = Phantom([Ellipse(1, (3.2, 4.6), (1.9, 1.3), 0.9)])
    spots = Phantom(
        [HOT_SPOT, Ellipse(0.5, (-1.5, 2.5), (3, 2.4)), Ellipse(0.7, (9, 1), (0.9, 0.9))]
    )
    return Subject(
        0.2 * (body + -1 * gas) + 0.25 * bones + spots, 0.15 * (body + -1 * gas) + 0.09 * bones
    )


def head() -> Subject:
    """A third, on which nothing is tuned: a brain with a bright cortex and nuclei, in its skull."""
    skull, brain, white = (
        Phantom([Ellipse(1, (0.4, -0.7), (8 - k, 10 - k), 0.1)]) for k in (0, 0.8, 2.2)
    )
    nuclei = Phantom(
        [Ellipse(0.7, (-1.7, 0.6), (0.9, 1.8), 0.3), Ellipse(0.5, (2.4, 0.9), (0.9, 1.7), -0.2)]
    )
    return Subject(brain + -0.7 * white + nuclei, 0.26 * skull + -0.11 * brain)


SUBJECTS = {"chest": ss.phantoms.chest(), "pelvis": pelvis(), "head": head()}


def camera(n: int, angles: Array | int) -> ss.ParallelBeam:
    """A scanner's field, with these angles or so many round the turn."""
    turn = np.arange(angles) * 2 * np.pi / angles if isinstance(angles, int) else angles
    return ss.ParallelBeam(n, turn, pixel_size=SCANNED_FIELD / n)


def scanned(subject: Subject, geometry: Geometry, attenuated: bool = True) -> Array:
    """Exact data, on bins that integrate across their width."""
    body = subject.attenuation if attenuated else None
    return subject.source.project(geometry, body, rays_per_bin=_RAYS_PER_BIN)


def disc(geometry: Geometry, fraction: float = 1.0) -> Array:
    """The pixels within a fraction of the inscribed disc's radius."""
    inside: Array = np.hypot(*geometry.points()) < fraction * geometry.n * geometry.pixel_size / 2
    return inside


def error(found: Array, expected: Array) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def image_error(found: Array, expected: Array, geometry: Geometry) -> float:
    inside = disc(geometry, 0.95)
    return error(found[inside], expected[inside])


def iterate(op: Operator, data: Array, **options: Any) -> ss.Result:
    """`reconstruct`, for experiments that stop it short, or let it diverge, on purpose."""
    with warnings.catch_warnings(action="ignore", category=ss.ConvergenceWarning):
        return ss.reconstruct(op, data, **options)


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The least of a few runs."""
    return min(timeit.repeat(call, number=1, repeat=repeats))
