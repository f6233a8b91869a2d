"""An array in a file, before it is loaded."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import memory
from slantstack.checks import Array
from slantstack.io.text import quoted

# A slice for each axis.
Part = tuple[slice, ...]
Pieces = Iterator[tuple[Part, Array]]
# A pass over a file takes about so many values at a time.
_PIECE = 1 << 22


@dataclass(frozen=True, eq=False)
class Stored:
    """The shape that the file states, and a function that checks it and reads a part.

    A MATLAB struct has `members` in place of values.
    """

    shape: tuple[int, ...]
    read: Callable[[Part], Array]
    members: Mapping[str, "Stored"] | None = None
    assumptions: tuple[str, ...] = field(default=(), kw_only=True)
    unit: tuple[int, ...] | None = field(default=None, kw_only=True)
    """The shape of what is decoded at once, if that is more than the values that are asked for."""
    layers: Callable[[], Pieces] | None = field(default=None, kw_only=True)
    """The array along its first axis, where every `read` would start from the file's beginning."""

    @property
    def long_axes(self) -> int:
        """How many axes are longer than 1. MATLAB gives two axes even to scalars and lists."""
        return sum(length > 1 for length in self.shape)

    def load(self) -> Array:
        """All the values."""
        return self.read((slice(None),) * len(self.shape))

    def pieces(self, part: Part) -> Pieces:
        """A part of a stack in small pieces, each with its place. No unit is decoded twice."""
        if self.layers is not None:
            for (layer, *_), values in self.layers():
                if layer.start in range(self.shape[0])[part[0]]:
                    yield (layer, *part[1:]), values[:, *part[1:]]
            return
        first, second, last = (range(n)[cut] for n, cut in zip(self.shape, part, strict=True))
        deep, tall = (self.unit or (1, 1))[:2]
        tall *= max(1, _PIECE // (deep * tall * len(last)))
        deep *= max(1, _PIECE // (deep * min(tall, len(second)) * len(last)))
        for box in itertools.product(_cuts(first, deep), _cuts(second, tall), [part[2]]):
            yield box, self.read(box)


def _cuts(span: range, step: int) -> list[slice]:
    """At the multiples of `step`."""
    starts = range(span.start - span.start % step, span.stop, step)
    return [slice(max(start, span.start), min(start + step, span.stop)) for start in starts]


def on_disk(
    path: Path, start: int, shape: tuple[int, ...], dtype: np.dtype[Any], part: Part
) -> Array:
    """A part of an array in C's order. A memory map would hold far more pages than it needs."""
    if len(shape) < 3 or 0 in shape:
        return np.array(np.memmap(path, dtype, "r", start, shape)[part])
    first, second = (range(n)[cut] for n, cut in zip(shape[:2], part, strict=False))
    line = math.prod(shape[2:]) * dtype.itemsize
    layer = np.empty((len(second), *shape[2:]), dtype)
    found = np.empty((len(first), *layer[:, *part[2:]].shape), dtype)
    with path.open("rb") as file:
        for out, index in zip(found, first, strict=True):
            file.seek(start + (index * shape[1] + second.start) * line)
            if file.readinto(layer.view(np.uint8).data) != layer.nbytes:
                raise ValueError("the file ends before its array does")
            out[...] = layer[:, *part[2:]]
    return found


def in_memory(values: Array) -> Stored:
    """An array that is at hand."""
    return Stored(values.shape, lambda part: np.asarray(values[part]))


def structure(members: Mapping[str, Stored]) -> Stored:
    """A MATLAB struct."""
    return Stored((1, 1), lambda part: np.empty((0, 0)), members)


def flattened(stored: Mapping[str, Stored], prefix: str = "") -> dict[str, Stored]:
    """Every array by its full name, such as `scan.sinogram`."""
    found = {}
    for name, array in stored.items():
        if array.members is None:
            found[prefix + name] = array
        else:
            found |= flattened(array.members, f"{prefix}{name}.")
    return found


def check_size(shape: tuple[int, ...], dtype: np.dtype[Any], size: int | None, part: Part) -> None:
    """Raise unless these are real numbers that take `size` bytes if known, and the part fits."""
    if dtype.kind not in "iuf":
        raise ValueError(f"the array has type {quoted(str(dtype))}, but must hold real numbers")
    needed = math.prod(shape) * dtype.itemsize
    if size not in (None, needed) or min(shape, default=0) < 0:
        raise ValueError(f"the array has {size} bytes, but {shape} of {dtype} needs {needed}")
    count = math.prod(len(range(n)[cut]) for n, cut in zip(shape, part, strict=True))
    memory.require(count * (dtype.itemsize + 16), "reading the array")
