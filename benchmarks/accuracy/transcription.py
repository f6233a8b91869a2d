"""Bal and Moireau's G of (65) for the exponential transform, in numpy and without the library.

It is the reading that gives the digits of their Table 3. Lengths are in pixels, the padded image
has `N = n (1 + ZP)` of them to a side, and its outermost row and column are zero.
"""

import numpy as np

from slantstack.checks import Array


class Transcription:
    """G on images `(n - 1, n - 1, batch)`, indexed by x and then by y.

    The ramp filter has a period of `stretch * 2 N`, and mu refers to a length of `stretch * N / 2`.
    """

    def __init__(self, mu: float, n: int, zero_padding: int, stretch: int = 2) -> None:
        size = n * (1 + zero_padding)
        pixels, bins = np.arange(n - 1) - (n - 2) / 2, np.arange(1 - size, size)
        slopes = 2 * np.arange(-size // 2, size // 2) / size
        secants, rate = np.hypot(1, slopes), 2 * mu / (stretch * size)

        # The slant stack (33), on the positive half of the frequencies of (18).
        waves = np.pi * (np.arange(size) + 0.5) / size
        self._to_waves = np.exp(-1j * np.outer(waves, pixels))
        self._to_bins = np.exp(1j * np.outer(bins, waves)) / size
        self._slant = np.exp(1j * waves[:, None, None] * np.outer(slopes, pixels))
        # The two factors of the weight in (63).
        self._on_columns = np.exp(rate * np.outer(secants, pixels))
        self._on_bins = np.exp(rate * np.outer(bins, slopes / secants))[..., None]

        # The filter of (60), which is cut below mu / 2 N.
        period = 2 * size * stretch
        ramp = 2 * np.pi * (np.arange(period // 2) + 0.5) / period
        ramp = ramp[np.pi * (np.arange(len(ramp)) + 0.5) > mu]
        kernel = np.cos(np.outer(np.arange(len(bins)), ramp)) @ ramp / (np.pi * size * period)
        self._filter = kernel[np.abs(bins[:, None] - bins)]

    def cone(self, images: Array) -> Array:
        """The first cone's part of G."""
        columns = np.einsum("wy,xyb->wxb", self._to_waves, images, optimize=True)
        data = np.tensordot(self._to_bins, (self._slant * self._on_columns) @ columns, 1).real
        filtered = np.tensordot(self._filter, data * self._on_bins, 1) / self._on_bins
        spectra = np.tensordot(self._to_bins.T, filtered, 1)
        columns = (self._slant / self._on_columns).swapaxes(1, 2) @ spectra
        return np.asarray(np.einsum("wy,wxb->xyb", self._to_waves, columns, optimize=True).real)

    def cones(self, images: Array) -> list[Array]:
        """All four, each from the image turned into the first."""
        return [np.rot90(self.cone(np.rot90(images, -turn)), turn) for turn in range(4)]

    def whole(self, images: Array) -> Array:
        return np.asarray(np.sum(self.cones(images), axis=0))

    def antisymmetric(self, images: Array) -> Array:
        """F^a of (80)."""
        first, second, third, fourth = self.cones(images)
        return np.asarray(third + fourth - first - second)
