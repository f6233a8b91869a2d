"""The blur of a parallel-hole collimator."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, errors
from slantstack.checks import Array

FWHM = math.sqrt(8 * math.log(2))
"""Of a Gaussian, in standard deviations."""

# In standard deviations: where the blur is taken to end.
_REACH = 3.5
# The density in g/cm3, and NIST's mass attenuation in cm2/g against keV. The K edge comes twice.
_METALS = {
    "lead": (
        11.35,
        (20, 30, 40, 50, 60, 80, 88.004, 88.005, 100, 150, 200, 300, 400, 500, 600),
        (86.36, 30.32, 14.36, 8.041, 5.021, 2.419, 1.910, 7.683, 5.549, 2.014, 0.9985, 0.4031,
         0.2323, 0.1614, 0.1248),
    ),
    "tungsten": (
        19.30,
        (20, 30, 40, 50, 60, 69.524, 69.525, 80, 100, 150, 200, 300, 400, 500, 600),
        (65.73, 22.73, 10.67, 5.949, 3.713, 2.552, 11.23, 7.810, 4.438, 1.581, 0.7844, 0.3238,
         0.1925, 0.1378, 0.1093),
    ),
}  # fmt: skip
# Of a NaI crystal at 140 keV: a full width of 0.38 cm.
_INTRINSIC = 0.38 / FWHM
# The share of photons that may cross a septum on the shortest path.
_PENETRATION = 0.05


class _Design(NamedTuple):
    """Lengths in cm, and the usual energy in keV."""

    diameter: float
    length: float
    septa: float
    energy: float


# GE Infinia's, from SIMIND's table of collimators.
TYPICAL = {
    "LEHR": _Design(0.15, 3.5, 0.02, 140),
    "MEGP": _Design(0.30, 5.8, 0.105, 208),
    "HEGP": _Design(0.40, 6.6, 0.18, 364),
}


@dataclass(frozen=True)
class Collimator:
    r"""The blur of a parallel-hole collimator, which grows with the distance from its face.

    The blur is a Gaussian. At the distance :math:`d` from the face, its standard deviation is

    .. math::

        \sqrt{(\mathrm{sigma} + \mathrm{slope} \cdot d)^2 + \mathrm{intrinsic}^2}.

    Photons that penetrate the septa are not modelled.

    Parameters
    ----------
    slope : float
        How much the standard deviation grows per unit of distance. It is a pure number, such as
        0.02.
    sigma : float
        The standard deviation of the collimator's blur at its face, in the unit of the geometry's
        `pixel_size`.
    intrinsic : float, optional
        The standard deviation of the detector's own blur, in the same unit. The default is 0.

    See Also
    --------
    slantstack.Collimator.typical : Look up a typical collimator by its class.
    slantstack.Collimator.from_holes : Compute the blur from the size of the holes.
    slantstack.Camera : A model of a gamma camera, with attenuation and collimator blur.

    Examples
    --------
    >>> print(Collimator(0.02, 0.2, intrinsic=0.3).blur(10))
    0.5
    """

    slope: float
    sigma: float
    intrinsic: float = 0.0

    def __post_init__(self) -> None:
        for name in "slope", "sigma", "intrinsic":
            if (value := checks.number(name, getattr(self, name))) < 0:
                raise ValueError(f"{name} must not be negative, but is {value}")
            object.__setattr__(self, name, value)
        if self.slope >= 1:
            raise ValueError(
                f"slope is {self.slope:g}, but must be a length per length, such as 0.02"
            )

    @classmethod
    def from_holes(
        cls,
        diameter: float,
        length: float,
        energy: float,
        material: str = "lead",
        *,
        intrinsic: float = 0.0,
    ) -> Self:
        r"""Compute the blur of a collimator from the size of its holes.

        For holes of diameter :math:`D` and length :math:`L`, the full width at half maximum at the
        distance :math:`d` from the face is

        .. math::

            D \left( 1 + \frac{d}{L - 2 / \mu} \right),

        where :math:`\mu` is the attenuation coefficient of the septa. Photons cut through the
        corners of the septa, so the holes act as if they were shorter by :math:`2 / \mu`.

        Parameters
        ----------
        diameter : float
            The diameter of a hole, in cm.
        length : float
            The length of a hole, in cm.
        energy : float
            The energy of the photons in keV, from 20 to 600.
        material : {"lead", "tungsten"}, optional
            The material of the septa. The default is lead.
        intrinsic : float, optional
            The standard deviation of the detector's own blur, in cm. The default is 0.

        Returns
        -------
        Collimator
            The blur. Its lengths are in cm, so use it with a geometry in cm.

        See Also
        --------
        slantstack.Collimator.typical : Look up a typical collimator by its class.

        Examples
        --------
        >>> print((2.355 * Collimator.from_holes(0.15, 3.5, 140).blur(10)).round(2))
        0.59
        """
        diameter, length = checks.positive("diameter", diameter), checks.positive("length", length)
        effective = length - 2 / _attenuation(material, energy)
        if effective <= diameter:
            raise ValueError(
                f"length is {length:g} cm, of which {max(effective, 0):.2g} stop photons of "
                f"{energy:g} keV, but that must exceed the diameter, {diameter:g} cm"
            )
        if diameter >= 1:
            errors.warn(
                f"diameter is {diameter:g}, wider than any camera's holes: it must be in cm"
            )
        return cls(diameter / effective / FWHM, diameter / FWHM, intrinsic)

    @classmethod
    def typical(cls, name: str, energy: float | None = None) -> Self:
        """Return a typical collimator of a given class, on a camera with a NaI crystal.

        The collimators of different makers differ, so yours may blur more or less than this one.

        Parameters
        ----------
        name : {"LEHR", "MEGP", "HEGP"}
            The class of the collimator, in upper or lower case.
        energy : float, optional
            The energy of the photons in keV. The default is 140 for "LEHR", 208 for "MEGP" and 364
            for "HEGP".

        Returns
        -------
        Collimator
            The blur. Its lengths are in cm, so use it with a geometry in cm.

        Warns
        -----
        AccuracyWarning
            If the septa are too thin for this energy.

        See Also
        --------
        slantstack.Collimator.from_holes : Compute the blur from the size of the holes.

        Examples
        --------
        >>> print((2.355 * Collimator.typical("LEHR").blur(10)).round(2))
        0.7
        """
        name = name.upper() if isinstance(name, str) else name
        checks.choice("name", name, tuple(TYPICAL))
        diameter, length, septa, usual = TYPICAL[name]
        energy = usual if energy is None else energy
        path = septa * length / (2 * diameter + septa)
        if (share := math.exp(-_attenuation("lead", energy) * path)) > _PENETRATION:
            errors.warn(
                f"up to {share:.0%} of photons of {energy:g} keV cross a septum of {name}, which "
                "is not modelled, so the blur is too small: check the collimator and the energy"
            )
        # A scintillation's light grows with the energy, so its place's error falls as the root.
        intrinsic = _INTRINSIC * math.sqrt(140 / energy)
        return cls.from_holes(diameter, length, energy, intrinsic=intrinsic)

    def blur(self, distance: ArrayLike) -> Array:
        """Compute the standard deviation of the blur at given distances from the face.

        Parameters
        ----------
        distance : array_like
            The distances from the face of the collimator, in the unit of `sigma`.

        Returns
        -------
        ndarray
            The standard deviation at each distance, in the same unit.
        """
        return np.asarray(np.hypot(self.sigma + self.slope * np.asarray(distance), self.intrinsic))


def rows_reached(collimator: Collimator, radius: float, width: float, spacing: float) -> int:
    """How many rows to either side see a point on the far side of a field so wide."""
    return math.ceil(_REACH * float(collimator.blur(radius + width / 2)) / spacing)


def _attenuation(material: str, energy: float) -> float:
    """In 1/cm."""
    checks.choice("material", material, tuple(_METALS))
    density, energies, values = _METALS[material]
    if not energies[0] <= checks.number("energy", energy) <= energies[-1]:
        raise ValueError(
            f"energy is {energy:g}, but must be from {energies[0]} to {energies[-1]} keV"
        )
    return density * math.exp(np.interp(math.log(energy), np.log(energies), np.log(values)))
