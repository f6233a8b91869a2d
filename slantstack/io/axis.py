"""A study whose axis of rotation is found in its data, or stands upright although it leant."""

from dataclasses import replace
from typing import Any

import numpy as np

from slantstack import errors
from slantstack.geometry.base import with_axis
from slantstack.io.arrays.rows import Rows
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes, Study, with_notes
from slantstack.picks import evenly
from slantstack.processing import mirror, tilt
from slantstack.processing.axis import (
    HARMFUL,
    LEAST_BANDS,
    SAMPLED_ROWS,
    Axis,
    locate,
    locate_in_emission,
)
from slantstack.processing.lean import Lean


def _columns_offset(study: Study, axis_offset: float) -> float:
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
    lean, row_lean, last = choices.axis_lean, choices.row_lean, _last_row(study)
    with errors.quiet():
        axis = _found(study)
        found = _tilt(study, axis) if lean is None and study.kind != "emission" else None
    # With no lean, the rows' own slope is an accident of the object's outline.
    offset = axis.at(float(np.median(axis.rows)) if len(axis.rows) else 0)
    if found:
        # Both numbers are rounded as they are told, so that giving them repeats the result.
        lean = _columns_offset(study, round(found.slope * last, 2))
        row_lean = 0.0 if found.has_level_rows else None
        offset = found.offset + found.slope * last / 2
        axis = axis._replace(doubt="") if found.is_close else axis
    elif abs(axis.slope) * np.ptp(axis.rows if axis.slope else 0) > 2 * HARMFUL:
        axis = axis._replace(doubt="it moves from row to row, and no turn of the views undoes that")
    study = replace(study, geometry=with_axis(study.geometry, round(offset, 2) + 0.0))
    given, notes = _columns_offset(study, study.geometry.axis_offset), Notes()
    axis.warn_if_in_doubt(given)
    notes.axis(given, study.geometry.bins)
    flags = f"{given:g}"
    if lean is not None:
        study = _upright(study, lean, row_lean)
        flags += f" --axis-lean {lean:g}"
    if row_lean is not None:
        flags += f" --row-lean {row_lean:g}"
    notes.assumptions.append(f"The axis is where opposite views match: --axis-offset {flags}.")
    if study.kind == "emission":
        notes.assumptions.append(
            "Attenuation does not move that match, although it makes the views differ."
        )
    return with_notes(study, notes)


def disagreement(study: Study) -> str:
    """How the unread rows of a transmission scan clearly contradict its axis, if they do."""
    data: Any = study.data
    geometry, (first, last) = study.geometry, (data.span[0], data.span[-1])
    try:
        with errors.quiet():
            axis = _found(study := replace(study, data=replace(data, sound=data.span)))
            found = _tilt(study, axis)
    except ValueError:  # The views cannot be matched, or reading them will name the fault.
        return ""
    given = _columns_offset(study, geometry.axis_offset)
    if found and abs(found.slope) * (last - first) > HARMFUL:
        ends = [_columns_offset(study, found.offset + found.slope * row) for row in (first, last)]
        if max(abs(end - given) for end in ends) > HARMFUL:
            return (
                f"the axis of rotation leans, from {ends[0]:.2f} in row {first} to {ends[1]:.2f} "
                f"in row {last}, so most slices are wrong with {given:g}: give --axis-offset auto"
            )
    best = _columns_offset(study, axis.at((first + last) / 2))
    if not (axis.pooled.rules_out(geometry.axis_offset) and abs(best - given) > HARMFUL):
        return ""
    return (
        f"opposite views match with --axis-offset {best:.2f}, and clearly not with {given:g}, "
        "so the image is probably wrong: give that, or --axis-offset auto"
    )


def _found(study: Study) -> Axis:
    angles = study.geometry.angles
    data: Any = study.data
    if study.kind == "emission":
        is_unread = isinstance(data, Rows)
        rows = data.sample(evenly(data.span, SAMPLED_ROWS)) if is_unread else data
        return locate_in_emission(angles, rows)
    # The whole detector has a say, so that a slice does not depend on which others are read.
    single, lit = replace(data, dtype=np.dtype(np.float32)), data.lighting()[0]
    places = evenly(lit, SAMPLED_ROWS)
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
    closer = locate(angles, single.sample(places := evenly(near, SAMPLED_ROWS)), places)
    return axis if closer.doubt else closer


def _last_row(study: Study) -> int:
    return (study.detector_rows or len(study.data)) - 1


def _aspect(study: Study) -> float:
    """A bin's width over a row's."""
    return study.geometry.bin_size / (study.slice_spacing or study.geometry.bin_size)


def _tilt(study: Study, by_rows: Axis) -> tilt.Tilt | None:
    data: Any = study.data
    lit = data.lighting()[0]
    start, span = lit[0], range(lit[0], lit[-1] + 1)
    # With no trusted place to start from, the fit would find an accident.
    if len(lit) < tilt.LEAST_ROWS or (by_rows.doubt and len(by_rows.rows) < LEAST_BANDS):
        return None
    views, weights = mirror.opposite_views(study.geometry.angles)
    single = replace(data.only(views), span=span, dtype=np.dtype(np.float32))
    frames = np.tensordot(weights.astype(np.float32), single[:], (2, 1))
    within = by_rows._replace(offset=by_rows.at(start), rows=by_rows.rows - start)
    found = tilt.find(frames, np.isin(span, lit), _aspect(study), within)
    return found and found._replace(offset=found.offset - found.slope * start)


def _upright(study: Study, axis_lean: float, row_lean: float | None) -> Study:
    data: Any = study.data
    bins, last = study.geometry.bins, _last_row(study)
    if abs(slope := axis_lean / max(last, 1)) > tilt.STEEPEST:
        raise ValueError(
            f"the axis leans by {axis_lean:g} bins in {last + 1} rows, but at most "
            f"{tilt.STEEPEST * last:g} can be corrected: turn the frames first"
        )
    rise = -slope * _aspect(study) ** 2 if row_lean is None else row_lean / max(bins - 1, 1)
    column = (bins - 1) / 2 + _columns_offset(study, study.geometry.axis_offset)
    lit = data.lighting()[1]
    lean = Lean(slope, rise, last / 2, column, range(lit[0], lit[-1] + 1))
    fact = (
        f"The axis leans by {axis_lean:g} bins from the first row to the last, and a slice by "
        f"{rise * (bins - 1) + 0:.3g} rows from the first bin to the last. The views are resampled "
        "to undo that"
    )
    notes = Notes([] if fact in study.facts else [fact])
    return with_notes(study, notes, data=replace(data, lean=lean if slope or rise else None))
