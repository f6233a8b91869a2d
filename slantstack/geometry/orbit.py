"""Parallel views of a volume, along directions that leave the plane of the orbit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.geometry.base import centred


@dataclass(frozen=True, init=False, repr=False)
class TiltedOrbit:
    r"""A geometry of parallel views that circle a cubic volume at a tilt.

    Volumes have the shape `(n, n, n)` and are indexed as `(z, y, x)`. The coordinate z increases
    with the first index, and each slice is an image with row 0 at the top. Data have the shape
    `(views, rows, bins)`.

    An orbit cannot be changed once it is made, and two orbits with the same lines are equal. Its
    arguments are available as attributes of the same names.

    Parameters
    ----------
    n : int
        The number of voxels along a side of the volume.
    azimuths : array_like
        The azimuth of each view, in radians.
    elevation : float or array_like
        The angle between the lines and the plane of the orbit, in radians. Give one number, or one
        for each view. Its magnitude must be below :math:`\pi / 2`.
    axis : {"z", "x"}, optional
        The axis that the views circle. The default is "z". With "x", read the three components of
        the formula in the Notes as `(y, z, x)`.
    pixel_size : float, optional
        The side of a voxel, 1 by default. Its unit is the unit of all other lengths.
    rows, bins : int, optional
        The size of the detector. By default it is large enough for every view to see the whole
        volume.

    See Also
    --------
    slantstack.ExponentialRay : The exponential ray transform of a volume.
    slantstack.phantoms.Phantom3D : A sum of balls, with exact projections.

    Notes
    -----
    At the azimuth :math:`\alpha` and the elevation :math:`\epsilon`, the row at :math:`r` and the
    bin at :math:`s` measure the line

    .. math::

        (-s \sin\alpha, \; s \cos\alpha, \; r)
        + t \, (\cos\alpha \cos\epsilon, \; \sin\alpha \cos\epsilon, \; \sin\epsilon),

    along which photons travel towards increasing :math:`t`. The values of :math:`s` and :math:`r`
    are centred on zero and lie one pixel apart. These are the lines of equation (2) of [1]_.

    References
    ----------
    .. [1] Kunyansky, L. A., "Inversion of the 3D exponential parallel-beam transform and the Radon
       transform with angle-dependent attenuation", Inverse Problems 20 (2004) 1455.

    Examples
    --------
    >>> orbit = TiltedOrbit(48, np.arange(128) * np.pi / 64, elevation=np.radians(35))
    >>> orbit.data_shape
    (128, 96, 68)
    """

    n: int
    pixel_size: float
    axis: str
    rows: int
    bins: int
    _azimuths: bytes
    _elevation: bytes

    def __init__(
        self,
        n: int,
        azimuths: ArrayLike,
        *,
        elevation: ArrayLike,
        axis: Literal["z", "x"] = "z",
        pixel_size: float = 1.0,
        rows: int | None = None,
        bins: int | None = None,
    ) -> None:
        n, angles = checks.count("n", n), checks.angles("azimuths", azimuths)
        checks.choice("axis", axis, ("z", "x"))
        tilts = np.asarray(checks.real_array("elevation", elevation), np.float64)
        if tilts.shape not in ((), angles.shape):
            raise ValueError(
                f"elevation has shape {tilts.shape}, but must be one number or one for each of "
                f"the {len(angles)} azimuths"
            )
        if (steepest := np.abs(tilts).max()) >= np.pi / 2:
            raise ValueError(
                f"elevation reaches {steepest:g}, but must be radians below pi / 2: use "
                "numpy.radians"
            )
        vars(self).update(
            n=n,
            pixel_size=checks.positive("pixel_size", pixel_size),
            axis=axis,
            _azimuths=angles.tobytes(),
            _elevation=np.broadcast_to(tilts, angles.shape).tobytes(),
        )
        vars(self).update(
            rows=shadow_rows(self) if rows is None else checks.count("rows", rows),
            bins=_covering(n, math.sqrt(2)) if bins is None else checks.count("bins", bins),
        )

    @property
    def azimuths(self) -> Array:
        """The azimuth of each view, in radians."""
        return np.frombuffer(self._azimuths)

    @property
    def elevation(self) -> Array:
        """The elevation of each view, in radians."""
        return np.frombuffer(self._elevation)

    @property
    def views(self) -> int:
        """The number of views, one for each azimuth."""
        return len(self.azimuths)

    @property
    def image_shape(self) -> tuple[int, int, int]:
        """The shape of a volume, `(n, n, n)`."""
        return self.n, self.n, self.n

    @property
    def data_shape(self) -> tuple[int, int, int]:
        """The shape of the data of one volume, `(views, rows, bins)`."""
        return self.views, self.rows, self.bins

    def points(self) -> tuple[Array, Array, Array]:
        """Return the coordinates of the centres of the voxels.

        Returns
        -------
        x, y, z : ndarray
            The coordinates, each of shape `(n, n, n)`, in the unit of `pixel_size`.
        """
        memory.require(24 * self.n**3, f"a volume of n={self.n}")
        axis = centred(self.n) * self.pixel_size
        z, y, x = np.meshgrid(axis, axis[::-1], axis, indexing="ij")
        return x, y, z

    def lines(self) -> tuple[Array, Array]:
        """Return every measured line, in the form `origin + t * direction`.

        Returns
        -------
        origin : ndarray
            The point of each line at which :math:`t` is 0. The shape is `(views, rows, bins, 3)`,
            and the last axis holds x, y and z.
        direction : ndarray
            The unit vector along each line, of the same shape.
        """
        memory.require(48 * math.prod(self.data_shape), f"the lines of {self}")
        across, up, along = (vector[:, None, None] for vector in frames(self))
        s, r = (centred(count) * self.pixel_size for count in (self.bins, self.rows))
        origin = s[:, None] * across + r[:, None, None] * up
        return origin, np.broadcast_to(along, origin.shape).copy()

    def __repr__(self) -> str:
        tilts = self.elevation
        elevation = f"<{self.views} values>" if np.ptp(tilts) else f"{tilts[0]:g}"
        return (
            f"TiltedOrbit({self.n}, <{self.views} azimuths>, elevation={elevation}, "
            f"axis={self.axis!r}, pixel_size={self.pixel_size:g}, rows={self.rows}, "
            f"bins={self.bins})"
        )


def frames(orbit: TiltedOrbit) -> Array:
    """The unit vectors of s, r and t in x, y, z, as `(3, views, 3)`."""
    cos, sin = np.cos(orbit.azimuths), np.sin(orbit.azimuths)
    zero = np.zeros(orbit.views)
    along = cos * np.cos(orbit.elevation), sin * np.cos(orbit.elevation), np.sin(orbit.elevation)
    vectors = np.array([(-sin, cos, zero), (zero, zero, zero + 1), along]).swapaxes(1, 2)
    return vectors if orbit.axis == "z" else np.roll(vectors, 1, axis=-1)


def steepest_tilt(orbit: TiltedOrbit) -> float:
    """The largest magnitude of the elevation."""
    return float(np.abs(orbit.elevation).max())


def shadow_rows(orbit: TiltedOrbit) -> int:
    """The rows that the whole volume needs."""
    return _covering(orbit.n, 1 + math.sqrt(2) * math.tan(steepest_tilt(orbit)))


def _covering(n: int, ratio: float) -> int:
    """At least `ratio * n` samples, which line up with the n voxels in their middle."""
    return n + 2 * math.ceil(n * (ratio - 1) / 2)


def alike(name: str, orbits: Iterable[TiltedOrbit]) -> tuple[TiltedOrbit, ...]:
    """One or more orbits of one volume, whose data stack into one array."""
    if not isinstance(orbits, Iterable):
        raise TypeError(f"{name} is a {type(orbits).__name__}, but must be a list of TiltedOrbit")
    if not (found := tuple(orbits)):
        raise ValueError(f"{name} is empty, but must hold a TiltedOrbit")
    for index, orbit in enumerate(found):
        if not isinstance(orbit, TiltedOrbit):
            kind = type(orbit).__name__
            raise TypeError(f"{name}[{index}] is a {kind}, but must be a TiltedOrbit")
        for field in ("n", "pixel_size", "views", "rows", "bins"):
            if (own := getattr(orbit, field)) != (first := getattr(found[0], field)):
                advice = f": give all of them rows={max(own, first)}" if field == "rows" else ""
                raise ValueError(
                    f"{name}[{index}] has {field}={own}, but must have {first} like the first"
                    + advice
                )
    return found
