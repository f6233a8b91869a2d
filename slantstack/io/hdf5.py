"""Arrays in HDF5 files, for Data Exchange, for NeXus and for MATLAB's version 7.3."""

import contextlib
import io
import math
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import extras, memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.text import quoted

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def recognises(start: bytes) -> bool:
    """Whether a file that begins with these bytes is HDF5, perhaps behind a user's block."""
    return any(start.startswith(_SIGNATURE, at) for at in (0, *(512 << k for k in range(7))))


class _Stream(io.FileIO):
    """Checks each heap of strings as it is read: the HDF5 library loops for ever on a bad one."""

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        # h5py passes the whole buffer on, so beyond a file's end it would hold stray memory.
        np.frombuffer(buffer, np.uint8)[count:] = 0
        if count >= 16 and (head := bytes(memoryview(buffer)[:16])).startswith(b"GCOL\1"):
            at, end = start + 16, start + int.from_bytes(head[8:], "little")
            while at + 16 <= end:
                self.seek(at)
                index, size = struct.unpack("<H6xQ", self.read(16))
                # Object 0 is the free space, whose size includes its own header.
                step = 16 + size + -size % 8 if index else size
                if not 16 <= step <= end - at:
                    raise OSError(f"the heap at byte {start} has an object of {size} bytes")
                at += step
            self.seek(start + count)
        return count


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file's root group."""
    h5py = extras.load("h5py", "io")
    # Through a stream, so that the library takes no lock and opens no other file.
    with _Stream(path) as stream:
        with files.decoding("the HDF5 file"):
            # With no cache, a few rows of an uncompressed chunk are read by themselves.
            file = h5py.File(stream, "r", rdcc_nbytes=0)
        with file:
            yield file


def dataset(file: Any, name: str) -> Any:
    """The data set of that name, or None."""
    h5py = extras.load("h5py", "io")
    with files.decoding(quoted(name)):
        link = file.get(name, getlink=True)
        outside = isinstance(link, h5py.ExternalLink)
        found = None if link is None or outside else file[name]
        if isinstance(found, h5py.Dataset):
            outside = found.is_virtual or found.external
    if outside:
        raise ValueError(f"{quoted(name)} is kept in other files, but must be in this one")
    return found if isinstance(found, h5py.Dataset) else None


def attribute(found: Any, name: str) -> str:
    """A data set's attribute as text, which is empty if there is none."""
    with files.decoding(f"the attribute '{name}'"):
        parts = np.ravel(found.attrs.get(name, ""))
        return ":".join(p.decode() if isinstance(p, bytes) else str(p) for p in parts).strip()


def filters(found: Any) -> list[int]:
    """The numbers of a data set's filters."""
    with files.decoding("a data set's filters"):
        plan = found.id.get_create_plist()
        return [plan.get_filter(k)[0] for k in range(plan.get_nfilters())]


def unit(found: Any) -> tuple[int, ...] | None:
    """The shape that is decoded at once, if a data set has filters."""
    return tuple(found.chunks) if filters(found) else None


def require_filters(numbers: Iterable[int], name: str) -> None:
    """Load the plug-ins, if these filters need them."""
    has_filter = extras.load("h5py", "io").h5z.filter_avail
    for number in numbers:
        if not has_filter(number):
            extras.load("hdf5plugin", "io")
        if not has_filter(number):
            raise ValueError(
                f"{name} is compressed by filter {number}, but neither h5py nor hdf5plugin has "
                "it: name the folder of its plug-in in HDF5_PLUGIN_PATH"
            )


def check_whole(found: Any, name: str) -> None:
    """Raise unless the file holds all of a data set's numbers: gaps would be read as zeros."""
    with files.decoding(name):
        shape, dtype, chunks = found.shape or (), found.dtype, found.chunks
        if chunks:
            stored, what = found.id.get_num_chunks(), "chunks"
            needed = math.prod(-(-size // chunk) for size, chunk in zip(shape, chunks, strict=True))
        else:
            stored, what = found.id.get_storage_size(), "bytes"
            needed = math.prod(shape) * dtype.itemsize
    check_type(dtype, name)
    if stored != needed:
        raise ValueError(f"{name} has {stored} {what}, but its shape {shape} needs {needed}")
    require_filters(filters(found), name)


def check_type(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "iuf":
        raise ValueError(f"{name} has type {quoted(str(dtype))}, but must hold real numbers")


def values(found: Any, name: str, part: tuple[slice, ...] = ()) -> Array:
    """The numbers of a data set that has been checked, or a part of them."""
    shape = found.shape or ()
    cuts = part or (slice(None),) * len(shape)
    count = math.prod(len(range(size)[cut]) for size, cut in zip(shape, cuts, strict=True))
    memory.require(count * (found.dtype.itemsize + 24), f"reading {name}")
    with files.decoding(name):
        return np.asarray(found[part])
