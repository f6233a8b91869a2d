"""A volume's file while it is written: any process may put any of its slices there."""

import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from slantstack.checks import Array


class Target(ABC):
    """Takes whole slices as an array does, and so also from `dask.array.store`."""

    @abstractmethod
    def put(self, first: int, images: Array) -> None: ...

    def __setitem__(self, key: Any, images: Array) -> None:
        first = (key[0] if isinstance(key, tuple) else key).start
        if not (is_finite := np.isfinite(images).all(axis=(1, 2))).all():
            place = first + int(is_finite.argmin())
            raise ValueError(f"volume has a NaN or infinite value in slice {place}, but must not")
        self.put(first, images)


class Plain(Target):
    """The slices lie one after another in a file that exists, from the byte `start` on."""

    def __init__(
        self, path: Path, start: int, shape: tuple[int, ...], dtype: Any, is_reversed: bool = False
    ) -> None:
        self._path, self._start, self._dtype = path, start, np.dtype(dtype)
        self._places = range(shape[0])[:: -1 if is_reversed else 1]
        self._size = math.prod(shape[1:]) * self._dtype.itemsize

    def put(self, first: int, images: Array) -> None:
        with self._path.open("r+b") as file:
            for place, image in zip(self._places[first:], images, strict=False):
                file.seek(self._start + place * self._size)
                file.write(np.ascontiguousarray(image, self._dtype).data)
