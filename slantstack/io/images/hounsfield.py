"""From CT numbers to attenuation at a photon energy: two straight lines that meet at water."""

import numpy as np

from slantstack.checks import Array

# Mass attenuation in cm^2/g, from Hubbell and Seltzer's tables (NIST): keV, water, cortical bone.
_TABLE = np.array(
    [
        (50, 0.2269, 0.4242),
        (60, 0.2059, 0.3148),
        (80, 0.1837, 0.2229),
        (100, 0.1707, 0.1855),
        (150, 0.1505, 0.1480),
        (200, 0.1370, 0.1309),
        (300, 0.1186, 0.1113),
        (400, 0.1061, 0.09908),
        (500, 0.09687, 0.09022),
        (600, 0.08956, 0.08332),
    ]
)
USUAL_KVP = 120.0
# Cortical bone, and its CT number at that voltage.
_BONE_DENSITY, _BONE_HU = 1.92, 1350.0
# By kVp, what 10,000 HU of bone add at 140 keV, in 1/cm: from PyTomography's table of scanners.
VOLTAGES, _SLOPES = (80, 100, 120, 140), (0.78, 0.96, 1.04, 1.14)


def from_density(density: Array) -> Array:
    """The CT numbers of water up to 1 g/cm3, and of its mixtures with bone above."""
    excess = density - 1
    return np.asarray(excess * np.where(excess > 0, _BONE_HU / (_BONE_DENSITY - 1), 1000))


def attenuation(numbers: Array, energy: float, kvp: float = USUAL_KVP) -> Array:
    """Narrow-beam attenuation in 1/cm at `energy` keV. Air and below are zero."""
    if not _TABLE[0, 0] <= energy <= _TABLE[-1, 0]:
        raise ValueError(
            f"energy is {energy:g}, but must be from {_TABLE[0, 0]:g} to {_TABLE[-1, 0]:g} keV"
        )
    energies, *columns = np.log(_TABLE.T)
    water, bone = (float(np.exp(np.interp(np.log(energy), energies, c))) for c in columns)
    result: Array = water * (1 + numbers.clip(-1000, 0) / 1000)
    own, usual = np.interp([kvp, USUAL_KVP], VOLTAGES, _SLOPES).tolist()
    result += (bone * _BONE_DENSITY - water) / _BONE_HU * own / usual * np.maximum(numbers, 0)
    return result
