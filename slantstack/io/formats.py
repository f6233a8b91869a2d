"""Finds the reader for a file of projections from its content."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks
from slantstack.io import arrays, axis, beamline, dicom, files, hdf5, interfile
from slantstack.io.arrays import loading
from slantstack.io.beamline import beam
from slantstack.io.choices import EMISSION_OPTIONS, Choices
from slantstack.io.spect import finishing
from slantstack.io.spect.recording import Recording
from slantstack.io.study import Notes, Study, with_notes, with_size
from slantstack.io.text import printable


class _Format(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Path, Choices], Study | Recording]


# The order matters: DICOM's preamble may be a TIFF header, MATLAB's files may be HDF5, and any of
# them may quote an Interfile header.
_FORMATS = (
    _Format("DICOM", dicom.recognises, dicom.read_projections),
    _Format("an array (.npy, .npz, .mat, TIFF)", arrays.recognises, arrays.read_projections),
    _Format("HDF5 (Data Exchange, NeXus)", hdf5.recognises, beamline.read_projections),
    _Format("an Interfile header", interfile.recognises, interfile.read_projections),
)


_OF_THE_CALL = ("path", "chunks", "scratch")


def read(
    path: str | os.PathLike[str],
    *,
    energy_window: int | None = None,
    axis_offset: float | Literal["auto"] | None = None,
    angle_zero: Literal["top", "bottom"] | None = None,
    start_sense: Literal["cw", "ccw"] | None = None,
    start_angle: float | Sequence[float] | None = None,
    mirrored: bool | None = None,
    extent: float | None = None,
    direction: Literal["cw", "ccw"] | None = None,
    angles: ArrayLike | os.PathLike[str] | None = None,
    bin_size: float | None = None,
    slice_spacing: float | None = None,
    axes: str | None = None,
    variable: str | None = None,
    kind: Literal["emission", "transmission"] | None = None,
    flat: ArrayLike | os.PathLike[str] | None = None,
    dark: ArrayLike | os.PathLike[str] | None = None,
    slices: slice | None = None,
    size: int | None = None,
    gate: int | None = None,
    scatter_files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    live_rows: slice | None = None,
    view_duration: float | None = None,
    nuclide: str | None = None,
    image_key: str | None = None,
    skip_views: ArrayLike | None = None,
    skip_dark_views: bool = False,
    correct_flux: bool = False,
    axis_lean: float | None = None,
    row_lean: float | None = None,
    dtype: DTypeLike = np.float64,
    chunks: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> Study:
    """Read a scan's projections from DICOM NM, Interfile, Data Exchange, NeXus or a plain array.

    The format is found from the content. The keywords stand in for a header, so their angles are
    in degrees. One that does not apply to the format is an error. No value is corrected and no view
    is left out unless a keyword asks for that.

    Parameters
    ----------
    path
        The file; of a header and its data, the header. Or a folder with a TIFF for each view.
    energy_window
        Which window to read, counted from 1. The photopeak if not given.
    axis_offset
        Bins from a row's middle to the axis of rotation, towards the file's higher columns.
        "auto" finds it, as `find_axis` does, and in a transmission scan also how it leans.
    angle_zero
        Where the detector is at angle zero. For Interfile, the bottom in STIR's headers and the top
        in others if not given. For an array, it declares a camera's frames and angles.
    start_sense
        Which way Interfile's start angle counts, seen from the feet.
    start_angle
        Of the first view; for DICOM and Interfile, one for each head.
    mirrored
        Whether DICOM's frames are mirror images of the view from the detector.
    extent
        The views' number times their even step.
    direction
        Which way `extent` or `angles` count. Counter-clockwise if not given.
    angles
        Of each view, in place of `extent`: numbers, a variable in the file, or a text file.
    bin_size, slice_spacing
        In cm.
    axes
        The order of an array's axes, such as "views,rows,bins".
    variable
        Which array to read of several; within a MATLAB struct, such as "scan.sinogram". In a NeXus
        file it is the path of the frames, or of one NXtomo entry of several.
    kind
        Whether values without flat fields are counts, or line integrals of attenuation.
    flat, dark
        The open beam and the dark field, if the values are intensities: a number, an array, a
        variable in the file, or a file or folder. `flat="none"` vouches for line integrals.
    slices
        The detector's rows to read, as `slice(A, B)`. All if not given.
    size
        The pixels along the image's side, each as wide as a bin. As many as bins if not given.
    gate
        Which gate of a gated scan to read, counted from 1. Their sum if not given.
    scatter_files
        The file of the window below the photopeak, and perhaps that of the one above, if each
        window has a file of its own. They give `scatter`.
    live_rows
        The detector's rows that lie on its crystal, as `slice(A, B)`, in place of those found.
    view_duration, nuclide
        In seconds, and a name such as "Lu-177", in place of the file's.
    image_key
        The path of the data set that tells a NeXus file's views from its flat and dark fields, if
        it does not lie beside the frames.
    skip_views
        The views to leave out, counted from 0.
    skip_dark_views
        Whether to leave out the views that were taken with the beam off. A warning names them.
    correct_flux
        Whether to scale each view so that the air beside the object absorbs nothing. That corrects
        for a drifting flux, and for a flat field that is brighter or dimmer than the scan.
    axis_lean
        How many bins the axis of rotation moves from the detector's first row to its last. The
        views are resampled to undo that, and `axis_offset` is that of the middle row.
    row_lean
        How many rows a slice moves from the first bin to the last. If it is not given, the detector
        is taken to be turned by the angle of `axis_lean`.
    dtype
        Of the data: float64 or float32.
    chunks
        The rows to a chunk. The data are then a dask array, which reads them when it is computed.
        DICOM and Interfile, which are small, are still read at once.
    scratch
        With `chunks`, a folder for an uncompressed copy of a file that is compressed view by view.
        Every chunk would otherwise decode all of it. The copy goes when the data do.

    Raises
    ------
    ValueError
        If the file is missing, damaged, ambiguous or not a parallel-hole scan.
    ImportError
        If the format needs a package of the `io` extra that is not installed, or `chunks` Dask.
    """
    keywords = dict(locals())
    choices = Choices.of(**{k: v for k, v in keywords.items() if k not in _OF_THE_CALL})
    if chunks is None:
        if scratch is not None:
            raise ValueError("scratch is given, but needs chunks")
        return loading.in_memory(corrected(opened(path, choices), choices), dtype)
    chunks, study = checks.count("chunks", chunks), opened(path, choices)
    if scratch is not None:
        files.check_folder(f"scratch is {os.fspath(scratch)!r}", Path(scratch))
        study = loading.unpacked(study, Path(scratch), chunks)
    return loading.chunked(corrected(study, choices), chunks, dtype)


def opened(path: str | os.PathLike[str], choices: Choices) -> Study:
    """The first step of `read`, which is quick. The data may be unread `Rows`."""
    file = files.file_or_folder("path", path)
    found = _recording(file, choices)
    study, skipped = found.study, choices.skip_views
    if (rows := loading.unread(study)) is not None:
        study = loading.with_data(study, replace(rows, dtype=np.dtype(choices.dtype)))
        # The search for a crystal's edge looks at the rows many times.
        if study.kind == "emission" and rows.size <= loading.SMALL and skipped is None:
            study = loading.in_memory(study, choices.dtype)
    with files.naming(str(file)):
        if study.kind == "emission":
            study = finishing.finished(found._replace(study=study), file, choices, _recording)
        else:
            choices.refuse(EMISSION_OPTIONS, "transmission data")
        study = study if skipped is None else beam.without_skipped(study, skipped)
    study = study if choices.size is None else with_size(study, choices.size)
    if choices.slices is None:
        return study
    span = f"{study.first_row}:{study.first_row + len(study.data)}"
    return with_notes(study, Notes([f"Only rows {span} are read"]))


def corrected(study: Study, choices: Choices) -> Study:
    """The second step, which looks at a sample of the rows for the beam and the axis."""
    try:
        return axis.settled(beam.corrected(study, choices), choices)
    except ValueError:
        if (rows := loading.unread(study)) is None or rows.span == rows.detector:
            raise
    # The fault may lie in rows that nobody asked for.
    return corrected(loading.with_data(study, replace(rows, sound=rows.span)), choices)


def _recording(file: Path, choices: Choices) -> Recording:
    reader = arrays.read_projections if file.is_dir() else _format(file).read
    with files.naming(str(file)):
        found = reader(file, choices)
    found = Recording(found) if isinstance(found, Study) else found
    first = int(choices.slices.start or 0) if choices.slices else 0
    return found._replace(study=replace(found.study, first_row=first))


def _format(file: Path) -> _Format:
    start = files.beginning(file)
    for candidate in _FORMATS:
        if candidate.recognises(start):
            return candidate
    found = f"begins with {start[:12]!r}" if start else "is empty"
    expected = " or ".join(candidate.name for candidate in reversed(_FORMATS))
    hint = ". If it holds Interfile's data, give their header" * bool(start)
    if file.name.lower().endswith((".nii", ".nii.gz")):
        hint = ". NIfTI files are read only as attenuation maps, and not as projections"
    raise ValueError(printable(f"{file} {found}, but must be {expected}{hint}"))
