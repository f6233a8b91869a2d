"""The product rule at one level of the cascade, compiled. Importing this module loads numba.

A child's transmission is `exp(-+ secant * balance / 2)`, where its balance is the map ahead of it
less the map behind. These kernels are built from the parts of `cascade.kernels`, which numba's
cache does not watch: after a change to those, delete the caches.
"""

from typing import Any

from slantstack.checks import Array
from slantstack.engine.cascade.kernels import (
    Lanes,
    Taps,
    _blend,
    _clear,
    _depths,
    _sum,
    _transmissions,
    _unblend,
)
from slantstack.engine.cascade.plan import PAD, Level
from slantstack.numerics.compiled import inline, inner, nonallocating
from slantstack.numerics.vectors import load, numbers, splat, store


@inline
def _balance(rows: Array, own: int, running: int, lanes: Lanes) -> Any:
    """The children after this one less those before it. `running` starts as the sum of all."""
    part = load(rows, own, lanes)
    ahead = load(rows, running, lanes) - part
    store(rows, running, ahead - part)
    return ahead


@nonallocating
def perturb(
    maps: Array, level: Level, scratch: Array, taps: Taps, lanes: Lanes,
    routes: Array, fields: Array, changes: Array, spare: Array, out: Array,
) -> None:  # fmt: skip
    """Adds to `out` the change of `merge` for fixed `fields`, when `maps` move by `changes`."""
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            scale = level.secants[slope] * scratch.dtype.type(-0.5)
            _depths(changes, strip, level, slope, spare, taps, lanes)
            for child in range(_depths(maps, strip, level, slope, scratch, taps, lanes)):
                _transmissions(level, slope, child, heights, scratch, lanes)
                own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
                for i in range(0, heights, len(lanes)):
                    store(spare, own + i, _balance(spare, own + i, start + i, lanes) * scale)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + start
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _blend(
                        fields, first, heights, level.blends, slope, scratch, row + PAD, taps, lanes
                    )
                    along = routes[route, 1] * slopes * tall
                    against = routes[route, 2] * slopes * tall
                    for i in range(0, heights, len(lanes)):
                        value = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
                        value = value * load(spare, own + i, lanes)
                        if along >= 0:
                            at, weight = line + along + i, load(scratch, 2 * row + i, lanes)
                            store(out, at, load(out, at, lanes) + value * weight)
                        if against >= 0:
                            at, weight = line + against + i, load(scratch, 3 * row + i, lanes)
                            store(out, at, load(out, at, lanes) - value * weight)


@inner
def _pull_maps(
    level: Level, strip: int, slope: int, children: int,
    spare: Array, above: Array, changes: Array, taps: Taps, lanes: Lanes,
) -> None:  # fmt: skip
    """The transpose of the balances, which are antisymmetric, and of `_depths`."""
    radix, heights, row = level.starts.shape[1], changes.shape[2], spare.shape[1]
    scale, count = level.secants[slope] * spare.dtype.type(0.5), level.map_blends.shape[1]
    for child in range(children):
        own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
        parent = (strip * above.shape[1] + slope) * above.shape[2] + start
        for i in range(0, heights, len(lanes)):
            value = _balance(spare, own + i, start + i, lanes) * scale
            if len(above):
                value = value + load(above, parent + i, lanes)
            store(spare, row + PAD + i, value)
        stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
        first = ((strip * radix + child) * changes.shape[1] + level.nodes[slope]) * heights
        for i in range(0, heights, len(lanes)):
            moved = _sum(spare, row + PAD - 1 + len(taps) // 2 + i, -1, stencil, lanes)
            for k in range(count):
                at = first + k * heights + i
                store(changes, at, load(changes, at, lanes) + moved * level.map_blends[slope, k])


@nonallocating
def pull(
    maps: Array, level: Level, scratch: Array, taps: Taps, lanes: Lanes,
    routes: Array, fields: Array, changes: Array, spare: Array, out: Array,
    below: Array, above: Array,
) -> None:  # fmt: skip
    """The transposes of `merge`, `perturb` and `add_maps`, in one pass over the transmissions.

    From `out`, the first adds to `below` and the second to `changes`. The third adds there too,
    from `above`, which is empty on the last level.
    """
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            children = _depths(maps, strip, level, slope, scratch, taps, lanes)
            _clear(spare, 0 * row, row, lanes)
            for child in range(children):
                _transmissions(level, slope, child, heights, scratch, lanes)
                own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
                _clear(spare, own, heights, lanes)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + start
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _blend(
                        fields, first, heights, level.blends, slope, scratch, row + PAD, taps, lanes
                    )
                    along = routes[route, 1] * slopes * tall
                    against = routes[route, 2] * slopes * tall
                    for i in range(0, heights, len(lanes)):
                        rising = falling = splat(0, scratch, lanes)
                        if along >= 0:
                            weight = load(scratch, 2 * row + i, lanes)
                            rising = load(out, line + along + i, lanes) * weight
                        if against >= 0:
                            weight = load(scratch, 3 * row + i, lanes)
                            falling = load(out, line + against + i, lanes) * weight
                        store(spare, row + PAD + i, rising + falling)
                        value = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
                        value = value * (rising - falling)
                        store(spare, own + i, load(spare, own + i, lanes) + value)
                        store(spare, start + i, load(spare, start + i, lanes) + value)
                    if len(below):
                        _unblend(spare, stencil, level.blends, slope, below, first, taps, lanes)
            _pull_maps(level, strip, slope, children, spare, above, changes, taps, lanes)
