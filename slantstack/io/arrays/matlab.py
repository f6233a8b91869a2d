"""MATLAB's .mat files: the real matrices of versions 5 to 7, and of 7.3, which is HDF5.

Not `scipy.io.loadmat`, which trusts the file's sizes and type codes, and crashes on damaged ones.
"""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slantstack import extras, memory
from slantstack.checks import Array
from slantstack.io import files, hdf5
from slantstack.io.arrays.stored import Part, Stored, check_size, flattened, structure
from slantstack.io.text import quoted

_HEADER_BYTES = 128
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_STRUCT = 2
_COMPLEX = 0x800
# Of structs within structs. Deeper ones are passed over, like cells and text.
_DEPTH = 16
# A few compressed bytes can claim any number of elements, or a name or shape of any length.
_MOST_ELEMENTS, _HEAD_BYTES = 500_000, 1024


def version5(path: Path) -> dict[str, Stored]:
    """The file's real matrices, by their full names."""
    path = path.absolute()
    return {
        name: replace(stored, read=_Matrix(path, name, stored))
        for name, stored in _variables(path).items()
    }


class _Matrix:
    """Reads from a map of the file, which another process must make for itself."""

    def __init__(self, path: Path, name: str, stored: Stored | None = None) -> None:
        self._path, self._name, self._stored = path, name, stored

    def __call__(self, part: Part) -> Array:
        self._stored = self._stored or _variables(self._path)[self._name]
        return self._stored.read(part)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Matrix, (self._path, self._name)


def _variables(path: Path) -> dict[str, Stored]:
    found = {}
    with files.decoding("the MATLAB file"):
        raw = np.memmap(path, np.uint8, "r").data
        parser = _Parser({b"IM": "<", b"MI": ">"}[bytes(raw[_HEADER_BYTES - 2 : _HEADER_BYTES])])
        for kind, body in parser.elements(raw[_HEADER_BYTES:]):
            variable = parser.compressed(body) if kind == _COMPRESSED else parser.plain(kind, body)
            # The nameless one is MATLAB's own store of objects.
            if variable and variable[0]:
                found[variable[0]] = variable[1]
    return flattened(found)


class _Head(NamedTuple):
    name: str
    shape: tuple[int, ...]
    is_struct: bool


class _Parser:
    """For one file. It keeps count of the work and the memory that the file has asked for."""

    def __init__(self, order: str) -> None:
        self._order, self._elements, self._bytes = order, 0, 0

    def elements(self, raw: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(raw):
            self._elements += 1
            if self._elements > _MOST_ELEMENTS:
                raise ValueError(f"it has over {_MOST_ELEMENTS} elements: save the scan by itself")
            kind, size = struct.unpack_from(self._order + "II", raw, at)
            if kind >> 16:  # up to four bytes share eight with their tag
                yield kind & 0xFFFF, raw[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if size > (left := len(raw) - at - 8):
                raise ValueError(f"an element has {left} bytes, but its tag says {size}")
            yield kind, raw[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def plain(self, kind: int, body: memoryview, depth: int = _DEPTH) -> tuple[str, Stored] | None:
        """The name and content of a real matrix or of a single struct."""
        parts = self.elements(body)
        if kind != _MATRIX or not body or not (head := self._head(parts, len(body))):
            return None
        if not head.is_struct:
            # Whole numbers may be stored in a narrower type than their class.
            code, values = next(parts)
            read = functools.partial(_matrix, values, self._order + _TYPES[code], head.shape)
            return head.name, Stored(head.shape, read)
        if not depth:
            return None
        (width,) = struct.unpack_from(self._order + "i", next(parts)[1])
        names, members = next(parts)[1], {}
        for index, (_, inner) in enumerate(parts):
            if member := self.plain(_MATRIX, inner, depth - 1):
                key = _short(names[index * width : (index + 1) * width]).partition(b"\0")[0]
                members[key.decode("latin-1")] = member[1]
        return head.name, structure(members)

    def compressed(self, body: memoryview) -> tuple[str, Stored] | None:
        """A matrix is inflated only if it is read."""
        # Deflate's tables come first, and are shorter than the slack here.
        start = zlib.decompressobj().decompress(body[: 64 * _HEAD_BYTES], 3 * _HEAD_BYTES)
        kind, size = struct.unpack_from(self._order + "II", start)
        parts = self.elements(memoryview(start)[8:])
        if kind != _MATRIX or not size or not (head := self._head(parts, size)):
            return None
        if head.is_struct:
            self._bytes += size
            return self._inflated(body, size, needed=self._bytes)

        def read(part: Part) -> Array:
            with files.decoding("the MATLAB file"):
                variable = self._inflated(body, size, needed=self._bytes + size)
            assert variable is not None
            return variable[1].read(part)

        return head.name, Stored(head.shape, read, unit=head.shape)

    def _head(self, parts: Iterator[tuple[int, memoryview]], size: int) -> _Head | None:
        (flags,) = struct.unpack_from(self._order + "I", next(parts)[1])
        is_struct = flags & 0xFF == _STRUCT
        if not (is_struct or (flags & 0xFF in _NUMERIC_CLASSES and not flags & _COMPLEX)):
            return None
        shape = tuple(np.frombuffer(_short(next(parts)[1]), self._order + "i4").tolist())
        name = _short(next(parts)[1]).decode("latin-1")
        if not is_struct and math.prod(shape) > size:
            raise ValueError(f"a matrix has {size} bytes, but its shape {shape[:4]} needs more")
        return None if is_struct and set(shape) != {1} else _Head(name, shape, is_struct)

    def _inflated(self, body: memoryview, size: int, needed: int) -> tuple[str, Stored] | None:
        # zlib holds its output twice while it joins the pieces.
        memory.require(needed + size, "a compressed variable")
        stream = zlib.decompressobj()
        raw = stream.decompress(body, size + 16)
        if not stream.eof:  # only then has the checksum been tested
            raise ValueError(f"a compressed variable must end after {size} bytes, but does not")
        return self.plain(*next(self.elements(memoryview(raw))))


def _short(field: memoryview) -> bytes:
    if len(field) > _HEAD_BYTES:
        raise ValueError(f"a name or shape has {len(field)} bytes, but may have {_HEAD_BYTES}")
    return bytes(field)


def _matrix(values: memoryview, dtype: str, shape: tuple[int, ...], part: Part) -> Array:
    check_size(shape, np.dtype(dtype), len(values), part)
    return np.array(np.frombuffer(values, dtype).reshape(shape, order="F")[part])


def version7(path: Path) -> dict[str, Stored]:
    """The file's matrices and structs. HDF5 has their axes in the opposite order to MATLAB's."""
    with hdf5.opened(path) as file, files.decoding("the MATLAB file"):
        return _group(path, file, {file.id}, _DEPTH)


def _group(path: Path, group: Any, seen: set[Any], depth: int) -> dict[str, Stored]:
    h5py = extras.load("h5py", "io")
    found = {}
    # A name with # is MATLAB's own store of what cells and objects hold.
    for name in (name for name in map(str, group) if not name.startswith("#")):
        if (dataset := hdf5.dataset(group, name)) is not None:
            read = functools.partial(_dataset, path.absolute(), dataset.name)
            unit = hdf5.unit(dataset)
            found[name] = Stored(dataset.shape[::-1], read, unit=unit and unit[::-1])
        elif isinstance(inner := group[name], h5py.Group) and depth and inner.id not in seen:
            seen.add(inner.id)  # links may form a loop
            if "MATLAB_sparse" not in inner.attrs:
                found[name] = structure(_group(path, inner, seen, depth - 1))
    return found


def _dataset(path: Path, name: str, part: Part) -> Array:
    with hdf5.opened(path) as file:
        found, label = hdf5.dataset(file, name), quoted(name.lstrip("/"))
        hdf5.check_whole(found, label)
        return hdf5.values(found, label, part[::-1]).T
