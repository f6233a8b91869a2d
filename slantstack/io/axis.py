"""A study whose axis of rotation is found in its data."""

from slantstack.geometry.base import with_axis
from slantstack.io.study import Notes, Study, with_notes
from slantstack.processing import find_axis


def columns_offset(study: Study, axis_offset: float) -> float:
    """A geometry's offset as `read` takes it: towards the file's higher columns."""
    return 0.0 - axis_offset if study._bins_reversed else axis_offset  # noqa: SLF001


def with_found_axis(study: Study) -> Study:
    """The offset is rounded as it is told, so that giving it repeats the result."""
    offset = round(find_axis(study.geometry, study.data), 2)
    given, notes = columns_offset(study, offset), Notes()
    notes.axis(given, study.geometry.bins)
    assume = notes.assumptions.append
    assume(f"The axis is where opposite views of the rows read match: --axis-offset {given:g}.")
    if study.kind == "emission":
        assume("Attenuation does not move that match, although it makes the views differ.")
    return with_notes(study, notes, geometry=with_axis(study.geometry, offset))
