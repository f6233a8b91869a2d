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
    r"""Convert a reconstructed volume to activity in Bq/mL at the start of the scan.

    A voxel of :math:`V` mL that holds :math:`c` counts per view has the activity

    .. math::

        \frac{10^6 \, c}{\mathrm{sensitivity} \cdot \tau \, V} \cdot \frac{x}{1 - e^{-x}},

    where :math:`\tau` is the duration of a view in seconds. The last factor undoes the decay during
    the scan: :math:`x` is the decay constant times the total duration of one head's views. That
    factor is 1 if the nuclide is unknown, or if the file says that its counts are already corrected
    for decay. The cost is one multiplication for each voxel.

    Parameters
    ----------
    volume : array_like
        The reconstruction, of shape `(..., rows, columns)`, corrected for attenuation and scatter.
        It must be in counts per view, as the command line writes it. To get this unit, multiply an
        image from `reconstruct` by `study.geometry.pixel_size`.
    study : Study
        The scan, or the study that `join_beds` returns for several beds.
    sensitivity : float
        The sensitivity of one head in counts/s/MBq, for a source in air and in the energy window
        that was read.

    Returns
    -------
    ndarray
        The activity in Bq/mL, in the shape of `volume`.

    Raises
    ------
    ValueError
        If the study lacks the duration of its views or the spacing of its slices.

    See Also
    --------
    slantstack.join_beds : Join several bed positions into one volume.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.write : Save a reconstruction to a file.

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
