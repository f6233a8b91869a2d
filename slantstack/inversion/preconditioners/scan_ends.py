"""A right preconditioner for F^d, on a scan that is not a whole turn.

Neighbouring views cancel the attenuation in F^d, except where the scan ends. So its outlying
eigenvalues belong to images that are smooth along the rays of an end, and fine across them. On
those, with sigma the frequency across the rays, F^d is `I + i sign(sigma) K`. K acts along each ray
alone, between its samples j and k:

    K[j, k] = sinh(D a[j] - D a[k]) / (pi (j - k))

K is inverted on the lowest cosines of each ray.
"""

import math

import numpy as np

from fractional_fft import backend
from slantstack.checks import Array
from slantstack.engine.lines import columns_of, image_of
from slantstack.geometry.base import centred
from slantstack.inversion.formulas.quadrature import End

_COSINES = 4


class EndCorrection:
    """`(I + i sign(sigma) K)^-1` for one end, on images that are zero outside a support.

    The map is in the inverse of a pixel.
    """

    def __init__(self, attenuation: Array, support: Array, end: End) -> None:
        self._support, self._rays = support, _Rays(support.shape, end.angle)
        steps, inside = map(self._rays.real_of, (attenuation, support))
        self._basis = basis = _cosines(inside > 0.5)
        depth = np.cumsum(steps, axis=1) - (steps + steps.sum(axis=1, keepdims=True)) / 2
        weight, along = np.exp(self._rays.step * depth)[:, None], np.arange(steps.shape[1])
        lags = along[:, None] - along
        kernel = end.share / (2 * np.pi * np.where(lags, lags, np.inf))
        # Of the two exponentials in the sinh, each gives the transpose of the other.
        half = np.tensordot(basis * weight, kernel.T, 1) @ (basis / weight).swapaxes(1, 2)
        identity, coupling = np.eye(_COSINES), half + half.swapaxes(1, 2)
        self._change = np.linalg.inv(identity - 1j * coupling) - identity

    def __call__(self, image: Array) -> Array:
        modes = self._change @ np.einsum("rmx,rx->rm", self._basis, self._rays.of(image))[..., None]
        change = np.einsum("rmx,rm->rx", self._basis, modes[..., 0])
        return np.asarray(image + self._support * self._rays.real_image(change))


class _Rays:
    """Images as `(rays, samples)`, slanted as in (48) until one direction lies along the rows.

    Only the positive frequencies across the rays are meant. The others are their conjugates.
    """

    def __init__(self, shape: tuple[int, ...], angle: float) -> None:
        quarters = math.floor(angle / (np.pi / 2) + 0.5)
        self._turn, slope = quarters % 2, math.tan(angle - quarters * np.pi / 2)
        self.step = math.hypot(1, slope) * (1 if quarters % 4 < 2 else -1)
        """The path of the photons from one sample to the next, in pixels."""
        width, self._height = shape if self._turn else shape[::-1]
        count = backend.fast_length(math.ceil(self._height + width * abs(slope)))
        # What the cosines spill over either end of the positive band must not change its slant.
        turns = (np.arange(count)[:, None] / count + 0.25) % 1 - 0.25
        self._slant = np.exp(2j * np.pi * slope * turns * centred(width))
        self._doubling = 1 + np.sign(turns * (0.5 - turns))

    def of(self, image: Array) -> Array:
        return np.fft.ifft(self._spectra(image), axis=0)

    def real_of(self, image: Array) -> Array:
        return np.fft.ifft(self._spectra(image) * self._doubling, axis=0).real

    def _spectra(self, image: Array) -> Array:
        heights = columns_of(image, self._turn).T
        return np.asarray(np.fft.fft(heights, len(self._slant), axis=0) * self._slant)

    def real_image(self, rays: Array) -> Array:
        """The one that has these rays' positive frequencies."""
        spectra = np.fft.fft(rays, axis=0) * self._slant.conj() * self._doubling
        return image_of(np.fft.ifft(spectra, axis=0).real[: self._height].T, self._turn)


def _cosines(inside: Array) -> Array:
    """Orthonormal between each ray's first and last point inside, as `(rays, modes, samples)`."""
    width, modes = inside.shape[1], np.arange(_COSINES)[:, None]
    first = inside.argmax(axis=1)[:, None, None]
    lengths = width - inside[:, ::-1].argmax(axis=1)[:, None, None] - first
    places = (np.arange(width) - first + 0.5) / lengths
    is_met = inside.any(axis=1).reshape(first.shape)
    scales = is_met * (modes < lengths) * np.sqrt((2 - (modes == 0)) / lengths)
    return np.asarray(scales * np.cos(np.pi * modes * places) * ((places > 0) & (places < 1)))
