"""Where each detector was: its angles, how its frames lie, and its axis of rotation.

Angles are in degrees from the patient's back, counter-clockwise as seen from the feet. Vectors are
in mm to the patient's left, back and head.
"""

import math
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.io import camera
from slantstack.io.choices import Choices, option
from slantstack.io.dicom.dataset import Item
from slantstack.io.study import Notes

_ORIENTATION = "ImageOrientationPatient"
_AXIS = "CenterOfRotationOffset"
_SENSES = {"CC": 1, "CCW": 1, "CW": -1}
# What some programs write whatever the angle.
_FRONT_VIEW = (1, 0, 0, 0, 0, -1)
# Degrees by which two statements of one angle may differ: up to a step, in continuous motion.
_SLACK = 7.0


class Rotation(NamedTuple):
    """One sweep of the gantry. Its start counts from that of the first."""

    start: float
    step: float
    views: int


class Head(NamedTuple):
    """A detector's start angle, and how its frames differ from the usual view.

    The usual view is the one from the detector, with the patient's head at the top.
    """

    start: float
    rows_reversed: bool
    columns_reversed: bool


def rotations(items: list[Item], counted: list[int], notes: Notes) -> list[Rotation]:
    """The sweeps that the items of RotationInformationSequence describe.

    `counted` are the views that the file holds of each, for an item that does not tell.
    """
    found: list[Rotation] = []
    for item, held in zip(items, counted, strict=True):
        if item.number("TableTraverse") != items[0].number("TableTraverse"):
            item.refuse("TableTraverse", "must not change: bed positions need a file each")
        if (sense := _SENSES.get(item.text("RotationDirection").upper())) is None:
            item.refuse("RotationDirection", "must be CW or CC")
        views = item.count("NumberOfFramesInRotation", held or None)
        start = _start(item) - _start(items[0]) if found else 0.0
        found.append(Rotation(start, sense * _step(item, views, sense, notes), views))
    return found


def _start(item: Item) -> float:
    if (start := item.number("StartAngle", -720, 720)) is None:
        item.refuse("StartAngle", f"is needed: give it with {option('start_angle')}")
    return start


def _step(item: Item, views: int, sense: int, notes: Notes) -> float:
    # Some writers sign the step. That is harmless only where it agrees with the direction.
    step = abs(item.number("AngularStep", min(360 * sense, 0), 360) or 0)
    arc = item.number("ScanArc", 0, 1e4)
    if step < 1e-3:
        if not arc:
            item.refuse("AngularStep", "must be given, or else ScanArc")
        notes.assumptions.append("The step is ScanArc over the number of views: none is given.")
        return arc / views
    if not arc or math.isclose(arc, step * (views - 1), abs_tol=0.02):
        return step
    even, excess = arc / views, abs(arc - step * (views - 1))
    # Either may be rounded: the step, as 2.8 for 360 / 128, which would add up to more than half a
    # step; or the arc from the first view to the last, as 177 for 63 steps of 2.8125.
    exact_step = not _divides_a_turn(even) and (_divides_a_turn(step) or excess < 1)
    if abs(even - step) <= 0.051 and not exact_step:
        if abs(even - step) > 1e-4:
            notes.assumptions.append(f"AngularStep ({step:g}) is ScanArc over the views, rounded.")
        return even
    if excess > 0.5:
        sentence = f"AngularStep ({step:g}) holds, although ScanArc is {arc:g} for {views} views."
        if step > 1.9 * even:
            sentence += " If a converter joined heads or windows, read the original."
        notes.assumptions.append(sentence)
    return step


def _divides_a_turn(step: float) -> bool:
    return abs(math.remainder(360, step)) < 1e-3


def heads(items: list[Item], rotation: Item, choices: Choices, notes: Notes) -> list[Head]:
    """The heads that the items of DetectorInformationSequence describe."""
    for item in items:
        _refuse_other_rays(item)
    if any(item.words("CollimatorType") != ["PARA"] for item in items):
        notes.assumptions.append("The collimator has parallel holes: no type is given.")
    cosines = [_cosines(item) for item in items]
    starts = choices.starts(len(items)) or _starts(items, cosines, rotation, notes)
    given = [c for c in cosines if c is not None]
    if len(given) < len(items):
        notes.assumptions.append(
            f"The first row is nearest the head: no {_ORIENTATION} is given. "
            "If the frames are turned by half a turn, or mirrored sideways, use --mirrored."
        )
    mirrored = [choices.mirrored or False] * len(items)
    if len(set(items)) < len(items):
        notes.assumptions.append(
            f"Of {len(items)} heads the file describes {len(set(items))}: the others are alike."
        )
        if choices.mirrored is None:
            # MedCon's one item has the first head's angle and the last one's cosines.
            notes.assumptions.append(
                "Frames are as seen from the detector. If they are mirror images, use --mirrored."
            )
    elif choices.mirrored is None and len(given) == len(items):
        mirrored = _mirrored(items, given, starts, notes)
    found = []
    for number, (start, item, mirror) in enumerate(zip(starts, items, mirrored, strict=True), 1):
        upside_down = head_first(item) is False
        found.append(Head(start, upside_down, mirror != upside_down))
        if mirror:
            notes.facts.append(f"The frames of head {number} are mirror images")
    return found


def note_differences(items: list[Item], row_mm: float, notes: Notes) -> None:
    """Tell where the heads' frames may not lie on one another, row by row."""
    assume = notes.assumptions.append
    if len({tuple(z) for item in items if (z := item.numbers("ZoomFactor", 2)) is not None}) > 1:
        assume("PixelSpacing holds for all heads, although their ZoomFactor differs.")
    heights = [
        corner[2]
        for item in items
        if head_first(item) == head_first(items[0])
        and (corner := item.numbers("ImagePositionPatient", 3)) is not None
    ]
    if heights and (apart := max(heights) - min(heights)) > row_mm / 2:
        assume(f"The heads' rows are level, although ImagePositionPatient differs by {apart:g} mm.")
    leaning = [np.hypot(*c[3:5]) for item in items if (c := _cosines(item)) is not None]
    if (degrees := math.degrees(max(leaning, default=0))) > 1:
        assume(f"Columns run along the axis, although {_ORIENTATION} leans {degrees:.0f} degrees.")


def _refuse_other_rays(item: Item) -> None:
    kind = item.text("CollimatorType").upper()
    if kind not in ("PARA", "UNKN", ""):
        item.refuse("CollimatorType", "must be PARA: pinhole, fan and other holes are unsupported")
    if kind != "PARA" and set(item.words("FocalDistance")) - {"0"}:
        item.refuse("FocalDistance", "must be 0: only parallel holes are supported")
    if abs(item.number("GantryDetectorTilt") or 0) > 1:
        item.refuse("GantryDetectorTilt", "must be 0: tilted heads are not supported")


def _cosines(item: Item) -> Array | None:
    found = item.numbers(_ORIENTATION, 6, -1.001, 1.001)
    if found is None or not found.any():
        return None
    if abs(found[5]) < 0.99 or np.hypot(*found[:2]) < 0.99:
        item.refuse(_ORIENTATION, "must have its columns along the patient and its rows across")
    return found


def head_first(item: Item) -> bool | None:
    """Whether a detector's first row is the one nearest the head, if it tells."""
    return None if (cosines := _cosines(item)) is None else bool(cosines[5] < 0)


def _viewpoint(cosines: Array) -> float:
    """The angle from which a frame with these cosines is seen, unless it is a mirror image."""
    left, back = cosines[:2] * -np.sign(cosines[5])
    return math.degrees(math.atan2(back, -left))


def _near(a: float, b: float) -> bool:
    return abs((a - b + 180) % 360 - 180) <= _SLACK


def _distinct(angles: list[float]) -> bool:
    return not any(_near(a, b) for k, a in enumerate(angles) for b in angles[:k])


def _starts(
    items: list[Item], cosines: list[Array | None], rotation: Item, notes: Notes
) -> list[float]:
    own = [a for item in items if (a := item.number("StartAngle", -720, 720)) is not None]
    if len(own) == len(items) and _distinct(own):
        shared = rotation.number("StartAngle", -720, 720)
        if shared is not None and not any(_near(shared, start) for start in own):
            notes.assumptions.append(
                f"Each head's own StartAngle holds, although the rotation's is {shared:g}."
            )
        return own
    if len(items) == 1:
        return [_start(rotation)]
    seen = [_viewpoint(c) for c in cosines if c is not None]
    if len(seen) < len(items) or not _distinct(seen):
        first = f"; the first starts at {own[0]:g}" if own else ""
        raise ValueError(
            f"the {len(items)} heads must each have a StartAngle or an {_ORIENTATION} of their "
            f"own, but do not: give {option('start_angle')} once for each head{first}"
        )
    notes.assumptions.append(f"The angles between the heads are those of their {_ORIENTATION}.")
    return [(_start(rotation) + angle - seen[0]) % 360 for angle in seen]


def _mirrored(
    items: list[Item], cosines: list[Array], starts: list[float], notes: Notes
) -> list[bool]:
    """Whether each head's frames are mirror images of what it saw, by its cosines."""
    pairs = [(_viewpoint(c), start) for c, start in zip(cosines, starts, strict=True)]
    opposite = [_near(seen + 180, start) for seen, start in pairs]
    agreeing = [_near(seen, start) for seen, start in pairs]
    if all(agreeing):
        return opposite
    stock = all(np.allclose(c, _FRONT_VIEW, atol=1e-3) for c in cosines)
    if stock:
        notes.assumptions.append(
            f"Frames are as seen from the detector: {_ORIENTATION} is that of a front view, "
            "whatever the angle. If they are mirror images, use --mirrored."
        )
        return [False] * len(items)
    for item, start, *fits in zip(items, starts, opposite, agreeing, strict=True):
        if not any(fits):
            item.refuse(
                _ORIENTATION,
                f"that is not the view from the start angle, {start:g}: say whether the frames "
                "are mirror images with --mirrored or --no-mirrored (mirrored= in Python)",
            )
    return opposite


def axes_mm(file: Item, items: list[Item], rotation: Item, notes: Notes) -> list[float]:
    """How far each head has the axis from a row's middle, towards higher columns."""
    for item in items:
        if (zoom := item.numbers("ZoomCenter", 2)) is not None and zoom.any():
            item.refuse("ZoomCenter", f"must be 0, or the axis given with {option('axis_offset')}")
    # MedCon writes it in the rotation's item.
    shared = rotation.number(_AXIS) or 0.0
    offsets = [shared if (own := item.number(_AXIS)) is None else own for item in items]
    if any(offsets) and "COR" in file.words("CorrectedImage"):
        notes.facts.append("The frames are already corrected for the centre of rotation")
        return [0.0] * len(items)
    return offsets


def position(
    file: Item, items: list[Item], rotation: Item, bins: int, bin_mm: float, notes: Notes
) -> tuple[float, float, float] | None:
    """Where the axis meets the first row, in cm. Makers differ in what the file's point is."""
    corners = [item.numbers("ImagePositionPatient", 3) for item in items]
    if (corner := corners[0]) is None:
        return None
    half = (bins - 1) / 2 * bin_mm
    if file.made_by("GE"):
        centres = [corner + np.array([half, half, 0])]
        rule = "the first voxel of a slice, as GE writes it"
    elif not corner[:2].any():
        if (height := rotation.number("TableHeight")) is None:
            return None
        centres = [corner - np.array([0, height, 0])]
        rule = "on the table below the axis, as Siemens writes it"
    else:
        centres = [
            point + half * c[:3]
            for point, item in zip(corners, items, strict=True)
            if point is not None and (c := _cosines(item)) is not None
        ]
        rule = "the first pixel of a frame that passes through the axis"
    if not centres or np.ptp(centres, axis=0).max() > 2 * bin_mm:
        return None
    notes.assumptions.append(f"ImagePositionPatient is {rule}. Check where a map lands.")
    left, back, head = (np.mean(centres, axis=0) / camera.MM_PER_CM).tolist()
    return left, back, head
