"""NIfTI images, through nibabel. Their points are in RAS: right, anterior, superior."""

import contextlib
import gzip
import math
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import extras, memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.camera import MM_PER_CM
from slantstack.io.images.grid import Grid, Image
from slantstack.io.images.target import Plain
from slantstack.io.study import Notes

SUFFIXES = (".nii", ".nii.gz")
_GZIP = b"\x1f\x8b"
_RAS = np.array([-1.0, -1.0, 1.0])
# By the lowest three bits of xyzt_units: unknown, metres, mm and microns.
_CM = {0: 0.1, 1: 100.0, 2: 0.1, 3: 1e-4}
# The codes of forms that lead to the scanner's coordinates, and to another image's.
_SCANNER, _ALIGNED = 1, 2


def recognises(start: bytes) -> bool:
    """Whether a file that begins with these bytes is a NIfTI image, perhaps compressed."""
    return _version(start) is not None


def _version(start: bytes) -> int | None:
    if start.startswith(_GZIP):
        try:
            start = zlib.decompressobj(wbits=31).decompress(start, 348)
        except zlib.error:
            return None
    return 1 if start[344:348] == b"n+1\0" else 2 if start[4:8] == b"n+2\0" else None


def read(path: Path, notes: Notes) -> Image:
    """One volume, placed by its sform or else its qform."""
    nibabel = extras.load("nibabel", "io")
    start = files.beginning(path)
    kind = nibabel.Nifti1Header if _version(start) == 1 else nibabel.Nifti2Header
    try:
        with gzip.open(path) if start.startswith(_GZIP) else path.open("rb") as stream:
            # Unchecked, since nibabel's repairs would guess, and print on their own.
            header = kind(stream.read(kind.sizeof_hdr), check=False)
            _settle(header)
            values = _values(header, stream)
        affine = _affine(header, notes)
    except _errors(nibabel) as error:
        raise ValueError(f"the NIfTI file is damaged or incomplete ({error})") from None
    if (unit := int(header["xyzt_units"]) % 8) not in _CM:
        raise ValueError(f"xyzt_units has the length {unit}, but must have 1 (m), 2 (mm) or 3 (um)")
    if not unit:
        notes.assumptions.append("The map's lengths are in mm: its header gives no unit.")
    if intent := int(header["intent_code"]):
        notes.assumptions.append(f"The map holds plain values, although intent_code is {intent}.")
    if header["bitpix"] != 8 * header.get_data_dtype().itemsize:
        notes.assumptions.append(
            f"The map's datatype holds, although bitpix is {header['bitpix']}."
        )
    points = affine[:3].T * _RAS * _CM[unit]
    if values.shape[2] == 1 and not points[2].any():
        # A lone slice needs no thickness.
        points[2] = np.cross(points[0], points[1])
    grid = Grid(values.shape, points[:3], points[3])
    return Image(values, grid, "NIfTI", (path,), oriented=True, placed=True)


def _settle(header: Any) -> None:
    """Replace the values that stand for others in the format, but not in nibabel."""
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
    # Data never begin within the header, or the four bytes that follow it.
    header["vox_offset"] = max(header["vox_offset"], header.single_vox_offset)
    if np.isnan(header["scl_inter"]):
        header["scl_inter"] = 0


def _affine(header: Any, notes: Notes) -> Array:
    sform, qform = int(header["sform_code"]), int(header["qform_code"])
    if sform <= 0 and qform <= 0:
        raise ValueError(
            f"sform_code and qform_code are {sform} and {qform}, so left and right are unknown, "
            "but one must be set: save the map with its affine"
        )
    name, code = ("sform", sform) if sform > 0 else ("qform", qform)
    affine: Array = header.get_sform() if sform > 0 else header.get_qform()
    if code not in (_SCANNER, _ALIGNED):
        notes.assumptions.append(
            f"The map's {name} leads to the scan's coordinates, although its code, {code}, is "
            "that of a template."
        )
    if sform > 0 and qform > 0 and not _is_qform(affine, header):
        notes.assumptions.append("The map's sform holds, although its qform differs.")
    return affine


def _is_qform(affine: Array, header: Any) -> bool:
    try:
        with files.decoding("the qform"):
            return bool(
                np.allclose(affine, header.get_qform(), atol=1e-2 * abs(affine[:3, :3]).max())
            )
    except ValueError:
        return False


def _errors(nibabel: Any) -> tuple[type[Exception], ...]:
    own = nibabel.spatialimages.HeaderDataError, nibabel.wrapstruct.WrapStructError
    return OSError, EOFError, KeyError, OverflowError, zlib.error, *own


def _values(header: Any, stream: Any) -> Array:
    shape = header.get_data_shape()
    if len(shape) < 2 or min(shape) < 1 or math.prod(shape[3:]) > 1:
        raise ValueError(f"the image has shape {shape}, but must be one volume")
    if header.get_data_dtype().kind not in "iuf":
        raise ValueError(f"datatype is {header.get_value_label('datatype')}, but must be real")
    needed = header.get_data_offset() + math.prod(shape) * header.get_data_dtype().itemsize
    if (size := stream.seek(0, 2)) < needed:
        raise ValueError(f"the file holds {size} bytes, but its header's size is {needed}")
    memory.require(16 * math.prod(shape), "reading the map")
    return np.asarray(header.data_from_fileobj(stream)).reshape((*shape, 1)[:3])


@contextlib.contextmanager
def writing(path: Path, grid: Grid, *, placed: bool, unit: str | None) -> Iterator[Plain]:
    """In single precision, indexed by column, row and slice."""
    affine = np.eye(4)
    affine[:3] = (np.vstack([grid.steps[::-1], grid.origin]) * _RAS * MM_PER_CM).T
    header = extras.load("nibabel", "io").Nifti1Header()
    header.set_data_shape(grid.shape[::-1])
    header.set_data_dtype(np.float32)
    # Both forms, since viewers disagree on which comes first.
    for set_form in (header.set_sform, header.set_qform):
        set_form(affine, "scanner" if placed else "aligned")
    header.set_xyzt_units("mm")
    header["descrip"] = unit or ""
    with files.replacing_by_name(path) as name:
        with name.open("xb") as file:
            header.write_to(file)
        yield Plain(name, header.get_data_offset(), grid.shape, np.float32)
        if path.suffix.lower() == ".gz":
            _compress(name)


def _compress(path: Path) -> None:
    with (
        files.replacing(path) as file,
        path.open("rb") as plain,
        gzip.GzipFile("", "wb", 1, file, mtime=0) as packed,
    ):
        shutil.copyfileobj(plain, packed)
