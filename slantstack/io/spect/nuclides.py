"""The nuclides that gamma cameras image, and how files name them."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

_HOUR, _DAY = 3600.0, 86400.0


class Nuclide(NamedTuple):
    name: str
    element: str
    half_life: float
    """In seconds, from ICRP Publication 107."""
    lines: tuple[float, ...]
    """Those that get a window, in keV, with the most imaged first."""
    yields: Mapping[float, float] = {}
    """Photons in 100 decays by keV, if it is imaged in several ranges at once."""

    @property
    def decay_constant(self) -> float:
        """In 1/s."""
        return math.log(2) / self.half_life

    @property
    def mass(self) -> str:
        return self.name.partition("-")[2].removesuffix("m")

    def is_named_in(self, text: str) -> bool:
        """As in "Tc-99m", "99mTc", "TC99M_SC" or DICOM's "^99m^Technetium"."""
        element = f"(?:{self.element}|{self.name.partition('-')[0]})"
        gap = r"[\W_]{0,3}"
        before = rf"(?<![a-z]){element}{gap}{self.mass}(?!\d)"
        after = rf"(?<!\d){self.mass}{gap}m?{gap}{element}(?![a-z])"
        return bool(re.search(f"{before}|{after}", text, re.IGNORECASE))


# Only these are ever guessed from a window's limits.
COMMON = (
    Nuclide("Tc-99m", "technetium", 6.015 * _HOUR, (140.5,)),
    Nuclide("Lu-177", "lutetium", 6.647 * _DAY, (208.4, 112.9), {112.9: 6.2, 208.4: 10.4}),
    Nuclide("I-131", "iodine", 8.0207 * _DAY, (364.5,)),
    Nuclide("I-123", "iodine", 13.27 * _HOUR, (159.0,)),
    Nuclide("In-111", "indium", 2.8047 * _DAY, (171.3, 245.4), {171.3: 90.7, 245.4: 94.1}),
    Nuclide(
        "Tl-201",
        "thallium",
        72.912 * _HOUR,
        (70.8, 167.4),
        {68.9: 27, 70.8: 46, 80.2: 16, 82.5: 4.5, 135.3: 2.6, 167.4: 10},
    ),
    Nuclide(
        "Ga-67",
        "gallium",
        3.2612 * _DAY,
        (93.3, 184.6, 300.2),
        {91.3: 3.1, 93.3: 38.8, 184.6: 21.4, 209.0: 2.5, 300.2: 16.6, 393.5: 4.6},
    ),
)
KNOWN = (
    *COMMON,
    Nuclide("Co-57", "cobalt", 271.74 * _DAY, (122.1,)),
    Nuclide("Cu-67", "copper", 61.83 * _HOUR, (184.6, 93.3)),
    Nuclide("Xe-133", "xenon", 5.243 * _DAY, (81.0,)),
    Nuclide("Ba-133", "barium", 10.52 * 365.25 * _DAY, (356.0,)),
    Nuclide("Sm-153", "samarium", 46.5 * _HOUR, (103.2,)),
    Nuclide("Tb-161", "terbium", 6.906 * _DAY, (74.6, 48.9)),
    Nuclide("Ho-166", "holmium", 26.8 * _HOUR, (80.6,)),
    Nuclide("Re-186", "rhenium", 3.7183 * _DAY, (137.2,)),
    Nuclide("Re-188", "rhenium", 17.004 * _HOUR, (155.0,)),
    Nuclide("Pb-203", "lead", 51.873 * _HOUR, (279.2,)),
    Nuclide("Pb-212", "lead", 10.64 * _HOUR, (238.6,)),
    # These are imaged by bremsstrahlung or by their daughters, in windows that differ by clinic.
    Nuclide("Y-90", "yttrium", 64.1 * _HOUR, ()),
    Nuclide("Ra-223", "radium", 11.43 * _DAY, ()),
    Nuclide("Ac-225", "actinium", 10.0 * _DAY, ()),
)


def named_in(text: str) -> list[Nuclide]:
    return [nuclide for nuclide in KNOWN if nuclide.is_named_in(text)]


def called(name: str) -> Nuclide:
    """The one nuclide that a user names."""
    if len(found := named_in(name)) != 1:
        names = ", ".join(nuclide.name for nuclide in KNOWN)
        raise ValueError(f"nuclide is {name!r}, but must be one of {names}")
    return found[0]
