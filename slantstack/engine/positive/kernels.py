"""The loops of the projector for counts, compiled. Importing this module loads numba.

The lanes of a vector hold neighbouring rays of one view, which cross a row at the same fraction of
a pixel. A view's transmissions are found once, and serve its projection and its way back.
"""

import math
from typing import Any

import numpy as np

from slantstack.checks import Array
from slantstack.engine.positive.layout import (
    LEAST_MODEL,
    MARGIN,
    PROJECT,
    TRANSPOSE,
    UPDATE,
    Bins,
    Body,
    Rays,
    Scratch,
    Sheets,
    Subsets,
    Tents,
)
from slantstack.numerics.compiled import inline, inner, nonallocating
from slantstack.numerics.compiled import unsigned as _u
from slantstack.numerics.vectors import Lanes, add, load, splat, store, transpose, variable

_BITS = 44


@inner
def _fill(array: Array, value: float, lanes: Lanes) -> None:
    for at in range(0, array.size, len(lanes)):
        store(array, at, splat(value, array, lanes))


@inner
def _mirror(sheets: Sheets, turn: int, into: Array, starts: Sheets, lanes: Lanes) -> None:
    """Writes the transpose of one sheet of a pair."""
    source, width = sheets[turn], len(lanes)
    for down in range(0, len(source) - 1, width):
        for across in range(0, len(into) - 1, width):
            read = down * source.shape[1] + MARGIN + across
            write = across * into.shape[1] + MARGIN + down
            transpose(source, starts[turn], read, into, starts[1 - turn], write, lanes)


@inline
def _span(row: Array, last: int, negligible: float) -> tuple[int, int]:
    """The range of the first so many pixels, outside which all are negligible."""
    first = 0
    while first < last and abs(row[_u(first)]) <= negligible:
        first += 1
    while first < last and abs(row[_u(last - 1)]) <= negligible:
        last -= 1
    return first, last


@inner
def _find_spans(body: Body, sides: Array, spans: Array) -> bool:
    """Returns whether there is a map."""
    # Along a whole ray, so thin a map changes no digit.
    absorbs, air = False, np.finfo(body.floor.dtype).eps / (4 * sides[0, 0] + 4 * sides[1, 0])
    for turn in range(2):
        for row in range(sides[turn, 0]):
            low, high = _span(body.image[turn][row, MARGIN:], sides[turn, 1], 0.0)
            first, last = _span(body.depths[turn][row, MARGIN:], sides[turn, 1], air)
            absorbs |= first < last
            if first == last:
                first, last = low, high
            elif low < high:
                first, last = min(first, low), max(last, high)
            own = spans[turn, row]
            own[0], own[1], own[2], own[3] = low, high, first, last
    return absorbs


@inline
def _start(view: Array, sides: Array, scratch: Scratch) -> tuple[int, int]:
    """How far above its pixels the rays cross the first row, and how that climbs from row to row.

    Both are in half pixels, as whole numbers of tiny steps, so that a shift finds the ray.
    """
    count, length = sides[int(view[0]), 0], sides[int(view[0]), 1]
    rise = -view[1] * (count - 1) - (scratch.rays.shape[1] - length)
    return round(rise * (1 << _BITS)), round(view[1] * (2 << _BITS))


@inline
def _crossing(rise: int, rays: Array) -> tuple[int, int, Any]:
    """The rays that cross a row between its pixels 0 and 1, and how far past 0 the first does.

    The second is half a pixel further on. So the two share their loads, whichever phase leads.
    """
    real, near = rays.dtype.type, -(rise >> _BITS)
    fraction = real(rise & ((1 << _BITS) - 1)) * real(0.5 ** (_BITS + 1))
    odd, heights = near & 1, rays.shape[1]
    return odd * heights + (near >> 1), (1 - odd) * heights + (near >> 1) + odd, fraction


@inline
def _escape(ahead: Array, ray: int, twelfth: Any, lanes: Lanes) -> Any:
    """The transmission from the middle of a row. `ahead` moves from its near to its far side.

    Half a row passes a Pade approximant of `exp(-depth / 2)`, positive for every depth.
    """
    even = twelfth * twelfth + 1 / 3
    half = (even - twelfth) / (even + twelfth)
    escaping = load(ahead, ray, lanes) * half
    store(ahead, ray, escaping * half)
    return escaping


@inline
def _samples(sheet: Array, at: int, fraction: Any, scale: Any, lanes: Lanes) -> tuple[Any, Any]:
    """Between pixels and the next, where two rays cross."""
    pixels = load(sheet, at, lanes)
    steps = load(sheet, at + 1, lanes) - pixels
    near = pixels * scale + steps * (scale * fraction)
    return near, near + steps * (scale * sheet.dtype.type(0.5))


@inner
def _gather(
    view: Array, sides: Array, body: Body, absorbs: bool, scratch: Scratch, lanes: Lanes
) -> None:
    """Sums the image along a view's rays, from the detector inwards."""
    turn, slope, direction, rate = int(view[0]), view[1], view[2], view[3]
    image, depths, spans = body.image[turn], body.depths[turn], scratch.spans[turn]
    rays, ahead, escaping = scratch.rays, scratch.ahead, scratch.escaping
    real, count, room = image.dtype.type, sides[turn, 0], escaping.shape[2]
    twelfth, (rise, climb) = real(math.sqrt(1 + slope * slope) / 12), _start(view, sides, scratch)
    row, inwards = (count - 1, -1) if direction > 0 else (0, 1)
    gain, growth = math.exp(rate * (row - (count - 1) / 2)), math.exp(rate * inwards)
    _fill(rays, 0.0, lanes)
    _fill(ahead, 1.0, lanes)
    for _ in range(count):
        near, far, fraction = _crossing(rise + row * climb, rays)
        pixel, last = spans[_u(row), 2] - 1, spans[_u(row), 3]
        here, kept = row * image.shape[1] + MARGIN, 2 * row * room - pixel
        while pixel < last:
            one, two = _samples(image, here + pixel, fraction, real(gain), lanes)
            if absorbs:
                first, second = _samples(depths, here + pixel, fraction, twelfth, lanes)
                first = _escape(ahead, near + pixel, first, lanes)
                second = _escape(ahead, far + pixel, second, lanes)
                store(escaping, kept + pixel, first)
                store(escaping, kept + room + pixel, second)
                one, two = one * first, two * second
            add(rays, near + pixel, one)
            add(rays, far + pixel, two)
            pixel += len(lanes)
        row, gain = row + inwards, gain * growth


@inner
def _scatter(
    view: Array, sides: Array, exact: bool, absorbs: bool, scratch: Scratch, lanes: Lanes
) -> None:
    """Adds what the rays hold to the pixels, with the transmissions that `_gather` has left.

    A pixel interpolates between the two rays beside it. The exact transpose takes two more.
    """
    turn, rate = int(view[0]), view[3]
    sums, spans = scratch.sums[turn], scratch.spans[turn]
    rays, escaping = scratch.rays, scratch.escaping
    real, count, room = sums.dtype.type, sides[turn, 0], escaping.shape[2]
    (rise, climb), growth = _start(view, sides, scratch), math.exp(rate)
    for outer in range(1 + exact):
        # The weights of the two rays, as polynomials in the fraction.
        a, b, c, d = (0, 1, 0.5, -1) if outer else (1, -1, 0.5, 1) if exact else (2, -4, 0.0, 4)
        gain = math.exp(-rate * (count - 1) / 2)
        for row in range(count):
            near, far, fraction = _crossing(rise + row * climb, rays)
            first = real(gain) * (real(a) + real(b) * fraction)
            second = real(gain) * (real(c) + real(d) * fraction)
            pixel, last = spans[_u(row), 0], spans[_u(row), 1]
            here, kept = row * sums.shape[1] + MARGIN, 2 * row * room + 1 - spans[_u(row), 2]
            while pixel < last:
                above, below = pixel - outer, pixel - 1 + outer
                one = load(rays, near + above, lanes) * first
                two = load(rays, far + below, lanes) * second
                if absorbs:
                    one = one * load(escaping, kept + above, lanes)
                    two = two * load(escaping, kept + room + below, lanes)
                add(sums, here + pixel, one + two)
                pixel += len(lanes)
            gain *= growth


@inner
def _read(tents: Tents, view: int, rays: Array, model: Array) -> None:
    flat = rays.flat
    for k in range(_u(len(model))):
        model[k] = 0
    for tap in range(tents.rays.shape[1]):
        places, weights = tents.rays[view, tap], tents.weights[view, tap]
        for k in range(_u(len(model))):
            model[k] += weights[k] * flat[places[k]]


@inner
def _spread(tents: Tents, view: int, values: Array, rays: Array, lanes: Lanes) -> None:
    """The transpose of `_read`. A tap at a time, no sum waits for the one before it."""
    flat = rays.flat
    _fill(rays, 0.0, lanes)
    for tap in range(tents.rays.shape[1]):
        places, weights = tents.rays[view, tap], tents.weights[view, tap]
        for k in range(_u(len(values))):
            flat[places[k]] += weights[k] * values[k]


@inner
def _compare(bins: Bins, view: int) -> float:
    """Turns a view's model into weighted ratios, and returns its squared misfit."""
    model, counts, weights = bins.model[view], bins.counts[view], bins.weights[view]
    background, real, misfit = bins.background[view], model.dtype.type, 0.0
    for k in range(_u(len(model))):
        mean = model[k] + background[k]
        misfit += float(mean - counts[k]) ** 2 if weights[k] > 0 else 0.0
        model[k] = weights[k] * (counts[k] / mean) if mean > real(LEAST_MODEL) else real(0)
    return misfit


@inner
def _multiply(image: Array, top: Array, bottom: Array, least: Any, floor: Array) -> None:
    real = image.dtype.type
    pixels, tops, bottoms, floors = image.flat, top.flat, bottom.flat, floor.flat
    for i in range(_u(image.size)):
        factor = max(tops[i] / bottoms[i] if bottoms[i] > 0 else real(1), least)
        # Where the image is zero the sums may hold anything.
        pixels[i] = max(factor * pixels[i], floors[i]) if pixels[i] > 0 else real(0)


@nonallocating
def sweep(
    rays: Rays, body: Body, bins: Bins, subsets: Subsets, task: int, scratch: Scratch, lanes: Lanes
) -> float:
    """Does a task on each subset in turn. OSEM returns the squared misfit that it met."""
    first, second, misfit = variable(0), variable(1), 0.0
    _mirror(body.depths, second, body.depths[0], scratch.starts, lanes)
    _mirror(body.image, second, body.image[0], scratch.starts, lanes)
    absorbs, sums = _find_spans(body, rays.sides, scratch.spans), scratch.sums
    for subset in range(len(subsets.ends) - 1):
        for turn in range(2):
            _fill(sums[turn], 0.0, lanes)
        for view in subsets.views[subsets.ends[subset] : subsets.ends[subset + 1]]:
            _gather(rays.views[view], rays.sides, body, absorbs, scratch, lanes)
            _read(rays.thin, view, scratch.rays, bins.model[view])
            if task == PROJECT:
                continue
            if task == UPDATE:
                misfit += _compare(bins, view)
            values = bins.model[view] if task == UPDATE else bins.weights[view]
            exact = task == TRANSPOSE
            _spread(rays.thin if exact else rays.wide, view, values, scratch.rays, lanes)
            _scatter(rays.views[view], rays.sides, exact, absorbs, scratch, lanes)
        if task == PROJECT or math.isnan(subsets.least[subset]):
            continue
        total = scratch.total if task == UPDATE else subsets.sums[subset]
        _mirror(sums, first, total, scratch.starts, lanes)
        for at in range(0, total.size, len(lanes)):
            add(total, at, load(sums[1], at, lanes))
        if task == UPDATE:
            _multiply(body.image[1], total, subsets.sums[subset], subsets.least[subset], body.floor)
            _mirror(body.image, second, body.image[0], scratch.starts, lanes)
    return misfit
