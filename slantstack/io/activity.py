"""From counts to becquerels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.io.choices import option
from slantstack.io.spect import nuclides
from slantstack.io.study import Study, checked_study, decay_time

UNIT = "Bq/mL"
_BQ_PER_MBQ = 1e6
# In counts/s/MBq. Parallel holes have 5 to 300, and a million would be every decay.
_PLAUSIBLE = 0.5, 3000


def to_activity(volume: ArrayLike, study: Study, sensitivity: float) -> Array:
    """A volume of counts for each view as activity in Bq/mL, at the start of the scan.

        activity = 1e6 volume / (sensitivity * view_duration * voxel) * x / (1 - exp(-x))

    The voxel's volume is in mL. The last factor undoes the decay during the scan: x is the decay
    constant times the duration of a head's views. It is 1 if the nuclide is unknown, or if the file
    says that its counts are corrected for decay. The cost is one product for each voxel.

    Parameters
    ----------
    volume
        `(..., rows, columns)`, corrected for attenuation and scatter, in the command's unit. That
        is an image of `reconstruct` times `study.geometry.pixel_size`.
    study
        The scan, or what `join_beds` gives for several.
    sensitivity
        In counts/s/MBq: of one head, for a source in air, in the window that was read.

    Returns
    -------
    ndarray
        Like `volume`.

    Raises
    ------
    ValueError
        If the study lacks the views' duration or the spacing of its slices.

    Examples
    --------
    Voxels of 0.125 mL with 9 counts in a view of 20 s, on a camera of 90 counts/s/MBq:

    >>> from slantstack import ParallelBeam
    >>> geometry = ParallelBeam(4, [0.0], pixel_size=0.5)
    >>> scan = dict(data=np.zeros((1, 1, 4)), geometry=geometry, files=(), facts=(), assumptions=())
    >>> study = Study(**scan, slice_spacing=0.5, view_duration=20)  # or read("scan.dcm")
    >>> print(to_activity(np.full((4, 4), 9), study, 90).max().round())
    40000.0
    """
    scale = bq_per_count(checked_study("study", study), sensitivity)
    values = checks.stack("volume", checks.real_array("volume", volume), study.geometry.image_shape)
    return np.asarray(values * scale)


def bq_per_count(study: Study, sensitivity: float) -> float:
    """The factor of `to_activity`."""
    sensitivity = checks.positive("sensitivity", sensitivity)
    if study.kind != "emission":
        raise ValueError(f"an activity needs emission data, but these are {study.kind}")
    if study.view_duration is None:
        raise ValueError(
            "an activity needs the duration of a view, but the file does not tell it: give it in "
            f"seconds with {option('view_duration')}"
        )
    if study.slice_spacing is None:
        raise ValueError(
            "an activity needs the spacing of the slices, but the file does not tell it: give an "
            f"array's with {option('slice_spacing')}, or add 'scaling factor (mm/pixel) [2]' to "
            "an Interfile header"
        )
    if not _PLAUSIBLE[0] <= sensitivity <= _PLAUSIBLE[1]:
        errors.warn(
            f"sensitivity is {sensitivity:g}, but {_PLAUSIBLE[0]} to {_PLAUSIBLE[1]} is plausible: "
            "it must be in counts/s/MBq"
        )
    millilitres = study.geometry.pixel_size**2 * study.slice_spacing
    return _BQ_PER_MBQ / (sensitivity * exposure(study) * millilitres)


def decay_constant(study: Study) -> float:
    """In 1/s, or 0 if the nuclide is unknown."""
    return 0.0 if study.nuclide is None else nuclides.called(study.nuclide).decay_constant


def exposure(study: Study) -> float:
    """The seconds for which the activity at the scan's start would give a mean view's counts."""
    assert study.view_duration is not None
    seconds = checks.positive("view_duration", study.view_duration)
    decays = decay_constant(study) * decay_time(study, seconds)
    return seconds * (-math.expm1(-decays) / decays if decays else 1)
