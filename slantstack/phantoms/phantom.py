"""A sum of shapes, with its image and its exact projections."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.geometry import Geometry
from slantstack.geometry.base import rays_across
from slantstack.phantoms import attenuated
from slantstack.phantoms.profiles import Profile
from slantstack.phantoms.shapes import Shape

# Rays or pixels at a time: enough to hide the interpreter, and few enough to stay in the cache.
_BLOCK = 2048


@dataclass(frozen=True, init=False)
class Phantom:
    """A test object in the plane, made of ellipses and Gaussians that add where they overlap.

    Phantoms can be added and scaled. The sum `first + second` holds the shapes of both, and
    `factor * phantom` multiplies all values by the factor.

    Parameters
    ----------
    shapes : iterable of Ellipse or Gaussian
        Any number of shapes. They are kept as a tuple in the attribute `shapes`.

    See Also
    --------
    slantstack.phantoms.Ellipse : A uniform ellipse.
    slantstack.phantoms.Gaussian : A Gaussian in the plane.
    slantstack.phantoms.shepp_logan : The Shepp-Logan head phantom.
    slantstack.phantoms.chest : A cardiac phantom with an attenuation map.
    slantstack.phantoms.Phantom3D : A sum of balls, with exact projections.

    Examples
    --------
    >>> from slantstack import ParallelBeam
    >>> from slantstack.phantoms import Ellipse
    >>> ring = Phantom([Ellipse(1, (0, 0), (5, 5)), Ellipse(-1, (0, 0), (3, 3))])
    >>> (2 * ring).project(ParallelBeam(10, [0.0], bins=3, bin_size=4))
    array([[12.,  8., 12.]])
    """

    shapes: tuple[Shape, ...]

    # Or `array * phantom` would quietly make an array of phantoms.
    __array_ufunc__ = None

    def __init__(self, shapes: Iterable[Shape]) -> None:
        if not isinstance(shapes, Iterable):
            raise TypeError(f"shapes is {shapes!r}, but must be a list of shapes")
        vars(self).update(shapes=tuple(shapes))
        for index, shape in enumerate(self.shapes):
            if not isinstance(shape, Shape):
                raise _wrong_type(f"shapes[{index}]", shape, "an Ellipse or a Gaussian")

    def image(self, geometry: Geometry) -> Array:
        """Draw the phantom on the pixels of a geometry.

        An `Ellipse` is averaged over each pixel, using the exact area of their overlap. A
        `Gaussian` is sampled at the centres of the pixels. The cost is :math:`O(n^2)` for each
        shape.

        Parameters
        ----------
        geometry : Linogram, ParallelBeam or FanBeam
            The geometry that supplies the number and the size of the pixels.

        Returns
        -------
        ndarray
            The image, of shape `(rows, columns)`.

        Examples
        --------
        >>> from slantstack import Linogram
        >>> from slantstack.phantoms import Ellipse
        >>> Phantom([Ellipse(1, (0.5, 0.5), (0.5, 0.5))]).image(Linogram(2)) / np.pi
        array([[0.  , 0.25],
               [0.  , 0.  ]])
        """
        x, y = _checked(geometry).points()
        image = _zeros(x.shape, np.float64)
        for block in _blocks(x.size):
            points = x.flat[block] + 1j * y.flat[block]
            image.flat[block] = sum(s._image(points, geometry.pixel_size) for s in self.shapes)
        return image

    def project(
        self, geometry: Geometry, attenuation: "Phantom | None" = None, *, rays_per_bin: int = 1
    ) -> Array:
        r"""Compute the exact projections of the phantom, with or without attenuation.

        Photons travel along each ray :math:`x(t)` towards increasing :math:`t`, so the phantom
        :math:`f` and the map :math:`a` give

        .. math::

            g = \int f(x(t)) \, \exp\left( -\int_t^\infty a(x(u)) \, du \right) dt.

        Parameters
        ----------
        geometry : Linogram, ParallelBeam or FanBeam
            The geometry that supplies the rays. The shapes count in full, even where they extend
            beyond its image.
        attenuation : Phantom, optional
            The attenuation map :math:`a`, in the inverse unit of `pixel_size`. By default there is
            no attenuation.
        rays_per_bin : int, optional
            The number of rays that are spread evenly across each bin and averaged, 1 by default. A
            single ray aliases at sharp edges. A real detector integrates across its bins, and 4
            rays come close to that.

        Returns
        -------
        ndarray
            The data, of shape `(views, bins)`.

        Notes
        -----
        The integrals have closed forms if there is no attenuation, or if both phantoms consist of
        ellipses. If either phantom has a Gaussian, attenuated data are computed by quadrature, to
        about 1e-14 of their largest value.

        For :math:`k` shapes, a ray costs :math:`O(k)` without attenuation, and up to :math:`O(k^2)`
        with it.

        Examples
        --------
        A source to the right of an absorber is dimmed only for photons that go left.

        >>> from slantstack import ParallelBeam
        >>> from slantstack.phantoms import Ellipse
        >>> source = Phantom([Ellipse(1, (2, 0), (1, 1))])
        >>> absorber = Phantom([Ellipse(np.log(2), (-2, 0), (0.5, 0.5))])
        >>> source.project(ParallelBeam(8, [0, np.pi], bins=1), absorber)
        array([[2.],
               [1.]])
        """
        if not isinstance(attenuation, Phantom | None):
            raise _wrong_type("attenuation", attenuation, "a Phantom or None")
        if attenuation is None or not (self.shapes and attenuation.shapes):
            return self.project_exponential(geometry, 0.0, rays_per_bin=rays_per_bin)
        sets = _ray_sets(geometry, rays_per_bin)
        data = _zeros(geometry.data_shape, np.float64)
        for block, rays in _ray_blocks(sets):
            data.flat[block] += attenuated.integrate(self._along(*rays), attenuation._along(*rays))
        data /= rays_per_bin
        return data

    def project_exponential(
        self, geometry: Geometry, mu: ArrayLike, *, rays_per_bin: int = 1
    ) -> Array:
        r"""Compute the exact exponential projections of the phantom.

        Along each ray :math:`x(t)`, the phantom :math:`f` gives

        .. math::

            g = \int f(x(t)) \, e^{\mu t} \, dt,

        where :math:`t` is zero at the point of the ray that is closest to the origin. The integrals
        have closed forms, and a ray costs :math:`O(k)` for :math:`k` shapes.

        Parameters
        ----------
        geometry : Linogram, ParallelBeam or FanBeam
            The geometry that supplies the rays.
        mu : float, complex or array_like
            The coefficient :math:`\mu`, in the inverse unit of `pixel_size`. It may be real or
            complex. Give one number, or one for each view.
        rays_per_bin : int, optional
            The number of rays that are spread evenly across each bin and averaged, 1 by default. A
            single ray aliases at sharp edges. A real detector integrates across its bins, and 4
            rays come close to that.

        Returns
        -------
        ndarray
            The data, of shape `(views, bins)`. They are complex if `mu` is.

        Examples
        --------
        >>> from slantstack import ParallelBeam
        >>> from slantstack.phantoms import Ellipse
        >>> disc = Phantom([Ellipse(1, (0, 0), (1, 1))])
        >>> disc.project_exponential(ParallelBeam(2, [0.0], bins=1), 1.0) / np.sinh(1)
        array([[2.]])
        """
        sets = _ray_sets(geometry, rays_per_bin)
        shape = geometry.data_shape
        rates = checks.finite_array("mu", mu)
        if rates.shape not in ((), shape[:1]):
            raise ValueError(
                f"mu has shape {rates.shape}, but must be one number or have shape ({shape[0]},)"
            )
        data = _zeros(shape, np.complex128 if rates.dtype.kind == "c" else np.float64)
        rates = np.broadcast_to(rates.astype(data.dtype).reshape(-1, 1), shape)
        for block, rays in _ray_blocks(sets):
            rate = rates.flat[block][:, None]
            data.flat[block] += np.ravel(sum(p.exponential(rate) for p in self._along(*rays)))
        data /= rays_per_bin
        return data

    def scaled(self, length: float) -> "Phantom":
        r"""Enlarge or shrink the phantom about the origin.

        The centres and the sizes of the shapes are multiplied by `length`, and their values stay
        the same. To resize an attenuation map and keep its optical depths, use
        `(1 / length) * attenuation.scaled(length)`.

        Parameters
        ----------
        length : float
            The positive factor by which all lengths are multiplied.

        Returns
        -------
        Phantom
            The phantom :math:`f(x / \mathrm{length})`.

        Examples
        --------
        >>> from slantstack.phantoms import Gaussian
        >>> Phantom([Gaussian(1, (0.5, 0), 0.25)]).scaled(16).shapes
        (Gaussian(value=1.0, center=(8.0, 0.0), sigma=4.0),)
        """
        length = checks.positive("length", length)
        return Phantom(shape._scaled(length) for shape in self.shapes)

    def __add__(self, other: "Phantom") -> "Phantom":
        if not isinstance(other, Phantom):
            return NotImplemented
        return Phantom(self.shapes + other.shapes)

    def __mul__(self, factor: float) -> "Phantom":
        factor = checks.number("a phantom's factor", factor)
        return Phantom(replace(shape, value=factor * shape.value) for shape in self.shapes)

    __rmul__ = __mul__

    def _along(self, direction: Array, s: Array) -> list[Profile]:
        return [shape._profile(direction, s) for shape in self.shapes]


def _wrong_type(name: str, value: object, expected: str) -> TypeError:
    return TypeError(f"{name} is of type {type(value).__name__}, but must be {expected}")


def _checked(geometry: Geometry) -> Geometry:
    if not isinstance(geometry, Geometry):
        raise _wrong_type("geometry", geometry, "a planar geometry such as Linogram")
    return geometry


def _zeros(shape: tuple[int, ...], dtype: type[np.generic]) -> Array:
    # The two arrays of coordinates are held beside the result.
    size = (16 + np.dtype(dtype).itemsize) * shape[0] * shape[1]
    memory.require(size, f"a phantom on {shape[0]} by {shape[1]} points")
    return np.zeros(shape, dtype)


def _blocks(size: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, size, _BLOCK))


def _ray_sets(geometry: Geometry, count: int) -> Iterator[tuple[Array, Array]]:
    return rays_across(_checked(geometry), checks.count("rays_per_bin", count))


def _ray_blocks(sets: Iterator[tuple[Array, Array]]) -> Iterator[tuple[slice, tuple[Array, Array]]]:
    """Each block's place in the flattened data, and its columns `exp(i theta)` and `s`."""
    for theta, s in sets:
        for block in _blocks(s.size):
            yield block, (np.exp(1j * theta.flat[block])[:, None], s.flat[block][:, None])
