"""Ready-made phantoms."""

import math
from typing import NamedTuple

from slantstack import checks
from slantstack.phantoms.balls import Ball, GaussianBall, Phantom3D
from slantstack.phantoms.phantom import Phantom
from slantstack.phantoms.shapes import Ellipse, Gaussian

# Original value, modified value, centre, semi-axes, angle in degrees.
_SHEPP_LOGAN = (
    (2.0, 1.0, (0.0, 0.0), (0.69, 0.92), 0),
    (-0.98, -0.8, (0.0, -0.0184), (0.6624, 0.874), 0),
    (-0.02, -0.2, (0.22, 0.0), (0.11, 0.31), -18),
    (-0.02, -0.2, (-0.22, 0.0), (0.16, 0.41), 18),
    (0.01, 0.1, (0.0, 0.35), (0.21, 0.25), 0),
    (0.01, 0.1, (0.0, 0.1), (0.046, 0.046), 0),
    (0.01, 0.1, (0.0, -0.1), (0.046, 0.046), 0),
    (0.01, 0.1, (-0.08, -0.605), (0.046, 0.023), 0),
    (0.01, 0.1, (0.0, -0.605), (0.023, 0.023), 0),
    (0.01, 0.1, (0.06, -0.605), (0.023, 0.046), 0),
)


class Subject(NamedTuple):
    """A named tuple of a source of photons and the map that attenuates them.

    Attributes
    ----------
    source : Phantom
        The activity that emits the photons.
    attenuation : Phantom
        The attenuation map, in the inverse of the unit of length.

    See Also
    --------
    slantstack.phantoms.chest : A cardiac phantom with an attenuation map.
    slantstack.phantoms.smooth : A smooth source with a smooth attenuation map.

    Examples
    --------
    >>> source, attenuation = chest()
    >>> attenuation.shapes[0]
    Ellipse(value=0.15, center=(0.0, 0.0), axes=(15.0, 11.0), angle=0.0)
    """

    source: Phantom
    attenuation: Phantom


def shepp_logan(radius: float = 1.0, *, modified: bool = True) -> Phantom:
    """Make the Shepp-Logan head phantom.

    The phantom [1]_ consists of ten ellipses. It lies in the square in which x and y run from
    `-radius` to `radius`.

    Parameters
    ----------
    radius : float, optional
        Half the side of that square, 1 by default. To fill an image, give `n * pixel_size / 2`.
    modified : bool, optional
        If True (the default), use the usual higher contrast, in which the skull is 1 and the brain
        0.2. If False, use the original values, 2 and 1.02.

    Returns
    -------
    Phantom
        The head.

    See Also
    --------
    slantstack.phantoms.chest : A cardiac phantom with an attenuation map.
    slantstack.phantoms.smooth : A smooth source with a smooth attenuation map.
    slantstack.phantoms.Phantom : A sum of ellipses and Gaussians, with exact projections.

    References
    ----------
    .. [1] Shepp, L. A. and Logan, B. F., "The Fourier reconstruction of a head section", IEEE
       Transactions on Nuclear Science 21 (1974) 21.

    Examples
    --------
    >>> from slantstack import Linogram
    >>> print(shepp_logan(32).image(Linogram(64))[32, 32].round(6))
    0.2
    """
    if not isinstance(modified, bool):
        raise TypeError(f"modified must be True or False, but is {modified!r}")
    head = Phantom(
        Ellipse(contrasted if modified else original, center, axes, math.radians(degrees))
        for original, contrasted, center, axes, degrees in _SHEPP_LOGAN
    )
    return head.scaled(checks.positive("radius", radius))


def chest() -> Subject:
    """Make a slice of a cardiac SPECT study from ellipses with sharp edges.

    Lengths are in cm, and the phantom suits a field of view of 32 cm.

    Returns
    -------
    Subject
        The named tuple `(source, attenuation)`. The source is 1 in the wall of the heart, 0.04 in
        the lungs and 0.1 elsewhere in the body. The attenuation map is a body of 30 by 22 cm at
        0.15/cm, with two unequal lungs at 0.04/cm and a spine at 0.25/cm.

    See Also
    --------
    slantstack.phantoms.smooth : A smooth source with a smooth attenuation map.
    slantstack.phantoms.shepp_logan : The Shepp-Logan head phantom.
    slantstack.phantoms.Phantom : A sum of ellipses and Gaussians, with exact projections.

    Examples
    --------
    >>> from slantstack import Linogram
    >>> source, attenuation = chest()
    >>> source.project(Linogram(64, pixel_size=32 / 64), attenuation).shape
    (256, 128)
    """
    body = Phantom([Ellipse(1, (0, 0), (15, 11))])
    lungs = Phantom(
        [Ellipse(1, (-7.6, 0.4), (4.1, 6.8), -0.15), Ellipse(1, (9.2, -0.9), (3.2, 5.8), 0.1)]
    )
    spine = Phantom([Ellipse(1, (0.3, -7.4), (1.8, 2.0))])
    heart = Phantom(
        [Ellipse(1, (1.7, 3.1), (3.9, 3.2), 0.7), Ellipse(-1, (1.8, 3.2), (2.7, 2.1), 0.7)]
    )
    return Subject(
        source=0.1 * body + -0.06 * lungs + 0.9 * heart,
        attenuation=0.15 * body + -0.11 * lungs + 0.1 * spine,
    )


def smooth() -> Subject:
    """Make a smooth source and a smooth attenuation map, for measuring orders of accuracy.

    Each consists of a few Gaussians without any symmetry, in the square :math:`[-1, 1]^2`. Outside
    the unit disc, both are below 1e-14 of their peaks.

    Returns
    -------
    Subject
        The named tuple `(source, attenuation)`. The Gaussians of the source have standard
        deviations from 0.07 to 0.11. Those of the map have standard deviations from 0.09 to 0.12,
        and its largest line integral is about 3.

    See Also
    --------
    slantstack.phantoms.chest : A cardiac phantom with an attenuation map.
    slantstack.phantoms.smooth_balls : A smooth volume of three Gaussians.
    slantstack.phantoms.Phantom : A sum of ellipses and Gaussians, with exact projections.

    Examples
    --------
    >>> from slantstack import Linogram
    >>> print(smooth().attenuation.project(Linogram(64, pixel_size=2 / 64)).max().round(1))
    3.0
    """
    source = [
        Gaussian(1.0, (0.31, 0.22), 0.07),
        Gaussian(0.8, (-0.24, 0.12), 0.085),
        Gaussian(0.6, (0.05, -0.09), 0.11),
        Gaussian(0.7, (-0.12, -0.33), 0.075),
    ]
    attenuation = [
        Gaussian(4.8, (0.02, -0.02), 0.12),
        Gaussian(4.0, (-0.15, 0.11), 0.1),
        Gaussian(4.9, (0.22, 0.13), 0.09),
    ]
    return Subject(Phantom(source), Phantom(attenuation))


def five_spheres() -> Phantom3D:
    r"""Make Kunyansky's phantom of five uniform balls.

    The balls are those of Table 1 of [1]_. They have the value 1, and lie within
    :math:`1 / \sqrt{2}` of the origin.

    Returns
    -------
    Phantom3D
        The five balls.

    See Also
    --------
    slantstack.phantoms.smooth_balls : A smooth volume of three Gaussians.
    slantstack.ExponentialRay : The exponential ray transform of a volume.

    References
    ----------
    .. [1] Kunyansky, L. A., "Inversion of the 3D exponential parallel-beam transform and the Radon
       transform with angle-dependent attenuation", Inverse Problems 20 (2004) 1455.

    Examples
    --------
    >>> five_spheres().shapes[0]
    Ball(value=1.0, center=(0.45, 0.0, 0.05), radius=0.2)
    """
    return Phantom3D(
        [
            Ball(1, (0.45, 0, 0.05), 0.2),
            Ball(1, (-0.05, 0, 0.05), 0.15),
            Ball(1, (-0.4, 0, 0.05), 0.1),
            Ball(1, (-0.05, 0.4, 0.05), 0.15),
            Ball(1, (0.05, 0, 0.45), 0.1),
        ]
    )


def smooth_balls() -> Phantom3D:
    """Make a smooth phantom in three dimensions from three Gaussians.

    The Gaussians lie in the cube :math:`[-1, 1]^3` without any symmetry, and have standard
    deviations from 0.09 to 0.12. Outside the unit ball they are below 1e-9 of their peaks.

    Returns
    -------
    Phantom3D
        The three Gaussians.

    See Also
    --------
    slantstack.phantoms.five_spheres : A volume of five uniform balls.
    slantstack.phantoms.smooth : A smooth source with a smooth attenuation map.

    Examples
    --------
    >>> len(smooth_balls().shapes)
    3
    """
    return Phantom3D(
        [
            GaussianBall(1.0, (0.3, 0.1, -0.15), 0.09),
            GaussianBall(0.8, (-0.2, 0.15, 0.22), 0.1),
            GaussianBall(0.6, (0.02, -0.2, 0.05), 0.12),
        ]
    )
