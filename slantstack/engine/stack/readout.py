"""From the spectra of a cone's views to their bins."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from fractional_fft import backend, threads
from fractional_fft.chirp import Chirp
from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.numerics import real_dft


class Readout(ABC):
    """`data[v, k] = (2 / period) Re sum over w of spectra[v, w] exp(i w height[v, k])`."""

    def __init__(self, lines: Lines, block: slice) -> None:
        self._lines, self._block = lines, block
        self._blocks = [(views, _run_of(lines.views[views])) for views in lines.blocks(block.stop)]

    @staticmethod
    def of(lines: Lines) -> "Readout":
        return _Chirped(lines) if lines.grid is None else _OnPixels(lines)

    def for_cone(self, lines: Lines) -> "Readout":
        """The readout of the scan's other cone. Evenly spaced views let it share the tables."""
        if not self._lines.same_heights(lines):
            return Readout.of(lines)
        twin = copy.copy(self)
        Readout.__init__(twin, lines, self._block)
        return twin

    def empty(self) -> Array:
        """Room for the spectra."""
        lines = self._lines
        return backend.empty_rows(len(lines), lines.period // 2, lines.complex_dtype)

    def apply(self, spectra: Array, out: Array) -> None:
        """Fills the cone's own rows of `out`."""
        self.read(spectra.__getitem__, out)

    def read(self, fetch: Callable[[slice], Array], out: Array) -> None:
        """As `apply`, with the spectra made a block at a time."""
        size = len(self._lines) * self._lines.period // 2
        threads.each(lambda at: self._read(*at, fetch(at[0]), out), self._blocks, size)

    def transpose(self, data: Array) -> Array:
        out = self.empty()
        threads.each(
            lambda at: self._spread(at[0], data[at[1]], out[at[0]]), self._blocks, out.size
        )
        return out

    def read_run(self, views: slice, spectra: Array, out: Array) -> None:
        """`apply` on a run of views of one direction, which are all that the arrays hold."""
        for block, own in self._within(views):
            self._read(block, own, spectra[own], out)

    def spread_run(self, views: slice, rows: Array) -> Array:
        """Its transpose."""
        out = backend.empty_rows(len(rows), self._lines.period // 2, self._lines.complex_dtype)
        for block, own in self._within(views):
            self._spread(block, rows[own], out[own])
        return out

    def _within(self, views: slice) -> Iterator[tuple[slice, slice]]:
        """The blocks of a run, among all views and among its own."""
        for first in range(views.start, views.stop, self._block.stop):
            last = min(first + self._block.stop, views.stop)
            yield slice(first, last), slice(first - views.start, last - views.start)

    @abstractmethod
    def _read(self, views: slice, rows: slice | Array, spectra: Array, out: Array) -> None: ...

    @abstractmethod
    def _spread(self, views: slice, data: Array, out: Array) -> None: ...


def _run_of(indices: Array) -> slice | Array:
    """A slice where one will do, since that indexes without a copy."""
    return slice(indices[0], indices[-1] + 1) if np.all(np.diff(indices) == 1) else indices


def pixel_dft(lines: Lines) -> real_dft.RealDFT:
    """Onto bins that are one pixel apart in height."""
    scale = 2 / lines.period
    return real_dft.RealDFT(lines.bins, lines.period, +1, lines.dtype, lines.centre, scale)


def chirp(lines: Lines) -> Chirp:
    """Onto the bins of each of a cone's views."""
    quarter, middle = lines.period // 4, lines.bins // 2
    rates, first = lines.steps * (4 * np.pi / lines.period), real_dft.FIRST_FREQUENCY
    frequencies, bins = range(-quarter, quarter), range(-middle, lines.bins - middle)
    made = Chirp(-2 * lines.steps / lines.period, frequencies, bins, lines.complex_dtype)
    made.before *= real_dft.waves(rates * (middle - lines.centre), first - quarter, 2 * quarter)
    made.after *= real_dft.waves(rates * first, -middle, lines.bins)
    # Beyond half a period lies the next copy of the image, where the truth is zero.
    made.after *= (np.abs(lines.heights) <= lines.period / 2) * (2 / lines.period)
    if lines.band_limited:
        made.before *= np.abs(np.outer(lines.steps, real_dft.frequencies(lines.period))) < np.pi
    return made


class _OnPixels(Readout):
    """Bins one pixel apart in height and symmetric about zero: an inverse FFT."""

    def __init__(self, lines: Lines) -> None:
        self._dft = pixel_dft(lines)
        super().__init__(lines, self._dft.blocks(len(lines))[0])

    def _rising(self, views: slice, data: Array) -> Array:
        return data if self._lines.steps[views.start] > 0 else data[:, ::-1]

    def _read(self, views: slice, rows: slice | Array, spectra: Array, out: Array) -> None:
        self._dft.synthesise(spectra, self._rising(views, out), rows)

    def _spread(self, views: slice, data: Array, out: Array) -> None:
        self._dft.analyse(self._rising(views, data), out)


class _Chirped(Readout):
    """Bins of any size and offset: a fractional FFT for each view."""

    def __init__(self, lines: Lines) -> None:
        self._chirp = chirp(lines)
        super().__init__(lines, self._chirp.blocks(len(lines))[0])

    def _read(self, views: slice, rows: slice | Array, spectra: Array, out: Array) -> None:
        values = np.empty((len(spectra), self._lines.bins), spectra.dtype)
        self._chirp.apply(views, spectra, values)
        out[rows] = values.real

    def _spread(self, views: slice, data: Array, out: Array) -> None:
        self._chirp.transpose(views, data, out)
