"""NumPy's .npy and .npz files. Pickles are never loaded."""

import contextlib
import functools
import math
import zipfile
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy_format

from slantstack import memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.arrays.stored import Part, Pieces, Stored, check_size, on_disk


def single(path: Path) -> dict[str, Stored]:
    """The array of a .npy file."""
    with path.open("rb") as stream:
        (shape, order, dtype), start = _header(stream), stream.tell()
    path, size = path.absolute(), path.stat().st_size - start
    check_size(shape, dtype, size, (slice(0),) * len(shape))

    def read(part: Part) -> Array:
        check_size(shape, dtype, size, part)
        with files.decoding("the array"):
            if order == "F":
                return on_disk(path, start, shape[::-1], dtype, part[::-1]).T
            return on_disk(path, start, shape, dtype, part)

    return {"": Stored(shape, read)}


def archive(path: Path) -> dict[str, Stored]:
    """The arrays of a .npz file."""
    found, path = {}, path.absolute()
    with files.decoding("the .npz file"), zipfile.ZipFile(path) as file:
        for name in file.namelist():
            if name.endswith(".npy"):
                with file.open(name) as stream:
                    shape, order, _ = _header(stream)
                read = functools.partial(_member, path, name)
                layers = functools.partial(_layers, path, name) if order == "C" else None
                found[name[:-4]] = Stored(shape, read, unit=shape, layers=layers)
    return found


def _member(path: Path, name: str, part: Part) -> Array:
    with files.decoding("the .npz file"), zipfile.ZipFile(path) as file, file.open(name) as stream:
        shape, order, dtype = _header(stream)
        check_size(shape, dtype, file.getinfo(name).file_size - stream.tell(), part)
        if len(shape) < 2 or 0 in shape:
            return np.array(np.frombuffer(stream.read(), dtype).reshape(shape)[part])
    step = -1 if order == "F" else 1
    first, *rest = part[::step]
    wanted = range(shape[::step][0])[first]
    # To the end, since only there is the checksum tested.
    kept = [
        layer[0][tuple(rest)].copy() for at, layer in _layers(path, name) if at[0].start in wanted
    ]
    return np.stack(kept).T if order == "F" else np.stack(kept)


def _layers(path: Path, name: str) -> Pieces:
    """In the file's own order of axes."""
    with contextlib.ExitStack() as stack:
        with files.decoding("the .npz file"):
            file = stack.enter_context(zipfile.ZipFile(path))
            stream = stack.enter_context(file.open(name))
        shape, order, dtype = _header(stream)
        left = file.getinfo(name).file_size - stream.tell()
        check_size(shape, dtype, left, (slice(0),) * len(shape))
        count, *layer = shape[::-1] if order == "F" else shape
        size = math.prod(layer) * dtype.itemsize
        memory.require(2 * size, "a layer of the array")
        for index in range(count):
            with files.decoding("the .npz file"):
                values = np.frombuffer(stream.read(size), dtype).reshape(1, *layer)
            yield (slice(index, index + 1),), values


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype[Any]]:
    with files.decoding("the array's header"):
        old = npy_format.read_magic(stream) == (1, 0)
        read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        shape, fortran, dtype = read(stream)
    return shape, "F" if fortran else "C", dtype
