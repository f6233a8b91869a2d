"""Ellipses and Gaussians: how each looks on pixels, and along rays."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from slantstack import checks
from slantstack.checks import Array
from slantstack.phantoms.coverage import coverage
from slantstack.phantoms.profiles import Bell, Box

Pair = tuple[float, float]

# This many sigmas from its centre, a Gaussian is below 1e-16 of its peak.
_REACH = 8.6


@dataclass(frozen=True)
class Ellipse:
    """An ellipse with a constant value inside and zero outside.

    Parameters
    ----------
    value : float
        The value inside the ellipse. It may be any real number, and a negative one subtracts from
        the shapes that the ellipse overlaps.
    center : tuple of float
        The centre `(x, y)`, in the unit of the geometry's `pixel_size`.
    axes : tuple of float
        The two semi-axes, in the same unit. The first lies along x before the ellipse is turned.
    angle : float, optional
        The angle in radians by which the ellipse is turned anticlockwise about its centre. The
        default is 0.

    See Also
    --------
    slantstack.phantoms.Gaussian : A Gaussian in the plane.
    slantstack.phantoms.Phantom : A sum of ellipses and Gaussians, with exact projections.

    Examples
    --------
    >>> Ellipse(1, (0, 2), (3, 1))
    Ellipse(value=1.0, center=(0.0, 2.0), axes=(3.0, 1.0), angle=0.0)
    """

    value: float
    center: Pair
    axes: Pair
    angle: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            value=checks.number("value", self.value),
            center=_pair("center", self.center, checks.number),
            axes=_pair("axes", self.axes, checks.positive),
            angle=checks.number("angle", self.angle),
        )
        checks.angles("angles of ellipses", [self.angle])

    def _scaled(self, length: float) -> Self:
        return replace(self, center=_times(self.center, length), axes=_times(self.axes, length))

    def _image(self, points: Array, pixel_size: float) -> Array:
        centres = self._to_disc(points - complex(*self.center))
        across, up = self._to_disc(np.array([1, 1j]) * pixel_size)
        return self.value * coverage(centres, across, up)

    def _to_disc(self, vectors: Array) -> Array:
        turned = vectors * cmath.exp(-1j * self.angle)
        return turned.real / self.axes[0] + 1j * (turned.imag / self.axes[1])

    def _profile(self, direction: Array, s: Array) -> Box:
        a, b = self.axes
        foot, offset = _passage(self.center, direction, s)
        turned = direction * cmath.exp(-1j * self.angle)
        cos, sin = turned.real, turned.imag
        shadow = (a * sin) ** 2 + (b * cos) ** 2  # the square of its half width
        half = a * b / shadow * np.sqrt(np.maximum(shadow - offset**2, 0))
        # The line through the chords' middles runs far away on rays that miss a thin ellipse.
        skew = np.where(half > 0, offset * sin * cos * (b * b - a * a) / shadow, 0)
        return Box(np.full_like(half, self.value), foot + skew, half)


@dataclass(frozen=True)
class Gaussian:
    r"""A circularly symmetric Gaussian in the plane.

    At the distance :math:`r` from its centre, it equals

    .. math::

        \mathrm{value} \cdot e^{-r^2 / (2 \sigma^2)}.

    Parameters
    ----------
    value : float
        The value at the centre, which may be any real number.
    center : tuple of float
        The centre `(x, y)`, in the unit of the geometry's `pixel_size`.
    sigma : float
        The standard deviation :math:`\sigma`, in the same unit.

    See Also
    --------
    slantstack.phantoms.Ellipse : A uniform ellipse.
    slantstack.phantoms.Phantom : A sum of ellipses and Gaussians, with exact projections.

    Examples
    --------
    >>> Gaussian(2, (0.5, 0), 0.1)
    Gaussian(value=2.0, center=(0.5, 0.0), sigma=0.1)
    """

    value: float
    center: Pair
    sigma: float

    def __post_init__(self) -> None:
        vars(self).update(
            value=checks.number("value", self.value),
            center=_pair("center", self.center, checks.number),
            sigma=checks.positive("sigma", self.sigma),
        )

    def _scaled(self, length: float) -> Self:
        return replace(self, center=_times(self.center, length), sigma=self.sigma * length)

    def _image(self, points: Array, pixel_size: float) -> Array:
        return self._at(np.abs(points - complex(*self.center)))

    def _at(self, distance: Array) -> Array:
        values: Array = self.value * np.exp(-((distance / self.sigma) ** 2) / 2)
        return values

    def _profile(self, direction: Array, s: Array) -> Bell:
        foot, offset = _passage(self.center, direction, s)
        half = np.sqrt(np.maximum((_REACH * self.sigma) ** 2 - offset**2, 0))
        return Bell(self._at(offset), foot, half, self.sigma)


Shape = Ellipse | Gaussian


def _passage(center: Pair, direction: Array, s: Array) -> tuple[Array, Array]:
    """The t at which rays along `exp(i theta)` pass closest to a point, and how far to its left."""
    seen = complex(*center) * direction.conj()
    return seen.real, s - seen.imag


def _pair(name: str, values: Pair, check: Callable[[str, float], float]) -> Pair:
    try:
        first, second = values
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} is {values!r}, but must be a pair of numbers") from None
    return check(f"{name}[0]", first), check(f"{name}[1]", second)


def _times(pair: Pair, factor: float) -> Pair:
    return pair[0] * factor, pair[1] * factor
