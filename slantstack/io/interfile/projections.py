"""A header and its data as a SPECT scan."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from slantstack.io import camera
from slantstack.io.choices import Choices
from slantstack.io.interfile import dialects, orbit, radii
from slantstack.io.interfile.header import TEXT, Header, number, squeezed, whole, word
from slantstack.io.interfile.pixels import read_pixels, refuse_series
from slantstack.io.spect import gates, radius, windows
from slantstack.io.spect.recording import Recording
from slantstack.io.study import Notes

_SPACING = number(1e-4, 1e3, "mm")
_IS_GATED = word(
    dict.fromkeys(("tomographic", "tomo", "SPECT"), False) | {"GSPECT": True},
    "Tomographic or GSPECT: static, dynamic and PET data are not supported",
)
_IS_VIEW_OUTER = word({"SPECT": True, "Gated": False})
_KEV = number(1, 1e4, "kev")
_MEASURE = number(-1e9, 1e9, "mm", "s", "sec")
_DURATION = "time per projection (sec)"
_MAX_WINDOWS = 1000
_OPTIONS = ("energy_window", "axis_offset", "angle_zero", "start_sense", "start_angle", "gate")
_CONVERGING = re.compile("pinhole|fan-?beam|cone-?beam|converging|diverging")
_UNHEEDED = (
    ("acquisition mode", "continuous", "Each view is taken where its step begins"),
    ("flood corrected", "N", "The detector is uniform"),
    ("decay corrected", "N", "The activity does not decay during the scan"),
)


def read_projections(path: Path, choices: Choices) -> Recording:
    """Read one energy window of all heads. The file runs by window, head, view, row and column."""
    choices.refuse_others(_OPTIONS, "Interfile")
    header, notes = Header(path), Notes([f"Interfile projections, header {path}"])
    notes.assumptions += header.doubts
    _refuse_other_studies(header)
    bins, rows = (header.required(f"matrix size [{axis}]", whole()) for axis in (1, 2))
    bin_mm = header.required("scaling factor (mm/pixel) [1]", _SPACING)
    row_mm = header.optional("scaling factor (mm/pixel) [2]", _SPACING)
    notes.detector(rows, row_mm, bins, bin_mm)

    views = header.required("number of projections", whole())
    sweeps = orbit.sweeps(header, views, choices, notes)
    zero = orbit.angle_zero(header, choices.angle_zero, notes)
    sweeps = orbit.counter_clockwise(header, sweeps, zero, choices, notes)
    offset = choices.axis_offset
    axis_mm = orbit.axis_mm(header, len(sweeps), notes) if offset is None else offset * bin_mm
    notes.axis(axis_mm / bin_mm, bins)
    listed = _windows(header)
    spectrum = windows.choose(listed, _nuclide(header), choices, notes)

    count, is_view_outer = _gating(header)
    wanted, each = gates.chosen(count, choices.gate, notes), len(sweeps) * views * count
    own = slice(spectrum.chosen * each, (spectrum.chosen + 1) * each)
    shape = len(listed) * each, rows, bins
    frames, source = read_pixels(header, shape, notes, frames=own, rows=choices.rows(rows))
    if count > 1:
        by_gate = frames.reshape(-1, count, 1 if is_view_outer else views, *frames.shape[1:])
        frames = by_gate[:, wanted].sum(axis=1).reshape(-1, *frames.shape[1:])
    degrees = np.concatenate([sweep.angles(views) for sweep in sweeps])
    if orbit.is_behind(header, notes):
        frames, degrees, axis_mm = frames[..., ::-1], degrees + 180, -axis_mm
        notes.bins_reversed = False
    data, geometry = camera.sinograms(
        frames, degrees, angle_zero=zero, bin_mm=bin_mm, axis_mm=axis_mm
    )
    notes.assumptions.append("The collimator has parallel holes.")
    _note_unheeded(header, notes)
    files = [path, source]
    radii_cm = radius.checked(
        lambda notes: radii.radii_mm(header, len(sweeps), views, files, notes), bins * bin_mm, notes
    )
    study = notes.study(
        data,
        geometry,
        files=tuple(files),
        radius=radii_cm,
        slice_spacing=row_mm / camera.MM_PER_CM if row_mm else None,
        # The standard does not say; SIMIND always writes from the head down.
        head_first=dialects.from_simind(header) or None,
        energy=spectrum.peak.energy or _KEV.parse(header.first("# SIMIND: Photon Energy")),
    )
    seconds = _durations(header)
    return Recording(
        study,
        spectrum,
        heads=len(sweeps),
        view_duration=seconds[0] if len(seconds) == 1 else None,
        share=len(wanted) / count,
        start_time=_start_time(header),
        is_decay_corrected=squeezed(header.first("decay corrected")) in ("y", "yes"),
    )


def _refuse_other_studies(header: Header) -> None:
    header.optional("process status", word({"acquired": True}, "Acquired: projections, no image"))
    refuse_series(header)
    for key in ("collimator", "collimator type", "collimator name", "# collimator"):
        if any(_CONVERGING.search(squeezed(value or "")) for value in header.each(key, TEXT)):
            header.refuse(key, "only parallel holes are supported")
    for axis, expected in ((1, "bin|tangential|x"), (2, "axial|y|z")):
        key = f"matrix axis label [{axis}]"
        if (label := header.optional(key, TEXT)) and not re.match(expected, squeezed(label)):
            header.refuse(key, "axis 1 must be the bins and axis 2 the axial rows")


def _gating(header: Header) -> tuple[int, bool]:
    """The number of gates, and whether a head's frames run by view and then by gate."""
    if not header.optional("type of data", _IS_GATED):
        return 1, False
    is_view_outer = header.required("gated SPECT nesting outer level", _IS_VIEW_OUTER)
    return header.required("number of images in time window", whole()), is_view_outer


def _note_unheeded(header: Header, notes: Notes) -> None:
    """Keys that bear on the image, but tell too little to act upon."""
    for key, value, assumed in _UNHEEDED:
        if squeezed(value) in map(squeezed, header.stated(key, TEXT)):
            notes.assumptions.append(f"{assumed}, although '{key}' is {value}.")
    if any(_MEASURE.parse(value) != 0 for value in header.stated("Y_offset", TEXT)):
        notes.assumptions.append("The rows of all heads are level: Y_offset is not applied.")
    if len(_durations(header)) > 1:
        notes.assumptions.append(
            f"The counts of all views are comparable, although '{_DURATION}' varies."
        )


def _durations(header: Header) -> list[float]:
    found = {_MEASURE.parse(value) for value in header.stated(_DURATION, TEXT)}
    return [seconds for seconds in found if seconds and seconds > 0]


def _start_time(header: Header) -> datetime | None:
    """Programs that know none write zeros, which are no date."""
    if dialects.from_medcon(header):
        # It copies the time of DICOM's study, which may be hours before this scan.
        return None
    date = header.raw("study date") or header.raw("study date (yyyy:mm:dd)")
    time = header.raw("study time") or header.raw("study time (hh:mm:ss)")
    try:
        return datetime.strptime(f"{date[0]} {time[0]}", "%Y:%m:%d %H:%M:%S")
    except (IndexError, ValueError):
        return None


def _windows(header: Header) -> list[windows.Window]:
    count = header.get("number of energy windows", whole(), 1)
    if count > _MAX_WINDOWS:
        header.refuse("number of energy windows", f"must be at most {_MAX_WINDOWS}")
    return [_window(header, k, alone=count == 1) for k in range(1, count + 1)]


def _window(header: Header, k: int, *, alone: bool) -> windows.Window:
    def limit(key: str) -> float | None:
        # SIMIND leaves out the index, and hides the line in a comment.
        return _KEV.parse(header.first(f"{key} [{k}]", *((key, f"# {key}") if alone else ())))

    limits = limit("energy window lower level"), limit("energy window upper level")
    return windows.window(header.first(f"energy window [{k}]"), [limits])


def _nuclide(header: Header) -> str:
    return header.first("isotope name", "isotope name [1]", "isotope", "# Radionuclide")
