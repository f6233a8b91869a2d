"""The windows that give the scatter: those in the photopeak's file, or in files of their own."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.choices import option
from slantstack.io.spect import scatter, windows
from slantstack.io.spect.recording import Recording
from slantstack.io.spect.windows import Spectrum
from slantstack.io.study import Notes, differ, whole_detector


def within(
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


def named_files(given: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[Path]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if len(names) not in (1, 2):
        raise ValueError(f"{option('scatter_files')} has {len(names)} files, but must have 1 or 2")
    return [files.existing("a scatter file", name) for name in names]  # type: ignore[arg-type]


def in_files(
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
    if (name := _difference(peak, other)) is not None:
        raise ValueError(
            f"the scatter file {path} differs from the photopeak's in its {name}, but must be "
            "another window of the same scan"
        )


def _difference(peak: Recording, other: Recording) -> str | None:
    """The first thing that both tell, and on which they disagree."""
    theirs = _traits(other)
    for name, own in _traits(peak).items():
        is_told = own is not None and theirs[name] is not None
        if is_told and not np.allclose(own, theirs[name], rtol=1e-4, atol=1e-3):
            return name
    return "PatientID" if differ("PatientID", dict(peak.identity), dict(other.identity)) else None


def _traits(found: Recording) -> dict[str, Any]:
    study, geometry = found.study, found.study.geometry
    return {
        "number of rows, views or bins": (study.detector_rows, *geometry.data_shape),
        "size of pixel": (geometry.bin_size, study.slice_spacing or 0),
        "angles": np.exp(1j * geometry.angles),
        "axis of rotation": geometry.axis_offset,
        "order of rows": study.head_first is False,
        "position": whole_detector(study).position,
        "duration of a view": found.view_duration,
    }
