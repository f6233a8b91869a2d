"""Balls in space, with their volumes and their exact integrals along tilted orbits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.geometry import TiltedOrbit
from slantstack.geometry.base import centred
from slantstack.geometry.orbit import alike, frames
from slantstack.phantoms.profiles import Bell, Box

Point = tuple[float, float, float]

# A voxel that the surface cuts is the mean of so many exact chords, along each of two sides.
_CHORDS = 8


@dataclass(frozen=True)
class Ball:
    """A ball with a constant value inside and zero outside.

    Parameters
    ----------
    value : float
        The value inside the ball. It may be any real number, and a negative one subtracts from the
        shapes that the ball overlaps.
    center : tuple of float
        The centre `(x, y, z)`, in the unit of the orbit's `pixel_size`.
    radius : float
        The radius, in the same unit.

    See Also
    --------
    slantstack.phantoms.GaussianBall : A Gaussian in three dimensions.
    slantstack.phantoms.Phantom3D : A sum of balls, with exact projections.

    Examples
    --------
    >>> Ball(1, (0, 2, 0), 3)
    Ball(value=1.0, center=(0.0, 2.0, 0.0), radius=3.0)
    """

    value: float
    center: Point
    radius: float

    def __post_init__(self) -> None:
        vars(self).update(
            value=checks.number("value", self.value),
            center=_point(self.center),
            radius=checks.positive("radius", self.radius),
        )

    def _image(self, x: Array, y: Array, z: float, size: float, height: float) -> Array:
        beyond = np.sqrt(x**2 + y**2 + z**2) - self.radius
        share = (beyond < 0).astype(np.float64)
        cut = np.abs(beyond) < math.hypot(size, size, height) / 2
        steps = centred(_CHORDS) * (size / _CHORDS)
        across = (x[cut, None, None] + steps) ** 2 + (y[cut, None, None] + steps[:, None]) ** 2
        half = np.sqrt(np.maximum(self.radius**2 - across, 0))
        inside = np.minimum(half, z + height / 2) - np.maximum(-half, z - height / 2)
        share[cut] = np.maximum(inside, 0).mean(axis=(1, 2)) / height
        return np.asarray(self.value * share)

    def _profile(self, foot: Array, miss_squared: Array) -> Box:
        half = np.sqrt(np.maximum(self.radius**2 - miss_squared, 0))
        return Box(np.full_like(half, self.value), foot, half)


@dataclass(frozen=True)
class GaussianBall:
    r"""A spherically symmetric Gaussian in three dimensions.

    At the distance :math:`r` from its centre, it equals

    .. math::

        \mathrm{value} \cdot e^{-r^2 / (2 \sigma^2)}.

    Parameters
    ----------
    value : float
        The value at the centre, which may be any real number.
    center : tuple of float
        The centre `(x, y, z)`, in the unit of the orbit's `pixel_size`.
    sigma : float
        The standard deviation :math:`\sigma`, in the same unit.

    See Also
    --------
    slantstack.phantoms.Ball : A uniform ball.
    slantstack.phantoms.Phantom3D : A sum of balls, with exact projections.

    Examples
    --------
    >>> GaussianBall(2, (0.5, 0, 0), 0.1)
    GaussianBall(value=2.0, center=(0.5, 0.0, 0.0), sigma=0.1)
    """

    value: float
    center: Point
    sigma: float

    def __post_init__(self) -> None:
        vars(self).update(
            value=checks.number("value", self.value),
            center=_point(self.center),
            sigma=checks.positive("sigma", self.sigma),
        )

    def _at(self, distance_squared: Array) -> Array:
        return np.asarray(self.value * np.exp(distance_squared / (-2 * self.sigma**2)))

    def _image(self, x: Array, y: Array, z: float, size: float, height: float) -> Array:
        return self._at(x**2 + y**2 + z**2)

    def _profile(self, foot: Array, miss_squared: Array) -> Bell:
        return Bell(self._at(miss_squared), foot, np.full_like(foot, np.inf), self.sigma)


@dataclass(frozen=True, init=False)
class Phantom3D:
    """A test object in three dimensions, made of balls whose values add where they overlap.

    Parameters
    ----------
    shapes : iterable of Ball or GaussianBall
        Any number of shapes. They are kept as a tuple in the attribute `shapes`.

    See Also
    --------
    slantstack.phantoms.five_spheres : A volume of five uniform balls.
    slantstack.phantoms.smooth_balls : A smooth volume of three Gaussians.
    slantstack.phantoms.Phantom : A sum of ellipses and Gaussians, with exact projections.
    slantstack.TiltedOrbit : A geometry of tilted parallel views of a volume.

    Examples
    --------
    >>> orbit = TiltedOrbit(4, [0.0], elevation=0.5, rows=1, bins=1)
    >>> Phantom3D([Ball(1, (0, 0, 0), 1)]).project_exponential(orbit, 1.0) / np.sinh(1)
    array([[[2.]]])
    """

    shapes: tuple[Ball | GaussianBall, ...]

    def __init__(self, shapes: Iterable[Ball | GaussianBall]) -> None:
        if not isinstance(shapes, Iterable):
            raise TypeError(f"shapes is {shapes!r}, but must be a list of shapes")
        vars(self).update(shapes=tuple(shapes))
        for index, shape in enumerate(self.shapes):
            if not isinstance(shape, Ball | GaussianBall):
                kind = type(shape).__name__
                raise TypeError(f"shapes[{index}] is a {kind}, but must be a Ball or GaussianBall")

    def image(self, orbit: TiltedOrbit) -> Array:
        """Draw the phantom on the voxels of an orbit.

        A `Ball` is averaged over each voxel, and a `GaussianBall` is sampled at the centres of the
        voxels. The cost is :math:`O(n^3)` for each shape.

        Parameters
        ----------
        orbit : TiltedOrbit
            The orbit that supplies the number and the size of the voxels.

        Returns
        -------
        ndarray
            The volume, of shape `(n, n, n)`.
        """
        if not isinstance(orbit, TiltedOrbit):
            raise TypeError(f"orbit is a {type(orbit).__name__}, but must be a TiltedOrbit")
        memory.require(8 * orbit.n**3, f"a volume of n={orbit.n}")
        return voxels(self.shapes, (orbit.n, orbit.n), orbit.pixel_size, orbit.n, orbit.pixel_size)

    def project_exponential(self, orbits: TiltedOrbit | Iterable[TiltedOrbit], mu: float) -> Array:
        r"""Compute the exact exponential projections of the phantom along tilted orbits.

        Along each line, the phantom :math:`f` gives

        .. math::

            g = \int f(x(t)) \, e^{\mu t} \, dt.

        The integrals have closed forms, and a line costs :math:`O(k)` for :math:`k` shapes.

        Parameters
        ----------
        orbits : TiltedOrbit or sequence of TiltedOrbit
            The orbit or the orbits that supply the lines.
        mu : float
            The coefficient :math:`\mu`, one real number in the inverse unit of `pixel_size`.

        Returns
        -------
        ndarray
            The data. Their shape is `(views, rows, bins)` for a single orbit, and
            `(orbits, views, rows, bins)` for a sequence.
        """
        if isinstance(orbits, TiltedOrbit):
            return np.asarray(self.project_exponential([orbits], mu)[0])
        found, rate = alike("orbits", orbits), np.asarray(checks.number("mu", mu))
        first = found[0]
        size = len(found), *first.data_shape
        memory.require(8 * math.prod(size), f"data of shape {size}")
        data = np.zeros(size)
        s, r = np.meshgrid(*(centred(k) * first.pixel_size for k in (first.bins, first.rows)))
        for orbit, views in zip(found, data, strict=True):
            for view, across, up, along in zip(views, *frames(orbit), strict=True):
                # In the frame of `across`, `along` and their normal, a line is a point.
                normal = np.cross(along, across)
                for shape in self.shapes:
                    centre = np.array(shape.center)
                    foot = centre @ along - r * (up @ along)
                    miss = (s - centre @ across) ** 2 + (r * (up @ normal) - centre @ normal) ** 2
                    view += shape._profile(foot, miss).exponential(rate)
        return data


def voxels(
    shapes: Iterable[Ball | GaussianBall],
    image_shape: tuple[int, int],
    size: float,
    slices: int,
    height: float,
) -> Array:
    """The shapes' sum on a centred grid `(slices, rows, columns)`, with z rising by slice."""
    rows, columns = image_shape
    volume = np.zeros((slices, rows, columns))
    x, y = np.meshgrid(centred(columns) * size, centred(rows)[::-1] * size)
    for shape in shapes:
        a, b, c = shape.center
        for plane, z in zip(volume, centred(slices) * height, strict=True):
            plane += shape._image(x - a, y - b, z - c, size, height)
    return volume


def _point(center: Point) -> Point:
    values = checks.real_array("center", center)
    if values.shape != (3,):
        raise ValueError(f"center is {center!r}, but must be three numbers")
    return float(values[0]), float(values[1]), float(values[2])
