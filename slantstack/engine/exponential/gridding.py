"""The slant stack with the weight `exp(mu t)` for a complex mu, as fast for any `Im mu`.

On the line `y = p x + h`, t is `h sin(theta) + x / cos(theta)`. The first part is a factor on the
data. With the second, the slice theorem reads the columns' spectra at the complex frequency

    w p - i mu / cos(theta)

along x, which is Kunyansky's (28). A series in x would need O(n) terms for an imaginary part that
merely shifts this frequency. So the value is interpolated from a finer real grid, with a Gaussian
whose roll-off is divided out first: a Gaussian is entire, and serves off the real axis too.
"""

import math
from collections.abc import Callable

import numpy as np

from fractional_fft.chirp import Chirp
from slantstack.checks import Array
from slantstack.engine.lines import Lines, Projector
from slantstack.engine.stack.slant_stack import Tables
from slantstack.numerics import real_dft

_OVERSAMPLING = 2.5
# A band fades out as the error function does from this down to its negative.
_STEEPNESS = 3.5


def largest_exponent(mu: Array, lines: Lines) -> float:
    """The most that `mu x / cos(theta)` reaches in the image, for `mu` per pixel."""
    return float(np.max(np.abs(mu) * lines.secants)) * lines.n / 2


def gains(rates: Array, lines: Lines) -> Array:
    """The factor on a cone's data, for `rates` that are mu along rising x."""
    # Beyond half a period there are no data, and the factor could overflow.
    heights = lines.heights.clip(-lines.period / 2, lines.period / 2)
    factors = np.exp((rates * lines.slopes / lines.secants)[:, None] * heights)
    return np.asarray(factors, lines.complex_dtype if np.iscomplexobj(rates) else lines.dtype)


def projector(tables: Tables, mu: Array, tol: float = 0.0, margin: float = 0.0) -> Projector:
    """Complex images to one channel of complex data. Its transpose is not conjugated.

    `mu` has one value for each view, per pixel. All whose real parts are alike share their tables.
    With a `margin`, in radians a pixel, the band of the pixels and that of the bins fade out over
    that width. Interpolation is then local, and huge values far out on the detector stay there.
    """
    lines = tables.lines
    growth = math.ceil(largest_exponent(mu.real, lines))
    grids = tables.cache.get(
        ("gridding", growth, tol),
        lambda: lines.for_each_cone(lambda turn: _Grid(lines.cones[turn], growth, tol)),
    )
    # The band of the bins moves with mu, so `margin` takes the place of the readout's limit.
    whole = tables
    if lines.band_limited:
        whole = tables.cache.get("whole band", lambda: Tables(lines.replace(band_limited=False)))
    return Projector(
        tables.cache.get("complex lines", lambda: lines.replace(dtype=lines.complex_dtype)),
        lambda turn: _Cone(whole, turn, grids[turn], mu, margin),
    )


class _Grid:
    """The Fourier transform along x on even nodes, for weights up to `exp(growth)`."""

    def __init__(self, lines: Lines, growth: float, tol: float) -> None:
        n, ratio = lines.width, _OVERSAMPLING
        digits = -math.log(min(max(tol, 4 * float(np.finfo(lines.dtype).eps)), 0.1))
        # The roll-off `exp(-decay (x / n)^2)` must beat the weight at the image's next copy.
        decay = (digits + growth * (2 * ratio - 1)) / (ratio**2 - ratio)
        self.spacing = 2 * np.pi / (ratio * n)
        self.sharpness = (np.pi / ratio) ** 2 / decay
        self.reach = math.ceil(math.sqrt((digits + growth**2 / decay + decay / 4) / self.sharpness))
        last = math.ceil(np.pi / self.spacing) + self.reach
        nodes, columns = range(-last, last + 1), range(-(n // 2), n - n // 2)
        self.nodes = len(nodes)
        self.chirp = Chirp(np.array([-1 / (ratio * n)]), columns, nodes, lines.complex_dtype)
        x = (np.arange(n) - (n - 1) / 2) / n
        self.chirp.before *= np.exp(decay * x**2) * math.sqrt(self.sharpness / np.pi)
        if n % 2 == 0:
            self.chirp.after *= np.exp(0.5j * self.spacing * np.r_[nodes])


def _fade(frequencies: Array, margin: float) -> Array:
    """Falls from 1 to 0 over the last `margin` before pi."""
    from scipy.special import erf

    room = (np.pi - np.abs(frequencies)) / margin
    fade, falling = (room > 0).astype(float), (room > 0) & (room < 1)
    fade[falling] = (1 + erf(_STEEPNESS * (2 * room[falling] - 1)) / erf(_STEEPNESS)) / 2
    return np.asarray(fade)


class _Shift:
    """One cone, from the spectra of the columns to those of the views, for one sign of w."""

    def __init__(self, lines: Lines, grid: _Grid, rates: Array, margin: float) -> None:
        w = real_dft.frequencies(lines.period)[:, None]
        wanted = w * lines.slopes + rates.imag * lines.secants
        # A band-limited image has nothing beyond pi, where the sum over its columns repeats.
        absent = np.abs(wanted) > np.pi
        self._fade: Array | float = 1.0
        if margin:
            on_bins = lines.steps * (w + rates.imag * lines.slopes / lines.secants)
            fade = _fade(w, margin) * _fade(wanted, margin) * _fade(on_bins, margin)
            self._fade, absent = fade.astype(lines.dtype), fade == 0
        growth = rates.real * lines.secants / grid.spacing
        offsets = np.arange(-grid.reach, grid.reach + 1) + 1j * growth[:, None]
        taps = np.exp(-grid.sharpness * offsets**2) * (lines.pixel_size * lines.secants[:, None])
        self._wanted = np.where(absent, np.nan, wanted / grid.spacing)
        self._grid, self._stencils = grid, (growth, taps, grid.sharpness)
        self._blocks, self._n = grid.chirp.blocks(len(w)), lines.width

    def apply(self, spectra: Array) -> Array:
        from slantstack.engine.exponential.gridding_kernels import gather

        out = np.zeros(self._wanted.shape, spectra.dtype)
        for block in self._blocks:
            nodes = np.empty((block.stop - block.start, self._grid.nodes), spectra.dtype)
            self._grid.chirp.apply(block, spectra[:, block].T, nodes)
            gather(nodes, self._wanted[block], *self._stencils, out[block])
        return np.asarray(out * self._fade).T

    def transpose(self, spectra: Array) -> Array:
        from slantstack.engine.exponential.gridding_kernels import spread

        given = np.multiply(spectra.T, self._fade, order="C")
        out = np.empty((len(given), self._n), spectra.dtype)
        for block in self._blocks:
            nodes = np.zeros((block.stop - block.start, self._grid.nodes), spectra.dtype)
            spread(nodes, self._wanted[block], *self._stencils, given[block])
            self._grid.chirp.transpose(block, nodes, out[block])
        return out.T


def _mixed(
    real: Array, imag: Array, plus: Callable[[Array], Array], minus: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """A complex map, on the half spectra of a real and an imaginary part.

    `plus` is the map at the frequencies that are kept, and `minus` its conjugate at the others.
    """
    first, second = plus(real + 1j * imag), minus(real - 1j * imag)
    return (first + second) * 0.5, (first - second) * -0.5j


class _Cone:
    def __init__(self, tables: Tables, turn: int, grid: _Grid, mu: Array, margin: float) -> None:
        lines = tables.lines.cones[turn]
        self._dft, self._readout = tables.dfts[turn], tables.readouts[turn]
        self._views = lines.views
        rates = (mu[lines.views] * np.sign(lines.steps)).astype(complex)
        self._shifts = [_Shift(lines, grid, own, margin) for own in (rates, rates.conj())]
        self._gains = gains(rates, lines)

    def project(self, columns: Array, out: Array) -> None:
        plus, minus = (shift.apply for shift in self._shifts)
        spectra = self._dft.spectra(columns.real), self._dft.spectra(columns.imag)
        for part, rows in zip(_mixed(*spectra, plus, minus), (out.real, out.imag), strict=True):
            self._readout.apply(part, rows[0])
        out[0, self._views] *= self._gains

    def backproject(self, data: Array) -> Array:
        plus, minus = (shift.transpose for shift in self._shifts)
        rows = np.empty(data.shape[1:], self._gains.dtype)
        rows[self._views] = data[0, self._views] * self._gains
        spectra = self._readout.transpose(rows.real), self._readout.transpose(rows.imag)
        real, imag = _mixed(*spectra, plus, minus)
        return np.asarray(self._dft.samples(real) + 1j * self._dft.samples(imag))
