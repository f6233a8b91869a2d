"""The direct sum over traces at evenly spaced frequencies. Importing this module loads numba."""

from typing import Any

from slantstack.checks import Array
from slantstack.numerics.compiled import inline, nonallocating, vector_bytes
from slantstack.numerics.vectors import load, splat, store

LANES = (0,) * (vector_bytes() // 8)
RUN = 4
"""So many frequencies are summed at once, in registers."""


@inline
def _times(a: Any, b: Any) -> Any:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _added(total: Any, wave: Any, value: complex) -> Any:
    real = total[0] + wave[0] * value.real - wave[1] * value.imag
    return real, total[1] + wave[0] * value.imag + wave[1] * value.real


@inline
def _get(array: Array, place: int, lanes: Any) -> Any:
    start = 2 * len(lanes) * place
    return load(array, start, lanes), load(array, start + len(lanes), lanes)


@inline
def _put(array: Array, place: int, value: Any, lanes: Any) -> None:
    start = 2 * len(lanes) * place
    store(array, start, value[0])
    store(array, start + len(lanes), value[1])


@nonallocating
def add_up(spectra: Array, waves: Array, steps: Array, out: Array, lanes: Any) -> None:
    """`out[k] = sum over x of spectra[k // RUN, x, k % RUN] waves[x] steps[x]^k`, in each lane.

    All but `spectra` are `(rows, 2, lanes)`, with real and imaginary parts apart. `waves` is lost.
    """
    zero = splat(0.0, out, lanes)
    for run in range(spectra.shape[0]):
        a = b = c = d = (zero, zero)
        for x in range(spectra.shape[1]):
            wave, step = _get(waves, x, lanes), _get(steps, x, lanes)
            a, wave = _added(a, wave, spectra[run, x, 0]), _times(wave, step)
            b, wave = _added(b, wave, spectra[run, x, 1]), _times(wave, step)
            c, wave = _added(c, wave, spectra[run, x, 2]), _times(wave, step)
            d, wave = _added(d, wave, spectra[run, x, 3]), _times(wave, step)
            _put(waves, x, wave, lanes)
        _put(out, RUN * run, a, lanes)
        _put(out, RUN * run + 1, b, lanes)
        _put(out, RUN * run + 2, c, lanes)
        _put(out, RUN * run + 3, d, lanes)
