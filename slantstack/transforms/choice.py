"""Chooses an attenuated algorithm, and its settings, from a tolerance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from fractional_fft import threads
from slantstack import checks
from slantstack.checks import Array
from slantstack.engine.attenuated.fourier import CoarseFourier, Fourier
from slantstack.engine.attenuated.spectral import Spectral
from slantstack.engine.cascade import Cascade, Stencils
from slantstack.engine.models import Attenuated, Weights
from slantstack.engine.stack.slant_stack import Tables
from slantstack.numerics.cache import Cache
from slantstack.transforms import probe

Algorithm = Literal["auto", "spectral", "fourier", "cascade"]
ALGORITHMS = get_args(Algorithm)

_DEFAULT_TOL = 1e-3
# Aim this far below `tol`: another image than the probe may have twice its error.
_MARGIN = 0.5

_PAPER_TERMS = 21
_TRIAL_TERMS = (21, 63, 191)
_SERIES_BYTES = 1 << 29
# A term of the series costs about as much as this many views of the spectral algorithm.
_VIEWS_PER_TERM = 12

# Each with its error on `phantoms.smooth` at n=128, which falls as n to the stencils' order.
_CASCADES = (
    (Stencils(taps=4, slopes_per_column=1.5, margin=12, order=4), 1e-5),
    (Stencils(taps=6, slopes_per_column=2.0, margin=16, order=6), 2e-7),
    (Stencils(taps=8, slopes_per_column=2.0, margin=20, order=6), 4e-8),
)


@dataclass(frozen=True)
class Choice:
    """An algorithm with its settings."""

    algorithm: str
    terms: int | None = None
    coarse: bool = False
    stencils: Stencils | None = None

    def model(self, tables: Tables, attenuation: Array) -> Attenuated:
        """The physics of one map, given in the inverse unit of the pixel size."""
        per_pixel = attenuation * tables.lines.pixel_size
        weights: Weights = Spectral(per_pixel)
        if self.terms is not None:
            weights = self.series(per_pixel)
        elif self.stencils is not None:
            weights = Cascade(per_pixel, self.stencils)
        return Attenuated(tables, attenuation, weights)

    def series(self, per_pixel: Array) -> Fourier:
        kind = CoarseFourier if self.coarse else Fourier
        return kind(per_pixel, self.terms or 1, per_pixel.dtype)

    def images(self) -> int:
        """About how many images' worth of memory a model keeps."""
        if self.terms:
            return 3 * self.terms
        return 60 if self.stencils else 6


class Chooser:
    """Measures choices on a volume's maps, `(slices, rows, columns)`, and keeps what it found."""

    def __init__(self, maps: Array, pixel_size: float, views: int, workers: int | None) -> None:
        self._maps = maps
        self._pixel_size = pixel_size
        self._views = views
        self._workers = workers
        self._rounding = 20 * float(np.finfo(maps.dtype).eps)
        self._cache = Cache()
        self.errors = {Choice("spectral"): self._rounding}

    def choose(self, algorithm: str, tol: float | None, terms: int | None, coarse: bool) -> Choice:
        if algorithm == "spectral":
            return Choice("spectral")
        if algorithm == "fourier":
            if terms is not None and checks.count("terms", terms) % 2 == 0:
                raise ValueError(f"terms is {terms}, but must be odd: the harmonics from -K to K")
            if terms is not None or tol is None:
                return Choice("fourier", int(terms or _PAPER_TERMS), coarse)
            return self._shortest_series(tol, coarse, np.inf)

        aim = tol or _DEFAULT_TOL
        likely = list(self._likely_cascades(aim, min))
        finest = Choice("cascade", stencils=_CASCADES[-1][0])
        # Measuring costs several projections, so only a tolerance that was asked for is checked.
        if likely and tol is None:
            return likely[0]
        if not likely:
            # Only a measurement can tell if a thin strip is spared the spectral algorithm's cost.
            likely = list(self._likely_cascades(aim, max))
        if algorithm == "cascade":
            return next((trial for trial in likely if self.error(trial) <= aim), finest)
        for trial in likely:
            if self.error(trial) <= aim:
                return trial
        if (most := self._views / _VIEWS_PER_TERM) >= _PAPER_TERMS:
            series = self._shortest_series(aim, coarse=False, most=most)
            if self.error(series) <= aim * _MARGIN:
                return series
        return Choice("spectral")

    def error(self, choice: Choice) -> float:
        """The relative error of `forward` on the probe, for the worst slice."""
        if choice not in self.errors:
            found = self._worst(lambda test, values: test.error(choice.model(self._tables, values)))
            self.errors[choice] = max(self._rounding, float(found))
        return self.errors[choice]

    def _likely_cascades(self, aim: float, side: Callable[[Any], int]) -> Iterator[Choice]:
        """Those that meet the aim on a square of the maps' shorter or longer side."""
        for stencils, error in _CASCADES:
            if error * (128 / side(self._maps.shape[1:])) ** stencils.order <= aim * _MARGIN:
                yield Choice("cascade", stencils=stencils)

    def _shortest_series(self, tol: float, coarse: bool, most: float) -> Choice:
        """The shortest that meets `tol`, or else the longest that still gains."""
        aim, last = tol * _MARGIN, np.inf
        most = max(_PAPER_TERMS, min(most, _SERIES_BYTES / self._maps[0].nbytes))
        for length in (length for length in _TRIAL_TERMS if length <= most):
            errors = self._series_errors(Choice("fourier", length, coarse))[::2]
            if errors.min() <= aim or errors.min() > 0.8 * last:
                break
            last = errors.min()
        order = int(np.argmax(errors <= (aim if errors.min() <= aim else 1.1 * errors.min())))
        return Choice("fourier", 2 * order + 1, coarse)

    def _series_errors(self, trial: Choice) -> Array:
        return self._worst(lambda test, values: test.series_errors(trial.series(values)))

    @property
    def _tables(self) -> Tables:
        (_, rows, columns), dtype = self._maps.shape, self._maps.dtype
        return self._cache.get("tables", lambda: probe.probe_tables((rows, columns), dtype))

    def _worst(self, measure: Callable[[probe.Probe, Array], Any]) -> Array:
        def one(attenuation: Array) -> Any:
            per_pixel = attenuation * self._pixel_size
            return measure(probe.Probe(self._tables, per_pixel), per_pixel)

        found = []
        with threads.budget(self._workers):
            for maps in checks.in_parts(self._maps):
                distinct = list({hash(values.tobytes()): values for values in maps}.values())
                found += threads.each(one, distinct, 100 * maps.size)
        return np.asarray(np.max(found, axis=0))
