"""Plain line integrals on the lane kernels, of one image or of a stack."""

from typing import NamedTuple

import numpy as np

from fractional_fft import threads
from fractional_fft.chirp import Chirp
from slantstack.checks import Array
from slantstack.engine.lanes import plans
from slantstack.engine.lanes.runner import LEAST_SIDE, Runner, by_rows
from slantstack.engine.lines import Lines, Projector
from slantstack.engine.stack import readout
from slantstack.engine.stack.slant_stack import column_dft
from slantstack.engine.stack.slopes import SlopeGrid
from slantstack.numerics.scratch import Pool, Shelf


def readout_chirps(lines: Lines, width: int) -> plans.Chirps:
    """From the spectra of a cone's views to their bins."""
    views = np.arange(len(lines))
    return plans.chirps(lambda some: readout.chirp(lines.picked(views[some])), len(lines), width)


class _Shared(NamedTuple):
    """What the cones of a square have in common. Only a linogram has a DFT to its bins."""

    runner: Runner
    dft: plans.Folding
    chirps: plans.Chirps
    bins: plans.Folding | None


class _Cone:
    """One turn. Its rows are the image's columns or rows, which both run against y."""

    def __init__(self, lines: Lines, grid: SlopeGrid, shared: _Shared) -> None:
        self.shared, self._turn = shared, lines.turns[0]
        self._opposites: Array | None = None
        if lines.is_opposed and lines.centre == (lines.bins - 1) / 2:
            # Opposite views are the same bins in reverse.
            self._opposites = lines.views[len(lines) // 2 :]
            lines = lines.picked(np.arange(len(lines) // 2))
        self.lines = lines = lines.picked(np.argsort(lines.slopes, kind="stable"))
        self.readout: plans.Chirps | None = None
        first, weights = grid.stencils(lines)
        views = np.repeat(np.arange(len(lines)), weights.shape[1])
        nodes = (first[:, None] + np.arange(weights.shape[1])).ravel()
        if np.array_equal(nodes, np.arange(len(grid.indices))):
            views, nodes, weights = views[:0], nodes[:0], weights[:0]
        values = weights.ravel().astype(lines.dtype)
        matrices = (
            plans.banded(views, nodes, values, len(lines)),
            plans.banded(nodes, views, values, len(grid.indices)),
        )
        self.plans = [plans.Slopes(shared.chirps, matrix, len(lines)) for matrix in matrices]
        self._order = np.arange(lines.width)[:: -1 if self._turn else 1].copy()

    def columns(self, images: Array, spectra: Array, reads: bool) -> None:
        runner = self.shared.runner
        rows = plans.rows(images if self._turn else images.swapaxes(1, 2), self._order)
        runner.run(runner.kernels.real_dft, self.lines.width, rows, self.shared.dft, spectra, reads)

    def slopes(self, spectra: Array, back: bool) -> None:
        runner = self.shared.runner
        runner.run(runner.kernels.slopes, self.lines.period // 2, self.plans[back], spectra, back)

    def bins(self, data: Array, spectra: Array, reads: bool) -> None:
        runner, picks = self.shared.runner, self.lines.views
        if reads and self._opposites is not None:
            data = data.take(picks, axis=1) + data.take(self._opposites, axis=1)[..., ::-1]
            picks = np.arange(len(picks))
        kernel = runner.kernels.real_dft if self.readout is None else runner.kernels.readout
        plan = self.shared.bins if self.readout is None else self.readout
        runner.run(kernel, len(picks), plans.rows(data, picks), plan, spectra, reads)
        if not reads and self._opposites is not None:
            data[:, self._opposites] = data.take(picks, axis=1)[..., ::-1]


class LaneProjector(Projector):
    """The same sums as `Tables.radon`. Images and data may have an axis of slices in front."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.channels = lines, 1
        # A thinner strip gets zeros on both sides, which leave its middle where it was.
        self._margins = [(max(0, LEAST_SIDE + 1 - side) // 2,) * 2 for side in lines.shape]
        self._is_thin = min(lines.shape) < LEAST_SIDE
        if self._is_thin:
            rows, columns = np.add(lines.shape, np.sum(self._margins, axis=1)).tolist()
            lines = lines.replace(n=max(rows, columns), rectangle=(rows, columns))
        grids = lines.for_each_cone(lambda turn: SlopeGrid(lines, turn))
        longest = max(
            *(Chirp.length_for(lines.sides(t)[0], len(grids[t].indices)) for t in grids),
            Chirp.length_for(lines.period // 2, lines.bins),
            len(lines),
        )
        self._runner = runner = Runner(lines.dtype, longest)
        self._shape, self._shelves = lines.shape, Pool(Shelf)

        def tables(turn: int) -> _Shared:
            return _Shared(
                runner,
                plans.folding(column_dft(lines, turn, +1), runner.width),
                plans.chirps(grids[turn].chirp, lines.period // 2, runner.width),
                plans.folding(readout.pixel_dft(lines), runner.width) if lines.grid else None,
            )

        shared = lines.for_each_cone(tables)
        self._cones = [_Cone(cone, grids[t], shared[t]) for t, cone in lines.cones.items()]
        first, last = self._cones[0], self._cones[-1]
        is_alike = first.lines.same_heights(last.lines)
        if lines.grid is None:
            first.readout = readout_chirps(first.lines, runner.width)
            last.readout = first.readout if is_alike else readout_chirps(last.lines, runner.width)
        self._are_twins = first.shared is last.shared and first.lines.same_slopes(last.lines)
        if self._are_twins:
            last.plans = first.plans

    def _groups(self) -> list[list[_Cone]]:
        """Twins go through their tables together, unless each can have a thread."""
        if self._are_twins and threads.available() == 1:
            return [self._cones]
        return [[cone] for cone in self._cones]

    def _spectra(self, shelf: Shelf, cones: list[_Cone], items: int) -> Array:
        """`[cone, item, block]`."""
        lines, runner = cones[0].lines, self._runner
        shape = runner.spectra_shape(items, max(lines.width, len(lines)), lines.period // 2)
        return shelf.array((len(cones), *shape), runner.dtype)

    def project(self, image: Array) -> Array:
        lines, images = self.lines, image.reshape(-1, *image.shape[-2:])
        if self._is_thin:
            images = np.pad(images, [(0, 0), *self._margins])
        images = by_rows(images, lines.dtype)
        data = np.empty((len(images), len(lines), lines.bins), lines.dtype)

        def fill(cones: list[_Cone]) -> None:
            with self._shelves.lent() as shelf:
                spectra = self._spectra(shelf, cones, len(images))
                for cone, own in zip(cones, spectra, strict=True):
                    cone.columns(images, own, reads=True)
                cones[0].slopes(spectra.reshape(-1, *spectra.shape[2:]), back=False)
                for cone, own in zip(cones, spectra, strict=True):
                    cone.bins(data, own, reads=False)

        threads.each(fill, self._groups(), images.size)
        return data.reshape(1, *image.shape[:-2], len(lines), lines.bins)

    def backproject(self, data: Array) -> Array:
        dtype = self.lines.dtype
        sheets = by_rows(data.reshape(-1, *data.shape[-2:]), dtype)
        shape = len(sheets), *self._shape

        def spread(cones: list[_Cone]) -> None:
            with self._shelves.lent() as own_shelf:
                spectra = self._spectra(own_shelf, cones, len(sheets))
                for cone, own in zip(cones, spectra, strict=True):
                    cone.bins(sheets, own, reads=True)
                cones[0].slopes(spectra.reshape(-1, *spectra.shape[2:]), back=True)
                for cone, own in zip(cones, spectra, strict=True):
                    cone.columns(images if cone is self._cones[0] else other, own, reads=False)

        with self._shelves.lent() as shelf:
            images, other = np.empty(shape, dtype), shelf.array(shape, dtype)
            threads.each(spread, self._groups(), images.size)
            if len(self._cones) > 1:
                images += other
        (top, _), (left, _) = self._margins
        if self._is_thin:
            images = np.ascontiguousarray(images[:, top : -top or None, left : -left or None])
        return images.reshape(*data.shape[1:-2], *self.lines.shape)
