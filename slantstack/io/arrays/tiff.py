"""TIFF files of one grey page, or a stack of equal ones."""

import contextlib
import contextvars
import functools
import gc
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import extras
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.arrays.stored import Part, Stored, check_size, on_disk

_complaints = contextvars.ContextVar[list[str] | None]("complaints", default=None)


def pages(path: Path) -> dict[str, Stored]:
    """The file's pages as one array."""
    size = path.stat().st_size
    with _opened(path) as file:
        series = file.series
        if any(part.keyframe.photometric not in (0, 1) for part in series):
            raise ValueError("its pages are in colour, but must be grey")
        if len({(part.shape, part.dtype) for part in series}) != 1:
            raise ValueError("its pages are missing or differ, but must have one shape and type")
        shape = (len(series), *series[0].shape)
        for page in file.pages:
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
            if not all(page.databytecounts) or max(ends) > size:
                raise ValueError(f"it has {size} bytes, but a page's data are missing")
        needed = len(series) * series[0].nbytes
        if series[0].keyframe.compression == 1 and needed > size:
            raise ValueError(f"it has {size} bytes, but its shape {shape[1:]} needs {needed}")
        first, assumptions = series[0].keyframe, []
        if (turn := int(first.tags.valueof("Orientation", 1))) != 1:
            assumptions.append(
                f"Rows and columns are as stored: Orientation {turn} is not applied."
            )
        if first.photometric == 0:
            assumptions.append("The values are as stored, although the file shows 0 as white.")
        is_plain = len(series) == 1 and series[0].dataoffset is not None
    # A program that writes page by page makes each a series of its own.
    shape = shape if len(series) > 1 else shape[1:]
    read = functools.partial(_read, path.absolute(), shape)
    unit = None if is_plain else (*[1] * (len(shape) - 2), *shape[-2:])
    return {"": Stored(shape, read, assumptions=tuple(assumptions), unit=unit)}


def _read(path: Path, shape: tuple[int, ...], part: Part) -> Array:
    with _opened(path) as file:
        series = file.series
        check_size(shape, series[0].dtype, None, part)
        if len(series) == 1:
            return _series(path, series[0], part)
        return np.stack([_series(path, each, part[1:]) for each in series[part[0]]])


def _series(path: Path, series: Any, part: Part) -> Array:
    if series.dataoffset is not None:  # uncompressed, and in one piece
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        return on_disk(path, series.dataoffset, series.shape, dtype, part)
    if series.shape == (len(series), *series.keyframe.shape):
        wanted = range(len(series))[part[0]]
        return np.stack([_decoded(series[index], part[1:]) for index in wanted])
    return _decoded(series, part)


def _decoded(source: Any, part: Part) -> Array:
    check_size(source.shape, source.dtype, None, (slice(None),) * len(part))
    return np.array(source.asarray(maxworkers=1)[part])


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    tifffile = extras.load("tifffile", "io")
    # A file and its pages refer to each other, so those of earlier calls would pile up.
    gc.collect(1)
    # Plain pages, for OME's metadata may name other files.
    with files.decoding("the TIFF file"), _strict(), tifffile.TiffFile(path, is_ome=False) as file:
        yield file


@contextlib.contextmanager
def _strict() -> Iterator[None]:
    """tifffile only logs damage, and goes on with fewer pages or with zeros."""
    # It is added once and stays: its removal could make another thread skip a filter.
    logging.getLogger("tifffile").addFilter(_keep_complaint)
    complaints: list[str] = []
    token = _complaints.set(complaints)
    try:
        yield
    finally:
        _complaints.reset(token)
    if complaints:
        raise ValueError(complaints[0])


def _keep_complaint(record: logging.LogRecord) -> bool:
    """It lets pass whatever does not come from this module's own reading."""
    complaints = _complaints.get()
    if complaints is not None and record.levelno >= logging.WARNING:
        complaints.append(record.getMessage())
    return complaints is None
