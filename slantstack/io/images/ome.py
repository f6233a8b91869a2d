"""Volumes in OME-Zarr 0.5, with a chunk for each slice.

Until all slices are there, the work lies in a folder of another name, and has no OME metadata. Each
job has a folder of its own in it, so that no two ever mix their slices.
"""

import contextlib
import math
import secrets
import shutil
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import extras
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.camera import MM_PER_CM
from slantstack.io.images.grid import Grid
from slantstack.io.images.target import Target

SUFFIXES = (".zarr",)
_ARRAY, _METADATA = "0", "zarr.json"
# After a failure, Dask's other threads go on, and must not write into a folder that is removed.
_writing = threading.Lock()


def unfinished(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(f"{path.name}.unfinished")


def check_output(name: str, path: Path, inputs: Iterable[Path]) -> None:
    """An earlier volume is replaced, and no other folder."""
    extras.load("zarr", "io")
    found, folder = f"{name} is {str(path)!r}", path.resolve()
    for each in folder, unfinished(path):
        if each.exists() and not each.is_dir():
            raise ValueError(f"{found}, but {each.name!r} is a file, and must be a folder")
        if any(other.resolve().is_relative_to(each) for other in inputs):
            raise ValueError(f"{found}, which holds an input, but must be another folder")
    held = {each.name for each in folder.glob("*") if not each.name.startswith(".")}
    if held and held != {_ARRAY, _METADATA}:
        raise ValueError(f"{found}, a folder that holds more or other than a volume: move it away")
    files.check_folder(found, folder.parent)


class Store(Target):
    """Several processes may write at once, even on different machines."""

    def __init__(self, folder: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._array, self._count = folder / _ARRAY, shape[0]
        self.slice_bytes = math.prod(shape[1:]) * dtype.itemsize

    def _opened(self) -> Any:
        if not (self._array / _METADATA).exists():
            raise FileNotFoundError(f"the unfinished output {str(self._array.parent)!r} is missing")
        array = extras.load("zarr", "io").open_array(self._array, mode="r+")
        # A slice of zeros gets its file too, which tells that it is done.
        return array.with_config({"write_empty_chunks": True})

    def put(self, first: int, images: Array) -> None:
        with _writing:
            self._opened()[first : first + len(images)] = images

    def get(self, place: int) -> Array:
        return np.asarray(self._opened()[place])

    def done(self) -> Array:
        """Whether each slice is there. Nothing is compressed, so a file's size tells."""
        chunks = (self._array / f"c/{place}/0/0" for place in range(self._count))
        return np.array(
            [path.exists() and path.stat().st_size == self.slice_bytes for path in chunks]
        )


def store(path: Path, job: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Store:
    return Store(unfinished(path) / job, shape, dtype)


@contextlib.contextmanager
def writing(
    path: Path, grid: Grid, dtype: np.dtype[Any], first: int, unit: str | None, job: str | None
) -> Iterator[Store]:
    """The slices of a `job` with a name outlast a failure, and are there when it runs again."""
    zarr, name = extras.load("zarr", "io"), job or secrets.token_hex(8)
    work, target = unfinished(path) / name, store(path, name, grid.shape, dtype)
    try:
        # What a run that was killed at its very end had added.
        (work / _METADATA).unlink(missing_ok=True)
        if not target.done().any():
            zarr.create_array(
                work / _ARRAY,
                shape=grid.shape,
                chunks=(1, *grid.shape[1:]),
                dtype=dtype,
                compressors=None,
                dimension_names=tuple("zyx"),
                overwrite=True,
            )
        yield target
        if not (done := target.done()).all():
            raise OSError(f"{np.sum(~done)} slices are missing from {str(work)!r}")
    except BaseException:
        if job is None or not target.done().any():
            with _writing:
                shutil.rmtree(work, ignore_errors=True)
            with contextlib.suppress(OSError):
                work.parent.rmdir()
        raise
    for leftover in work.glob(f"{_ARRAY}/c/*/0/*.partial"):
        leftover.unlink(missing_ok=True)
    zarr.open_group(work, mode="a", attributes=_attributes(grid, first, unit))
    _replace(work, path.resolve())


def _attributes(grid: Grid, first: int, unit: str | None) -> dict[str, Any]:
    mm = (grid.spacings * MM_PER_CM).tolist()
    moves = [
        {"type": "scale", "scale": mm},
        {"type": "translation", "translation": [first * mm[0], 0.0, 0.0]},
    ]
    image = {
        "name": "volume",
        "axes": [{"name": name, "type": "space", "unit": "millimeter"} for name in "zyx"],
        "datasets": [{"path": _ARRAY, "coordinateTransformations": moves}],
    }
    return {"ome": {"version": "0.5", "multiscales": [image]}} | ({"units": unit} if unit else {})


def _replace(work: Path, path: Path) -> None:
    """A folder cannot take the place of another in one step, so the earlier one steps aside."""
    earlier = work.with_name(f"earlier-{secrets.token_hex(4)}")
    try:
        if path.exists():
            path.rename(earlier)
        work.rename(path)
    finally:
        if earlier.exists() and not path.exists():
            earlier.rename(path)
    shutil.rmtree(work.parent, ignore_errors=True)
