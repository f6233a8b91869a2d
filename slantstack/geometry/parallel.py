"""Geometries whose views are parallel, evenly spaced rays."""

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.geometry.base import Geometry, Size, centred


class Linogram(Geometry):
    r"""A geometry of parallel views that are evenly spaced in slope rather than in angle.

    The views form four cones, or sectors of 90 degrees. Within a cone, both the slopes and the
    offsets of the lines advance in even steps. With `N = pad * n`, where an odd `n` counts as
    `n + 1`, the data have the shape `(4 * N, 2 * N)`.

    The geometry cannot be changed once it is made, and its arguments are available as attributes of
    the same names.

    Parameters
    ----------
    n : int
        The number of pixels along a side of the image, which is always square.
    pixel_size : float, optional
        The side of a pixel, 1 by default. Its unit is the unit of all other lengths.
    half_scan : bool, optional
        If True, keep only the first two cones, which run from -45 to 135 degrees. The default is
        False.
    pad : int, optional
        A factor that multiplies the numbers of views and of bins. The default is 1.

    Attributes
    ----------
    views : int
        The number of views.
    bins : int
        The number of rays in a view.

    See Also
    --------
    slantstack.ParallelBeam : A geometry of parallel rays at any angles.
    slantstack.Radon : The Radon transform without attenuation.
    slantstack.plot.linogram : Draw data against slope and offset.

    Notes
    -----
    The first cone holds the lines

    .. math::

        y = \frac{2 l}{N} \, x + t, \qquad l = -N/2, \ldots, N/2 - 1,

    at :math:`2N` offsets :math:`t`, which are half-integer numbers of pixels. Each further cone is
    the previous one turned by 90 degrees.

    This is the grid of equation (27) of [1]_. The zero-padding that the paper calls ZP=1 is
    `pad=2`.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

    Examples
    --------
    >>> Linogram(64).data_shape, Linogram(63, half_scan=True).data_shape
    ((256, 128), (128, 128))
    """

    half_scan: bool
    pad: int

    def __init__(
        self, n: int, *, pixel_size: float = 1.0, half_scan: bool = False, pad: int = 1
    ) -> None:
        super().__init__(n, pixel_size)
        if self._rectangle:
            raise ValueError(f"n is {n!r}, but a Linogram must be square: use a ParallelBeam")
        if not isinstance(half_scan, bool | np.bool_):
            raise TypeError(f"half_scan must be True or False, but is {half_scan!r}")
        self._set(half_scan=bool(half_scan), pad=checks.count("pad", pad))
        slopes = (self.n + self.n % 2) * self.pad
        self._set(views=(2 if half_scan else 4) * slopes, bins=2 * slopes)

    @property
    def angles(self) -> Array:
        """The direction of each view, in radians."""
        cones, slopes = self._cones_and_slopes()
        angles: Array = cones * (np.pi / 2) + np.arctan(slopes)
        return angles

    def _rays(self, shift: float = 0.0) -> tuple[Array, Array]:
        _, slopes = self._cones_and_slopes()
        s = np.outer(self.pixel_size / np.hypot(1, slopes), centred(self.bins) + shift)
        return np.repeat(self.angles[:, None], self.bins, axis=1), s

    def _cones_and_slopes(self) -> tuple[Array, Array]:
        per_cone = self.bins // 2
        cones, index = np.divmod(np.arange(self.views), per_cone)
        return cones, (2 * index - per_cone) / per_cone

    def __repr__(self) -> str:
        return (
            f"Linogram({self.n}, pixel_size={self.pixel_size:g}, "
            f"half_scan={self.half_scan}, pad={self.pad})"
        )


class ParallelBeam(Geometry):
    """A geometry of parallel rays at any angles, on a detector with evenly spaced bins.

    Bin `k` lies at the offset `s = (k - (bins - 1) / 2 - axis_offset) * bin_size`. The geometry
    cannot be changed once it is made, and its arguments are available as attributes of the same
    names.

    Parameters
    ----------
    n : int or tuple of int
        The number of pixels along a side of a square image, or `(rows, columns)` for a rectangle.
    angles : array_like
        The direction in which the photons travel in each view, in radians from the x axis. The
        angles may come in any order.
    bins : int, optional
        The number of rays in a view. The default is `n`, or the longer side of a rectangle. Oblique
        views then miss the corners of the image, and it takes `hypot(rows, columns)` bins to see
        them.
    bin_size : float, optional
        The width of a bin, in the unit of `pixel_size`. The default is one pixel.
    pixel_size : float, optional
        The side of a pixel, 1 by default. Its unit is the unit of all other lengths.
    axis_offset : float, optional
        How far the axis of rotation lies from the middle of the detector, counted in bins towards
        the higher indices. The default is 0.

    Attributes
    ----------
    n : int
        The number of pixels along a side of the image. For a rectangle this is the longer side.
    views : int
        The number of views.

    See Also
    --------
    slantstack.FanBeam : A geometry whose rays spread from a focus.
    slantstack.Linogram : A geometry whose views are evenly spaced in slope.
    slantstack.find_axis : Find the axis of rotation from the data.

    Examples
    --------
    >>> theta, s = ParallelBeam(4, [0.0, 1.0], bins=3, axis_offset=0.25).rays()
    >>> s[0]
    array([-1.25, -0.25,  0.75])
    """

    angles: Array
    bin_size: float
    axis_offset: float

    def __init__(
        self,
        n: Size,
        angles: ArrayLike,
        *,
        bins: int | None = None,
        bin_size: float | None = None,
        pixel_size: float = 1.0,
        axis_offset: float = 0.0,
    ) -> None:
        super().__init__(n, pixel_size)
        self._set(angles=checks.angles("angles", angles))
        self._set(
            views=len(self.angles),
            bins=self.n if bins is None else checks.count("bins", bins),
            bin_size=self.pixel_size if bin_size is None else checks.positive("bin_size", bin_size),
            axis_offset=checks.number("axis_offset", axis_offset),
        )

    def _rays(self, shift: float = 0.0) -> tuple[Array, Array]:
        s = (centred(self.bins) + shift - self.axis_offset) * self.bin_size
        theta, s = np.meshgrid(self.angles, s, indexing="ij")
        return theta, s

    def __repr__(self) -> str:
        return (
            f"ParallelBeam({self._rectangle or self.n}, <{self.views} angles>, bins={self.bins}, "
            f"bin_size={self.bin_size:g}, pixel_size={self.pixel_size:g}, "
            f"axis_offset={self.axis_offset:g})"
        )
