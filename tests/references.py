"""Measures of error, and slow direct sums that share no code with the library."""

import numpy as np


def error(found, expected):
    return np.linalg.norm(np.ravel(found - expected)) / np.linalg.norm(np.ravel(expected))


def image_error(found, expected, geometry):
    """The error within 0.95 of the inscribed disc."""
    inside = np.hypot(*geometry.points()) < 0.95 * geometry.n * geometry.pixel_size / 2
    return error(found[..., inside], expected[..., inside])


def complex_noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def adjoint_gap(forward, adjoint, x, y):
    image = forward(x)
    gap = abs(np.vdot(image, y) - np.vdot(x, adjoint(y)))
    return gap / (np.linalg.norm(image.ravel()) * np.linalg.norm(y.ravel()))


def slant_stack(image, geometry):
    """(20) of Bal and Moireau with the kernel (18), times a length."""
    x, y = (axis / geometry.pixel_size for axis in geometry.points())
    m = geometry.bins
    data = np.empty(geometry.data_shape, image.dtype)
    for view in range(geometry.views):
        cone, index = divmod(view, m // 2)
        slope = 4 * index / m - 1
        turned = (x + 1j * y) * (-1j) ** cone
        gap = (np.arange(m) - (m - 1) / 2)[:, None, None] + slope * turned.real - turned.imag
        kernel = np.sinc(gap) / np.sinc(gap / m)
        data[view] = np.hypot(1, slope) * geometry.pixel_size * (kernel * image).sum(axis=(1, 2))
    return data


def slant_stack_at_any_angles(image, geometry, period):
    """The same sum along the rays of a `ParallelBeam`, which must pass within half a period."""
    x, y = (axis / geometry.pixel_size for axis in geometry.points())
    bins = np.arange(geometry.bins) - (geometry.bins - 1) / 2 - geometry.axis_offset
    offsets = bins[:, None, None] * (geometry.bin_size / geometry.pixel_size)
    data = np.empty(geometry.data_shape)
    for view, angle in enumerate(geometry.angles):
        cos, sin = np.cos(angle), np.sin(angle)
        secant = 1 / max(abs(cos), abs(sin))
        gap = secant * (offsets + x * sin - y * cos)
        kernel = np.sinc(gap) / np.sinc(gap / period)
        data[view] = secant * geometry.pixel_size * (kernel * image).sum(axis=(1, 2))
    return data


def pseudo_polar(image):
    n = len(image)
    row, column = np.indices(image.shape)
    u, v = column - n // 2, n // 2 - 1 - row
    values = np.empty((2, 2 * n + 1, n + 1), complex)
    for side, (a, b) in enumerate([(u, v), (v, u)]):
        for k, slope in np.ndindex(2 * n + 1, n + 1):
            turns = (k - n) * (b * n - (2 * slope - n) * a) % (n * (2 * n + 1))
            values[side, k, slope] = np.sum(image * np.exp(-2j * np.pi * turns / (n * (2 * n + 1))))
    return values
