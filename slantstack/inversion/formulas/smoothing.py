"""Filters on an image: a window on its own frequencies, and a Gaussian."""

import math

import numpy as np

from fractional_fft import backend, fracfft
from slantstack import memory
from slantstack.checks import Array
from slantstack.numerics import windows
from slantstack.numerics.linear import Linear

# Zeros beyond the image, in periods of the cut-off, into which the window may spread it.
_MARGIN = 8
_FWHM = math.sqrt(8 * math.log(2))


def smoothed(image: Array, window: str | None, cutoff: float, spacing: float = 1.0) -> Array:
    """Filters an image or a volume alike in all directions. Bins are `spacing` pixels apart.

    It serves formulas whose filters grow with the distance, and so would magnify the tails that a
    window leaves on the data.
    """
    if window is None and cutoff == 1:
        return image
    n, edge = max(image.shape), np.pi * cutoff / max(spacing, 1)
    period = backend.fast_length(n + min(n, int(_MARGIN * 2 * np.pi / edge)))
    memory.require(5 * period**image.ndim * image.itemsize, f"a window on images {image.shape}")
    spectrum, squares = image, np.zeros((), image.real.dtype)
    # An odd count leaves the frequencies symmetric about zero.
    period += 1
    along = ((np.arange(period) - period // 2) * (2 * np.pi / period / edge)).astype(squares.dtype)
    for axis in range(image.ndim):
        spectrum = fracfft(spectrum, 1 / period, period, axis=axis, centered=True, workers=1)
        squares = np.add.outer(squares, along**2)
    spectrum *= windows.gain(window, np.sqrt(squares)) / period**image.ndim
    for axis, side in enumerate(image.shape):
        spectrum = fracfft(spectrum, -1 / period, side, axis=axis, centered=True, workers=1)
    return spectrum if np.iscomplexobj(image) else spectrum.real


def gaussian(images: Array, width: float, support: Array | None = None) -> Array:
    """Each slice under a Gaussian `width` pixels wide at half maximum. None leaves the support."""
    return gaussian_within(width, support)(images)


def gaussian_within(width: float, support: Array | None) -> Linear:
    """The same as a function, for several images on one support."""
    if not width:
        return lambda images: images
    from scipy.ndimage import gaussian_filter

    def blur(values: Array) -> Array:
        return np.asarray(gaussian_filter(values, width / _FWHM, axes=(-2, -1)))

    if support is None:
        return blur
    retained = np.where(support, blur(support.astype(float)), 1)
    return lambda images: support * blur(images / retained.astype(images.real.dtype))
