"""From a recording to an emission study, for which its file is read again in other parts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io import camera
from slantstack.io.choices import Choices
from slantstack.io.spect import flanks, live, nuclides, scatter
from slantstack.io.spect.nuclides import Nuclide
from slantstack.io.spect.recording import Recording
from slantstack.io.spect.windows import Spectrum
from slantstack.io.study import Notes, Study, with_notes
from slantstack.io.text import printable

# Rows that are not wanted are looked at in so many parts, or in parts of so many values, so that
# they take little memory. Each part of a compressed file costs as much as the whole.
_PARTS, _COMPRESSED_PARTS, _SMALL = 32, 4, 1 << 14
# In seconds. A longer one is probably in DICOM's milliseconds.
_LONGEST_VIEW = 2 * 3600


def finished(
    found: Recording, path: Path, choices: Choices, reader: Callable[[Path, Choices], Recording]
) -> Study:
    """An emission study with its live bins and its scatter. `reader` reads other rows and files."""
    study, spectrum, notes = found.study, found.spectrum, Notes()
    nuclide, seconds = _nuclide(spectrum, choices), _seconds(found, choices)
    notes.facts += [f"The nuclide is {nuclide.name}"] if nuclide else []
    notes.facts += [f"Each view lasts {seconds:g} s"] if seconds else []
    notes.facts += [f"The scan starts at {found.start_time}"] if found.start_time else []

    def read(path: Path, window: int | None, rows: slice | None) -> Recording:
        # What is odd about the scan has been said.
        with errors.quiet():
            return reader(path, replace(choices, energy_window=window, slices=rows))

    def counts(path: Path, window: int | None, rows: slice | None) -> Array:
        return np.asarray(read(path, window, rows).study.data)

    pixel_cm = study.slice_spacing or study.geometry.bin_size, study.geometry.bin_size
    pixel_mm = pixel_cm[0] * camera.MM_PER_CM, pixel_cm[1] * camera.MM_PER_CM
    mask = _live(found, choices, partial(counts, path, choices.energy_window), pixel_mm, notes)
    wanted, sources, sides = choices.rows(len(mask)), list(study.files), []
    if choices.scatter_files is not None:
        others = {
            name: read(name, None, slice(1)) for name in flanks.named_files(choices.scatter_files)
        }
        sides = flanks.in_files(found, others, counts)
        sources += [file for other in others.values() for file in other.study.files]
    elif spectrum and len(spectrum.windows) > 1:
        sides = flanks.within(spectrum, partial(counts, path), notes)
    scattered, used = None, [str(spectrum)] if spectrum else []
    if spectrum and sides:
        try:
            scattered, sentence = scatter.estimate(spectrum.peak, sides, mask, wanted, pixel_mm)
        except ValueError as error:
            if choices.scatter_files is not None:
                raise
            notes.facts.append(f"There is no scatter estimate: in a scatter window, {error}")
        else:
            notes.facts.append(sentence)
            used.append(sentence)
    views = study.geometry.views // found.heads
    return with_notes(
        study,
        notes,
        live=mask[wanted],
        scatter=scattered,
        view_duration=seconds,
        start_time=found.start_time,
        nuclide=nuclide.name if nuclide else None,
        files=tuple(dict.fromkeys(sources)),
        _identity=found.identity,
        _durations=0.0 if found.is_decay_corrected else views / found.share,
        _ranges=spectrum.peak.ranges if spectrum else (),
        _windows=tuple(map(printable, used)),
    )


def _nuclide(spectrum: Spectrum | None, choices: Choices) -> Nuclide | None:
    if choices.nuclide is None:
        return spectrum.nuclide if spectrum else None
    nuclide = nuclides.called(choices.nuclide)
    limited = [window for window in spectrum.windows if window.ranges] if spectrum else []
    lines = nuclide.lines
    if limited and lines and not any(window.holds(line) for window in limited for line in lines):
        errors.warn(
            f"nuclide is {nuclide.name}, but no energy window holds its line at {lines[0]:g} keV, "
            "so the decay may be corrected wrongly"
        )
    return nuclide


def _seconds(found: Recording, choices: Choices) -> float | None:
    if (seconds := choices.view_duration or found.view_duration) is None:
        return None
    if seconds > _LONGEST_VIEW:
        errors.warn(f"a view lasts {seconds:g} s, which is hours: view_duration must be in seconds")
    return seconds * found.share


def _live(
    found: Recording,
    choices: Choices,
    counts: Callable[[slice], Array],
    pixel_mm: tuple[float, float],
    notes: Notes,
) -> Array:
    """Of all the detector's rows."""
    data, mm = found.study.data, found.field_mm
    rows, views, bins = shape = found.study.detector_rows or len(data), data.shape[1], data.shape[2]
    read = (lambda run: data[run]) if len(data) == rows else counts
    parts = _COMPRESSED_PARTS if found.is_compressed else _PARTS
    step = max(len(data), rows // parts, _SMALL // (views * bins))
    field = mm and (mm[0] / pixel_mm[0], mm[1] / pixel_mm[1])
    try:
        dead = live.dead_ends(read, shape, step, found.heads, field)
    except ValueError:
        notes.facts.append("The crystal's edge is not sought, since other rows cannot be read")
        dead = np.zeros((1, 2, 2), int)
    if choices.live_rows is not None:
        asked = choices.rows(rows, "live_rows")
        dead[:, 0] = asked.start, rows - asked.stop
    return live.mask(dead, shape, notes)
