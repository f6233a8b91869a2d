"""One level of the cascade, compiled. Importing this module loads numba.

Along a line, each child c of a strip has the integral A[c] of the map, and the symmetrised emission
G[c]. The strip has

    A = sum A[c],    G = sum G[c] exp(direction * secant * (A before c - A after c) / 2).

The transmissions are found anew each time, and serve every field. Every inner loop runs along a row
of heights, a vector at a time.
"""

from typing import Any

from slantstack.checks import Array
from slantstack.engine.cascade.plan import PAD, Stage
from slantstack.numerics.compiled import inline, inner, nonallocating, unsigned
from slantstack.numerics.vectors import Lanes, add, load, numbers, splat, store, variable


@inline
def _sum(array: Array, first: int, step: int, weights: Any, lanes: Lanes) -> Any:
    total = load(array, first, lanes) * weights[0]
    for k in range(1, len(weights)):
        total = total + load(array, first + k * step, lanes) * weights[k]
    return total


@inline
def _clear(array: Array, first: int, count: int, lanes: Lanes) -> None:
    for i in range(first, first + count, len(lanes)):
        store(array, i, splat(0, array, lanes))


@inline
def _blend(source: Array, first: int, blends: Array, slope: int, stage: Stage) -> None:
    """Interpolates in slope. The leaves have one row, or three for the map.

    The result is in the second row of `scratch`.
    """
    scratch, taps, lanes, heights = stage.scratch, stage.taps, stage.lanes, stage.maps.shape[2]
    at = scratch.shape[1] + PAD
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


@inline
def _children(stage: Stage, strip: int) -> tuple[int, int]:
    """The first of a strip's children, and their number. A slice's last strip may have fewer."""
    radix, each = stage.level.starts.shape[1], len(stage.maps) // stage.slices
    place, own = divmod(strip, -(-each // radix))
    return place * each + own * radix, min(radix, each - own * radix)


@inner
def _depths(stage: Stage, strip: int, slope: int) -> int:
    """Each child's integral of the map, in the last rows of `scratch`, and their sum in the first.

    It returns the number of children.
    """
    maps, level, scratch, taps, lanes = stage[:5]
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    eldest, children = _children(stage, strip)
    _clear(scratch, variable(0), row, lanes)
    for child in range(children):
        first = ((eldest + child) * maps.shape[1] + level.nodes[slope]) * heights
        _blend(maps, first, level.map_blends, slope, stage)
        stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
        start, own = level.starts[slope, child], (len(scratch) - radix + child) * row
        for i in range(0, heights, len(lanes)):
            part = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
            store(scratch, own + i, part)
            add(scratch, start + i, part)
    return int(children)


@inline
def _pade(x: Any) -> tuple[Any, Any]:
    """The even and the odd part of the numerator of a Pade approximant of `exp(x)`."""
    square = x * x
    return square * (square + 180) + 1680, x * (square * 20 + 840)


@inline
def _exponentials(x: Any, is_thin: bool) -> tuple[Any, Any]:
    """`exp(x)` and its inverse.

    Beyond a thin strip it is the 16th power of the approximant, which is right to 4e-7 at an
    optical depth of 30, and to 1e-11 at 8.
    """
    if is_thin:
        even, odd = _pade(x)
        return (even + odd) / (even - odd), (even - odd) / (even + odd)
    even, odd = _pade(x * (1 / 16))
    # Squaring the excess over 1 keeps the digits that squaring the whole would lose.
    excess = (odd + odd) / (even - odd)
    excess = excess * (excess + 2)
    ratio = excess * (excess + 2) + 1
    ratio = ratio * ratio
    ratio = ratio * ratio
    return ratio, 1 / ratio


@inline
def _balance(rows: Array, own: int, running: int, lanes: Lanes) -> Any:
    """The children after this one less those before it. `running` starts as the sum of all."""
    part = load(rows, own, lanes)
    ahead = load(rows, running, lanes) - part
    store(rows, running, ahead - part)
    return ahead


@inline
def _bend(values: Array, before: int, middle: Any, after: int, lanes: Lanes) -> Any:
    return (load(values, after, lanes) - middle) - (middle - load(values, before, lanes))


@inline
def _rise(values: Array, at: int, lanes: Lanes) -> Any:
    return load(values, at + 1, lanes) - load(values, at - 1, lanes)


@nonallocating
def correct(values: Array, density: int, out: Array, lanes: Lanes) -> None:
    """`correction.correct` to order 4 in one pass, on `values[slice, column, height]`."""
    (_, columns, heights), width = values.shape, len(lanes)
    for row in range(len(out)):
        x, own = row % columns, row * heights
        before, after = own - heights * (x > 0), own + heights * (x < columns - 1)
        # Nothing flows through the ends, so a first difference sees the end column negated.
        behind, ahead = 1 if x > 0 else -1, 1 if x < columns - 1 else -1
        for power in range(3):
            out[row, power, 0] = out[row, power, heights - 1] = 0
        for tile in range(1, heights - 1, width):
            y = min(tile, heights - 1 - width)
            middle, at = load(values, own + y, lanes), 3 * own + y
            along = _bend(values, before + y, middle, after + y, lanes)
            across = _bend(values, own + y - 1, middle, own + y + 1, lanes)
            mixed = _rise(values, after + y, lanes) * ahead - _rise(values, before + y, lanes) * behind
            store(out, at, middle - along * (1 / 12))
            store(out, at + heights, mixed * (-density / 24))
            store(out, at + 2 * heights, across * (-density * density / 12))


@nonallocating
def add_maps(stage: Stage, out: Array) -> None:
    """Fills strips of the map's next level from their children."""
    (strips, slopes, heights), scratch, lanes = out.shape, stage.scratch, stage.lanes
    for strip in range(strips):
        for slope in range(slopes):
            _depths(stage, strip, slope)
            for i in range(0, heights, len(lanes)):
                store(out, (strip * slopes + slope) * heights + i, load(scratch, i, lanes))


@inline
def _transmissions(stage: Stage, slope: int, child: int) -> None:
    """A child's, in each direction, into the third and fourth rows of `scratch`."""
    level, scratch, lanes = stage.level, stage.scratch, stage.lanes
    row, scale = scratch.shape[1], level.secants[slope] * scratch.dtype.type(-0.5)
    own, start = (len(scratch) - level.starts.shape[1] + child) * row, level.starts[slope, child]
    for i in range(0, stage.maps.shape[2], len(lanes)):
        exponent = _balance(scratch, own + i, start + i, lanes) * scale
        along, against = _exponentials(exponent, stage.is_thin)
        store(scratch, 2 * row + i, along)
        store(scratch, 3 * row + i, against)


@nonallocating
def merge(stage: Stage, routes: Array, fields: Array, out: Array) -> None:
    """Fills the strips `out` from their children, `fields`.

    A row of `routes` names a field of the children, and the field that it feeds with the weight
    `exp(D)` and with `exp(-D)`, or -1.
    """
    maps, level, scratch, taps, lanes = stage[:5]
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        eldest = _children(stage, strip)[0]
        for slope in range(slopes):
            children = _depths(stage, strip, slope)
            for field in range(made):
                _clear(out, ((strip * made + field) * slopes + slope) * tall, tall, lanes)
            for child in range(children):
                _transmissions(stage, slope, child)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + level.starts[slope, child]
                for route in range(len(routes)):
                    source = (eldest + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _blend(fields, first, level.blends, slope, stage)
                    along, against = (
                        routes[route, 1] * slopes * tall,
                        routes[route, 2] * slopes * tall,
                    )
                    for i in range(0, heights, len(lanes)):
                        value = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
                        if along >= 0:
                            at, weight = line + along + i, load(scratch, 2 * row + i, lanes)
                            add(out, at, value * weight)
                        if against >= 0:
                            at, weight = line + against + i, load(scratch, 3 * row + i, lanes)
                            add(out, at, value * weight)


@inline
def _unblend(stage: Stage, stencil: Any, slope: int, fields: Array, first: int) -> None:
    """The transpose of the shift and of `_blend`, from the second row of `scratch`."""
    scratch, blends, taps, lanes = stage.scratch, stage.level.blends, stage.taps, stage.lanes
    heights, last = fields.shape[3], scratch.shape[1] + PAD - 1 + len(taps) // 2
    if blends.shape[1] == len(taps):
        weights = numbers(blends, slope * len(taps), taps)
        for i in range(0, heights, len(lanes)):
            moved = _sum(scratch, last + i, -1, stencil, lanes)
            for k in range(len(taps)):
                at = first + k * heights + i
                add(fields, at, moved * weights[k])
    else:
        for i in range(0, heights, len(lanes)):
            moved = _sum(scratch, last + i, -1, stencil, lanes)
            add(fields, first + i, moved)


@nonallocating
def split(stage: Stage, routes: Array, fields: Array, out: Array) -> None:
    """Adds the transpose of `merge`, applied to `out`, to `fields`."""
    maps, level, scratch, taps, lanes = stage[:5]
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        eldest = _children(stage, strip)[0]
        for slope in range(slopes):
            for child in range(_depths(stage, strip, slope)):
                _transmissions(stage, slope, child)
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
                    source = (eldest + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _unblend(stage, stencil, slope, fields, first)
