"""Attenuation maps, on the grid of a study's reconstruction and in 1/cm."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks, errors, memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.dicom import recognises as is_dicom
from slantstack.io.images import arrays, dicom, interfile, nifti, placing, units
from slantstack.io.images.grid import Grid, Image, between, resample, study_grid
from slantstack.io.interfile import recognises as is_interfile
from slantstack.io.study import Notes, Study, checked_study, live_rows, whole_detector
from slantstack.io.text import printable

_READERS = (
    (is_dicom, dicom.read),
    (nifti.recognises, nifti.read),
    (is_interfile, interfile.read),
)
# Shares of a slice's attenuation: what may lie beside an image that holds the body, and what must
# for a warning. The activity falls by about as much.
_NEGLIGIBLE, _CUT = 0.002, 0.01
# In kV. A number outside these is in another unit.
_KVP = 20, 300


@dataclass(frozen=True, eq=False)
class AttenuationMap:
    """What `read_map` returns. It serves wherever an array does.

    Attributes
    ----------
    values
        In 1/cm, `(slices, rows, columns)`, or `(rows, columns)` if all slices are alike.
    files
        The files that were read.
    facts, assumptions
        Sentences, as in a `Study`. They say how the map was placed.
    """

    values: Array = field(repr=False)
    files: tuple[Path, ...]
    facts: tuple[str, ...]
    assumptions: tuple[str, ...]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)


def read_map(
    path: str | os.PathLike[str],
    study: Study,
    *,
    slices: slice | None = None,
    unit: Literal["1/cm", "1/mm", "HU", "g/cm3"] | None = None,
    energy: float | None = None,
    align: Literal["position", "centre"] | None = None,
    voxel_size: ArrayLike | None = None,
    kvp: float | None = None,
) -> AttenuationMap:
    """Read an attenuation map or a CT, and resample it onto a study's reconstruction.

    Interpolation is linear, after averaging where the map is much finer. A single slice serves
    for all. It warns if the body is wider than the image, which `size=` of `read` enlarges.

    Parameters
    ----------
    path
        An Interfile header, a NIfTI file, a DICOM file or a folder of DICOM slices, or an array
        that is oriented like the reconstruction. The format is found from the content.
    study
        Gives the grid, and the photons' energy if it knows it.
    slices
        The study's slices that are wanted; all if not given.
    unit
        Of the values. If not given: the file's own, else HU with `energy`, else 1/cm.
    energy
        Of the photons in keV, for CT numbers or densities; the study's if not given.
    align
        "position" uses both files' places in the patient, and "centre" puts the map's centre on the
        reconstruction's. If not given, the first where both files tell their place.
    voxel_size
        Of an array, in cm: one number, or `(between slices, within a slice)`. Without it an array
        must have the reconstruction's shape, or that of one slice.
    kvp
        The voltage of the CT's tube, which sets the CT number of bone. If not given: the file's
        own, else 120.

    Raises
    ------
    ValueError
        If the file is missing or damaged, its unit must be another, or it lies beside the scan.

    Examples
    --------
    >>> import slantstack as ss
    >>> study = ss.read("scan.dcm")  # doctest: +SKIP
    >>> mu = ss.read_map("ct", study, energy=140)  # doctest: +SKIP
    >>> op = ss.AttenuatedRadon(study.geometry, mu)  # doctest: +SKIP
    """
    return place(path, study, slices, unit, energy, align, voxel_size, kvp).on(study, slices)


class Placed(NamedTuple):
    """A map in 1/cm on its own voxels, which lie among those of `study_grid`."""

    values: Array
    grid: Grid
    path: Path
    files: tuple[Path, ...]
    notes: Notes

    def size(self, study: Study, slices: slice | None = None, lost: float = _NEGLIGIBLE) -> int:
        """The pixels along an image's side that hold the body, with the parity of the study's."""
        whole, rows = _whole(study, slices)
        live = _live(whole, rows)
        target = study_grid(whole).cut(live.start, len(live))
        width, n = placing.body_width(self.values, self.grid, target, lost), study.geometry.n
        return n + 2 * math.ceil((width / study.geometry.pixel_size - n) / 2)

    def on(self, study: Study, slices: slice | None = None) -> AttenuationMap:
        """Resampled onto some slices of a study, which may be another bed of the same patient."""
        whole, rows = _whole(study, slices)
        grid, live, facts = study_grid(whole), _live(whole, rows), list(self.notes.facts)
        with files.naming(f"the map {self.path}"):
            placing.check_overlap(self.grid, grid.cut(live.start, len(live)), live)
        if self.size(study, slices, _CUT) > study.geometry.n:
            errors.warn(
                f"the map's body is wider than the image of {study.geometry.n} pixels, so a part "
                f"of it is not corrected for: read the scan with size={self.size(study, slices)}, "
                "and give reconstruct a support that holds the body"
            )
        maps = resample(self.values, self.grid, grid.cut(rows.start, len(rows)))
        if maps.any():
            facts.append(f"The map's typical value is {units.typical(maps):.3f}/cm")
        else:
            errors.warn("the map is zero on these slices, so it corrects nothing")
        maps = maps[0].copy() if (maps == maps[0]).all() else maps
        told = (
            tuple(map(printable, dict.fromkeys(lines))) for lines in (facts, self.notes.assumptions)
        )
        return AttenuationMap(maps, self.files, *told)


def place(
    path: str | os.PathLike[str],
    study: Study,
    slices: slice | None,
    unit: str | None,
    energy: float | None,
    align: str | None,
    voxel_size: ArrayLike | None,
    kvp: float | None,
) -> Placed:
    """The first half of `read_map`, with its arguments."""
    study, rows = _whole(checked_study("study", study), slices)
    checks.choice("unit", unit, (None, *units.UNITS))
    checks.choice("align", align, (None, *placing.ALIGNMENTS))
    if energy is not None:
        checks.positive("energy", energy)
        if unit not in (None, *units.MATTER):
            raise ValueError(f"energy is for CT numbers or densities, but the unit is {unit}")
    if kvp is not None and not _KVP[0] <= checks.number("kvp", kvp) <= _KVP[1]:
        raise ValueError(f"kvp is {kvp:g}, but must be from {_KVP[0]} to {_KVP[1]}")
    source, notes = files.file_or_folder("the map", path), Notes()
    with files.naming(f"the map {source}"):
        image = _read(source, study, rows, voxel_size, notes)
        values = _checked(image, notes)
        is_ct = (energy, kvp) != (None, None) and image.unit not in units.MATTER
        unit = unit or ("HU" if is_ct else image.unit)
        if kvp is not None and unit != "HU":
            raise ValueError(f"kvp is for CT numbers, but the unit is {unit}")
        if image.padding is not None and image.padding.any():
            notes.facts.append("The map's padding is air")
            values[image.padding] = units.air(unit)
        values = units.per_cm(values, unit, energy or study.energy, kvp or image.kvp, notes)
        if image.places is not None:
            memory.require(values[0].nbytes * image.grid.shape[0], "resampling the map")
            even = np.arange(image.grid.shape[0])
            values = between(values, np.interp(even, image.places, np.arange(len(values))))
        return Placed(
            values, placing.placed(image, study, align, notes), source, image.files, notes
        )


def _whole(study: Study, slices: slice | None) -> tuple[Study, range]:
    """A map is placed on the whole detector, whichever of its rows were read."""
    if not isinstance(slices, slice | None):
        raise TypeError(f"slices is {slices!r}, but must be a slice")
    rows = range(len(study.data))[slices or slice(None)]
    if not rows or rows.step != 1:
        raise ValueError(f"slices is {slices}, but must be a run of the {len(study.data)} slices")
    return whole_detector(study), range(rows.start + study.first_row, rows.stop + study.first_row)


def _live(whole: Study, rows: range) -> range:
    """Those of the rows that measure anything, if any do. The map matters only there."""
    found = np.flatnonzero(live_rows(whole)[rows.start : rows.stop])
    return rows[found[0] : found[-1] + 1] if found.size else rows


def _read(
    path: Path, study: Study, rows: range, voxel_size: ArrayLike | None, notes: Notes
) -> Image:
    read = dicom.read if path.is_dir() else None
    if read is None:
        start = files.beginning(path)
        read = next((reader for recognises, reader in _READERS if recognises(start)), None)
    if read is None:
        return arrays.read(path, study, rows, voxel_size)
    if voxel_size is not None:
        raise ValueError("a voxel size is given, but is only for arrays: this file has its own")
    return read(path, notes)


def _checked(image: Image, notes: Notes) -> Array:
    grid, values = image.grid, checks.real_array("it", image.values)
    finite = np.isfinite(grid.steps).all() and np.isfinite(grid.origin).all()
    if not (finite and abs(np.linalg.det(grid.steps)) > 0.1 * grid.spacings.prod()):
        raise ValueError(f"its voxels' edges are {grid.steps.tolist()}, but must span a volume")
    across = np.delete(np.array(grid.shape), grid.long_axis)
    if across.min() < 2:
        raise ValueError(
            f"it is {across[0]} by {across[1]} across the patient, but must be a slice"
        )
    sizes = " x ".join(f"{size:.4g}" for size in grid.spacings)
    notes.facts.append(f"The map is {image.name}: {grid.shape} voxels of {sizes} cm")
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)
