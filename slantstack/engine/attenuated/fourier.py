"""Section 6.2: the weight `exp(D a)` as a Fourier series in the angle, and N slant stacks."""

import math
from typing import Any

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.engine.attenuated.beam import Beam
from slantstack.engine.lines import Projector, columns_of, image_of
from slantstack.engine.stack.slant_stack import Tables
from slantstack.geometry.base import centred
from slantstack.numerics.cache import lazy

# Harmonics above half the number of angles fold into the ones that are kept.
_ANGLES_FOR_EACH_TERM = 4
_ANGLES_AT_ONCE = 8


def orders(terms: int) -> Array:
    """The order of each term: 0, 1, 1, 2, 2 and so on."""
    return (np.arange(terms) + 1) // 2


def harmonics(terms: int, angles: Array) -> Array:
    """`1, cos, sin, cos 2, sin 2` and so on, as `(terms, angles)`: a real weight needs no more."""
    phases = np.outer(orders(terms), angles)
    table: Array = np.cos(phases)
    table[2::2] = np.sin(phases[2::2])
    return table


class Fourier:
    """The first `terms` harmonics (66) of one map, in the inverse of a pixel."""

    def __init__(self, attenuation: Array, terms: int, dtype: np.dtype[Any]) -> None:
        self._map, self.terms, self._dtype = attenuation, terms, dtype

    @lazy
    def weights(self) -> Array:
        """The harmonics of `exp(D a)`, `(terms, rows, columns)`."""
        return self.analyse(with_rate=False)

    def forward(self, tables: Tables) -> Projector:
        return tables.series(self.weights, harmonics(self.terms, tables.lines.angles)[None])

    def reciprocal(self, tables: Tables) -> Projector:
        # exp(-D a) is exp(D a) for the opposite direction.
        opposite = harmonics(self.terms, tables.lines.angles + np.pi)
        weights = np.concatenate([self.weights, self.analyse(with_rate=True)])
        return tables.series(weights, np.kron(np.eye(2)[:, :, None], opposite[None]))

    def on(self, attenuation: Array) -> "Fourier":
        return type(self)(attenuation, self.terms, self._dtype)

    def period(self) -> int:
        """The period with which the map's columns are interpolated."""
        return 2 * backend.fast_length(-(-sum(self._map.shape) // 2))

    def tilts(self) -> Array:
        """The angles within a cone at which the weight is sampled."""
        per_cone = -(-_ANGLES_FOR_EACH_TERM * max(self.terms, 8) // 4)
        return (np.arange(per_cone) + 0.5) * (np.pi / 2 / per_cone) - np.pi / 4

    def tilt_groups(self) -> list[Array]:
        """The tilts a few at a time, so that memory holds few samples of the weight."""
        tilts = self.tilts()
        return np.array_split(tilts, -(-len(tilts) // _ANGLES_AT_ONCE))

    def basis(self, tilts: Array, turn: int) -> Array:
        """From the samples at some tilts, and then at their opposites, to the harmonics."""
        norms = np.where(orders(self.terms) > 0, 2, 1)[:, None] / (4 * len(self.tilts()))
        angles = np.concatenate([tilts, tilts + np.pi]) + turn * np.pi / 2
        return np.asarray(norms * harmonics(self.terms, angles), self._dtype)

    def analyse(self, with_rate: bool) -> Array:
        """The harmonics of `exp(D a)`, or of that times minus the rate of `D a` across the rays."""
        terms, period = self.terms, self.period()

        def cone(turn: int) -> Array:
            columns = columns_of(self._map, turn)
            beam = Beam(columns, period, self._dtype)
            n, height = columns.shape
            total = np.zeros((n, terms, height), self._dtype)
            for some in self.tilt_groups():
                samples = np.empty((n, 2, len(some), height), self._dtype)
                for index, slope in enumerate(np.tan(some)):
                    if with_rate:
                        exponent, rate = beam.exponent_and_rate(slope, beam.slant(slope))
                    else:
                        exponent = beam.exponent(slope, beam.slant(slope))
                    weight = np.exp(exponent)
                    pair = (-rate * weight, -rate / weight) if with_rate else (weight, 1 / weight)
                    samples[:, 0, index], samples[:, 1, index] = pair
                total += self.basis(some, turn) @ samples.reshape(n, -1, height)
            return total.swapaxes(0, 1)

        weights = np.zeros((terms, *self._map.shape), self._dtype)
        for turn, part in enumerate(threads.each(cone, [0, 1], weights.size)):
            weights += image_of(part, turn)
        return weights


def _coarsening(length: int, ratio: float) -> tuple[Array, Array]:
    """The matrices to centred samples that lie `ratio` pixels apart, and back."""
    from scipy.interpolate import CubicSpline

    side = math.ceil(length / ratio - 1e-9)
    fine, coarse = centred(length), centred(side) * ratio
    down = np.sinc((coarse[:, None] - fine) / ratio) / ratio
    return down, CubicSpline(coarse, np.eye(side))(fine) if side < length else np.eye(length)


class CoarseFourier(Fourier):
    """Finds the harmonics on a grid of n^(2/3) pixels on the shorter side, and interpolates."""

    def coarsenings(self) -> tuple[float, list[tuple[Array, Array]]]:
        """The coarse pixel's size, and for each axis the matrices to that grid and back."""
        n = min(self._map.shape)
        ratio = n / min(n, max(8, math.ceil(n ** (2 / 3))))
        return ratio, [_coarsening(side, ratio) for side in self._map.shape]

    def analyse(self, with_rate: bool) -> Array:
        ratio, ((down, up), (inwards, outwards)) = self.coarsenings()
        small = Fourier(ratio * down @ self._map @ inwards.T, self.terms, self._dtype)
        weights: Array = up @ small.analyse(with_rate) @ outwards.T / (ratio if with_rate else 1)
        return weights.astype(self._dtype)
