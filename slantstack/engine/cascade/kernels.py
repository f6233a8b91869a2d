"""One level of the cascade, compiled. Importing this module loads numba.

Along a line, each child c of a strip has the integral A[c] of the map, and the symmetrised emission
G[c]. The strip has

    A = sum A[c],    G = sum G[c] exp(direction * secant * (A before c - A after c) / 2).

The transmissions are found anew each time, and serve every field. Every inner loop runs along a row
of heights, a vector at a time.
"""

from typing import Any

from slantstack.checks import Array
from slantstack.engine.cascade.plan import Stage
from slantstack.numerics.compiled import inline, inner, nonallocating
from slantstack.numerics.vectors import Lanes, add, load, numbers, slide, splat, store


@inline
def _clear(array: Array, first: int, count: int, lanes: Lanes) -> None:
    for i in range(first, first + count, len(lanes)):
        store(array, i, splat(0, array, lanes))


@inline
def _blended(source: Array, first: int, i: int, weights: Any, lanes: Lanes) -> Any:
    """Interpolates in slope, at a height. The leaves have one row, or three for the map."""
    rows, heights = source.shape[-2], source.shape[-1]
    if i >= heights:
        return splat(0, source, lanes)
    total = load(source, first + i, lanes) * weights[0]
    if rows > 1:
        for k in range(1, 3):
            total = total + load(source, first + k * heights + i, lanes) * weights[k]
    if rows > 3:
        for k in range(3, len(weights)):
            total = total + load(source, first + k * heights + i, lanes) * weights[k]
    return total


@inline
def _unblend(target: Array, at: int, value: Any, weights: Any) -> None:
    """The transpose of `_blended`."""
    rows, heights = target.shape[-2], target.shape[-1]
    add(target, at, value * weights[0])
    if rows > 1:
        for k in range(1, 3):
            add(target, at + k * heights, value * weights[k])
    if rows > 3:
        for k in range(3, len(weights)):
            add(target, at + k * heights, value * weights[k])


@inline
def _strips(stage: Stage) -> tuple[int, int]:
    """How many children and how many parents each slice has."""
    children = len(stage.maps) // len(stage.are_thin)
    return children, -(-children // stage.level.starts.shape[1])


@inline
def _children(stage: Stage, strip: int) -> tuple[int, int]:
    """The first of a strip's children, and their number. A slice's last strip may have fewer."""
    radix, (children, parents) = stage.level.starts.shape[1], _strips(stage)
    place, own = divmod(strip, parents)
    return place * children + own * radix, min(radix, children - own * radix)


@inner
def _depths(stage: Stage, strip: int, slope: int) -> int:
    """Each child's integral of the map, in the last rows of `scratch`, and their sum in the first.

    It returns the number of children.
    """
    maps, level, scratch, taps, lanes = stage[:5]
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    eldest, children = _children(stage, strip)
    weights, width = numbers(level.map_blends, slope * len(taps), taps), len(lanes)
    _clear(scratch, 0, row, lanes)
    for child in range(children):
        first = ((eldest + child) * maps.shape[1] + level.nodes[slope]) * heights
        stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
        start, own = level.starts[slope, child], (len(scratch) - radix + child) * row
        below, here = splat(0, maps, lanes), _blended(maps, first, 0, weights, lanes)
        for i in range(0, heights, width):
            above = _blended(maps, first, i + width, weights, lanes)
            part = slide(below, here, above, stencil, 1)
            store(scratch, own + i, part)
            add(scratch, start + i, part)
            below, here = here, above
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
            mixed = (
                _rise(values, after + y, lanes) * ahead - _rise(values, before + y, lanes) * behind
            )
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
def _transmissions(stage: Stage, strip: int, slope: int, child: int) -> None:
    """A child's, in each direction, into the third and fourth rows of `scratch`."""
    level, scratch, lanes = stage.level, stage.scratch, stage.lanes
    row, scale = scratch.shape[1], level.secants[slope] * scratch.dtype.type(-0.5)
    own, start = (len(scratch) - level.starts.shape[1] + child) * row, level.starts[slope, child]
    is_thin = stage.are_thin[strip // _strips(stage)[1]]
    for i in range(0, stage.maps.shape[2], len(lanes)):
        exponent = _balance(scratch, own + i, start + i, lanes) * scale
        along, against = _exponentials(exponent, is_thin)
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
    (strips, made, slopes, tall), zero, width = out.shape, splat(0, out, lanes), len(lanes)
    for strip in range(strips):
        eldest = _children(stage, strip)[0]
        for slope in range(slopes):
            weights = numbers(level.blends, slope * len(taps), taps)
            children = _depths(stage, strip, slope)
            for field in range(made):
                _clear(out, ((strip * made + field) * slopes + slope) * tall, tall, lanes)
            for child in range(children):
                _transmissions(stage, strip, slope, child)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + level.starts[slope, child]
                for route in range(len(routes)):
                    source = (eldest + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    along = routes[route, 1] * slopes * tall
                    against = routes[route, 2] * slopes * tall
                    below, here = zero, _blended(fields, first, 0, weights, lanes)
                    for i in range(0, heights, width):
                        above = _blended(fields, first, i + width, weights, lanes)
                        value = slide(below, here, above, stencil, 1)
                        if along >= 0:
                            add(out, line + along + i, value * load(scratch, 2 * row + i, lanes))
                        if against >= 0:
                            add(out, line + against + i, value * load(scratch, 3 * row + i, lanes))
                        below, here = here, above


@inline
def _weighted(stage: Stage, out: Array, along: int, against: int, i: int) -> Any:
    """The parents' lines at a child's height, times its transmissions. A negative one is absent."""
    scratch, lanes, row = stage.scratch, stage.lanes, stage.scratch.shape[1]
    value = splat(0, scratch, lanes)
    if i < stage.maps.shape[2]:
        if along >= 0:
            value = load(out, along + i, lanes) * load(scratch, 2 * row + i, lanes)
        if against >= 0:
            value = value + load(out, against + i, lanes) * load(scratch, 3 * row + i, lanes)
    return value


@nonallocating
def split(stage: Stage, routes: Array, fields: Array, out: Array, clears: bool) -> None:
    """Adds the transpose of `merge`, applied to `out`, to `fields`.

    If it `clears` them first, it does so a strip at a time, which is then in the cache.
    """
    maps, level, _, taps, lanes = stage[:5]
    radix, heights = level.starts.shape[1], maps.shape[2]
    (strips, made, slopes, tall), zero, width = out.shape, splat(0, out, lanes), len(lanes)
    for strip in range(strips):
        eldest, children = _children(stage, strip)
        if clears:
            _clear(fields, eldest * fields[0].size, children * fields[0].size, lanes)
        for slope in range(slopes):
            weights = numbers(level.blends, slope * len(taps), taps)
            for child in range(_depths(stage, strip, slope)):
                _transmissions(stage, strip, slope, child)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + level.starts[slope, child]
                for route in range(len(routes)):
                    source = (eldest + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    along = line + routes[route, 1] * slopes * tall if routes[route, 1] >= 0 else -1
                    against = (
                        line + routes[route, 2] * slopes * tall if routes[route, 2] >= 0 else -1
                    )
                    below, here = zero, _weighted(stage, out, along, against, 0)
                    for i in range(0, heights, width):
                        above = _weighted(stage, out, along, against, i + width)
                        _unblend(fields, first + i, slide(below, here, above, stencil, -1), weights)
                        below, here = here, above
