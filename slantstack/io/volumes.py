"""Writes reconstructed volumes, in the format that the file's name asks for."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.io import files
from slantstack.io.images import interfile, nifti, nm
from slantstack.io.images.grid import study_grid
from slantstack.io.study import Study, checked_study, whole_detector

SUFFIXES = (".npy", *nifti.SUFFIXES, *interfile.SUFFIXES, *nm.SUFFIXES)
# DICOM's limit for a code.
_UNIT = re.compile(r"[ -\[\]-~]{1,16}")


def write(
    path: str | os.PathLike[str],
    volume: ArrayLike,
    study: Study,
    *,
    first: int = 0,
    unit: str | None = None,
) -> None:
    """Save a study's reconstruction, with its voxel size and orientation where the format can.

    An earlier result is replaced once the new one is complete; the study's own files never are.

    Parameters
    ----------
    path
        Ends in `.npy`, in `.nii` or `.nii.gz` for NIfTI, in `.dcm` for DICOM, or in `.hv` or `.h33`
        for an Interfile header, whose data go beside it in `.v` or `.i33`. DICOM, and no other
        format, gets the patient's details from the scan.
    volume
        `(slices, rows, columns)` or one slice, on the study's geometry. Values are not rescaled;
        NIfTI and Interfile hold them in single precision, and DICOM in 16 bits with a scale.
    study
        Gives the voxels' size and place.
    first
        The study's slice at which the volume begins.
    unit
        Of the values, for DICOM and NIfTI to state: "Bq/mL", "counts", "1/cm", or a code of UCUM.

    Examples
    --------
    >>> import slantstack as ss
    >>> study = ss.read("scan.hs")  # doctest: +SKIP
    >>> ss.write("out.nii", ss.fbp(ss.Radon(study.geometry), study.data), study)  # doctest: +SKIP
    """
    checked_study("study", study)
    if unit is not None and not (isinstance(unit, str) and _UNIT.fullmatch(unit)):
        raise ValueError(f"unit is {unit!r}, but must be a short name in ASCII, such as 'Bq/mL'")
    values = checks.real_array("volume", volume)
    values = checks.stack("volume", values, study.geometry.image_shape)
    values = values[None] if values.ndim == 2 else values
    rows = len(study.data)
    if values.ndim != 3 or first not in range(rows) or not 0 < len(values) <= rows - first:
        raise ValueError(
            f"volume has shape {values.shape} and first is {first!r}, but it must lie within the "
            f"study's {rows} slices"
        )
    path = Path(path)
    grid = study_grid(whole_detector(study)).cut(study.first_row + first, len(values))
    check_output("path", path, study.files)
    if _ends(path, nifti.SUFFIXES):
        nifti.write(path, values, grid, placed=study.position is not None, unit=unit)
    elif _ends(path, nm.SUFFIXES):
        nm.write(path, values, grid, study, unit)
    elif _ends(path, interfile.SUFFIXES):
        interfile.write(path, values, grid)
    else:
        with files.replacing(path) as file:
            np.save(file, values)


def check_output(name: str, path: Path, inputs: Iterable[Path]) -> None:
    """Raise unless `write` can make all its files and spare every input."""
    inputs = tuple(inputs)
    files.check_output(name, path, SUFFIXES, inputs)
    if _ends(path, nifti.SUFFIXES):
        nifti.require_writer()
    elif _ends(path, nm.SUFFIXES):
        nm.require_writer()
    elif _ends(path, interfile.SUFFIXES):
        data = interfile.data_file(path)
        files.check_output(f"the data file of {name}", data, (data.suffix,), inputs)
        if data.resolve() == path.resolve():
            raise ValueError(f"{name} is {str(path)!r}, a link with its data, but they must differ")


def assumptions(path: Path, study: Study) -> list[str]:
    """What the file will state although the study does not tell."""
    gaps = (
        (study.slice_spacing, "The output's slices are one pixel apart."),
        (study.head_first, "The output's first slice is the one nearest the head."),
    )
    found = [sentence for known, sentence in gaps if known is None]
    if _ends(path, nm.SUFFIXES) and study.position is None:
        found.append("The output has a frame of reference of its own: the scan tells no position.")
    return [] if _ends(path, (".npy",)) else found


def _ends(path: Path, suffixes: Iterable[str]) -> bool:
    return path.name.lower().endswith(tuple(suffixes))
