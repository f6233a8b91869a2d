"""Rays that spread from a focus."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.geometry.base import Geometry, Size, centred, corner_radius


class FanBeam(Geometry):
    r"""A geometry whose rays spread from a focus that moves on a circle.

    Photons travel away from the focus. The geometry cannot be changed once it is made, and its
    arguments are available as attributes of the same names.

    Parameters
    ----------
    n : int or tuple of int
        The number of pixels along a side of a square image, or `(rows, columns)` for a rectangle.
    angles : array_like
        The direction of the central ray of each view, in radians.
    focal_length : float
        The distance from the origin to the focus, in the unit of `pixel_size`. The focus must lie
        outside the image.
    bins : int
        The number of rays in a view.
    spacing : float
        The step from one bin to the next. On an arc it is an angle in radians. On a flat detector
        it is a length, measured at the origin.
    detector : {"arc", "flat"}, optional
        The shape of the detector. The default is "arc".
    pixel_size : float, optional
        The side of a pixel, 1 by default. Its unit is the unit of all other lengths.
    axis_offset : float, optional
        How far the ray through the axis of rotation lies from the middle of the detector, counted
        in bins towards the higher indices. The default is 0.

    Attributes
    ----------
    n : int
        The number of pixels along a side of the image. For a rectangle this is the longer side.
    views : int
        The number of views.

    See Also
    --------
    slantstack.ParallelBeam : A geometry of parallel rays at any angles.
    slantstack.Linogram : A geometry whose views are evenly spaced in slope.
    slantstack.find_axis : Find the axis of rotation from the data.

    Notes
    -----
    Bin :math:`k` has the coordinate `u = (k - (bins - 1) / 2 - axis_offset) * spacing`. With
    :math:`F` the focal length, its angle from the central ray is :math:`\sigma = u` on an arc, and
    :math:`\sigma = \arctan(u / F)` on a flat detector. In the view at the angle :math:`\beta`, its
    ray has

    .. math::

        \theta = \beta + \sigma, \qquad s = F \sin\sigma.

    This is equation (8) of [1]_.

    References
    ----------
    .. [1] You, J., Zeng, G. L. and Liang, Z., "FBP algorithms for attenuated fan-beam projections",
       Inverse Problems 21 (2005) 1179.

    Examples
    --------
    >>> fan = FanBeam(4, [0.0], focal_length=6, bins=3, spacing=np.pi / 6)
    >>> fan.rays()[1].round(12)
    array([[-3.,  0.,  3.]])
    """

    angles: Array
    focal_length: float
    spacing: float
    detector: str
    axis_offset: float

    def __init__(
        self,
        n: Size,
        angles: ArrayLike,
        *,
        focal_length: float,
        bins: int,
        spacing: float,
        detector: Literal["arc", "flat"] = "arc",
        pixel_size: float = 1.0,
        axis_offset: float = 0.0,
    ) -> None:
        super().__init__(n, pixel_size)
        checks.choice("detector", detector, ("arc", "flat"))
        self._set(angles=checks.angles("angles", angles), detector=detector)
        self._set(
            views=len(self.angles),
            bins=checks.count("bins", bins),
            focal_length=checks.positive("focal_length", focal_length),
            spacing=checks.positive("spacing", spacing),
            axis_offset=checks.number("axis_offset", axis_offset),
        )
        if self.focal_length <= (corner := corner_radius(self)):
            raise ValueError(
                f"focal_length is {focal_length:g}, which puts the focus inside the image, but "
                f"must exceed {corner:g}, the distance to its corners"
            )
        span = (self.bins + 2 * abs(self.axis_offset)) * self.spacing
        if detector == "arc" and span > np.pi:
            raise ValueError(
                f"spacing is {spacing:g}, so the fan spans {span:g} radians, but must span at most "
                "pi: on an arc the spacing is an angle in radians"
            )

    def _rays(self, shift: float = 0.0) -> tuple[Array, Array]:
        spread = Spread(self)
        angle, sigma = np.meshgrid(self.angles, spread.sigmas(spread.bins + shift), indexing="ij")
        return angle + sigma, self.focal_length * np.sin(sigma)

    def __repr__(self) -> str:
        offset = f", axis_offset={self.axis_offset:g}" if self.axis_offset else ""
        return (
            f"FanBeam({self._rectangle or self.n}, <{self.views} angles>, "
            f"focal_length={self.focal_length:g}, bins={self.bins}, spacing={self.spacing:g}, "
            f"detector={self.detector!r}, pixel_size={self.pixel_size:g}{offset})"
        )

    def __setstate__(self, state: dict[str, object]) -> None:
        # Older pickles have no offset.
        super().__setstate__({"axis_offset": 0.0, **state})


@dataclass(frozen=True)
class Spread:
    """How the rays of a view spread: what algorithms need to know of a fan, and users do not."""

    fan: FanBeam

    @property
    def bins(self) -> Array:
        """Their positions, counted in bins from the central ray."""
        return centred(self.fan.bins) - self.fan.axis_offset

    def sigmas(self, positions: ArrayLike) -> Array:
        """`sigma` at such positions."""
        fan = self.fan
        u = fan.spacing * np.asarray(positions)
        return np.asarray(u if fan.detector == "arc" else np.arctan(u / fan.focal_length))

    def positions(self, sigma: Array) -> Array:
        """The inverse of `sigmas`."""
        fan = self.fan
        u = sigma if fan.detector == "arc" else fan.focal_length * np.tan(sigma)
        return np.asarray(u / fan.spacing)

    @property
    def edges(self) -> Array:
        """s at the edges of the bins."""
        positions = centred(self.fan.bins + 1) - self.fan.axis_offset
        return np.asarray(self.fan.focal_length * np.sin(self.sigmas(positions)))

    @property
    def radius(self) -> float:
        """Of the disc that every view sees."""
        return float(min(-self.edges[0], self.edges[-1]))

    @property
    def bin_size(self) -> float:
        """At the origin."""
        return self.fan.spacing * (self.fan.focal_length if self.fan.detector == "arc" else 1)
