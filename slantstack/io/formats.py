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
    """Read the projections of a scan from a file.

    The file may be DICOM NM, Interfile, Data Exchange, NeXus or a plain array, and its format is
    recognised from its content.

    Most keywords supply or override what a header would say, so their angles are in degrees. A
    keyword that does not apply to the file's format raises an error. No value is corrected and no
    view is left out unless you ask for that with a keyword.

    Parameters
    ----------
    path : str or path-like
        The file to read, or a folder with one TIFF file for each view. If the header and the data
        are separate files, give the header.
    energy_window : int, optional
        The energy window to read, counted from 1. The default is the photopeak.
    axis_offset : float or "auto", optional
        The distance in bins from the middle of a row to the axis of rotation, counted towards the
        higher columns of the file. With "auto" the axis is found from the data, as `find_axis`
        does. In a transmission scan, "auto" also finds how the axis leans.
    angle_zero : {"top", "bottom"}, optional
        Where the detector stands at angle zero. For Interfile, the default is the bottom in STIR's
        headers and the top in all others. For an array, giving it declares that the frames and the
        angles are those of a gamma camera.
    start_sense : {"cw", "ccw"}, optional
        Whether the start angle of an Interfile header counts clockwise or counter-clockwise, as
        seen from the feet.
    start_angle : float or sequence of float, optional
        The angle of the first view, in degrees. For DICOM and Interfile, give one for each head.
    mirrored : bool, optional
        Whether the frames of a DICOM file are mirror images of the view from the detector.
    extent : float, optional
        The arc that evenly spaced views cover, in degrees. It is the number of views times the step
        between them.
    direction : {"cw", "ccw"}, optional
        Whether `extent` or `angles` count clockwise or counter-clockwise. The default is
        counter-clockwise.
    angles : array_like, str or path-like, optional
        The angle of each view in degrees, in place of `extent`. Give the numbers, the name of a
        variable in the file, or a text file.
    bin_size : float, optional
        The width of a bin, in cm.
    slice_spacing : float, optional
        The distance between the rows of the detector, in cm.
    axes : str, optional
        The order of the axes of an array, such as "views,rows,bins".
    variable : str, optional
        The array to read, if the file holds several. Name a field of a MATLAB struct as in
        "scan.sinogram". For a NeXus file, give the path of the frames, or the path of one NXtomo
        entry if there are several.
    kind : {"emission", "transmission"}, optional
        Whether values that come without flat fields are counts ("emission") or line integrals of
        attenuation ("transmission").
    flat : array_like, str or path-like, optional
        The detector's signal in the open beam, for a file that holds intensities. Give a number, an
        array, the name of a variable in the file, or another file or folder. With `flat="none"` you
        vouch that the values are already line integrals.
    dark : array_like, str or path-like, optional
        The detector's signal with the beam off, for a file that holds intensities. Give a number,
        an array, the name of a variable in the file, or another file or folder.
    slices : slice, optional
        The rows of the detector to read, as `slice(A, B)`. By default all are read.
    size : int, optional
        The number of pixels along a side of the image. Each pixel is as wide as a bin. By default
        there are as many pixels as bins.
    gate : int, optional
        The gate of a gated scan to read, counted from 1. By default the gates are summed.
    scatter_files : str, path-like or sequence of them, optional
        The files from which `Study.scatter` is estimated, if each energy window has a file of its
        own. Give the file of the window below the photopeak, and optionally that of the window
        above it.
    live_rows : slice, optional
        The rows of the detector that lie on its crystal, as `slice(A, B)`. By default they are
        found automatically.
    view_duration : float, optional
        How long one view was counted, in seconds. It replaces the value in the file.
    nuclide : str, optional
        The name of the nuclide, such as "Lu-177". It replaces the name in the file.
    image_key : str, optional
        The path of the data set in a NeXus file that tells the views from the flat and dark fields.
        It is needed only if that data set does not lie beside the frames.
    skip_views : array_like of int, optional
        The views to leave out, counted from 0. By default all are kept.
    skip_dark_views : bool, optional
        If True, leave out the views that were taken with the beam off. A warning names these views.
        The default is False.
    correct_flux : bool, optional
        If True, scale each view so that the air beside the object absorbs nothing. This corrects
        for a drifting flux, and for a flat field that is brighter or dimmer than the scan. The
        default is False.
    axis_lean : float, optional
        How many bins the axis of rotation moves between the first and the last row of the detector.
        The views are resampled to undo this, and `axis_offset` then refers to the middle row.
    row_lean : float, optional
        How many rows a slice moves between the first and the last bin. By default the whole
        detector is taken to be turned by the angle that `axis_lean` implies.
    dtype : dtype, optional
        The type of the data: float64 (the default) or float32.
    chunks : int, optional
        The number of rows in a chunk. If you give it, the data are a Dask array that reads its rows
        only when it is computed. DICOM and Interfile scans are small, and are still read at once.
        By default all data are read into memory.
    scratch : str or path-like, optional
        A folder for an uncompressed copy of a file that is compressed view by view. Without such a
        copy, every chunk has to decode the whole file. It needs `chunks`. The copy is deleted when
        the data are.

    Returns
    -------
    Study
        The data, their geometry, and a report of what was read and what was assumed.

    Raises
    ------
    ValueError
        If the file is missing, damaged or ambiguous, or is not a parallel-hole scan.
    ImportError
        If the format needs a package of the `io` extra that is not installed, or if you give
        `chunks` and Dask is not installed.

    See Also
    --------
    slantstack.Study : A scan and what is known about it.
    slantstack.read_map : Read an attenuation map or a CT from a file.
    slantstack.write : Save a reconstruction to a file.
    slantstack.find_axis : Find the axis of rotation from the data.

    Examples
    --------
    A scanner's file needs only its name, as in `read("scan.dcm")`. A plain array has no header:

    >>> import tempfile
    >>> header = dict(axes="views,rows,bins", extent=360, bin_size=0.4, kind="emission")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/scan.npy", np.ones((60, 4, 32)))
    ...     study = read(f"{folder}/scan.npy", **header)
    >>> study.data.shape, study.geometry.pixel_size
    ((4, 60, 32), 0.4)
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
    hint = ". If it holds Interfile's data, give their header" if start else ""
    if file.name.lower().endswith((".nii", ".nii.gz")):
        hint = ". NIfTI files are read only as attenuation maps, and not as projections"
    raise ValueError(printable(f"{file} {found}, but must be {expected}{hint}"))
