"""An uncompressed copy of a scan whose frames would be decoded again for every few rows."""

import math
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slantstack.checks import Array
from slantstack.inversion import progress
from slantstack.io import files
from slantstack.io.arrays.frames import Frames
from slantstack.io.arrays.rows import Rows
from slantstack.io.arrays.stored import Part, Stored, on_disk


def is_needed(rows: Rows, step: int, frames: Frames | None = None) -> bool:
    """Whether reading so many rows at a time decodes the views, or these frames, over and over."""
    frames = frames or rows.views
    return len(frames.axes) == 3 and min(len(rows), frames.unit("rows")) > 2 * step


def unpacked(rows: Rows, folder: Path, step: int) -> Rows:
    """The same rows, to be read so many at a time. The copies go once nothing refers to them.

    `progress` hears of each layer of the views' array.
    """
    copies: dict[Stored, Stored] = {}

    def copied(frames: Frames | None) -> Any:
        if frames is None or not is_needed(rows, step, frames):
            return frames
        # Views and fields may be frames of one array.
        if frames.stored not in copies:
            copy = _Copy(
                frames.stored,
                frames._replace(picks=None).box(rows.span),
                folder,
                frames is rows.views,
            )
            unit = None if len(rows) == len(rows.detector) else frames.stored.unit
            copies[frames.stored] = Stored(frames.stored.shape, copy.read, unit=unit)
        return frames._replace(stored=copies[frames.stored])

    with files.naming(rows.source):
        views, flat, dark = map(copied, (rows.views, rows.flat, rows.dark))
    return replace(rows, views=views, flat=flat, dark=dark)


class _Copy:
    """A part of an array, in a plain file. Only the process that wrote it removes it."""

    def __init__(self, stored: Stored, part: Part, folder: Path, is_counted: bool) -> None:
        self._stored, self._path = stored, files.temporary(folder.absolute())
        self._spans = [range(n)[cut] for n, cut in zip(stored.shape, part, strict=True)]
        remove = weakref.finalize(self, self._path.unlink, missing_ok=True)
        try:
            self._write(part, is_counted)
        except BaseException:
            remove()
            raise

    def _write(self, part: Part, is_counted: bool) -> None:
        _, tall, wide = shape = [*map(len, self._spans)]
        self._path.parent.mkdir(exist_ok=True)
        with self._path.open("xb") as file:
            for count, (box, values) in enumerate(self._stored.pieces(part)):
                if not count:
                    self._dtype: np.dtype[Any] = values.dtype
                    needed = math.prod(shape) * values.itemsize
                    files.require_room(self._path.parent, needed, "the scan's uncompressed copy")
                first, second, _ = self._within(box)
                for index, layer in enumerate(values, first.start):
                    file.seek((index * tall + second.start) * wide * values.itemsize)
                    file.write(np.ascontiguousarray(layer).view(np.uint8).data)
                    if is_counted and second.stop == tall:
                        progress.item_done()

    def _within(self, part: Part) -> Part:
        runs = (range(n)[cut] for n, cut in zip(self._stored.shape, part, strict=True))
        pairs = zip(runs, self._spans, strict=True)
        return tuple(slice(run.start - span.start, run.stop - span.start) for run, span in pairs)

    def read(self, part: Part) -> Array:
        inner, shape = self._within(part), tuple(map(len, self._spans))
        if any(cut.start < 0 or cut.stop > n for cut, n in zip(inner, shape, strict=True)):
            return self._stored.read(part)
        return on_disk(self._path, 0, shape, self._dtype, inner)
