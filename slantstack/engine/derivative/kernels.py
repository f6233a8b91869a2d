"""The product rule at one level of the cascade, compiled. Importing this module loads numba.

A child's transmission is `exp(-+ secant * balance / 2)`, where its balance is the map ahead of it
less the map behind.
"""

from typing import NamedTuple

from slantstack.checks import Array
from slantstack.engine.cascade.kernels import (
    _balance,
    _blend,
    _clear,
    _depths,
    _sum,
    _transmissions,
    _unblend,
)
from slantstack.engine.cascade.plan import PAD, Stage
from slantstack.numerics.compiled import inner, nonallocating
from slantstack.numerics.vectors import add, load, numbers, splat, store, variable


class Pulled(NamedTuple):
    """What flows back through a level."""

    out: Array
    """From the parents' fields."""
    above: Array
    """From the parents' maps. It is empty on the last level."""
    below: Array
    """To the children's fields. It is empty on the first level."""


@nonallocating
def perturb(stage: Stage, change: Stage, routes: Array, fields: Array, out: Array) -> None:
    """Adds to `out` the change of `merge` for fixed `fields`, if the maps move by those of `change`."""
    (maps, level, scratch, taps, lanes), spare = stage[:5], change.scratch
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            scale = level.secants[slope] * scratch.dtype.type(-0.5)
            _depths(change, strip, slope)
            for child in range(_depths(stage, strip, slope)):
                _transmissions(stage, slope, child)
                own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
                for i in range(0, heights, len(lanes)):
                    store(spare, own + i, _balance(spare, own + i, start + i, lanes) * scale)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + start
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _blend(fields, first, level.blends, slope, stage)
                    along = routes[route, 1] * slopes * tall
                    against = routes[route, 2] * slopes * tall
                    for i in range(0, heights, len(lanes)):
                        value = _sum(scratch, row + PAD + 1 - len(taps) // 2 + i, 1, stencil, lanes)
                        value = value * load(spare, own + i, lanes)
                        if along >= 0:
                            at, weight = line + along + i, load(scratch, 2 * row + i, lanes)
                            add(out, at, value * weight)
                        if against >= 0:
                            at, weight = line + against + i, load(scratch, 3 * row + i, lanes)
                            store(out, at, load(out, at, lanes) - value * weight)


@inner
def _pull_maps(change: Stage, strip: int, slope: int, children: int, above: Array) -> None:
    """The transpose of the balances, which are antisymmetric, and of `_depths`."""
    changes, level, spare, taps, lanes = change[:5]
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
                add(changes, at, moved * level.map_blends[slope, k])


@nonallocating
def pull(stage: Stage, change: Stage, routes: Array, fields: Array, pulled: Pulled) -> None:
    """The transposes of `merge`, `perturb` and `add_maps`, in one pass over the transmissions.

    The last two add to the maps of `change`.
    """
    (maps, level, scratch, taps, lanes), spare = stage[:5], change.scratch
    out, above, below = pulled
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    strips, made, slopes, tall = out.shape
    for strip in range(strips):
        for slope in range(slopes):
            children = _depths(stage, strip, slope)
            _clear(spare, variable(0), row, lanes)
            for child in range(children):
                _transmissions(stage, slope, child)
                own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
                _clear(spare, own, heights, lanes)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + start
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    _blend(fields, first, level.blends, slope, stage)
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
                        add(spare, own + i, value)
                        add(spare, start + i, value)
                    if len(below):
                        _unblend(change, stencil, slope, below, first)
            _pull_maps(change, strip, slope, children, above)
