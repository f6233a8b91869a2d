"""Several bed positions of one study as one volume."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, errors, memory
from slantstack.checks import Array
from slantstack.io import activity
from slantstack.io.choices import option
from slantstack.io.dicom.acquisition import FRAME
from slantstack.io.images.grid import Grid, between, study_grid
from slantstack.io.study import (
    Notes,
    Study,
    checked_study,
    differ,
    identity,
    live_rows,
    window_ranges,
    with_notes,
)

# In seconds. Over less, not even Tc-99m decays by 1%; over more, the scans are no single sitting.
_BRIEF, _LONG = 300, 6 * 3600
# In cm. No table travels further.
_LONGEST = 300
# In mean lives. A bed that starts so much later has hardly a count left.
_SPENT = 5
# A slice with less than this share of another's total is empty beside it.
_EMPTY = 0.1


def join_beds(volumes: Sequence[ArrayLike], studies: Sequence[Study]) -> tuple[Array, Study]:
    r"""Join the reconstructions of several bed positions into one volume.

    If you want activity, call `to_activity` afterwards on the joined volume and its study.

    Parameters
    ----------
    volumes : sequence of array_like
        The reconstruction of each bed, of shape `(slices, rows, columns)`, with one slice for each
        row of its study. The values must be in counts per view, as the command line writes them and
        as `to_activity` takes them.
    studies : sequence of Study
        The study of each volume. The beds may come in any order, but each must state its position.

    Returns
    -------
    volume : ndarray
        The joined volume, on the voxels of the earliest bed, continued over all beds. It is zero in
        slices that no live row saw.
    study : Study
        A study that describes the joined volume, for `to_activity` and `write`. Its data are blank,
        and its `live` marks the slices that were seen.

    Raises
    ------
    ValueError
        If the beds differ in their voxels, patient or nuclide, or if two lie in the same place.

    See Also
    --------
    slantstack.to_activity : Convert a reconstruction to Bq/mL.
    slantstack.read : Read the projections of a scan from a file.
    slantstack.write : Save a reconstruction to a file.

    Notes
    -----
    Each bed is first scaled to match the earliest one. If a bed starts at the time :math:`t` and
    its views last :math:`\tau`, and the earliest bed has :math:`t_0` and :math:`\tau_0`, the factor
    is

    .. math::

        \frac{\tau_0}{\tau} \, 2^{(t - t_0) / t_{1/2}},

    where :math:`t_{1/2}` is the half-life. A further factor corrects for the difference in their
    decay during the scan.

    The bed is then placed by its position, with linear interpolation between slices. Only the
    slices of live rows count. Where beds overlap, each slice is weighted by its distance from the
    end of its own bed. The cost is linear in the number of voxels.

    Examples
    --------
    Two beds of four slices that share two. The second is counted half as long:

    >>> from slantstack import ParallelBeam
    >>> scan = dict(geometry=ParallelBeam(8, [0.0]), files=(), facts=(), assumptions=())
    >>> chest = Study(**scan, data=np.zeros((4, 1, 8)), slice_spacing=1, view_duration=20)
    >>> chest = replace(chest, position=(0, 0, 30))  # or read("chest.dcm")
    >>> abdomen = replace(chest, position=(0, 0, 28), view_duration=10)
    >>> volumes = np.full((4, 8, 8), 6), np.full((4, 8, 8), 3)
    >>> volume, joint = join_beds(volumes, [chest, abdomen])
    >>> print(volume[:, 0, 0].round(9), joint.view_duration)
    [6. 6. 6. 6. 6. 6.] 20
    """
    if isinstance(studies, Study) or len(volumes) != len(studies) or not len(studies):
        raise ValueError("volumes and studies must be two lists, with one item for each bed")
    joint, factors = layout(studies)
    whole = study_grid(joint)
    memory.require(24 * math.prod(whole.shape), "joining the beds")
    total, weights = np.zeros(whole.shape), np.zeros(len(joint.data))
    sums = np.full((len(studies), len(weights)), np.nan)
    for k, (volume, study, factor) in enumerate(zip(volumes, studies, factors, strict=True)):
        grid, values = study_grid(study), checks.real_array(f"volumes[{k}]", volume)
        if values.shape != grid.shape:
            raise ValueError(f"volumes[{k}] has shape {values.shape}, but must have {grid.shape}")
        at, weight = _blend(study, whole)
        seen = weight > 0
        part = _moved(between(values, at[seen]), grid.indices(whole.origin)[1:])
        total[seen] += factor * weight[seen, None, None] * part
        weights += weight
        sums[k, seen] = factor * part.sum(axis=(1, 2))
    _warn_of_empty_ends(sums, studies)
    total /= np.where(weights > 0, weights, 1)[:, None, None]
    return total, joint


def layout(studies: Sequence[Study]) -> tuple[Study, list[float]]:
    """The joined volume's study, and the factor that brings each bed's counts to it."""
    for k, study in enumerate(studies):
        checked_study(f"studies[{k}]", study)
    if len(studies) == 1 and studies[0].position is None:
        return studies[0], [1.0]
    _check_alike(studies)
    starts = [study.start_time for study in studies if study.start_time]
    first = studies[starts.index(min(starts)) if len(starts) == len(studies) else 0]
    known = next((study.nuclide for study in studies if study.nuclide), None)
    notes = Notes([f"{len(studies)} beds, on the voxels of {_name(first)}"])
    factors = _factors([replace(study, nuclide=known) for study in studies], first, notes)

    own = study_grid(first)
    ends = [
        own.indices(grid.origin + k * grid.steps[0])[0]
        for grid in map(study_grid, studies)
        for k in (0, grid.shape[0] - 1)
    ]
    start, count = round(min(ends)), round(max(ends)) - round(min(ends)) + 1
    if (length := count * own.spacings[0]) > _LONGEST:
        raise ValueError(f"the beds span {length:.0f} cm, so a position must be wrong")
    whole = own.cut(start, count)
    seen = np.any([_blend(study, whole)[1] > 0 for study in studies], axis=0)
    if unseen := np.count_nonzero(~np.trim_zeros(seen)):
        errors.warn(f"no live row saw {unseen} slices between the beds, so they are zero")
    assert first.position is not None
    assumed = dict.fromkeys(line for study in studies for line in study.assumptions)
    joint = replace(
        first,
        data=np.broadcast_to(0.0, (count, *first.data.shape[1:])),
        position=(*first.position[:2], float(whole.origin[2])),
        scatter=None,
        live=seen[:, None, None],
        nuclide=known,
        files=tuple(file for study in studies for file in study.files),
        facts=(),
        assumptions=tuple(assumed),
        first_row=0,
        detector_rows=count,
    )
    return with_notes(joint, notes), factors


def _name(study: Study) -> str:
    return str(study.files[0]) if study.files else "a study"


def _check_alike(studies: Sequence[Study]) -> None:
    def traits(study: Study) -> dict[str, Any]:
        return {
            "kind of data": study.kind,
            "image's size (--size sets it)": study.geometry.image_shape,
            "pixel size": f"{study.geometry.pixel_size:.4g}",
            "slice spacing": study.slice_spacing and f"{study.slice_spacing:.4g}",
            "PatientID": identity(study).get("PatientID"),
            "nuclide": study.nuclide,
            "photons' energy": study.energy and round(study.energy),
            "energy window": np.round(window_ranges(study)).tolist() or None,
        }

    for k, study in enumerate(studies):
        if study.position is None or study.slice_spacing is None:
            raise ValueError(
                f"{_name(study)} does not tell where it lies in the patient, but a bed must. In "
                "Python give it in cm, by dataclasses.replace(study, position=(0, 0, z))"
            )
        for other in studies[:k]:
            pair = f"{_name(other)} and {_name(study)}"
            for (name, own), its in zip(traits(study).items(), traits(other).values(), strict=True):
                if None not in (own, its) and own != its:
                    raise ValueError(f"{pair} differ in their {name}, but must be of one study")
            apart = abs(study_grid(study).centre[2] - study_grid(other).centre[2])
            if apart < study.slice_spacing / 2:
                raise ValueError(
                    f"{pair} lie in the same place, but must be different beds. Give a file of "
                    f"another energy window with {option('scatter_files')}"
                )
    if differ(FRAME, *map(identity, studies)):
        errors.warn(
            f"the beds' frames of reference ({FRAME}) differ, so their positions may not be "
            "comparable: check the joint"
        )


def _factors(studies: Sequence[Study], first: Study, notes: Notes) -> list[float]:
    first = replace(first, nuclide=studies[0].nuclide)
    factors = np.ones(len(studies))
    untimed = [study for study in studies if study.view_duration is None]
    if len(untimed) == len(studies):
        notes.assumptions.append("The views of all beds last equally long: none tells how long.")
    elif untimed:
        raise ValueError(
            f"{_name(untimed[0])} does not tell the duration of a view, as the other beds do: give "
            f"it in seconds with {option('view_duration')}"
        )
    else:
        factors *= [activity.exposure(first) / activity.exposure(study) for study in studies]
    starts = [study.start_time for study in studies if study.start_time]
    if len(starts) < len(studies):
        notes.assumptions.append("Nothing decays between the beds: not all tell when they start.")
    else:
        delays = np.array([(start - min(starts)).total_seconds() for start in starts])
        if (decays := activity.decay_constant(first) * delays).max() > _SPENT:
            raise ValueError(
                f"the beds start {max(starts) - min(starts)} apart, so are not one scan"
            )
        factors *= np.exp(decays)
        if delays.max() > _LONG:
            errors.warn(f"the beds start {max(starts) - min(starts)} apart: are they of one scan?")
        elif first.nuclide is None and delays.max() > _BRIEF:
            errors.warn(
                f"the beds start {delays.max() / 60:.0f} minutes apart, but their decay is not "
                f"corrected, since no known nuclide is named: give it with {option('nuclide')}"
            )
    notes.facts += [
        f"The counts of {_name(study)} are multiplied by {factor:.4g}, for its duration and start"
        for study, factor in zip(studies, factors, strict=True)
        if factor != 1
    ]
    return [float(factor) for factor in factors]


def _blend(study: Study, whole: Grid) -> tuple[Array, Array]:
    """For each slice of the whole, its fractional index in a bed, and that bed's weight there."""
    origins = whole.origin + np.outer(np.arange(whole.shape[0]), whole.steps[0])
    at, live = study_grid(study).indices(origins)[:, 0], np.flatnonzero(live_rows(study))
    if not live.size:
        return at, np.zeros(len(at))
    # A row sees half a slice to either side of its centre.
    depth = np.minimum(at - live[0], live[-1] - at) + 0.5
    return at.clip(live[0], live[-1]), np.where(depth >= 0, depth + 1e-6, 0)


def _warn_of_empty_ends(sums: Array, studies: Sequence[Study]) -> None:
    """`sums` has each bed's total in the slices that it saw, and NaN in the others."""
    for own, study in zip(sums, studies, strict=True):
        seen = ~np.isnan(own)
        own, most = own[seen], np.nanmax(sums[:, seen], axis=0)
        if len(own) > 2 and own.any():
            is_missed = (own < _EMPTY * most) & (most > _EMPTY * own.max())
            if is_missed[:2].all() or is_missed[-2:].all():
                errors.warn(
                    f"the end slices of {_name(study)} are empty where another bed finds activity, "
                    "so the overlap is too faint: its rows there may be dead, and the others can "
                    f"be named with {option('live_rows')}"
                )


def _moved(slices: Array, offset: Array) -> Array:
    """Each slice from a fractional row and column on, since the table may sag or be raised."""
    from scipy import ndimage

    if not offset.any():
        return slices
    return np.asarray(ndimage.shift(slices, (0, *-offset), order=1, mode="grid-constant"))
