"""A map's values in 1/cm, and the refusal of those that must be in another unit."""

import numpy as np

from slantstack.checks import Array
from slantstack.io.camera import MM_PER_CM
from slantstack.io.images import hounsfield
from slantstack.io.study import Notes

UNITS = ("1/cm", "1/mm", "HU", "g/cm3")
# The units that describe matter, and so need the photons' energy.
MATTER = {"HU": "CT numbers", "g/cm3": "densities"}
# In 1/cm water has 0.09 to 0.4 at any camera's energy. Bone in 1/mm stays below the first limit,
# and a mask or a density, which is about 1, lies above the second.
_LEAST, _MOST = 0.03, 0.5
_AIR_HU, _BONE_HU = -500, 150
# In g/cm3, from below a lung's to above aluminium's.
_LIGHTEST, _DENSEST = 0.2, 3.0
_ANOTHER = (
    f"so the unit must be another: rescale the map, or name one of {', '.join(UNITS)} with "
    "--mu-unit (unit= in Python)"
)


def per_cm(
    values: Array, unit: str | None, energy: float | None, kvp: float | None, notes: Notes
) -> Array:
    """The values in 1/cm, none negative. Without a `unit` they must look like 1/cm already."""
    low, high = float(values.min()), float(values.max())
    found = f"its values run from {low:.3g} to {high:.3g}"
    if unit == "HU":
        if low > _AIR_HU:
            fault = f"{found}, but in the unit HU its air must be near -1000"
            if 0 < typical(values) <= _MOST:
                fault += ". If it is in 1/cm, leave out --energy and --kvp, which are for a CT"
            raise ValueError(fault)
        return hounsfield.attenuation(values, _energy(unit, energy, notes), _kvp(kvp, high, notes))
    # Filters leave ripples below zero, but far smaller ones than the body.
    if low < -0.5 * high:
        raise ValueError(
            f"{found}, but attenuation is not negative: if the unit is HU, say so with "
            "--mu-unit HU (unit= in Python)"
            if low < _AIR_HU
            else f"{found}, but in any unit attenuation must not be negative"
        )
    values = np.maximum(values, 0) / (1 / MM_PER_CM if unit == "1/mm" else 1)
    if unit == "g/cm3":
        if high > 0 and not _LIGHTEST <= typical(values) <= _DENSEST:
            raise ValueError(f"{found}, but water has 1 in g/cm3, {_ANOTHER}")
        notes.assumptions.append("The map's matter is water up to 1 g/cm3, and holds bone above.")
        return hounsfield.attenuation(hounsfield.from_density(values), _energy(unit, energy, notes))
    if high > 0 and (typical(values) > _MOST or (unit is None and typical(values, 0.9) < _LEAST)):
        raise ValueError(f"{found}, but water has about 0.15 in 1/cm, {_ANOTHER}")
    return values


def _energy(unit: str, energy: float | None, notes: Notes) -> float:
    if energy is None:
        raise ValueError(
            f"it holds {MATTER[unit]}, but the scan does not tell the photons' energy: give it in "
            "keV with --energy (energy= in Python)"
        )
    notes.facts.append(f"The map's {MATTER[unit]} are converted for photons of {energy:g} keV")
    return energy


def _kvp(kvp: float | None, densest: float, notes: Notes) -> float:
    low, high = hounsfield.VOLTAGES[0], hounsfield.VOLTAGES[-1]
    taken = min(max(kvp or hounsfield.USUAL_KVP, low), high)
    bone = f"Bone has the CT number that is typical of {taken:g} kVp"
    if kvp is None and densest > _BONE_HU:
        notes.assumptions.append(f"{bone}: the CT tells no voltage. --kvp gives it.")
    elif kvp not in (None, hounsfield.USUAL_KVP):
        notes.assumptions.append(f"{bone}, since KVP is {kvp:g}.")
    return taken


def air(unit: str | None) -> int:
    """The value of air."""
    return -1000 if unit == "HU" else 0


def typical(values: Array, share: float = 0.5) -> float:
    """The value below which this share of all the attenuation lies. Air has no say in it."""
    ordered = np.sort(values[values > 0])
    total = np.cumsum(ordered, dtype=float)
    return float(ordered[np.searchsorted(total, share * total[-1])]) if len(total) else 0.0


def uniform(name: str, mu: float) -> float:
    """One coefficient for a whole body."""
    if not _LEAST <= mu <= _MOST:
        raise ValueError(
            f"{name} is {mu:g}, but must be from {_LEAST} to {_MOST} in the unit 1/cm: "
            "water has 0.15 at 140 keV"
        )
    return mu
