"""What every planar geometry has: a grid of pixels, and rays in views and bins."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NoReturn, TypeVar

import numpy as np

from slantstack import checks, memory
from slantstack.checks import Array


def centred(count: int) -> Array:
    """`count` positions one apart, symmetric about zero."""
    return np.arange(count) - (count - 1) / 2


Size = int | tuple[int, int]
"""The side of a square image, or `(rows, columns)`."""


def _sides(n: Size) -> tuple[int, ...]:
    if not (isinstance(n, tuple | list) or np.ndim(n)):
        return (checks.count("n", n),) * 2
    if len(sides := checks.shape("n", n)) != 2:  # type: ignore[arg-type]
        raise ValueError(f"n is {n!r}, but must be one length or (rows, columns)")
    return sides


class Geometry(ABC):
    """An image and the rays that measure it. Immutable; equal when the rays are."""

    n: int
    """The number of pixels along a side of the image, or along the longer side of a rectangle."""
    pixel_size: float
    views: int
    bins: int
    # A square does not store this, so that it equals a square from an older pickle.
    _rectangle: tuple[int, int] | None = None

    def __init__(self, n: Size, pixel_size: float) -> None:
        rows, columns = _sides(n)
        self._set(n=max(rows, columns), pixel_size=checks.positive("pixel_size", pixel_size))
        if rows != columns:
            self._set(_rectangle=(rows, columns))

    @property
    def image_shape(self) -> tuple[int, int]:
        """The shape of an image, `(rows, columns)`."""
        return self._rectangle or (self.n, self.n)

    @property
    def data_shape(self) -> tuple[int, int]:
        """The shape of the data of one image, `(views, bins)`."""
        return self.views, self.bins

    def points(self) -> tuple[Array, Array]:
        """Return the coordinates of the centres of the pixels.

        The x axis points to the right and the y axis up, so row 0 is the top of the image.

        Returns
        -------
        x, y : ndarray
            The coordinates, each of shape `(rows, columns)`, in the unit of `pixel_size`.
        """
        memory.require(16 * math.prod(self.image_shape), f"a grid of n={self._rectangle or self.n}")
        up, across = (centred(side) * self.pixel_size for side in self.image_shape)
        x, y = np.meshgrid(across, up[::-1])
        return x, y

    def rays(self) -> tuple[Array, Array]:
        r"""Return the direction and the offset of every ray.

        The ray :math:`(\theta, s)` is the line

        .. math::

            x(t) = s \, (-\sin\theta, \cos\theta) + t \, (\cos\theta, \sin\theta),

        and photons travel along it towards increasing :math:`t`.

        Returns
        -------
        theta : ndarray
            The direction of each ray in radians, of shape `(views, bins)`.
        s : ndarray
            The offset of each ray in the unit of `pixel_size`, of shape `(views, bins)`.
        """
        memory.require(16 * self.views * self.bins, f"{self.views} views of {self.bins} bins")
        return self._rays()

    @abstractmethod
    def _rays(self, shift: float = 0.0) -> tuple[Array, Array]:
        """Those that lie `shift` bins beyond the bins' middles."""

    def _set(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def __setstate__(self, state: dict[str, object]) -> None:
        self._set(**state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is frozen: make a new one to change {name}")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))


def _key(geometry: object) -> tuple[object, ...]:
    fields = sorted(vars(geometry).items())
    return tuple(value.tobytes() if isinstance(value, np.ndarray) else value for _, value in fields)


def corner_radius(geometry: Geometry) -> float:
    """From the origin to the image's corners."""
    rows, columns = geometry.image_shape
    return math.sqrt((rows**2 + columns**2) / 2) * geometry.pixel_size / math.sqrt(2)


Scanner = TypeVar("Scanner", bound=Geometry)


def at_angles(geometry: Scanner, angles: Array) -> Scanner:
    """A `ParallelBeam` or a `FanBeam` with the same detector at other angles."""
    twin = copy.copy(geometry)
    angles = np.array(angles, np.float64)
    angles.flags.writeable = False
    vars(twin).update(angles=angles, views=len(angles))
    return twin


def with_axis(geometry: Scanner, offset: float) -> Scanner:
    """The same with another `axis_offset`."""
    twin = copy.copy(geometry)
    vars(twin).update(axis_offset=offset)
    return twin


def rays_across(geometry: Geometry, count: int) -> Iterator[tuple[Array, Array]]:
    """`theta, s` for each of so many rays, spread evenly across every bin."""
    middles = geometry.rays()
    if count == 1:
        return iter([middles])
    return (geometry._rays(shift) for shift in centred(count) / count)  # noqa: SLF001
