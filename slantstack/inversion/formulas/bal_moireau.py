"""Bal and Moireau's own discretisation of Novikov's formula with a map, their (50).

Each cone backprojects `M_H g` with the weight `exp(-D a)`, onto more rows than the image has, and
then differentiates the columns by their Fourier series. That lacks the term `a slope`, which the
derivative across the rays has besides the one along y.
"""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lines import Lines, Projector, columns_of, image_of
from slantstack.engine.models import Attenuated, Plain
from slantstack.engine.stack.slant_stack import Tables
from slantstack.geometry.base import centred
from slantstack.inversion.formulas.filter_plan import FilterPlan
from slantstack.inversion.formulas.novikov import Modulation, WeightedPass
from slantstack.numerics import filters, real_dft
from slantstack.numerics.real_dft import RealDFT

# Views other than a linogram's have no period, so their columns fade out over so many more rows.
_MARGIN = 24


class DerivativeLast(WeightedPass):
    """For whole turns.

    The paper's bins lie at the heights of pixels. A linogram of odd size has them half way between,
    so its symmetrised data are first moved by their Fourier series, which is exact.
    """

    def __init__(self, plan: FilterPlan, model: Attenuated) -> None:
        lines, lags = plan.lines, plan.filter.lags
        self._shift = 0.5 if lines.grid is not None and lines.n % 2 else 0.0
        self._mover = None
        if self._shift:
            dirichlet = np.sinc(lags - self._shift) / np.sinc((lags - self._shift) / lines.period)
            self._mover = plan.filter.response(dirichlet)
        self._damping = model.damping
        super().__init__(plan, model)

    def _reciprocal(self, model: Plain) -> Projector:
        assert isinstance(model, Attenuated)
        lines = self.plan.tables.lines
        moved = lines.replace(centre=lines.centre + self._shift)
        return Projector(moved, lambda turn: _TallCone(moved.cones[turn], model))

    def _moved(self, rows: Array) -> Array:
        return rows if self._mover is None else self.plan.filter.apply(rows, self._mover)[0]

    def _new_modulation(self, views: slice) -> Modulation:
        convolver, responses = self.plan.map_filter
        phase, rate = convolver.apply(self._moved(self._depth[views]) / 2, *responses)
        return Modulation(self.plan, phase, rate, damping=1.0)

    def _filter(self, views: slice, rows: Array, out: Array) -> None:
        symmetrised = self._moved(rows / self._damping[views])
        ((m_h, _),) = self._modulation(views).apply(symmetrised, self.plan.responses(views)[0])
        out[0] = self._scale(views) * m_h

    def _filter_transpose(self, views: slice, channels: Array) -> Array:
        hilbert = self.plan.responses(views)[0]
        rows = self._modulation(views).transpose(self._scale(views) * channels[0], 0.0, hilbert)
        if self._mover is not None:
            rows = self.plan.filter.transpose(rows, self._mover)
        return np.asarray(rows / self._damping[views])

    def _scale(self, views: slice) -> Array:
        lines = self.plan.lines
        return np.asarray(self.plan.weights(views)[0] * lines.steps[views, None], lines.dtype)


class _TallCone:
    """One cone of `d/dy` after the weighted backprojection, and its transpose."""

    def __init__(self, lines: Lines, model: Attenuated) -> None:
        self._views, self._turn, height = lines.views, int(lines.turns[0]), lines.height
        if lines.grid is None:
            period, self._signs = 4 * -(-(height + 2 * _MARGIN) // 4), np.ones(1, lines.dtype)
        else:
            # The data change sign with each period. Three keep the map's copies off the rays.
            period, self._signs = lines.period, np.array([-1, 1, -1], lines.dtype)
        # An odd height takes one more row, to stay in the middle.
        added, copies = (period - height + 1) // 2, len(self._signs)
        padding = ((0, 0), (added, added)) if self._turn else ((added, added), (0, 0))
        tall = np.pad(model.attenuation * lines.pixel_size, padding)
        # exp(-D a) is the weight of the opposite views, whose bins run the other way.
        opposite = lines.replace(
            n=max(tall.shape),
            rectangle=tall.shape,
            views=np.arange(len(lines)),
            steps=-lines.steps,
            bins=copies * lines.bins,
            centre=(copies + 1) // 2 * lines.bins - 1 - lines.centre,
            period=3 * lines.period,
            grid=None,
        )
        self._projector = model.weights.on(tall).forward(Tables(opposite))
        beyond = np.abs(centred(height + 2 * added))[:period] - height / 2
        fade = filters.fade(beyond, _MARGIN, _MARGIN) if lines.grid is None else np.ones(period)
        self._fade, self._extra = fade.astype(lines.dtype), height + 2 * added - period
        self._all = RealDFT(period, period, -1, lines.dtype, origin=added)
        self._inner = RealDFT(height, period, +1, lines.dtype, scale=2 / period)
        self._rising = (1j * real_dft.frequencies(period)).astype(lines.complex_dtype)

    def backproject(self, data: Array) -> Array:
        rows = np.kron(self._signs, data[0, self._views, ::-1])
        columns = columns_of(self._projector.backproject(rows[None]), self._turn)
        spectra = self._all.spectra(columns[:, : len(self._fade)] * self._fade)
        return self._inner.samples(spectra * self._rising)

    def project(self, columns: Array, out: Array) -> None:
        tall = self._all.samples(self._inner.spectra(columns) * self._rising) * self._fade
        image = image_of(np.pad(tall, ((0, 0), (0, self._extra))), self._turn)
        rows = self._projector.project(image)[0].reshape(len(self._views), len(self._signs), -1)
        out[0, self._views] = (self._signs @ rows)[:, ::-1]
