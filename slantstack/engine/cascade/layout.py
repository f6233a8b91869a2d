"""Between pixels or spectra and the finer heights on which a cascade works."""

import math

import numpy as np

from fractional_fft import backend
from slantstack.checks import Array
from slantstack.engine.cascade.plan import Plan, Stencils
from slantstack.engine.lanes import runner
from slantstack.engine.lanes.rows import LaneDFT, LaneReadout
from slantstack.engine.stack.slant_stack import Tables
from slantstack.numerics import filters, real_dft
from slantstack.numerics.real_dft import Band, RealDFT
from slantstack.numerics.scratch import Pool, Shelf

_VIEWS_AT_ONCE = 64
# Fewer calls hold the GIL less.
_VIEWS_AT_ONCE_IN_VOLUME = 96


class _Dense:
    """A DFT of rows that are sampled `density` times as finely as their band needs."""

    def __init__(self, kind: type[Band | LaneDFT], dft: RealDFT, length: int, density: int) -> None:
        self._kept = slice((length - dft.length) // 2, (length + dft.length) // 2)
        count = dft.count // density
        self._dft = kind(dft, slice((dft.count - count) // 2, (dft.count + count) // 2))

    def analyse(self, rows: Array, response: Array | None = None) -> Array:
        return self._dft.analyse(rows[..., self._kept], response)

    def synthesise(self, spectra: Array, out: Array, response: Array | None = None) -> None:
        out[..., : self._kept.start] = out[..., self._kept.stop :] = 0
        self._dft.synthesise(spectra, out[..., self._kept], response)


class Layout:
    """What a cone's cascade needs that no map changes. In a volume its FFTs are compiled too."""

    def __init__(self, tables: Tables, turn: int, stencils: Stencils) -> None:
        self.lines = lines = tables.lines.cones[turn]
        height, dtype, density = lines.height, lines.dtype, stencils.density
        self.plan = Plan(lines, stencils)
        leaf, top = self.plan.heights[0], self.plan.heights[-1]
        period = 2 * backend.fast_length(math.ceil(leaf / density / 2))
        on_lanes = lines.in_volume and runner.suits(lines)
        kind = LaneDFT if on_lanes else Band

        def dense(length: int, period: int, sign: int, scale: float) -> _Dense:
            kept = min(length, period * density)
            dft = RealDFT(kept, period * density, sign, dtype, (kept - 1) / 2, scale)
            return _Dense(kind, dft, length, density)

        self._pixels = kind(RealDFT(height, period, -1, dtype, origin=(height - 1) / 2))
        self._leaves = dense(leaf, period, +1, 2 / period)
        self._falling = (-1j * real_dft.frequencies(period)).astype(lines.complex_dtype)
        beyond = np.abs(np.arange(leaf) - (leaf - 1) / 2) - height * density / 2
        fade = filters.fade(beyond, stencils.margin * density, beta=stencils.margin)
        self._fade = fade.astype(dtype)
        self._views = dense(top, lines.period, -1, lines.pixel_size / density)
        self._rising = (1j * real_dft.frequencies(lines.period)).astype(lines.complex_dtype)
        self._secants = lines.secants[:, None].astype(dtype)

        # A tree serves all layouts with these slopes, so their runs must agree.
        runs = lines.blocks(_VIEWS_AT_ONCE_IN_VOLUME if lines.in_volume else _VIEWS_AT_ONCE)
        self._readout = LaneReadout(lines, runs) if on_lanes else tables.readouts[turn]
        self._runs: dict[int, list[slice]] = {}
        for run in runs:
            self._runs.setdefault(int(lines.steps[run.start] < 0), []).append(run)
        self.sides = list(self._runs)
        self.shelves = tables.cache.get("shelves", lambda: Pool(Shelf))

    def runs(self, sides: list[int]) -> list[dict[int, slice]]:
        """Runs of the views on these sides. Opposite runs come together if their slopes agree."""
        if self.lines.is_opposed and len(sides) == 2:
            return [dict(enumerate(pair)) for pair in zip(*self._runs.values(), strict=True)]
        return [{side: run} for side in sides for run in self._runs[side]]

    def read(self, views: slice, rows: Array, rising: Array | None = None) -> Array:
        """From rows of the last level to their line integrals on the bins.

        It adds those of other rows' derivative by the height, if they are given as `rising`.
        """
        spectra = self._views.analyse(rows)
        if rising is not None:
            spectra += self._views.analyse(rising, self._rising)
        bins = np.empty((*rows.shape[:-1], self.lines.bins), rows.dtype)
        self._readout.read_run(views, spectra, bins)
        bins *= self._secants[views]
        return bins

    def spread(self, views: slice, bins: Array, rows: Array, rising: Array | None = None) -> None:
        """The transpose of `read`."""
        spectra = self._readout.spread_run(views, bins * self._secants[views])
        self._views.synthesise(spectra, rows)
        if rising is not None:
            self._views.synthesise(spectra, rising, self._rising)

    def refine(self, columns: Array, out: Array, falling: Array | None = None) -> None:
        """The columns' interpolant on the leaves' heights, and if asked, minus its derivative."""
        spectra = self._pixels.analyse(columns)
        self._leaves.synthesise(spectra, out)
        out *= self._fade
        if falling is not None:
            self._leaves.synthesise(spectra, falling, self._falling)
            falling *= self._fade

    def coarsen(self, leaves: Array, falling: Array | None = None) -> Array:
        """The transpose of `refine`. It overwrites the leaves."""
        leaves *= self._fade
        spectra = self._leaves.analyse(leaves)
        if falling is not None:
            falling *= self._fade
            spectra += self._leaves.analyse(falling, self._falling)
        columns = np.empty((len(leaves), self.lines.height), leaves.dtype)
        self._pixels.synthesise(spectra, columns)
        return columns

    def shape(self, depth: int) -> tuple[int, int, int]:
        slopes = len(self.plan.levels[depth - 1].nodes) if depth else 1
        return self.plan.strips[depth], slopes, self.plan.heights[depth]
