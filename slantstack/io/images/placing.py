"""Lays a map's grid over a study's, by position or by their centres."""

from dataclasses import replace

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io.dicom.acquisition import FRAME
from slantstack.io.images import units
from slantstack.io.images.grid import Grid, Image, study_grid
from slantstack.io.study import Notes, Study, differ, identity

ALIGNMENTS = ("position", "centre")
_CENTRE_IT = "if its position is wrong use --mu-align centre (align= in Python)"
# An axis further than this from a map's middle, over the map's width, runs along its side.
_NEAR_THE_SIDE = 0.4
# A body has this share of the map's typical value. The noise in a CT's air has less.
_SOLID = 0.15
# So many voxels along each side of a map are enough to tell the body's size.
_SAMPLED = 128


def placed(image: Image, study: Study, align: str | None, notes: Notes) -> Grid:
    """The map's voxels among those of `study_grid`."""
    grid, whole = image.grid, study_grid(study)
    lacking = "the map" if not image.placed else "the scan" if study.position is None else None
    if align == "position" and lacking:
        raise ValueError(f"it is to be aligned by position, but {lacking} does not tell its own")
    if differ("PatientID", identity(study), dict(image.identity)):
        errors.warn("the map's PatientID is not the scan's, so it may be of another patient")
    if image.on_grid:
        return grid
    along = grid.long_axis
    if grid.shape[along] > 1:
        steps = grid.steps.copy()
        if study.slice_spacing is None:
            if grid.shape[along] != len(study.data):
                raise ValueError(
                    f"it has {grid.shape[along]} slices, but must have 1 or {len(study.data)}, "
                    "since the scan does not tell how far apart its own are"
                )
            notes.assumptions.append("The map's slices are as far apart as the scan's.")
            steps[along] *= whole.spacings[0] / abs(steps[along, 2])
        if not image.oriented:
            notes.assumptions.append("The map's slices run in the order of the scan's rows.")
            steps[along] = np.copysign(steps[along], whole.steps[0])
        elif study.head_first is None:
            notes.assumptions.append("For the map, the scan's first row is nearest the head.")
        grid = replace(grid, steps=steps)
    elif len(study.data) > 1:
        notes.assumptions.append("The map's one slice serves for all.")
    if lacking:
        notes.assumptions.append(f"The map is centred on the scan: {lacking} gives no position.")
    elif align == "centre":
        notes.facts.append("The map is centred on the scan, as asked")
    else:
        shift = ", ".join(f"{cm:z.1f}" for cm in grid.centre - whole.centre)
        notes.facts.append(
            f"The map is placed by position: its centre lies ({shift}) cm to the left, back and "
            "head of the scan's"
        )
        _compare_frames(image, study, is_asked=align is not None, notes=notes)
        return grid
    return grid.centred_on(whole.centre)


def _compare_frames(image: Image, study: Study, *, is_asked: bool, notes: Notes) -> None:
    if not differ(FRAME, identity(study), dict(image.identity)):
        return
    if is_asked:
        notes.assumptions.append(
            "The map has the scan's coordinates, in another frame of reference."
        )
    else:
        errors.warn(
            f"the map's frame of reference ({FRAME}) is not the scan's, so it may be of another "
            "examination, and lie in the wrong place: check it, and say how to place it with "
            "--mu-align position or centre (align= in Python)"
        )


def body(values: Array) -> Array:
    """The voxels of a map that are not air."""
    return np.asarray(values > _SOLID * units.typical(values[_sampled(values)]))


def _sampled(values: Array) -> tuple[slice, ...]:
    return tuple(slice(None, None, -(-size // _SAMPLED)) for size in values.shape)


def body_width(values: Array, grid: Grid, target: Grid, lost: float) -> float:
    """The side in cm of a square about the axis that holds a map's body along the target's slices.

    No slice has more than the share `lost` of the fullest one's attenuation outside it.
    """
    picks = _sampled(values)
    sample, steps = values[picks], grid.steps * np.array([[pick.step] for pick in picks])
    if (solid := body(sample)).all():
        # A map without air has no outline, and is cut by its own sides.
        return 0.0
    points = grid.origin - target.centre + np.moveaxis(np.indices(sample.shape), 0, -1) @ steps
    points, masses = (np.moveaxis(x, grid.long_axis, 0) for x in (points, sample * solid))
    # Slices beyond the map's ends take its end slices.
    beyond = abs(points[..., 2].mean(axis=(1, 2))) - target.shape[0] * target.spacings[0] / 2
    within = np.flatnonzero(beyond <= max(beyond.min(), 0))
    allowed, reach = lost * masses[within].sum(axis=(1, 2)).max(), 0.0
    for k in within:
        distances = abs(points[k, ..., :2]).max(axis=-1).ravel()
        order = np.argsort(-distances)
        is_needed = np.cumsum(masses[k].ravel()[order]) > allowed
        reach = max(reach, distances[order][is_needed].max(initial=0))
    return 2 * reach


def check_overlap(grid: Grid, target: Grid, rows: range) -> None:
    """The axis of rotation must run through the map."""
    axis = target.centre + np.outer(np.arange(len(rows)) - (len(rows) - 1) / 2, target.steps[0])
    sizes = np.array(grid.shape)
    off_middle = abs(grid.indices(axis) - (sizes - 1) / 2) / sizes * (sizes > 1)
    beyond = (off_middle > 0.5).any(axis=1)
    if beyond.all():
        raise ValueError(
            f"its centre lies {np.linalg.norm(grid.centre - target.centre):.3g} cm from that of "
            f"the slices, and it covers none: choose other slices, or {_CENTRE_IT}"
        )
    # The mark of a file that was saved with a voxel size alone: its corner is at the origin.
    if np.delete(off_middle[~beyond], grid.long_axis, axis=1).max() > _NEAR_THE_SIDE:
        errors.warn(
            f"the axis of rotation runs along the map's side, not through its middle: {_CENTRE_IT}"
        )
    if beyond.any():
        covered = np.array(rows)[~beyond]
        errors.warn(
            f"the map covers only slices {covered[0]}:{covered[-1] + 1}, so the other "
            f"{beyond.sum()} are corrected with its end slices"
        )
