"""FFTs with one transform in each lane of a vector. Importing this module loads numba.

A complex vector is a pair of vectors: the real parts, and then the imaginary ones. A buffer `x` is
a run of those.
"""

import math
from typing import Any

from slantstack.checks import Array
from slantstack.engine.lanes.plans import Fft
from slantstack.numerics.compiled import inline, inner
from slantstack.numerics.compiled import unsigned as _u
from slantstack.numerics.vectors import Lanes, load, prefetch, splat, store, variable

Complex = tuple[Any, Any]

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH, _COS_TWO_FIFTHS = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)
_SIN_FIFTH, _SIN_TWO_FIFTHS = math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)


@inline
def get(x: Array, i: int, lanes: Lanes) -> Complex:
    return load(x, 2 * len(lanes) * i, lanes), load(x, (2 * i + 1) * len(lanes), lanes)


@inline
def put(x: Array, i: int, z: Complex, lanes: Lanes) -> None:
    store(x, 2 * len(lanes) * i, z[0])
    store(x, (2 * i + 1) * len(lanes), z[1])


@inline
def number(table: Array, k: int) -> Complex:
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
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def plus(a: Complex, b: Complex, factor: Any) -> Complex:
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
            a, b = get(x, i, lanes), get(x, i + gap, lanes)
            c, d = get(x, i + 2 * gap, lanes), get(x, i + 3 * gap, lanes)
            if not joins:
                a, b, c, d = _four(a, b, c, d)
            if j:
                b, c = times(b, number(roots, k)), times(c, number(roots, 2 * k))
                d = times(d, number(roots, 3 * k))
            if joins:
                a, b, c, d = _four(a, b, c, d)
            put(x, i, a, lanes)
            put(x, i + gap, b, lanes)
            put(x, i + 2 * gap, c, lanes)
            put(x, i + 3 * gap, d, lanes)
    return fetched


@inline
def _enter(x: Array, i: int, roots: Array, k: int, joins: bool, lanes: Lanes) -> Complex:
    z = get(x, i, lanes)
    return times(z, number(roots, k)) if joins else z


@inline
def _leave(x: Array, i: int, z: Complex, roots: Array, k: int, joins: bool, lanes: Lanes) -> None:
    put(x, i, z if joins else times(z, number(roots, k)), lanes)


@inner
def _others(
    x: Array, span: Any, radix: int, gap: int, roots: Array, step: int, joins: bool, lanes: Lanes
) -> None:
    """One stage of butterflies of radix 2, 3 or 5."""
    for start in range(span[0], span[1], radix * gap):
        for j in range(gap):
            i, k = start + j, j * step
            a, b = get(x, i, lanes), _enter(x, i + gap, roots, k, joins, lanes)
            if radix == 2:
                a, b = _sums(a, b)
            elif radix == 3:
                p, q = _sums(b, _enter(x, i + 2 * gap, roots, 2 * k, joins, lanes))
                b, c = _turned_sums(plus(a, p, -0.5), (q[0] * _SIN_THIRD, q[1] * _SIN_THIRD))
                a = _sums(a, p)[0]
                _leave(x, i + 2 * gap, c, roots, 2 * k, joins, lanes)
            else:
                p, q = _sums(b, _enter(x, i + 4 * gap, roots, 4 * k, joins, lanes))
                c = _enter(x, i + 2 * gap, roots, 2 * k, joins, lanes)
                r, s = _sums(c, _enter(x, i + 3 * gap, roots, 3 * k, joins, lanes))
                even = plus(plus(a, p, _COS_FIFTH), r, _COS_TWO_FIFTHS)
                odd = plus((q[0] * _SIN_FIFTH, q[1] * _SIN_FIFTH), s, _SIN_TWO_FIFTHS)
                b, e = _turned_sums(even, odd)
                even = plus(plus(a, p, _COS_TWO_FIFTHS), r, _COS_FIFTH)
                odd = plus((q[0] * _SIN_TWO_FIFTHS, q[1] * _SIN_TWO_FIFTHS), s, -_SIN_FIFTH)
                c, d = _turned_sums(even, odd)
                a = _sums(a, _sums(p, r)[0])[0]
                _leave(x, i + 2 * gap, c, roots, 2 * k, joins, lanes)
                _leave(x, i + 3 * gap, d, roots, 3 * k, joins, lanes)
                _leave(x, i + 4 * gap, e, roots, 4 * k, joins, lanes)
            put(x, i, a, lanes)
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
def dft(x: Array, fft: Fft, joins: bool, soon: Array, lanes: Lanes) -> None:
    """The inner passes run a piece at a time, which stays in the first cache."""
    fetched = variable(0)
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
def convolve(x: Array, fft: Fft, spectrum: Array, soon: Array, lanes: Lanes) -> None:
    """A DFT, a product and the same DFT again, which leaves the convolution's indices negated."""
    splits, fetched = variable(False), variable(0)
    whole = fetched, fft.length
    fetched = _passes(x, whole, fft.outer, fft.roots, splits, soon, fetched, lanes)
    for start in range(0, fft.length, fft.piece):
        span = start, start + fft.piece
        fetched = _passes(x, span, fft.inner[:-1], fft.roots, splits, soon, fetched, lanes)
        for i in range(span[0], span[1], 4):
            a, b, c, d = _four(
                get(x, i, lanes),
                get(x, i + 1, lanes),
                get(x, i + 2, lanes),
                get(x, i + 3, lanes),
            )
            a, b, c, d = _four(
                times(a, get(spectrum, i, lanes)),
                times(b, get(spectrum, i + 1, lanes)),
                times(c, get(spectrum, i + 2, lanes)),
                times(d, get(spectrum, i + 3, lanes)),
            )
            put(x, i, a, lanes)
            put(x, i + 1, b, lanes)
            put(x, i + 2, c, lanes)
            put(x, i + 3, d, lanes)
        fetched = _passes(x, span, fft.inner[:-1], fft.roots, not splits, soon, fetched, lanes)
    fetched = _passes(x, whole, fft.outer, fft.roots, not splits, soon, fetched, lanes)


@inline
def negated(i: int, length: int) -> int:
    return length - i if i else 0


@inner
def clear(x: Array, first: int, last: int, lanes: Lanes) -> None:
    zero = splat(0, x, lanes)
    for i in range(first, last):
        put(x, i, (zero, zero), lanes)
