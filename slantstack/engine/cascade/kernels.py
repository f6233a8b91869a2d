"""One level of the cascade, compiled. Importing this module loads numba.

Along a line, each child c of a strip has the integral A[c] of the map, and the symmetrised emission
G[c]. The strip has

    A = sum A[c],    G = sum G[c] exp(direction * secant * (A before c - A after c) / 2).

The transmissions are found anew each time, and serve every field. Every inner loop runs along a row
of heights, a vector at a time. `taps` and `lanes` are tuples, whose lengths are constants to the
compiler. `Tree` says what the rows of `scratch` hold.
"""

from typing import Any

from slantstack.checks import Array
from slantstack.engine.cascade.plan import PAD, Level
from slantstack.numerics.compiled import inline, inner, nonallocating
from slantstack.numerics.vectors import load, numbers, splat, store

Taps = tuple[int, ...]
Lanes = tuple[int, ...]


@inline
def _sum(array: Array, first: int, step: int, weights: Any, lanes: Lanes) -> Any:
    total = load(array, first, lanes) * weights[0]
    for k in range(1, len(weights)):
        total = total + load(array, first + k * step, lanes) * weights[k]
    return total


@inner
def _clear(array: Array, first: int, count: int, lanes: Lanes) -> None:
    for i in range(first, first + count, len(lanes)):
        store(array, i, splat(0, array, lanes))


@inner
def _blend(
    source: Array, first: int, heights: int, blends: Array, slope: int,
    scratch: Array, at: int, taps: Taps, lanes: Lanes,
) -> None:  # fmt: skip
    """Interpolates in slope. The leaves have one row, or three for the map."""
    count = blends.shape[1]
    if count == len(taps):
        weights = numbers(blends, slope * count, taps)
        for i in range(0, heights, len(lanes)):
            store(scratch, at + i, _sum(source, first + i, heights, weights, lanes))
    elif count == 3:
        three = numbers(blends, slope * count, (0, 0, 0))
        for i in range(0, heights, len(lanes)):
            store(scratch, at + i, _sum(source, first + i, heights, three, lanes))
    else:
        for i in range(0, heights, len(lanes)):
            store(scratch, at + i, load(source, first + i, lanes))


@inner
def _depths(
    maps: Array, strip: int, level: Level, slope: int, scratch: Array, taps: Taps, lanes: Lanes
) -> int:
    """Each child's integral of the map, in the last rows of `scratch`, and their sum in the first.

    It returns the number of children.
    """
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    children = min(radix, len(maps) - strip * radix)
    _clear(scratch, 0 * row, row, lanes)
    for child in range(children):
        first = ((strip * radix + child) * maps.shape[1] + level.nodes[slope]) * heights
        _blend(maps, first, heights, level.map_blends, slope, scratch, row + PAD, taps, lanes)
        stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
        start, own = level.starts[slope, child], (len(scratch) - radix + child) * row
        for i in range(0, heights, len(lanes)):
            part = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
            store(scratch, own + i, part)
            store(scratch, start + i, load(scratch, start + i, lanes) + part)
    return int(children)


@inline
def _transmit(scratch: Array, own: int, balance: int, scale: Any, lanes: Lanes) -> tuple[Any, Any]:
    """A child's transmission in each direction. The balance is the map ahead, less that behind.

    The exponential is the 16th power of a Pade approximant, whose inverse comes with it. It is
    right to 4e-7 at an optical depth of 30, and to 1e-11 at 8.
    """
    part = load(scratch, own, lanes)
    ahead = load(scratch, balance, lanes) - part
    store(scratch, balance, ahead - part)
    x = ahead * scale
    square = x * x
    even, odd = square * (square + 180) + 1680, x * (square * 20 + 840)
    # Squaring the excess over 1 keeps the digits that squaring the whole would lose.
    excess = (odd + odd) / (even - odd)
    excess = excess * (excess + 2)
    ratio = excess * (excess + 2) + 1
    ratio = ratio * ratio
    ratio = ratio * ratio
    return ratio, 1 / ratio


@nonallocating
def add_maps(
    maps: Array, level: Level, scratch: Array, taps: Taps, lanes: Lanes, out: Array
) -> None:
    """Fills strips of the map's next level from their children."""
    strips, slopes, heights = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            _depths(maps, strip, level, slope, scratch, taps, lanes)
            for i in range(0, heights, len(lanes)):
                store(out, (strip * slopes + slope) * heights + i, load(scratch, i, lanes))


@inner
def _transmissions(
    level: Level, slope: int, child: int, heights: int, scratch: Array, lanes: Lanes
) -> None:
    """Into the third and fourth rows of `scratch`."""
    row, scale = scratch.shape[1], level.secants[slope] * scratch.dtype.type(-1 / 32)
    own, start = (len(scratch) - level.starts.shape[1] + child) * row, level.starts[slope, child]
    for i in range(0, heights, len(lanes)):
        along, against = _transmit(scratch, own + i, start + i, scale, lanes)
        store(scratch, 2 * row + i, along)
        store(scratch, 3 * row + i, against)


@nonallocating
def merge(
    maps: Array, level: Level, scratch: Array, taps: Taps, lanes: Lanes,
    routes: Array, fields: Array, out: Array,
) -> None:  # fmt: skip
    """Fills the strips `out` from their children, `fields`.

    A row of `routes` names a field of the children, and the field that it feeds with the weight
    `exp(D)` and with `exp(-D)`, or -1.
    """
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            children = _depths(maps, strip, level, slope, scratch, taps, lanes)
            for field in range(made):
                _clear(out, ((strip * made + field) * slopes + slope) * tall, tall, lanes)
            for child in range(children):
                _transmissions(level, slope, child, heights, scratch, lanes)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + level.starts[slope, child]
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _blend(
                        fields, first, heights, level.blends, slope, scratch, row + PAD, taps, lanes
                    )
                    along, against = (
                        routes[route, 1] * slopes * tall,
                        routes[route, 2] * slopes * tall,
                    )
                    for i in range(0, heights, len(lanes)):
                        value = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
                        if along >= 0:
                            at, weight = line + along + i, load(scratch, 2 * row + i, lanes)
                            store(out, at, load(out, at, lanes) + value * weight)
                        if against >= 0:
                            at, weight = line + against + i, load(scratch, 3 * row + i, lanes)
                            store(out, at, load(out, at, lanes) + value * weight)


@inner
def _unblend(
    scratch: Array, stencil: Any, blends: Array, slope: int,
    fields: Array, first: int, taps: Taps, lanes: Lanes,
) -> None:  # fmt: skip
    """The transpose of the shift and of `_blend`, from the second row of `scratch`."""
    heights, last = fields.shape[3], scratch.shape[1] + PAD - 1 + len(taps) // 2
    if blends.shape[1] == len(taps):
        weights = numbers(blends, slope * len(taps), taps)
        for i in range(0, heights, len(lanes)):
            moved = _sum(scratch, last + i, -1, stencil, lanes)
            for k in range(len(taps)):
                at = first + k * heights + i
                store(fields, at, load(fields, at, lanes) + moved * weights[k])
    else:
        for i in range(0, heights, len(lanes)):
            moved = _sum(scratch, last + i, -1, stencil, lanes)
            store(fields, first + i, load(fields, first + i, lanes) + moved)


@nonallocating
def split(
    maps: Array, level: Level, scratch: Array, taps: Taps, lanes: Lanes,
    routes: Array, fields: Array, out: Array,
) -> None:  # fmt: skip
    """Adds the transpose of `merge`, applied to `out`, to `fields`."""
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            for child in range(_depths(maps, strip, level, slope, scratch, taps, lanes)):
                _transmissions(level, slope, child, heights, scratch, lanes)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + level.starts[slope, child]
                for route in range(len(routes)):
                    along, against = (
                        routes[route, 1] * slopes * tall,
                        routes[route, 2] * slopes * tall,
                    )
                    for i in range(0, heights, len(lanes)):
                        value = splat(0, scratch, lanes)
                        if along >= 0:
                            weight = load(scratch, 2 * row + i, lanes)
                            value = load(out, line + along + i, lanes) * weight
                        if against >= 0:
                            weight = load(scratch, 3 * row + i, lanes)
                            value = value + load(out, line + against + i, lanes) * weight
                        store(scratch, row + PAD + i, value)
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _unblend(scratch, stencil, level.blends, slope, fields, first, taps, lanes)
