"""What a reader finds in one energy window, and the finished study that comes of it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io import camera, files
from slantstack.io.choices import Choices, option
from slantstack.io.spect import live, nuclides, scatter, windows
from slantstack.io.spect.windows import Spectrum
from slantstack.io.study import Notes, Study, with_notes
from slantstack.io.text import printable

# Rows that are not wanted are looked at in so many parts, or in parts of so many values, so that
# they take little memory. Each part of a compressed file costs as much as the whole.
_PARTS, _COMPRESSED_PARTS, _SMALL = 32, 4, 1 << 14


class Recording(NamedTuple):
    study: Study
    spectrum: Spectrum | None = None
    """None for a format that knows no energy windows."""
    heads: int = 1
    """The views run by head, and each head has as many."""
    field_mm: tuple[float, float] | None = None
    """The crystal's size along the axis and across it."""
    view_duration: float | None = None
    start_time: datetime | None = None
    is_decay_corrected: bool = False
    is_compressed: bool = False
    """Whether to read some rows takes as long as to read all."""
    identity: tuple[tuple[str, str], ...] = ()


Reader = Callable[[Path, Choices], Recording]


def finished(found: Recording, path: Path, choices: Choices, reader: Reader) -> Study:
    """An emission study with its live bins and its scatter. `reader` reads other rows and files."""
    study, spectrum, notes = found.study, found.spectrum, Notes()
    nuclide = spectrum and spectrum.nuclide
    if choices.nuclide is not None:
        nuclide = nuclides.called(choices.nuclide)
    seconds = choices.view_duration or found.view_duration
    notes.facts += [f"The nuclide is {nuclide.name}"] if nuclide else []
    notes.facts += [f"Each view lasts {seconds:g} s"] if seconds else []
    notes.facts += [f"The scan starts at {found.start_time}"] if found.start_time else []

    def read(path: Path, window: int | None, rows: slice | None) -> Recording:
        # What is odd about the scan has been said.
        with errors.quiet():
            return reader(path, replace(choices, energy_window=window, slices=rows))

    def counts(path: Path, window: int | None, rows: slice | None) -> Array:
        return read(path, window, rows).study.data

    pixel_cm = study.slice_spacing or study.geometry.bin_size, study.geometry.bin_size
    pixel_mm = pixel_cm[0] * camera.MM_PER_CM, pixel_cm[1] * camera.MM_PER_CM
    mask = _live(found, choices, partial(counts, path, choices.energy_window), pixel_mm, notes)
    wanted, sources, flanks = choices.rows(len(mask)), list(study.files), []
    if choices.scatter_files is not None:
        others = {name: read(name, None, wanted) for name in _scatter_files(choices.scatter_files)}
        flanks = _flanks_in_files(found, others, counts)
        sources += [file for other in others.values() for file in other.study.files]
    elif spectrum and len(spectrum.windows) > 1:
        flanks = _flanks_within(spectrum, partial(counts, path), notes)
    scattered, used = None, [str(spectrum)] if spectrum else []
    if spectrum and flanks:
        try:
            scattered, sentence = scatter.estimate(spectrum.peak, flanks, mask, wanted, pixel_mm)
        except ValueError as error:
            if choices.scatter_files is not None:
                raise
            notes.facts.append(f"There is no scatter estimate: in a scatter window, {error}")
        else:
            notes.facts.append(sentence)
            used.append(sentence)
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
        _views_in_turn=0 if found.is_decay_corrected else study.geometry.views // found.heads,
        _windows=tuple(map(printable, used)),
    )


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


def _flanks_within(
    spectrum: Spectrum, counts: Callable[[int, slice], Array], notes: Notes
) -> list[scatter.Flank]:
    lower, upper = windows.flanks(spectrum)
    if lower is None:
        notes.facts.append(
            f"There is no scatter estimate: it needs window {spectrum.chosen + 1} to be one range "
            "in keV, with a scatter window just below"
        )
        return []
    found = {k + 1: spectrum.windows[k] for k in (lower, upper) if k is not None}
    return [
        scatter.Flank(f"window {window.label(number)}", window, partial(counts, number))
        for number, window in found.items()
    ]


def _scatter_files(given: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[Path]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if len(names) not in (1, 2):
        raise ValueError(f"{option('scatter_files')} has {len(names)} files, but must have 1 or 2")
    return [files.existing("a scatter file", name) for name in names]  # type: ignore[arg-type]


def _flanks_in_files(
    peak: Recording, others: dict[Path, Recording], counts: Callable[[Path, None, slice], Array]
) -> list[scatter.Flank]:
    """The caller has named them, so they need not lie close to the photopeak."""
    middle, flanks = _limits(peak, "this file"), {}
    for path, other in others.items():
        window = _limits(other, f"the scatter file {path}")
        _check_alike(peak, other, path)
        assert window.energy
        assert middle.energy
        if abs(window.energy - middle.energy) < middle.width / 2 - 0.5:
            raise ValueError(
                f"the scatter file {path} has window {window.label(1)}, but must have one beside "
                f"the photopeak, {middle.label(1)}"
            )
        low, high = window.ranges[0][0], window.ranges[-1][1]
        label = f"{path.name} ({low:g} to {high:g} keV)"
        flanks[window.energy > middle.energy] = scatter.Flank(
            label, window, partial(counts, path, None)
        )
    if len(flanks) < len(others) or False not in flanks:
        raise ValueError(
            f"{option('scatter_files')} must have one window below the photopeak, "
            f"{middle.label(1)}, and may have one above it"
        )
    return [flanks[is_above] for is_above in sorted(flanks)]


def _limits(found: Recording, name: str) -> windows.Window:
    if found.spectrum is None or found.spectrum.peak.energy is None:
        raise ValueError(
            f"{name} does not tell its energy window as one range, but a scatter estimate needs "
            "its width. In Interfile, add 'energy window lower level [1] := KEV' and the upper one"
        )
    return found.spectrum.peak


def _check_alike(peak: Recording, other: Recording, path: Path) -> None:
    def traits(found: Recording) -> dict[str, Array]:
        study, geometry = found.study, found.study.geometry
        return {
            "number of rows, views or bins": np.array([study.detector_rows, *geometry.data_shape]),
            "size of pixel": np.array([geometry.bin_size, study.slice_spacing or 0]),
            "angles": np.exp(1j * geometry.angles),
            "axis of rotation": np.array(geometry.axis_offset),
            "order of rows": np.array(study.head_first is False),
        }

    pairs = {name: (own, traits(other)[name]) for name, own in traits(peak).items()}
    for name, pair in (
        ("position", (peak.study.position, other.study.position)),
        ("duration of a view", (peak.view_duration, other.view_duration)),
    ):
        if None not in pair:
            pairs[name] = np.array(pair[0]), np.array(pair[1])
    for name, (own, its) in pairs.items():
        if not np.allclose(own, its, rtol=1e-4, atol=1e-3):
            raise ValueError(
                f"the scatter file {path} differs from the photopeak's in its {name}, but must be "
                "another window of the same scan"
            )
