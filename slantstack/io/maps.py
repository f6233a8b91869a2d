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
    """The attenuation map that `read_map` returns, which you can use wherever an array is taken.

    Attributes
    ----------
    values : ndarray
        The map in 1/cm. Its shape is `(slices, rows, columns)`, or `(rows, columns)` if all slices
        are alike.
    files : tuple of pathlib.Path
        The files that were read.
    facts, assumptions : tuple of str
        Sentences that report what was read and assumed, as in a `Study`. They say how the map was
        placed.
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
    """Read an attenuation map or a CT, and resample it onto the voxels of a study.

    The map is interpolated linearly, after it has been averaged where it is much finer than the
    study. A map with a single slice serves for all slices.

    Parameters
    ----------
    path : str or path-like
        An Interfile header, a NIfTI file, a DICOM file, a folder of DICOM slices, or a file with an
        array that is oriented like the reconstruction. The format is recognised from the content.
    study : Study
        The scan that the map is for. It supplies the grid, and the energy of the photons if it
        knows that.
    slices : slice, optional
        The slices of the study for which you want the map. The default is all of them.
    unit : {"1/cm", "1/mm", "HU", "g/cm3"}, optional
        The unit of the values in the file. By default it is the unit that the file states, or 1/cm
        if it states none. If you give `energy` or `kvp`, the default is HU instead, unless the file
        states that it holds densities.
    energy : float, optional
        The energy of the photons in keV, which is needed to convert CT numbers or densities. The
        default is the energy of the study.
    align : {"position", "centre"}, optional
        How to place the map. "position" uses the places in the patient that the two files state.
        "centre" puts the centre of the map on the centre of the reconstruction. The default is
        "position" if both files state their place, and "centre" otherwise.
    voxel_size : float or pair of float, optional
        The size of the voxels of a plain array, in cm. Give one number, or the spacing between
        slices followed by the spacing within a slice. Without it, an array must have the shape of
        the reconstruction or of one of its slices.
    kvp : float, optional
        The voltage of the CT's tube in kV, which sets the CT number of bone. The default is the
        value in the file, or 120 if it has none.

    Returns
    -------
    AttenuationMap
        An object that you can use wherever an array is taken. It has these attributes:

        - `values` is the map in 1/cm. Its shape is `(slices, rows, columns)`, or `(rows, columns)`
          if all slices are alike.
        - `files` holds the files that were read.
        - `facts` and `assumptions` are sentences, as in a `Study`, that say how the map was placed.

    Raises
    ------
    ValueError
        If the file is missing or damaged, if its values cannot be in the unit assumed, or if the
        map lies beside the scan.

    Warns
    -----
    AccuracyWarning
        If the body is wider than the image. You can enlarge the image with the `size` keyword of
        `read`.

    See Also
    --------
    slantstack.read : Read the projections of a scan from a file.
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.
    slantstack.better_orientation : Test whether the data fit a mirrored or turned map better.
    slantstack.body_outline : Find the outline of the body in emission data.

    Examples
    --------
    For a scanner's files, write `read_map("ct/", read("scan.dcm"))`. Here an array holds the CT
    numbers of a square of water:

    >>> import tempfile, slantstack as ss
    >>> geometry = ss.ParallelBeam(16, [0.0], pixel_size=0.5)
    >>> scan = dict(geometry=geometry, files=(), facts=(), assumptions=())
    >>> study = ss.Study(**scan, data=np.zeros((1, 1, 16)), slice_spacing=0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/ct.npy", np.pad(np.zeros((6, 6)), 5, constant_values=-1000))
    ...     mu = read_map(f"{folder}/ct.npy", study, energy=140)
    >>> print(mu.values.max().round(2))
    0.15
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
