"""Novikov's formula (40) for one slice, its half-scan form F^d of (72), and their transposes.

With `phi = H R a / 2`, `C = cos(phi)` and `S = sin(phi)`, write for a convolution K

    M_K = C K C + S K S,        N_K = C K S - S K C.

For symmetrised data g, and with the ramp filter L and `'` for the derivative across the rays,

    f = 1 / (4 pi) integral of [exp(-D a) (M_L g + phi' N_H g) + exp(-D a)' M_H g] d theta.

The product rule has moved every derivative onto a kernel or onto the map. A view whose opposite was
not measured stands in for it with `exp(-D a) (M_L g + N_H (phi' g))`, the adjoint (73). The
exponential transform has `phi = mu s` and no second term, and the plain one `phi = 0`.
"""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.exponential.series import Exponential
from slantstack.engine.lines import Projector
from slantstack.engine.models import Attenuated, Plain
from slantstack.inversion.formulas.filter_plan import FilterPlan
from slantstack.numerics.cache import Cache

# Up to this many filtered samples, the factors of the modulation are kept between calls.
_SMALL_SCAN = 1 << 17


class PlainPass:
    """Filtered backprojection, (3). The filter runs a block of views at a time."""

    def __init__(self, plan: FilterPlan, model: Plain) -> None:
        self.plan = plan
        self._back = self._reciprocal(model)

    def _reciprocal(self, model: Plain) -> Projector:
        return model.reciprocal(self.plan.tables)

    def apply(self, data: Array) -> Array:
        """Real `(views, bins)` to an image, or a stack of them if the core takes stacks."""
        return self._backproject(self._filtered(data))

    def transpose(self, image: Array) -> Array:
        plan, channels = self.plan, self._back.project(image * self.plan.seen)
        data = np.empty((*channels.shape[1:-1], plan.lines.bins), plan.lines.dtype)

        def fill(views: slice) -> None:
            rows = self._filter_transpose(views, channels[..., views, :])
            data[..., views, :] = plan.corrected(views, rows)

        plan.each_block(fill)
        return data

    def _filtered(self, data: Array) -> Array:
        plan, wide = self.plan, self.plan.tables.lines
        out = np.empty((self._back.channels, *data.shape[:-1], wide.bins), wide.dtype)
        if plan.lane_filter is not None:
            plan.lane_filter.apply(data, out[0])
            return out

        def fill(views: slice) -> None:
            self._filter(views, plan.corrected(views, data[..., views, :]), out[..., views, :])

        plan.each_block(fill)
        return out

    def _backproject(self, channels: Array) -> Array:
        image = self._back.backproject(channels)
        image *= self.plan.seen
        return image

    def _filter(self, views: slice, rows: Array, out: Array) -> None:
        plan = self.plan
        (filtered,) = plan.filter.apply(rows, plan.responses(views)[1])
        np.multiply(filtered, plan.weights(views)[0], out=out[0])

    def _filter_transpose(self, views: slice, channels: Array) -> Array:
        plan = self.plan
        return plan.filter.transpose(channels[0] * plan.weights(views)[0], plan.responses(views)[1])


class Modulation:
    """`M_K` and `N_K` for some views, with `phi'` per bin as `rate`."""

    def __init__(self, plan: FilterPlan, phase: Array, rate: Array, damping: Array | float) -> None:
        self._filter, self.rate = plan.filter, rate
        self._cos, self._sin = np.cos(phase), np.sin(phase)
        self._in = self._cos[..., plan.given] / damping, self._sin[..., plan.given] / damping

    def apply(self, rows: Array, *responses: Array) -> list[tuple[Array, Array]]:
        """`M_K g` and `N_K g` for each response K, from physical data."""
        cos, sin = self._cos, self._sin
        pairs = zip(
            *(self._filter.apply(part * rows, *responses) for part in self._in), strict=True
        )
        return [(cos * even + sin * odd, cos * odd - sin * even) for even, odd in pairs]

    def transpose(self, m: Array | float, n: Array | float, response: Array) -> Array:
        cos, sin, back = self._cos, self._sin, self._filter.transpose
        even, odd = back(cos * m - sin * n, response), back(sin * m + cos * n, response)
        return np.asarray(self._in[0] * even + self._in[1] * odd)


class WeightedPass(PlainPass):
    """The formula above. A large scan keeps only `R a`, since each factor is as large as it."""

    def __init__(self, plan: FilterPlan, model: Attenuated | Exponential) -> None:
        super().__init__(plan, model)
        self._model, self._spacings = model, plan.lines.spacings[:, None].astype(plan.lines.dtype)
        self._kept = Cache()
        if isinstance(model, Attenuated):
            self._depth = model.depth(plan.tables)

    def _modulation(self, views: slice) -> Modulation:
        wide = self.plan.tables.lines
        if len(wide) * wide.bins > _SMALL_SCAN:
            return self._new_modulation(views)
        return self._kept.get((views.start, views.stop), lambda: self._new_modulation(views))

    def _new_modulation(self, views: slice) -> Modulation:
        plan, model, wide = self.plan, self._model, self.plan.tables.lines
        if isinstance(model, Attenuated):
            convolver, responses = plan.map_filter
            phase, rate = convolver.apply(self._depth[..., views, :] / 2, *responses)
            return Modulation(plan, phase, rate, model.damping[..., views, :])
        rate = (model.mu[views] * wide.spacings[views])[:, None] * np.ones(wide.bins)
        phase = rate * (np.arange(wide.bins) - wide.centre)
        return Modulation(plan, phase.astype(wide.dtype), rate.astype(wide.dtype), 1.0)

    def _filter(self, views: slice, rows: Array, out: Array) -> None:
        plan, modulation = self.plan, self._modulation(views)
        (own, unopposed), (hilbert, ramp) = plan.weights(views), plan.responses(views)
        (m_h, n_h), (m_l, _) = modulation.apply(rows, hilbert, ramp)
        out[0], out[1:] = own * (m_l + modulation.rate * n_h), own * self._spacings[views] * m_h
        if unopposed is not None:
            ((_, n_h),) = modulation.apply(modulation.rate[..., plan.given] * rows, hilbert)
            out[0] += unopposed * (m_l + n_h)

    def _filter_transpose(self, views: slice, channels: Array) -> Array:
        plan, modulation = self.plan, self._modulation(views)
        (own, unopposed), (hilbert, ramp) = plan.weights(views), plan.responses(views)
        main, side = own * channels[0], own * self._spacings[views] * channels[1:].sum(axis=0)
        rows = modulation.transpose(side, modulation.rate * main, hilbert)
        if unopposed is not None:
            extra = unopposed * channels[0]
            rows += modulation.rate[..., plan.given] * modulation.transpose(0.0, extra, hilbert)
            main += extra
        return np.asarray(rows + modulation.transpose(main, 0.0, ramp))

    def _first_channel(self, rows: Array) -> Array:
        channels = np.zeros((self._back.channels, *rows.shape), self.plan.lines.dtype)
        channels[0] = rows
        return self._backproject(channels)

    def compatibility(self, data: Array) -> tuple[Array, Array]:
        """The integral (57), and the same integral of magnitudes."""
        plan, views = self.plan, slice(None)
        given = plan.corrected(views, data)
        ((m_h, _),) = self._modulation(views).apply(given, plan.responses(views)[0])
        rows = plan.weights(views)[0] * self._spacings * m_h
        return self._first_channel(rows), self._first_channel(np.abs(rows))
