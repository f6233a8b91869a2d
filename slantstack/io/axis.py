"""A study whose axis of rotation is found in its data, or stands upright although it leant."""

from dataclasses import replace
from typing import Any

import numpy as np

from slantstack import errors
from slantstack.geometry.base import with_axis
from slantstack.io.arrays.rows import Rows
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes, Study, with_notes
from slantstack.processing.axis import LEAST_BANDS, Axis, evenly, locate, locate_in_emission
from slantstack.processing.lean import Lean, has_level_rows

# In bins for each row. Two shears make a turn only while it is small.
_STEEPEST = 0.25


def columns_offset(study: Study, axis_offset: float) -> float:
    """A geometry's offset as `read` takes it: towards the file's higher columns."""
    return 0.0 - axis_offset if study._bins_reversed else axis_offset  # noqa: SLF001


def settled(study: Study, choices: Choices) -> Study:
    """With the axis that the choices give, or ask to be found."""
    if study.kind == "emission":
        choices.refuse(("axis_lean", "row_lean"), "emission data")
    if choices.axis_lean is None and choices.row_lean is not None:
        raise ValueError(f"{option('row_lean')} is given, but needs --axis-lean")
    if choices.axis_lean is not None:
        study = _upright(study, choices.axis_lean, choices.row_lean)
    if not choices.finds_axis:
        return study
    with errors.quiet():
        axis = _found(study)
    rows = study.detector_rows or len(study.data)
    # Both are rounded as they are told, so that giving them repeats the result.
    offset = round(axis.at((rows - 1) / 2), 2)
    given, notes = columns_offset(study, offset), Notes()
    axis.warn_if_in_doubt(given)
    notes.axis(given, study.geometry.bins)
    study, flags = replace(study, geometry=with_axis(study.geometry, offset)), f"{given:g}"
    if choices.axis_lean is not None:
        study = _upright(study, choices.axis_lean, choices.row_lean)
    elif axis.slope:
        lean = columns_offset(study, round(axis.slope * (rows - 1), 2))
        row_lean = 0.0 if _has_level_rows(study, _lean(study, lean, None)) else None
        study = _upright(study, lean, row_lean)
        flags += f" --axis-lean {lean:g}" + ("" if row_lean is None else " --row-lean 0")
    notes.assumptions.append(f"The axis is where opposite views match: --axis-offset {flags}.")
    if study.kind == "emission":
        notes.assumptions.append(
            "Attenuation does not move that match, although it makes the views differ."
        )
    return with_notes(study, notes)


def _found(study: Study) -> Axis:
    angles = study.geometry.angles
    data: Any = study.data
    if study.kind == "emission":
        is_unread = isinstance(data, Rows)
        return locate_in_emission(angles, data.sample(evenly(data.span)) if is_unread else data)
    # The whole detector has a say, so that a slice does not depend on which others are read.
    single, lit = replace(data, dtype=np.dtype(np.float32)), data.lighting()[0]
    places = evenly(lit)
    axis = locate(angles, single.sample(places), places)
    if len(axis.rows) >= LEAST_BANDS or len(places) == len(lit):
        return axis
    # The object is in few rows: those around the ones that showed it, or else those asked for.
    step = len(lit) / len(places)
    near = np.intersect1d(lit, data.span)
    if len(axis.rows):
        near = lit[(lit > axis.rows[0] - step) & (lit < axis.rows[-1] + step)]
    if not 0 < len(near) < len(lit):
        return axis
    closer = locate(angles, single.sample(places := evenly(near)), places)
    return axis if closer.doubt else closer


def _lean(study: Study, axis_lean: float, row_lean: float | None) -> Lean:
    geometry, rows = study.geometry, study.detector_rows or 1
    slope = axis_lean / max(rows - 1, 1)
    if abs(slope) > _STEEPEST:
        raise ValueError(
            f"the axis leans by {axis_lean:g} bins in {rows} rows, but at most "
            f"{_STEEPEST * (rows - 1):g} can be corrected: turn the frames first"
        )
    aspect = geometry.bin_size / (study.slice_spacing or geometry.bin_size)
    rise = -slope * aspect**2 if row_lean is None else row_lean / max(geometry.bins - 1, 1)
    column = (geometry.bins - 1) / 2 + columns_offset(study, geometry.axis_offset)
    return Lean(slope, rise, (rows - 1) / 2, column)


def _upright(study: Study, axis_lean: float, row_lean: float | None) -> Study:
    lean = _lean(study, axis_lean, row_lean)
    data: Any = study.data
    fact = (
        f"The axis leans by {axis_lean:g} bins from the first row to the last, and a slice by "
        f"{lean.rise * (study.geometry.bins - 1) + 0:.3g} rows from the first bin to the last. "
        "The views are resampled to undo that"
    )
    notes = Notes([] if fact in study.facts else [fact])
    return with_notes(study, notes, data=replace(data, lean=lean if lean[:2] != (0, 0) else None))


def _has_level_rows(study: Study, turned: Lean) -> bool:
    data: Any = study.data
    turns = np.exp(1j * study.geometry.angles)
    # Of a half turn, only its ends are nearly opposite.
    own = int(np.argmin([abs(turn + turns).min() for turn in turns]))
    pair = sorted((own, int(abs(turns[own] + turns).argmin())))
    frames = replace(data.only(pair), span=data.detector, is_reversed=False)
    with errors.quiet():
        is_lit = np.isin(data.detector, data.lighting()[0])
        turned = turned._replace(middle=turned.middle - data.detector.start)
        return has_level_rows(frames[:].transpose(1, 0, 2), turned, is_lit)
