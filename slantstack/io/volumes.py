"""Writes reconstructed volumes, in the format that the file's name asks for."""

import contextlib
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, extras
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.images import interfile, nifti, nm, ome, stacks
from slantstack.io.images.grid import Grid, study_grid
from slantstack.io.images.target import Target
from slantstack.io.study import Study, checked_study, whole_detector


class _Format(NamedTuple):
    suffixes: tuple[str, ...]
    package: str | None
    value_bytes: int | None
    """The most that a value takes on the disk while it is written, unless its type tells."""
    is_oriented: bool = False


_NPY = _Format((".npy",), None, None)
_NIFTI = _Format((".nii",), "nibabel", 4, is_oriented=True)
_PACKED_NIFTI = _Format((".nii.gz",), "nibabel", 8, is_oriented=True)
_INTERFILE = _Format(tuple(interfile.SUFFIXES), None, 4, is_oriented=True)
_DICOM = _Format(nm.SUFFIXES, "pydicom", 10, is_oriented=True)
_ZARR = _Format(ome.SUFFIXES, "zarr", None)
_HDF5 = _Format(stacks.HDF5_SUFFIXES, "h5py", None)
_TIFF = _Format(stacks.TIFF_SUFFIXES, "tifffile", 4)
_FORMATS = _NPY, _NIFTI, _PACKED_NIFTI, _INTERFILE, _DICOM, _ZARR, _HDF5, _TIFF
SUFFIXES = tuple(suffix for each in _FORMATS for suffix in each.suffixes)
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
    """Save a reconstruction, with its voxel size and orientation if the format can hold them.

    An earlier file of the same name is replaced only once the new one is complete. The files that
    the study was read from are never replaced.

    Parameters
    ----------
    path : str or path-like
        The file to write. Its suffix selects the format:

        - `.npy` for a NumPy array;
        - `.nii` or `.nii.gz` for NIfTI;
        - `.dcm` for DICOM, which is the only format that gets the patient's details from the scan;
        - `.zarr` for OME-Zarr;
        - `.h5` for Data Exchange;
        - `.tif` for TIFF;
        - `.hv` or `.h33` for an Interfile header, whose data go beside it in a `.v` or `.i33` file.
    volume : array_like
        The reconstruction on the geometry of the study, of shape `(slices, rows, columns)`, or a
        single slice. The values are not rescaled. NIfTI, TIFF and Interfile store them in single
        precision, and DICOM in 16 bits with a scale factor. A Dask array is computed and written
        chunk by chunk, so its workers must be able to see the folder.
    study : Study
        The scan, which supplies the size and the place of the voxels.
    first : int, optional
        The slice of the study at which the volume begins. The default is 0.
    unit : str, optional
        The unit of the values, for the formats that can state one. Give "Bq/mL", "counts", "1/cm"
        or a UCUM code.

    See Also
    --------
    slantstack.read : Read the projections of a scan from a file.
    slantstack.to_activity : Convert a reconstruction to Bq/mL.
    slantstack.join_beds : Join several bed positions into one volume.

    Examples
    --------
    >>> import tempfile, slantstack as ss
    >>> geometry = ss.ParallelBeam(16, [0.0], pixel_size=0.5)
    >>> scan = dict(geometry=geometry, files=(), facts=(), assumptions=())
    >>> study = ss.Study(**scan, data=np.zeros((3, 1, 16)), slice_spacing=0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(f"{folder}/volume.npy", np.ones((3, 16, 16)), study)
    ...     print(np.load(f"{folder}/volume.npy").shape)
    (3, 16, 16)
    """
    checked_study("study", study)
    if unit is not None and not (isinstance(unit, str) and _UNIT.fullmatch(unit)):
        raise ValueError(f"unit is {unit!r}, but must be a short name in ASCII, such as 'Bq/mL'")
    values: Any = volume
    if is_lazy := checks.is_chunked(volume):
        stand_in = np.broadcast_to(np.zeros((), values.dtype), values.shape[-2:])
        checks.stack("volume", checks.real_array("volume", stand_in), study.geometry.image_shape)
    else:
        values = checks.real_array("volume", volume)
        checks.stack("volume", values, study.geometry.image_shape)
    values = values[None] if values.ndim == 2 else values
    rows = len(study.data)
    if values.ndim != 3 or first not in range(rows) or not 0 < len(values) <= rows - first:
        raise ValueError(
            f"volume has shape {values.shape} and first is {first!r}, but it must lie within the "
            f"study's {rows} slices"
        )
    output = Output(Path(path), study, first, len(values), values.dtype, unit)
    output.check("path", study.files)
    with output.writing() as target:
        if not is_lazy:
            target.put(0, values)
        else:
            # Machines that write to one file at once may undo each other's work.
            values.rechunk({1: -1, 2: -1}).store(target, lock=not isinstance(target, ome.Store))


class Output(NamedTuple):
    """A volume that is to be written: so many of the study's slices, from `first` on."""

    path: Path
    study: Study
    first: int
    slices: int
    dtype: np.dtype[Any]
    unit: str | None
    job: str | None = None
    """Names the work, so that an unfinished `.zarr` is kept for the next run."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slices, *self.study.geometry.image_shape

    @property
    def _format(self) -> _Format | None:
        name = self.path.name.lower()
        return next((each for each in _FORMATS if name.endswith(each.suffixes)), None)

    @property
    def is_resumable(self) -> bool:
        return self._format is _ZARR

    def done(self) -> Array:
        """Whether an earlier run of this job has written each slice."""
        if not (self.job and self.is_resumable):
            return np.zeros(self.slices, bool)
        return ome.store(self.path, self.job, self.shape, self.dtype).done()

    def check(self, name: str, inputs: Iterable[Path]) -> None:
        """Raise unless all its files can be made, and spare every input."""
        path, kind, inputs = self.path, self._format, tuple(inputs)
        if kind is _ZARR:
            ome.check_output(name, path, inputs)
        else:
            files.check_output(name, path, SUFFIXES, inputs)
        assert kind is not None
        if kind.package:
            extras.load(kind.package, "io")
        if kind is _DICOM:
            nm.check_size(self.shape)
        if kind is _INTERFILE:
            data = interfile.data_file(path)
            files.check_output(f"the data file of {name}", data, (data.suffix,), inputs)
            if data.resolve() == path.resolve():
                raise ValueError(
                    f"{name} is {str(path)!r}, a link with its data, but they must differ"
                )
        values = int(np.sum(~self.done())) * math.prod(self.shape[1:])
        size = values * (kind.value_bytes or self.dtype.itemsize)
        files.require_room(path.resolve().parent, size, f"the volume of {self.shape}")

    def assumptions(self) -> list[str]:
        """What the file will state although the study does not tell."""
        found, study, kind = [], self.study, self._format
        if study.slice_spacing is None and kind is not _NPY:
            found.append("The output's slices are one pixel apart.")
        if study.head_first is None and kind and kind.is_oriented:
            found.append("The output's first slice is the one nearest the head.")
        if study.position is None and kind is _DICOM:
            found.append(
                "The output has a frame of reference of its own: the scan tells no position."
            )
        return found

    def writing(self) -> contextlib.AbstractContextManager[Target]:
        """The file takes its name once the block ends, by when every slice must have been put."""
        path, study, kind = self.path, self.study, self._format
        first = study.first_row + self.first
        grid = study_grid(whole_detector(study)).cut(first, self.slices)
        if kind in (_NIFTI, _PACKED_NIFTI):
            return nifti.writing(path, grid, placed=study.position is not None, unit=self.unit)
        if kind is _DICOM:
            return nm.writing(path, grid, study, self.unit)
        if kind is _INTERFILE:
            return interfile.writing(path, grid)
        if kind is _ZARR:
            return ome.writing(path, grid, self.dtype, first, self.unit, self.job)
        return self._stack(grid)

    @contextlib.contextmanager
    def _stack(self, grid: Grid) -> Iterator[Target]:
        with files.replacing_by_name(self.path) as name:
            if self._format is _HDF5:
                yield stacks.exchange(name, grid, self.dtype, self.unit)
            elif self._format is _TIFF:
                yield stacks.tiff(name, grid)
            else:
                yield stacks.npy(name, grid, self.dtype)
