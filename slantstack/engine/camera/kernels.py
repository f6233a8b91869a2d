"""The camera's loops, compiled. Importing this module loads numba.

Every slice of a view has the same weights, so slices fill the lanes of a vector. A volume is
`[block of slices, row, column, lane]` with a border of zeros, and a ladder `[rung, ray, slice]`.
"""

import math
from typing import Any

from slantstack.checks import Array
from slantstack.engine.camera.ladder import View
from slantstack.numerics.compiled import inline, nonallocating, unsigned
from slantstack.numerics.vectors import Lanes, add, load, prefetch, splat, store

_BITS = 40


@inline
def _span(start: float, step: float, limit: float, first: int, last: int) -> tuple[int, int]:
    """Narrows a range of k to where `0 < start + k step < limit`."""
    if abs(step) < 1e-9:
        return (first, last) if 1e-5 < start < limit - 1e-5 else (0, 0)
    low, high = (1e-5 - start) / step, (limit - 1e-5 - start) / step
    return max(first, math.ceil(min(low, high))), min(last, math.floor(max(low, high)) + 1)


@inline
def _fixed(place: float) -> int:
    """Places are whole numbers of tiny steps, so that a shift finds the pixel."""
    return round(place * (1 << _BITS))


@inline
def _ray(view: View, ray: int, side: int) -> tuple[int, int, int, int]:
    """The range of its samples that lie in the volume, and the first one's place."""
    row, column = view.origin[0] + ray * view.across[0], view.origin[1] + ray * view.across[1]
    first, last = _span(row, view.inwards[0], side - 1, 0, len(view.rungs))
    first, last = _span(column, view.inwards[1], side - 1, first, last)
    row, column = row + first * view.inwards[0], column + first * view.inwards[1]
    return first, last, _fixed(row), _fixed(column)


@inline
def _cell(row: int, column: int, side: int, like: Array) -> tuple[int, Any, Any]:
    """The pixel above and to the left of a point, and the point's distances from it."""
    real, part = like.dtype.type, (1 << _BITS) - 1
    down, right = real(row & part) * real(2.0**-_BITS), real(column & part) * real(2.0**-_BITS)
    return (row >> _BITS) * side + (column >> _BITS), down, right


@inline
def _lookahead(view: View, side: int) -> int:
    """From a cell to a pixel that later rays need. No processor foresees a slanted path."""
    down, right = 0.5 + 2 * view.across[0], 0.5 + 2 * view.across[1]
    return int(round(down) * side + round(right))


@inline
def _sample(block: Array, cell: int, down: Any, right: Any, lanes: Lanes) -> Any:
    at, below = cell * len(lanes), block.shape[1] * len(lanes)
    upper, lower = load(block, at, lanes), load(block, at + below, lanes)
    upper = upper + (load(block, at + len(lanes), lanes) - upper) * right
    lower = lower + (load(block, at + below + len(lanes), lanes) - lower) * right
    return upper + (lower - upper) * down


@inline
def _half_step(depth: Any) -> Any:
    """A Pade approximant of `exp(-depth / 2)`, positive for every depth."""
    even, odd = depth * depth + 48, depth * 12
    return (even - odd) / (even + odd)


@nonallocating
def gather(
    volume: Array,
    emits: Array,
    maps: Array,
    absorbs: Array,
    view: View,
    ladder: Array,
    first_slice: int,
    lanes: Lanes,
) -> None:
    """Adds one block's attenuated samples to the rungs. `emits` and `absorbs` mark its cells."""
    side, rung = len(volume), ladder.shape[1] * ladder.shape[2]
    rungs, shares, lookahead = view.rungs, view.shares, _lookahead(view, side)
    falls, advances = _fixed(view.inwards[0]), _fixed(view.inwards[1])
    for ray in range(1, ladder.shape[1] - 1):
        first, last, row, column = _ray(view, ray - 1, side)
        ahead, place = splat(1, volume, lanes), ray * ladder.shape[2] + first_slice
        for k in range(unsigned(first), unsigned(max(first, last))):
            cell, down, right = _cell(row, column, side, volume)
            row, column, at = row + falls, column + advances, place + rungs[k] * rung
            prefetch(volume, (cell + lookahead) * len(lanes), lanes)
            prefetch(maps, (cell + lookahead) * len(lanes), lanes)
            prefetch(ladder, at + ladder.shape[2], lanes)
            escaping = ahead
            if absorbs[unsigned(cell)]:
                half = _half_step(_sample(maps, cell, down, right, lanes))
                escaping = ahead * half
                ahead = escaping * half
            if emits[unsigned(cell)]:
                value = _sample(volume, cell, down, right, lanes) * escaping
                add(ladder, at, value * shares[k, 0])
                add(ladder, at + rung, value * shares[k, 1])


@nonallocating
def spread(
    volume: Array,
    maps: Array,
    absorbs: Array,
    view: View,
    ladder: Array,
    first_slice: int,
    lanes: Lanes,
) -> None:
    """Adds the transpose of `gather` to one block."""
    side, rung, width = len(volume), ladder.shape[1] * ladder.shape[2], len(lanes)
    rungs, shares, lookahead = view.rungs, view.shares, _lookahead(view, side)
    falls, advances = _fixed(view.inwards[0]), _fixed(view.inwards[1])
    for ray in range(1, ladder.shape[1] - 1):
        first, last, row, column = _ray(view, ray - 1, side)
        ahead, place = splat(1, volume, lanes), ray * ladder.shape[2] + first_slice
        for k in range(unsigned(first), unsigned(max(first, last))):
            cell, down, right = _cell(row, column, side, volume)
            row, column, at = row + falls, column + advances, place + rungs[k] * rung
            prefetch(volume, (cell + lookahead) * len(lanes), lanes)
            prefetch(maps, (cell + lookahead) * len(lanes), lanes)
            prefetch(ladder, at + ladder.shape[2], lanes)
            escaping = ahead
            if absorbs[unsigned(cell)]:
                half = _half_step(_sample(maps, cell, down, right, lanes))
                escaping = ahead * half
                ahead = escaping * half
            value = load(ladder, at, lanes) * shares[k, 0]
            value = (value + load(ladder, at + rung, lanes) * shares[k, 1]) * escaping
            lower = value * down
            upper = value - lower
            upper_right, lower_right = upper * right, lower * right
            add(volume, cell * width, upper - upper_right)
            add(volume, (cell + 1) * width, upper_right)
            add(volume, (cell + side) * width, lower - lower_right)
            add(volume, (cell + side + 1) * width, lower_right)


@inline
def _blur(
    source: Array, target: Array, weights: Array, row: Array, adds: bool, lanes: Lanes
) -> None:
    """One pass along both axes. The first and last rays stay zero, and so do the ends of `row`."""
    length, width = source.shape[1], len(lanes)
    own_ray, own_slice = 1 - 2 * weights[0], 1 - 2 * weights[1]
    for ray in range(1, len(source) - 1):
        for z in range(0, length, width):
            at = ray * length + z
            beside = load(source, at - length, lanes) + load(source, at + length, lanes)
            store(row, width + z, load(source, at, lanes) * own_ray + beside * weights[0])
        for z in range(0, length, width):
            beside = load(row, width + z - 1, lanes) + load(row, width + z + 1, lanes)
            value = load(row, width + z, lanes) * own_slice + beside * weights[1]
            if adds:
                value = value + load(target, ray * length + z, lanes)
            store(target, ray * length + z, value)


@inline
def _clear(plane: Array, lanes: Lanes) -> None:
    for at in range(0, plane.size, len(lanes)):
        store(plane, at, splat(0, plane, lanes))


@inline
def _last_passes(plane: Array, spare: Array, passes: Array, row: Array, lanes: Lanes) -> None:
    for index in range(1, len(passes)):
        _blur(plane, spare, passes[index], row, False, lanes)
        for at in range(0, plane.size, len(lanes)):
            store(plane, at, load(spare, at, lanes))


@nonallocating
def descend(ladder: Array, top: int, passes: Array, row: Array, lanes: Lanes) -> None:
    """Sums the rungs up to `top` into the lowest, each with its blur, and clears the others."""
    for rung in range(top, 0, -1):
        _blur(ladder[rung], ladder[rung - 1], passes[0], row, True, lanes)
        _clear(ladder[rung], lanes)
    _last_passes(ladder[0], ladder[1], passes, row, lanes)
    _clear(ladder[1], lanes)


@nonallocating
def ascend(ladder: Array, top: int, passes: Array, row: Array, lanes: Lanes) -> None:
    """The transpose: fills the rungs up to `top` from the lowest."""
    _last_passes(ladder[0], ladder[1], passes, row, lanes)
    for rung in range(top):
        _blur(ladder[rung], ladder[rung + 1], passes[0], row, False, lanes)


@nonallocating
def pack(slices: Array, block: Array, marks: Array) -> None:
    """Lays some slices into a block of zeros, and marks the cells that touch a value."""
    side = len(block)
    for row in range(slices.shape[1]):
        for column in range(slices.shape[2]):
            is_empty = True
            for z in range(len(slices)):
                block[row + 1, column + 1, z] = slices[z, row, column]
                is_empty &= slices[z, row, column] == 0
            if not is_empty:
                cell = row * side + column
                marks[cell] = marks[cell + 1] = marks[cell + side] = marks[cell + side + 1] = True


@nonallocating
def unpack(block: Array, slices: Array) -> None:
    for row in range(slices.shape[1]):
        for z in range(len(slices)):
            for column in range(slices.shape[2]):
                slices[z, row, column] = block[row + 1, column + 1, z]
