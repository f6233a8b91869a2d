"""Volumes `(slices, rows, columns)` to data `(slices, views, bins)`, and back."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.engine.camera.ladder import Lattice, View

# Four registers of AVX2 share a sample's weights. A thin volume takes one.
_WIDE_BYTES, _NARROW_BYTES = 128, 32
_VIEWS_A_THREAD = 2


def _zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Aligned. The system clears fresh pages itself, on whichever thread first writes to them."""
    raw = np.zeros(math.prod(shape) + _WIDE_BYTES, dtype)
    first = -raw.ctypes.data % _WIDE_BYTES // dtype.itemsize
    return raw[first : first + math.prod(shape)].reshape(shape)


class _Blocks(NamedTuple):
    """One array for all blocks, since the system gives large ones pages that cost less to cross."""

    values: Array
    marks: Array

    def at(self, place: int) -> tuple[Array, Array]:
        return self.values[place], self.marks[place]


class Body:
    """What all views share: the slices in blocks, and the map, per pixel."""

    def __init__(self, shape: tuple[int, ...], maps: Array | None, dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype = shape, dtype
        self.side = max(shape[1:])
        """The kernels take squares. A rectangle fills the top left of one."""
        is_thick = shape[0] * dtype.itemsize > _WIDE_BYTES / 2
        self.lanes = (0,) * ((_WIDE_BYTES if is_thick else _NARROW_BYTES) // dtype.itemsize)
        width = len(self.lanes)
        self.runs = [slice(z, min(z + width, shape[0])) for z in range(0, shape[0], width)]
        self.clean_ladders: list[_Ladder] = []
        self.used_ladders: list[_Ladder] = []
        """Both are lent to one thread at a time, since fresh ones cost page faults."""
        self.maps = self.empty() if maps is None else self.packed(np.broadcast_to(maps, shape))

    def empty(self) -> _Blocks:
        count, side = len(self.runs), self.side + 2
        values = _zeros((count, side, side, len(self.lanes)), self.dtype)
        return _Blocks(values, np.zeros((count, side**2), bool))

    def packed(self, volume: Array) -> _Blocks:
        from slantstack.engine.camera import kernels

        blocks = self.empty()

        def pack(place: int) -> None:
            own = volume[self.runs[place]]
            # Slices that lie a power of two apart would evict each other from the cache.
            slices = backend.empty_rows(len(own), self.side**2, self.dtype)
            slices = slices.reshape(-1, self.side, self.side)
            _, rows, columns = own.shape
            slices[:, :rows, :columns] = own
            slices[:, rows:] = slices[:, :, columns:] = 0
            kernels.pack(slices, *blocks.at(place))

        threads.each(pack, range(len(self.runs)), volume.size)
        return blocks


class _Ladder:
    """One thread's rungs. The detector is a window on the lowest."""

    def __init__(self, body: Body, lattice: Lattice) -> None:
        self.lanes = (0,) * (_NARROW_BYTES // body.dtype.itemsize)
        width = len(self.lanes)
        self.margin = -(-int(lattice.slice_margin) // width) * width
        length = max(
            2 * self.margin + body.shape[0], self.margin + len(body.runs) * len(body.lanes)
        )
        length = -(-length // width) * width
        self.rungs = _zeros((lattice.most_rungs, lattice.rays + 2, length), body.dtype)
        self.row = _zeros((length + 2 * width,), body.dtype)
        self.detector = self.rungs[0, 1:-1][lattice.bins, self.margin :][:, : body.shape[0]].T

    def arguments(self, view: View) -> tuple[Any, ...]:
        return self.rungs, int(view.rungs.max()) + 1, view.passes, self.row, self.lanes


class CameraProjector:
    def __init__(self, body: Body, lattice: Lattice, views: Sequence[View], bins: int) -> None:
        self._body, self._lattice, self._views, self._bins = body, lattice, views, bins
        self._size = len(views) * math.prod(body.shape)

    def forward(self, volume: Array) -> Array:
        from slantstack.engine.camera import kernels

        body, blocks = self._body, self._body.packed(volume)
        data = np.empty((body.shape[0], len(self._views), self._bins), body.dtype)

        def project(index: int) -> None:
            view, ladder = self._views[index], self._take(body.clean_ladders)
            for place, run in enumerate(body.runs):
                first = ladder.margin + run.start
                kernels.gather(
                    *blocks.at(place), *body.maps.at(place), view, ladder.rungs, first, body.lanes
                )
            kernels.descend(*ladder.arguments(view))
            data[:, index] = ladder.detector
            ladder.rungs[0] = 0
            body.clean_ladders.append(ladder)

        threads.each(project, range(len(self._views)), self._size)
        return data

    def adjoint(self, data: Array) -> Array:
        """Threads share the views' ladders, and then the blocks, so every sum keeps its order."""
        from slantstack.engine.camera import kernels

        body, count = self._body, len(self._views)
        blocks = body.empty().values
        # Threads that start for one view at a time would mostly wait.
        team = min(_VIEWS_A_THREAD * threads.available(), count) if threads.available() > 1 else 1
        ladders = [self._take(body.used_ladders) for _ in range(team)]

        def blur(index: int) -> None:
            ladder = ladders[index % team]
            ladder.rungs[0] = 0
            ladder.detector[:] = data[:, index]
            kernels.ascend(*ladder.arguments(self._views[index]))

        def spread(job: tuple[int, range]) -> None:
            place, indices = job
            for view, ladder in ((self._views[k], ladders[k % team]) for k in indices):
                first = ladder.margin + body.runs[place].start
                kernels.spread(
                    blocks[place], *body.maps.at(place), view, ladder.rungs, first, body.lanes
                )

        for start in range(0, count, team):
            indices = range(start, min(start + team, count))
            threads.each(blur, indices, self._size)
            threads.each(spread, [(place, indices) for place in range(len(blocks))], self._size)

        body.used_ladders += ladders
        volume = np.empty((body.shape[0], body.side, body.side), body.dtype)

        def unpack(place: int) -> None:
            kernels.unpack(blocks[place], volume[body.runs[place]])

        threads.each(unpack, range(len(blocks)), volume.size)
        return np.ascontiguousarray(volume[:, : body.shape[1], : body.shape[2]])

    def _take(self, idle: list[_Ladder]) -> _Ladder:
        try:
            return idle.pop()
        except IndexError:
            return _Ladder(self._body, self._lattice)
