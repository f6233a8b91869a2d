"""Whose scan it is, when it was taken, of which nuclide, and in which gates."""

from datetime import datetime

import numpy as np

from slantstack import extras
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.dicom.dataset import Item
from slantstack.io.spect import gates
from slantstack.io.study import Notes

FRAME = "FrameOfReferenceUID"
# What a volume must repeat, to be filed with its scan.
IDENTITY = (
    *("PatientName", "PatientID", "IssuerOfPatientID", "PatientBirthDate", "PatientSex"),
    *("PatientAge", "PatientSize", "PatientWeight", "StudyInstanceUID", "StudyDate", "StudyTime"),
    *("StudyID", "StudyDescription", "AccessionNumber", "ReferringPhysicianName"),
    *(FRAME, "PositionReferenceIndicator"),
)


def _text(item: Item, key: str) -> str:
    """Empty if it is damaged: the counts can be read without it."""
    try:
        return item.text(key)
    except ValueError:
        return ""


def identity(file: Item) -> tuple[tuple[str, str], ...]:
    return tuple((key, text) for key in IDENTITY if (text := _text(file, key)))


def nuclide(file: Item) -> str:
    return " and ".join(
        code.text("CodeMeaning")
        for drug in file.items("RadiopharmaceuticalInformationSequence")
        for code in drug.items("RadionuclideCodeSequence")
    )


def start_time(file: Item) -> datetime | None:
    """By the scanner's clock. A series' time will not do, since all beds may share it."""
    dates = (_text(file, f"{name}Date") for name in ("Acquisition", "Series", "Study"))
    date, time = next(filter(None, dates), ""), _text(file, "AcquisitionTime")
    # Before the standard's third version, dates had dots and times had colons.
    text = date.replace(".", "") + time.replace(":", "") if date and time else ""
    try:
        with files.decoding("the scan's start"):
            found = extras.load("pydicom", "io").valuerep.DT(
                text or _text(file, "AcquisitionDateTime")
            )
            return found and datetime.combine(found.date(), found.time())
    except ValueError:
        return None


def view_duration(file: Item, rotation: Item) -> float | None:
    """In seconds."""
    for item in rotation, file:
        try:
            if milliseconds := item.number("ActualFrameDuration", 0, 2**31):
                return milliseconds / 1000
        except ValueError:
            continue
    return None


def field_mm(head: Item) -> tuple[float, float] | None:
    """The crystal's size along the axis and across. Makers differ in the order, but it is wider."""
    key = "FieldOfViewDimensions"
    try:
        sizes = head.numbers(key, len(head.words(key)), 1, 1e4)
    except ValueError:
        return None
    return None if sizes is None else (float(sizes.min()), float(sizes.max()))


def gated(file: Item, count: int, gate: int | None, notes: Notes) -> tuple[list[Array], float]:
    """For each gate that is to be summed, which frames are its own; and their share of the time."""
    slots, beats = (
        np.ones(count) if (found := file.numbers(key, count, 0, count)) is None else found
        for key in ("TimeSlotVector", "RRIntervalVector")
    )
    numbers = np.unique(slots)
    wanted = numbers[gates.chosen(len(numbers), gate, notes)]
    if np.ptp(beats):
        notes.assumptions.append("The beats of all R-R intervals are summed.")
    each = ((slots == slot) & (beats == beat) for slot in wanted for beat in np.unique(beats))
    return [frames for frames in each if frames.any()], len(wanted) / len(numbers)
