"""Section 5: a weighted image, slanted and summed, for each view. O(n^3 log n), and exact."""

from collections.abc import Iterator

import numpy as np

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.engine.attenuated.beam import Beam
from slantstack.engine.lines import Projector, columns_of
from slantstack.engine.stack.slant_stack import Tables


class Spectral:
    """The weights of one map, in the inverse of a pixel, found anew for every view."""

    def __init__(self, attenuation: Array) -> None:
        self._map = attenuation

    def forward(self, tables: Tables) -> Projector:
        return self._projector(tables, channels=1)

    def reciprocal(self, tables: Tables) -> Projector:
        return self._projector(tables, channels=2)

    def on(self, attenuation: Array) -> "Spectral":
        return Spectral(attenuation)

    def _projector(self, tables: Tables, channels: int) -> Projector:
        return Projector(
            tables.lines, lambda turn: _Cone(tables, turn, self._map, channels), channels
        )


class _Cone:
    def __init__(self, tables: Tables, turn: int, attenuation: Array, channels: int) -> None:
        self._lines = lines = tables.lines.cones[turn]
        self._dft, self._readout = tables.dfts[turn], tables.readouts[turn]
        self._channels = channels
        self._beam = Beam(columns_of(attenuation, turn), lines.period, lines.dtype)
        self._shares = lines.shares_by_slope()
        self._size = len(lines) * lines.n**2

    def _weights(self, share: list[Array]) -> Iterator[tuple[int, int, Array, Array]]:
        """Each view and channel, with its slant as `(columns, frequencies)` and its weight."""
        lines = self._lines
        for views in share:
            slope = lines.slopes[views[0]]
            slant = self._beam.slant(slope)
            if self._channels == 1:
                exponent, rate = self._beam.exponent(slope, slant), None
            else:
                exponent, rate = self._beam.exponent_and_rate(slope, slant)
            slant = np.multiply(slant.T, lines.pixel_size * float(np.hypot(1, slope)), order="C")
            for view in views:
                along = (lines.steps[view] > 0) == (rate is None)
                weight = np.exp(exponent if along else -exponent)
                yield view, 0, slant, weight
                if rate is not None:
                    yield view, 1, slant, -rate * weight

    def project(self, columns: Array, out: Array) -> None:
        columns = np.ascontiguousarray(columns)
        spectra = [self._readout.empty() for _ in out]

        def fill(share: list[Array]) -> None:
            for view, channel, slant, weight in self._weights(share):
                slanted = self._dft.spectra(weight * columns)
                slanted *= slant
                spectra[channel][view] = slanted.sum(axis=0)

        threads.each(fill, self._shares, self._size)
        for channel, rows in zip(spectra, out, strict=True):
            self._readout.apply(channel, rows)

    def backproject(self, data: Array) -> Array:
        spectra = [self._readout.transpose(rows) for rows in data]

        def gather(share: list[Array]) -> Array:
            total = np.zeros((self._lines.width, self._lines.height), self._lines.dtype)
            for view, channel, slant, weight in self._weights(share):
                total += weight * self._dft.samples(slant * spectra[channel][view])
            return total

        columns: Array = np.sum(threads.each(gather, self._shares, self._size), axis=0)
        return columns
