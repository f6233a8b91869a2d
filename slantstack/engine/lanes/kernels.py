"""The loops of the lane engine, compiled. Importing this module loads numba.

A complex vector is a pair of vectors: the real parts, and then the imaginary ones. A `buffer` is a
run of those. `spectra` hold such a run, over the frequencies, for each block of columns or of
views. Each kernel takes the blocks from `first` up to `last`.
"""

import math
from typing import Any

from slantstack.checks import Array
from slantstack.engine.lanes.plans import Banded, Chirps, Fft, Folding, Rows
from slantstack.numerics.compiled import inline, inner, nonallocating
from slantstack.numerics.compiled import unsigned as _u
from slantstack.numerics.vectors import load, prefetch, splat, store, transpose

Lanes = tuple[int, ...]
Complex = tuple[Any, Any]

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH, _COS_TWO_FIFTHS = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)
_SIN_FIFTH, _SIN_TWO_FIFTHS = math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)


@inline
def _get(x: Array, i: int, lanes: Lanes) -> Complex:
    return load(x, 2 * len(lanes) * i, lanes), load(x, (2 * i + 1) * len(lanes), lanes)


@inline
def _put(x: Array, i: int, z: Complex, lanes: Lanes) -> None:
    store(x, 2 * len(lanes) * i, z[0])
    store(x, (2 * i + 1) * len(lanes), z[1])


@inline
def _number(table: Array, k: int) -> Complex:
    """One complex number for all lanes."""
    return table[_u(2 * k)], table[_u(2 * k + 1)]


@inline
def _sums(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """`a + b` and `a - b`."""
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _turned_sums(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    """`a - i b` and `a + i b`."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inline
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _plus(a: Complex, b: Complex, factor: Any) -> Complex:
    return a[0] + b[0] * factor, a[1] + b[1] * factor


@inline
def _four(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    (p, q), (r, s) = _sums(a, c), _sums(b, d)
    (a, c), (b, d) = _sums(p, r), _turned_sums(q, s)
    return a, b, c, d


@inner
def _fours(
    x: Array, span: Any, gap: int, roots: Array, step: int, joins: bool,
    soon: Array, fetched: int, lanes: Lanes,
) -> int:  # fmt: skip
    """One pass of radix 4. Splitting twists what leaves a butterfly, and joining what enters.

    Each butterfly fetches a little of what is needed `soon`, so that memory and arithmetic overlap.
    How much of that is `fetched` is returned.
    """
    for start in range(span[0], span[1], 4 * gap):
        for j in range(gap):
            i, k = start + j, j * step
            if fetched < len(soon):
                prefetch(soon, fetched, lanes + lanes)
                fetched += 2 * len(lanes)
            a, b = _get(x, i, lanes), _get(x, i + gap, lanes)
            c, d = _get(x, i + 2 * gap, lanes), _get(x, i + 3 * gap, lanes)
            if not joins:
                a, b, c, d = _four(a, b, c, d)
            if j:
                b, c = _times(b, _number(roots, k)), _times(c, _number(roots, 2 * k))
                d = _times(d, _number(roots, 3 * k))
            if joins:
                a, b, c, d = _four(a, b, c, d)
            _put(x, i, a, lanes)
            _put(x, i + gap, b, lanes)
            _put(x, i + 2 * gap, c, lanes)
            _put(x, i + 3 * gap, d, lanes)
    return fetched


@inline
def _enter(x: Array, i: int, roots: Array, k: int, joins: bool, lanes: Lanes) -> Complex:
    z = _get(x, i, lanes)
    return _times(z, _number(roots, k)) if joins else z


@inline
def _leave(x: Array, i: int, z: Complex, roots: Array, k: int, joins: bool, lanes: Lanes) -> None:
    _put(x, i, z if joins else _times(z, _number(roots, k)), lanes)


@inner
def _others(
    x: Array, span: Any, radix: int, gap: int, roots: Array, step: int, joins: bool, lanes: Lanes
) -> None:
    """Likewise for the radices 2, 3 and 5."""
    for start in range(span[0], span[1], radix * gap):
        for j in range(gap):
            i, k = start + j, j * step
            a, b = _get(x, i, lanes), _enter(x, i + gap, roots, k, joins, lanes)
            if radix == 2:
                a, b = _sums(a, b)
            elif radix == 3:
                p, q = _sums(b, _enter(x, i + 2 * gap, roots, 2 * k, joins, lanes))
                b, c = _turned_sums(_plus(a, p, -0.5), (q[0] * _SIN_THIRD, q[1] * _SIN_THIRD))
                a = _sums(a, p)[0]
                _leave(x, i + 2 * gap, c, roots, 2 * k, joins, lanes)
            else:
                p, q = _sums(b, _enter(x, i + 4 * gap, roots, 4 * k, joins, lanes))
                c = _enter(x, i + 2 * gap, roots, 2 * k, joins, lanes)
                r, s = _sums(c, _enter(x, i + 3 * gap, roots, 3 * k, joins, lanes))
                even = _plus(_plus(a, p, _COS_FIFTH), r, _COS_TWO_FIFTHS)
                odd = _plus((q[0] * _SIN_FIFTH, q[1] * _SIN_FIFTH), s, _SIN_TWO_FIFTHS)
                b, e = _turned_sums(even, odd)
                even = _plus(_plus(a, p, _COS_TWO_FIFTHS), r, _COS_FIFTH)
                odd = _plus((q[0] * _SIN_TWO_FIFTHS, q[1] * _SIN_TWO_FIFTHS), s, -_SIN_FIFTH)
                c, d = _turned_sums(even, odd)
                a = _sums(a, _sums(p, r)[0])[0]
                _leave(x, i + 2 * gap, c, roots, 2 * k, joins, lanes)
                _leave(x, i + 3 * gap, d, roots, 3 * k, joins, lanes)
                _leave(x, i + 4 * gap, e, roots, 4 * k, joins, lanes)
            _put(x, i, a, lanes)
            _leave(x, i + gap, b, roots, k, joins, lanes)


@inner
def _passes(
    x: Array,
    span: Any,
    passes: Array,
    roots: Array,
    joins: bool,
    soon: Array,
    fetched: int,
    lanes: Lanes,
) -> int:
    """Splitting in frequency leaves a DFT in a scrambled order, and joining starts from that."""
    for index in range(len(passes)):
        at = len(passes) - 1 - index if joins else index
        radix, gap, step = passes[at, 0], passes[at, 1], passes[at, 2]
        if radix == 4:
            fetched = _fours(x, span, gap, roots, step, joins, soon, fetched, lanes)
        else:
            _others(x, span, radix, gap, roots, step, joins, lanes)
    return fetched


@inner
def _dft(x: Array, fft: Fft, joins: bool, soon: Array, lanes: Lanes) -> None:
    """The inner passes run a piece at a time, which stays in the first cache."""
    fetched = 0 * fft.length
    whole = fetched, fft.length
    if not joins:
        fetched = _passes(x, whole, fft.outer, fft.roots, joins, soon, fetched, lanes)
    for start in range(0, fft.length, fft.piece):
        fetched = _passes(
            x, (start, start + fft.piece), fft.inner, fft.roots, joins, soon, fetched, lanes
        )
    if joins:
        fetched = _passes(x, whole, fft.outer, fft.roots, joins, soon, fetched, lanes)


@inner
def _convolve(x: Array, fft: Fft, spectrum: Array, soon: Array, lanes: Lanes) -> None:
    """A DFT, a product and the same DFT again, which leaves the convolution's indices negated."""
    # No constants, for each of which numba would compile the passes again.
    splits, fetched = fft.length < 0, 0 * fft.length
    whole = fetched, fft.length
    fetched = _passes(x, whole, fft.outer, fft.roots, splits, soon, fetched, lanes)
    for start in range(0, fft.length, fft.piece):
        span = start, start + fft.piece
        fetched = _passes(x, span, fft.inner[:-1], fft.roots, splits, soon, fetched, lanes)
        for i in range(span[0], span[1], 4):
            a, b, c, d = _four(
                _get(x, i, lanes),
                _get(x, i + 1, lanes),
                _get(x, i + 2, lanes),
                _get(x, i + 3, lanes),
            )
            a, b, c, d = _four(
                _times(a, _get(spectrum, i, lanes)),
                _times(b, _get(spectrum, i + 1, lanes)),
                _times(c, _get(spectrum, i + 2, lanes)),
                _times(d, _get(spectrum, i + 3, lanes)),
            )
            _put(x, i, a, lanes)
            _put(x, i + 1, b, lanes)
            _put(x, i + 2, c, lanes)
            _put(x, i + 3, d, lanes)
        fetched = _passes(x, span, fft.inner[:-1], fft.roots, not splits, soon, fetched, lanes)
    fetched = _passes(x, whole, fft.outer, fft.roots, not splits, soon, fetched, lanes)


@inline
def _negated(i: int, length: int) -> int:
    return length - i if i else 0


@inner
def _clear(x: Array, first: int, last: int, lanes: Lanes) -> None:
    zero = splat(0, x, lanes)
    for i in range(first, last):
        _put(x, i, (zero, zero), lanes)


@inner
def _move(rows: Rows, block: int, reals: Array, steps: Array, reads: bool, lanes: Lanes) -> None:
    """Between a block of rows and a run of real vectors. `steps` counts up in whole vectors."""
    width = len(lanes)
    starts = rows.starts[block * width :]
    for tile in range(0, rows.length, width):
        at = min(tile, rows.length - width)
        if reads:
            transpose(rows.flat, starts, at, reals, steps, at * width, lanes)
        else:
            transpose(reals, steps, at * width, rows.flat, starts, at, lanes)


@inner
def _fold(reals: Array, length: int, plan: Folding, x: Array, lanes: Lanes) -> None:
    """Real samples into the input of a DFT of half their period."""
    count, zero = plan.fft.length, splat(0, x, lanes)
    for j in range(min(length, count)):
        far = (
            load(reals, (j + count) * len(lanes), lanes) * -plan.sign
            if j + count < length
            else zero
        )
        z = load(reals, j * len(lanes), lanes), far
        _put(x, j, _times(z, _number(plan.twiddles, j)), lanes)
    _clear(x, length, count, lanes)


@inner
def _unfold(
    x: Array, plan: Folding, negates: bool, reals: Array, length: int, lanes: Lanes
) -> None:
    count = plan.fft.length
    for j in range(min(length, count)):
        z = _times(_get(x, _negated(j, count) if negates else j, lanes), _number(plan.twiddles, j))
        store(reals, j * len(lanes), z[0])
        if j + count < length:
            store(reals, (j + count) * len(lanes), z[1] * plan.sign)


@nonallocating
def real_dft(
    first: int, last: int, x: Array, reals: Array, steps: Array, lanes: Lanes,
    rows: Rows, plan: Folding, spectra: Array, analyses: bool,
) -> None:  # fmt: skip
    """`RealDFT.analyse` from the rows to the spectra, or `synthesise` back."""
    for block in range(first, last):
        own, soon = spectra[block], spectra[min(block + 1, last - 1)]
        if analyses:
            _move(rows, block, reals, steps, analyses, lanes)
            _fold(reals, rows.length, plan, x, lanes)
            _dft(x, plan.fft, not analyses, soon, lanes)
            for q in range(plan.fft.length):
                z = _get(x, plan.places[_u(q)], lanes)
                _put(own, q, _times(z, _number(plan.shifts, q)), lanes)
        else:
            for q in range(plan.fft.length):
                z = _times(_get(own, q, lanes), _number(plan.shifts, q))
                _put(x, plan.places[_u(q)], z, lanes)
            _dft(x, plan.fft, not analyses, soon, lanes)
            _unfold(x, plan, analyses, reals, rows.length, lanes)
            _move(rows, block, reals, steps, analyses, lanes)


@nonallocating
def filtered(
    first: int, last: int, x: Array, reals: Array, steps: Array, lanes: Lanes,
    rows: Rows, there: Folding, response: Array, back: Folding, gains: Array, fade: Array,
    out: Rows,
) -> None:  # fmt: skip
    """Convolves the rows, and multiplies the result by a gain for each row and each sample."""
    for block in range(first, last):
        _move(rows, block, reals, steps, last > 0, lanes)
        _fold(reals, rows.length, there, x, lanes)
        _convolve(x, there.fft, response, response[:0], lanes)
        _unfold(x, back, last > 0, reals, out.length, lanes)
        gain = load(gains, block * len(lanes), lanes)
        for j in range(out.length):
            store(reals, j * len(lanes), load(reals, j * len(lanes), lanes) * gain * fade[_u(j)])
        _move(out, block, reals, steps, last < 0, lanes)


@inner
def _chirp(
    source: Array, chirps: Chirps, block: int, x: Array, target: Array, back: bool, lanes: Lanes
) -> None:
    """`Chirp.apply` or its transpose. The target may be the source."""
    tables, length = chirps.tables[block], chirps.fft.length
    inputs, outputs = chirps.inputs, chirps.outputs
    before, after = tables[2 * len(lanes) * length :], tables[2 * len(lanes) * (length + inputs) :]
    if back:
        _clear(x, 0 * length, length - outputs + 1, lanes)
        for k in range(outputs):
            _put(
                x, _negated(k, length), _times(_get(source, k, lanes), _get(after, k, lanes)), lanes
            )
    else:
        for j in range(inputs):
            _put(x, j, _times(_get(source, j, lanes), _get(before, j, lanes)), lanes)
        _clear(x, inputs, length, lanes)
    _convolve(x, chirps.fft, tables, chirps.tables[min(block + 1, len(chirps.tables) - 1)], lanes)
    if back:
        for j in range(inputs):
            _put(target, j, _times(_get(x, j, lanes), _get(before, j, lanes)), lanes)
    else:
        for k in range(outputs):
            _put(
                target, k, _times(_get(x, _negated(k, length), lanes), _get(after, k, lanes)), lanes
            )


@nonallocating
def readout(
    first: int, last: int, x: Array, reals: Array, steps: Array, lanes: Lanes,
    rows: Rows, chirps: Chirps, spectra: Array, values: Array, back: bool,
) -> None:  # fmt: skip
    """From the views' spectra to their bins, or the transpose."""
    zero = splat(0, x, lanes)
    for block in range(first, last):
        if back:
            _move(rows, block, reals, steps, back, lanes)
            for k in range(rows.length):
                _put(values, k, (load(reals, k * len(lanes), lanes), zero), lanes)
            _chirp(values, chirps, block, x, spectra[block], back, lanes)
        else:
            _chirp(spectra[block], chirps, block, x, values, back, lanes)
            for k in range(rows.length):
                store(reals, k * len(lanes), _get(values, k, lanes)[0])
            _move(rows, block, reals, steps, back, lanes)


@inner
def _tiles(
    spectra: Array, block: int, items: int, values: Array, pairs: Array, reads: bool, lanes: Lanes
) -> None:
    """Between one block of frequencies of all items, and a buffer with those in its lanes."""
    width = len(lanes)
    for group in range(-(-items // width)):
        for part in range(2):
            there = group * spectra.shape[1] + (2 * block * width + part) * width
            here = (2 * group * width + part) * width
            if reads:
                transpose(spectra, pairs, there, values, pairs, here, lanes)
            else:
                transpose(values, pairs, here, spectra, pairs, there, lanes)
        for row in range(2 * width):
            prefetch(
                spectra, (group + 3) * spectra.shape[1] + (2 * block * width + row) * width, lanes
            )


@inner
def _mix(source: Array, matrix: Banded, target: Array, lanes: Lanes) -> None:
    zero, weights = splat(0, source, lanes), matrix.weights
    for pair in range(len(matrix.columns)):
        upper = lower = zero, zero
        column = matrix.columns[_u(pair)]
        for k in range(matrix.starts[_u(pair)], matrix.starts[_u(pair + 1)]):
            z = _get(source, column, lanes)
            upper, lower = (
                _plus(upper, z, weights[_u(2 * k)]),
                _plus(lower, z, weights[_u(2 * k + 1)]),
            )
            column += 1
        _put(target, 2 * pair, upper, lanes)
        _put(target, 2 * pair + 1, lower, lanes)


@nonallocating
def slopes(
    first: int, last: int, x: Array, views: Array, steps: Array, lanes: Lanes,
    spectra: Array, chirps: Chirps, matrix: Banded, count: int, values: Array, pairs: Array,
    back: bool,
) -> None:  # fmt: skip
    """From the columns' spectra to those of `count` views, in place, or the transpose."""
    n, mixes = chirps.inputs, len(matrix.weights) > 0
    seen = views if mixes else values
    for block in range(first, last):
        _tiles(
            spectra, block, count if back else n, seen if back else values, pairs, last > 0, lanes
        )
        if back and mixes:
            _mix(views, matrix, values, lanes)
        _chirp(values, chirps, block, x, values, back, lanes)
        if mixes and not back:
            _mix(values, matrix, views, lanes)
        _tiles(
            spectra, block, n if back else count, values if back else seen, pairs, last < 0, lanes
        )


@nonallocating
def transposed(source: Rows, target: Rows, lanes: Lanes) -> None:
    """Of an array whose sides each hold a vector."""
    rows, columns, width = target.length, source.length, len(lanes)
    for down in range(0, rows, width):
        for across in range(0, columns, width):
            i, j = min(down, rows - width), min(across, columns - width)
            transpose(source.flat, source.starts[i:], j, target.flat, target.starts[j:], i, lanes)
