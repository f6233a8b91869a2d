"""The fast slant stack of section 3, and sums of slant stacks of weighted images."""

from functools import partial

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lines import Lines, Projector, columns_of
from slantstack.engine.stack.readout import Readout
from slantstack.engine.stack.slopes import Resampler, SlopeGrid
from slantstack.numerics.cache import Cache, lazy
from slantstack.numerics.real_dft import RealDFT

# What rounding leaves of the odd part of an even harmonic.
_NEGLIGIBLE = 1e-12


def column_dft(lines: Lines, turn: int, sign: int) -> RealDFT:
    """Along the columns of the turned image, about their middle."""
    height = lines.sides(turn)[1]
    return RealDFT(height, lines.period, sign, lines.dtype, origin=(height - 1) / 2)


class Tables:
    """What depends on the lines alone. Built on first use, and shared by every map."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.dfts = lines.for_each_cone(lambda turn: column_dft(lines, turn, -1))
        self.cache = Cache()
        """For an algorithm's own tables."""

    @lazy
    def grids(self) -> dict[int, SlopeGrid]:
        return self.lines.for_each_cone(partial(SlopeGrid, self.lines))

    @lazy
    def resamplers(self) -> dict[int, Resampler]:
        return {turn: Resampler(self.grids[turn], cone) for turn, cone in self.lines.cones.items()}

    @lazy
    def readouts(self) -> dict[int, Readout]:
        (turn, cone), *others = self.lines.cones.items()
        first = Readout.of(cone)
        return {turn: first} | {turn: first.for_cone(cone) for turn, cone in others}

    @lazy
    def stacks(self) -> dict[int, "FastSlantStack"]:
        return {turn: FastSlantStack(self, turn) for turn in self.lines.cones}

    @lazy
    def radon(self) -> Projector:
        """Plain line integrals."""
        return Projector(self.lines, self.stacks.__getitem__)

    def series(self, weights: Array, factors: Array) -> Projector:
        """`data[c, v] = sum_j factors[c, j, v] S[weights[j] f](v)`, as in (67)."""
        stacks, cones, dtype = self.stacks, self.lines.cones, self.lines.dtype

        def make(turn: int) -> Series:
            turned = np.ascontiguousarray(columns_of(weights, turn), dtype)
            return Series(stacks[turn], turned, factors[..., cones[turn].views])

        return Projector(self.lines, make, channels=len(factors))


class FastSlantStack:
    """One cone of plain line integrals, in O(n^2 log n)."""

    def __init__(self, tables: Tables, turn: int) -> None:
        self._dft, self._grid = tables.dfts[turn], tables.grids[turn]
        self._grid.prepare()
        self.lines = tables.lines.cones[turn]
        self.resampler, self.readout = tables.resamplers[turn], tables.readouts[turn]

    def to_slopes(self, columns: Array) -> Array:
        spectra = self._dft.spectra(columns, room=len(self._grid.indices))
        self._grid.apply(spectra)
        return spectra

    def from_slopes(self, spectra: Array) -> Array:
        """The transpose of `to_slopes`. It overwrites the spectra."""
        self._grid.transpose(spectra)
        return self._dft.samples(spectra[: self.lines.width])

    def project(self, columns: Array, out: Array) -> None:
        self.readout.read(partial(self.resampler.rows, self.to_slopes(columns)), out[0])

    def backproject(self, data: Array) -> Array:
        spectra = self.readout.transpose(data[0])
        if not self.resampler.is_identity:
            spectra = self.resampler.transpose([(spectra, None)])
        return self.from_slopes(spectra)


def _butterfly(rows: Array) -> None:
    """Turns the two halves of the rows into their sum and their difference."""
    first, second = np.split(rows, 2)
    first[:], second[:] = first + second, first - second


class Series:
    """One cone of `Tables.series`. The terms are summed as spectra, and read out once.

    A harmonic is even or odd in the photons' direction. So where views have opposites, the sums are
    those of the even and of the odd terms, and each term is added to only half of the rows.
    """

    def __init__(self, stack: FastSlantStack, weights: Array, factors: Array) -> None:
        self._stack, self._channels = stack, len(factors)
        if stack.lines.is_opposed:
            factors = factors / 2
            _butterfly(factors.T)
            scale = np.abs(factors).max(axis=-1, keepdims=True)
            for half in np.split(factors, 2, axis=-1):
                half *= np.abs(half).max(axis=-1, keepdims=True) > _NEGLIGIBLE * scale
        factors = factors.astype(stack.lines.dtype)
        self._terms = [
            (weight, used)
            for weight, rows in zip(weights, factors.swapaxes(0, 1), strict=True)
            if (used := {channel: row for channel, row in enumerate(rows) if row.any()})
        ]

    def project(self, columns: Array, out: Array) -> None:
        stack, columns = self._stack, np.ascontiguousarray(columns)
        sums = [stack.readout.empty() for _ in range(self._channels)]
        for total in sums:
            total[:] = 0
        for weight, used in self._terms:
            on_grid = stack.to_slopes(weight * columns)
            for channel, factors in used.items():
                stack.resampler.add(on_grid, factors, sums[channel])
        for total, rows in zip(sums, out, strict=True):
            if stack.lines.is_opposed:
                _butterfly(total)
            stack.readout.apply(total, rows)

    def backproject(self, data: Array) -> Array:
        stack = self._stack
        spectra = [stack.readout.transpose(rows) for rows in data]
        if stack.lines.is_opposed:
            for rows in spectra:
                _butterfly(rows)
        parts = (
            weight
            * stack.from_slopes(
                stack.resampler.transpose([(spectra[c], f) for c, f in used.items()])
            )
            for weight, used in self._terms
        )
        columns: Array = next(parts)
        for part in parts:
            columns += part
        return columns
