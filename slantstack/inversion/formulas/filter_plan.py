"""The part of the one-pass formula that no map changes: lines, filters and quadrature."""

from collections.abc import Callable

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.engine.lanes import runner
from slantstack.engine.lanes.rows import LaneConvolver, LaneFilter
from slantstack.engine.stack.slant_stack import Tables
from slantstack.inversion.formulas import detector
from slantstack.inversion.formulas.quadrature import Quadrature
from slantstack.numerics import filters, splines, windows
from slantstack.numerics.cache import lazy

PRECONDITIONER = "preconditioner"
"""The scheme for solvers, with the trapezoid rule over the views. End corrections make smooth
images accurate, but leave some of the finest patterns with eigenvalues near zero."""

# On a linogram, the end corrections fade out between these frequencies, in radians a bin. Finer
# detail varies too fast from view to view for them, and they would magnify it.
_CORRECTED_BAND = 1.2, 2.6


class FilterPlan:
    """Data come on `lines`, and are backprojected along the wider `tables.lines`."""

    def __init__(
        self, tables: Tables, directed: bool, scheme: str, window: str | None, cutoff: float
    ) -> None:
        self.lines = lines = tables.lines
        self.paper, self.seen = scheme == "bal-moireau", detector.field_of_view(lines)
        self._splines = scheme == "splines"
        self._fade: detector.Fade | None = None
        if self.paper and lines.grid is not None:
            self.tables, self._period = tables, lines.period
        else:
            self._fade = detector.Fade(lines, whole_shadow=directed)
            self.tables = Tables(self._fade.lines)
            self._period = 2 * self._fade.lines.bins if self.paper else 0
        wide = self.tables.lines
        first = round(lines.centre - wide.centre)
        self.given = slice(-first, lines.bins - first)
        """Where the data's bins lie among the wide ones, if the formula is directed."""
        self._convolver = LaneConvolver if lines.in_volume else filters.Convolver
        self.filter = self._convolver(lines.bins, wide.bins, first, lines.dtype)
        self._window = None if window is None and cutoff == 1 else (window, cutoff)
        self._bare = self._responses(self.filter)

        rule, high_order = Quadrature(lines), scheme in ("high-order", "splines")
        rules = [
            rule.directed(order) if directed else (rule.plain(order), None)
            for order in (high_order and lines.grid is None, high_order)
        ]
        scale = 1 / (4 * np.pi * lines.pixel_size**2)
        self._own, self._unopposed = (None if w is None else w * scale for w in rules[0])
        self._corrections = rules[1][0] / rules[0][0] - 1
        self.lane_filter = None if directed else self._on_lanes()

    def _on_lanes(self) -> LaneFilter | None:
        """All that a plain pass does to its views, where they share one filter and one fade."""
        if self.lines.grid is not None or not runner.suits(self.tables.lines):
            return None
        assert self._fade is not None
        assert self._own is not None
        fades = self._fade.factors(slice(None))
        if len(fades) > 1 or self.filter.there.count % 4:
            return None
        return LaneFilter(self.filter, self.responses(slice(1))[1], self._own, fades[0])

    def _responses(self, convolver: filters.Convolver) -> tuple[Array, Array]:
        lags, period = convolver.lags, self._period or None
        if self._splines:
            hilbert, ramp = splines.kernels(lags)
        else:
            hilbert, ramp = filters.hilbert_kernel(lags, period), filters.ramp_kernel(lags, period)
        return convolver.response(hilbert), convolver.response(ramp)

    def each_block(self, job: Callable[[slice], None]) -> None:
        """Runs a job on blocks of views, small enough for all its temporaries to stay in cache."""
        blocks = backend.blocks(len(self.lines), self.tables.lines.bins, self.lines.dtype)
        threads.each(job, blocks, len(self.lines) * self.lines.bins)

    def responses(self, views: slice) -> tuple[Array, Array]:
        """Of the Hilbert and the ramp filter, with the window."""
        if self._window is None:
            return self._bare
        if self.lines.grid is None:
            return self._shared_responses
        return self._windowed(self.lines.spacings[views])

    @lazy
    def _shared_responses(self) -> tuple[Array, Array]:
        return self._windowed(self.lines.spacings[:1])

    def _windowed(self, spacings: Array) -> tuple[Array, Array]:
        assert self._window is not None
        (window, cutoff), convolver = self._window, self.filter
        # Bins finer than pixels, as on a linogram, reach beyond the pixels' Nyquist frequency.
        edges = np.pi * cutoff * np.minimum(spacings, 1)[:, None]
        if window is None and not (self.paper or self._splines):
            # A cut among the FFT's frequencies would move to the nearest, and wrap its long tails.
            hilbert, ramp = filters.low_pass_kernels(convolver.lags, edges)
            return convolver.response(hilbert), convolver.response(ramp)
        gain = windows.gain(window, np.abs(convolver.frequencies) / edges).astype(self.lines.dtype)
        return self._bare[0] * gain, self._bare[1] * gain

    def weights(self, views: slice) -> tuple[Array, Array | None]:
        """Those of the views, and of their opposites where these were not measured, by wide bin."""
        fade = np.ones(1, self.lines.dtype) if self._fade is None else self._fade.factors(views)
        own, unopposed = (
            None if weights is None else weights[views, None].astype(fade.dtype) * fade
            for weights in (self._own, self._unopposed)
        )
        assert own is not None
        return own, unopposed

    def corrected(self, views: slice, rows: Array) -> Array:
        """Gives the smooth part of some views their end corrections. It is its own transpose."""
        ends = np.flatnonzero(np.abs(self._corrections[views]) > 1e-12)
        if len(ends):
            convolver, response = self._smoother
            rows = rows.copy()
            rows[ends] += (
                self._corrections[views][ends, None] * convolver.apply(rows[ends], response)[0]
            )
        return rows

    @lazy
    def _smoother(self) -> tuple[filters.Convolver, Array]:
        convolver = filters.Convolver(self.lines.bins, self.lines.bins, 0, self.lines.dtype)
        (low, high), lags = _CORRECTED_BAND, convolver.lags
        cut = (low + high) / 2 / np.pi
        kernel = cut * np.sinc(cut * lags) * np.exp(-((lags * (high - low) / 16) ** 2))
        return convolver, convolver.response(kernel)

    @lazy
    def map_filter(self) -> tuple[filters.Convolver, tuple[Array, Array]]:
        """The bare filters, from the wide bins to themselves."""
        bins = self.tables.lines.bins
        convolver = self._convolver(bins, bins, 0, self.lines.dtype)
        return convolver, self._responses(convolver)
