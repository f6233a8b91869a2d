"""The product rule at one level of the cascade, compiled. Importing this module loads numba.

A child's transmission is `exp(-+ secant * balance / 2)`, where its balance is the map ahead of it
less the map behind.
"""

from typing import Any, NamedTuple

from slantstack.checks import Array
from slantstack.engine.cascade.kernels import (
    _balance,
    _blended,
    _clear,
    _depths,
    _transmissions,
    _unblend,
)
from slantstack.engine.cascade.plan import PAD, Stage
from slantstack.numerics.compiled import inline, inner, nonallocating
from slantstack.numerics.vectors import add, load, numbers, slide, splat, store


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
    """Adds to `out` the change of `merge` for fixed `fields`, if the maps move by `change`'s."""
    (maps, level, scratch, taps, lanes), spare = stage[:5], change.scratch
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    (strips, made, slopes, tall), zero, width = out.shape, splat(0, out, lanes), len(lanes)
    for strip in range(strips):
        for slope in range(slopes):
            scale = level.secants[slope] * scratch.dtype.type(-0.5)
            weights = numbers(level.blends, slope * len(taps), taps)
            _depths(change, strip, slope)
            for child in range(_depths(stage, strip, slope)):
                _transmissions(stage, strip, slope, child)
                own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
                for i in range(0, heights, width):
                    store(spare, own + i, _balance(spare, own + i, start + i, lanes) * scale)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + start
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    along = routes[route, 1] * slopes * tall
                    against = routes[route, 2] * slopes * tall
                    below, here = zero, _blended(fields, first, 0, weights, lanes)
                    for i in range(0, heights, width):
                        above = _blended(fields, first, i + width, weights, lanes)
                        value = slide(below, here, above, stencil, 1) * load(spare, own + i, lanes)
                        if along >= 0:
                            add(out, line + along + i, value * load(scratch, 2 * row + i, lanes))
                        if against >= 0:
                            weight = zero - load(scratch, 3 * row + i, lanes)
                            add(out, line + against + i, value * weight)
                        below, here = here, above


@inline
def _send_down(change: Stage, stencil: Any, weights: Any, target: Array, first: int) -> None:
    """The transposes of the shift and of the blend, from the spare row, whose margins are zero."""
    spare, lanes, width = change.scratch, change.lanes, len(change.lanes)
    for i in range(0, target.shape[-1], width):
        at = spare.shape[1] + PAD + i
        below, above = load(spare, at - width, lanes), load(spare, at + width, lanes)
        moved = slide(below, load(spare, at, lanes), above, stencil, -1)
        _unblend(target, first + i, moved, weights)


@inner
def _pull_maps(change: Stage, strip: int, slope: int, children: int, above: Array) -> None:
    """The transpose of the balances, which are antisymmetric, and of `_depths`."""
    changes, level, spare, taps, lanes = change[:5]
    radix, heights, row = level.starts.shape[1], changes.shape[2], spare.shape[1]
    scale = level.secants[slope] * spare.dtype.type(0.5)
    weights = numbers(level.map_blends, slope * len(taps), taps)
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
        _send_down(change, stencil, weights, changes, first)


@nonallocating
def pull(stage: Stage, change: Stage, routes: Array, fields: Array, pulled: Pulled) -> None:
    """The transposes of `merge`, `perturb` and `add_maps`, in one pass over the transmissions.

    The last two add to the maps of `change`.
    """
    (maps, level, scratch, taps, lanes), spare, out = stage[:5], change.scratch, pulled.out
    radix, heights, row = level.starts.shape[1], maps.shape[2], scratch.shape[1]
    (strips, made, slopes, tall), zero, width = out.shape, splat(0, out, lanes), len(lanes)
    for strip in range(strips):
        for slope in range(slopes):
            children = _depths(stage, strip, slope)
            weights = numbers(level.blends, slope * len(taps), taps)
            _clear(spare, 0, row, lanes)
            for child in range(children):
                _transmissions(stage, strip, slope, child)
                own, start = (len(spare) - radix + child) * row, level.starts[slope, child]
                _clear(spare, own, heights, lanes)
                stencil = numbers(level.shifts, (slope * radix + child) * len(taps), taps)
                line = (strip * made * slopes + slope) * tall + start
                for route in range(len(routes)):
                    source = (strip * radix + child) * fields.shape[1] + routes[route, 0]
                    first = (source * fields.shape[2] + level.nodes[slope]) * heights
                    along = routes[route, 1] * slopes * tall
                    against = routes[route, 2] * slopes * tall
                    below, here = zero, _blended(fields, first, 0, weights, lanes)
                    for i in range(0, heights, width):
                        rising = falling = zero
                        if along >= 0:
                            weight = load(scratch, 2 * row + i, lanes)
                            rising = load(out, line + along + i, lanes) * weight
                        if against >= 0:
                            weight = load(scratch, 3 * row + i, lanes)
                            falling = load(out, line + against + i, lanes) * weight
                        store(spare, row + PAD + i, rising + falling)
                        above = _blended(fields, first, i + width, weights, lanes)
                        value = slide(below, here, above, stencil, 1) * (rising - falling)
                        add(spare, own + i, value)
                        add(spare, start + i, value)
                        below, here = here, above
                    if len(pulled.below):
                        _send_down(change, stencil, weights, pulled.below, first)
            _pull_maps(change, strip, slope, children, pulled.above)
