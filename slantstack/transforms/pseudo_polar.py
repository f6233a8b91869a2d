"""The pseudo-polar FFT in two and three dimensions and its inverse, on other libraries' grid."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fractional_fft import threads
from slantstack import checks, errors, memory
from slantstack.checks import Array
from slantstack.engine.stack.pseudo_polar import PseudoPolar, grid_shape
from slantstack.errors import ConvergenceWarning
from slantstack.numerics import krylov
from slantstack.numerics.cache import Cache

_MOST_STEPS = 60
# What one inversion holds at its peak, in doubles for each pixel.
_SOLVER_ARRAYS = 17

_latest = Cache()


def ppfft(image: ArrayLike, *, workers: int | None = None) -> Array:
    r"""Compute the pseudo-polar FFT, the Fourier transform of an image on concentric squares.

    The first half of the result is

    .. math::

        P_0(k, l) = \sum_{u, v} f(u, v) \,
        \exp\left( -\frac{2 \pi i k \, (v - 2 l u / n)}{2n + 1} \right),

    where `u = column - n/2` and `v = n/2 - 1 - row`. The radius :math:`k` runs from :math:`-n` to
    :math:`n`, and the slope :math:`l` from :math:`-n/2` to :math:`n/2`. The second half,
    :math:`P_1`, has :math:`u` and :math:`v` exchanged. The cost is :math:`O(n^2 \log n)`.

    Parameters
    ----------
    image : array_like
        A real or complex image of shape `(..., n, n)`. If its size is odd, a last row and a last
        column of zeros are added first.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Returns
    -------
    ndarray
        The transform, of shape `(..., 2, 2n + 1, n + 1)`. It is complex64 for input in single
        precision, and complex128 otherwise.

    See Also
    --------
    slantstack.ippfft : Invert the pseudo-polar FFT of an image.
    slantstack.ppfft3 : Compute the pseudo-polar FFT of a volume.

    Examples
    --------
    >>> values = ppfft(np.ones((4, 4)))
    >>> values.shape, float(values[0, 4, 0].real.round(12))
    ((2, 9, 5), 16.0)
    """
    return _transform("ppfft", "image", image, 2, workers)


def ippfft(values: ArrayLike, n: int | None = None, *, workers: int | None = None) -> Array:
    """Recover an image from its pseudo-polar FFT.

    If the values are the transform of an image, that image is recovered to rounding error. Other
    values get a least-squares fit, in which each value is weighted by the area around it. The
    solver takes about 15 iterations of conjugate gradients, each of which costs one FFT
    convolution.

    Parameters
    ----------
    values : array_like
        The transform as `ppfft` returns it, of shape `(..., 2, 2n + 1, n + 1)`.
    n : int, optional
        The size of the image. Give it for an odd image, to remove the row and the column that
        `ppfft` added. By default the size is even.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Returns
    -------
    ndarray
        The complex image, of shape `(..., n, n)`.

    Warns
    -----
    ConvergenceWarning
        If the iterations stop short of rounding error.

    See Also
    --------
    slantstack.ppfft : Compute the pseudo-polar FFT of an image.
    slantstack.ippfft3 : Invert the pseudo-polar FFT of a volume.

    Examples
    --------
    >>> image = np.arange(9.0).reshape(3, 3)
    >>> np.allclose(ippfft(ppfft(image), 3), image)
    True
    """
    return _invert("ippfft", values, n, 2, workers)


def ppfft3(volume: ArrayLike, *, workers: int | None = None) -> Array:
    r"""Compute the pseudo-polar FFT of a volume, its Fourier transform on concentric cubes.

    The first third of the result is

    .. math::

        P_0(k, l, j) = \sum_{u, v, w} f(u, v, w) \,
        \exp\left( -\frac{2 \pi i k \, (u - 2 l v / n - 2 j w / n)}{3n + 1} \right),

    where :math:`u, v, w` are the three indices minus :math:`n/2`. The radius :math:`k` runs from
    :math:`-3n/2` to :math:`3n/2`, and the slopes :math:`l` and :math:`j` from :math:`-n/2` to
    :math:`n/2`. In the exponent, :math:`P_1` has :math:`v, u, w` in place of :math:`u, v, w`, and
    :math:`P_2` has :math:`w, u, v`.

    Parameters
    ----------
    volume : array_like
        A real or complex volume of shape `(..., n, n, n)`. If its size is odd, a last plane of
        zeros is first added along each axis.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Returns
    -------
    ndarray
        The transform, of shape `(..., 3, 3n + 1, n + 1, n + 1)`. It is complex64 for input in
        single precision, and complex128 otherwise.

    See Also
    --------
    slantstack.ippfft3 : Invert the pseudo-polar FFT of a volume.
    slantstack.ppfft : Compute the pseudo-polar FFT of an image.

    Notes
    -----
    The grid is that of [1]_, with the layout and the signs of `ppft3` in the package ppft-py.
    Unlike `ppfft`, this function flips no axis.

    The cost is :math:`O(n^3 \log n)`. The result takes 18 times the memory of a real volume, and
    the work is done inside it.

    References
    ----------
    .. [1] Averbuch, A. and Shkolnisky, Y., "3D Fourier based discrete Radon transform", Applied and
       Computational Harmonic Analysis 15 (2003) 33.

    Examples
    --------
    >>> values = ppfft3(np.ones((4, 4, 4)))
    >>> values.shape, float(values[0, 6, 0, 0].real.round(12))
    ((3, 13, 5, 5), 64.0)
    """
    return _transform("ppfft3", "volume", volume, 3, workers)


def ippfft3(values: ArrayLike, n: int | None = None, *, workers: int | None = None) -> Array:
    """Recover a volume from its pseudo-polar FFT.

    If the values are the transform of a volume, that volume is recovered to rounding error. Other
    values get a least-squares fit, in which each value is weighted by the volume around it. The
    solver takes about 20 iterations of conjugate gradients, each of which costs one FFT
    convolution.

    Parameters
    ----------
    values : array_like
        The transform as `ppfft3` returns it, of shape `(..., 3, 3n + 1, n + 1, n + 1)`.
    n : int, optional
        The size of the volume. Give it for an odd volume, to remove the planes that `ppfft3` added.
        By default the size is even.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Returns
    -------
    ndarray
        The complex volume, of shape `(..., n, n, n)`.

    Warns
    -----
    ConvergenceWarning
        If the iterations stop short of rounding error.

    See Also
    --------
    slantstack.ppfft3 : Compute the pseudo-polar FFT of a volume.
    slantstack.ippfft : Invert the pseudo-polar FFT of an image.

    Examples
    --------
    >>> volume = np.arange(27.0).reshape(3, 3, 3)
    >>> np.allclose(ippfft3(ppfft3(volume), 3), volume)
    True
    """
    return _invert("ippfft3", values, n, 3, workers)


def _plan(n: int, axes: int, dtype: np.dtype[Any]) -> PseudoPolar:
    return _latest.get((axes, dtype), lambda: PseudoPolar(n, axes, dtype), version=n)


def _unread(name: str, given: ArrayLike) -> Array:
    """An array whose numbers may be unchecked: reading one that is too large would take long."""
    return given if isinstance(given, np.ndarray) else checks.finite_array(name, given)


def _require(job: str, n: int, dtype: np.dtype[Any], results: int, work: int) -> None:
    """Room for the tables, so many complex results, and so many bytes of work."""
    memory.require((12 * n**2 + 2 * results) * dtype.itemsize + work, job)


def _team(batch: tuple[int, ...], workers: int | None) -> int:
    """How many members of the batch are worked on at once."""
    return min(math.prod(batch), threads.checked(workers) or threads.cores())


def _each(
    job: Callable[[tuple[int, ...]], None], batch: tuple[int, ...], size: int, workers: int | None
) -> None:
    with threads.budget(threads.checked(workers)):
        threads.each(job, list(np.ndindex(batch)), size)


def _transform(call: str, name: str, given: ArrayLike, axes: int, workers: int | None) -> Array:
    images = _unread(name, given)
    batch, lengths = images.shape[:-axes], images.shape[-axes:]
    if images.ndim < axes or not 0 < min(lengths) == max(lengths):
        raise ValueError(
            f"{name} has shape {images.shape}, but must have shape (...{', n' * axes})"
        )
    extra, dtype = lengths[0] % 2, checks.precision_of(images)
    n = lengths[0] + extra
    shape = (*batch, *grid_shape(n, axes))
    padding = extra * _team(batch, workers) * n**axes * images.itemsize
    _require(f"{call} of {images.shape}", n, dtype, math.prod(shape), padding)
    images, plan = checks.finite_array(name, images), _plan(n, axes, dtype)
    out = np.empty(shape, np.result_type(dtype, np.complex64))

    def transform(at: tuple[int, ...]) -> None:
        plan.forward(np.pad(images[at], (0, 1)) if extra else images[at], out[at])

    _each(transform, batch, out.size, workers)
    return out


def _invert(call: str, values: ArrayLike, n: int | None, axes: int, workers: int | None) -> Array:
    given = _unread("values", values)
    batch, even = given.shape[: -axes - 1], given.shape[-1] - 1 if given.ndim else 0
    if even < 2 or even % 2 or given.shape[-axes - 1 :] != grid_shape(even, axes):
        expected = f"(..., {axes}, {axes}n + 1{', n + 1' * (axes - 1)})"
        raise ValueError(f"values has shape {given.shape}, but must have shape {expected}, n even")
    size = even if n is None else checks.count("n", n)
    if size not in (even - 1, even):
        raise ValueError(f"n is {n}, but must be {even - 1} or {even} for values {given.shape}")
    dtype, shape = checks.precision_of(given), (*batch, *[size] * axes)
    work = _team(batch, workers) * _SOLVER_ARRAYS * 8 * even**axes
    _require(f"{call} of {given.shape}", even, dtype, math.prod(shape), work)
    given = checks.finite_array("values", given)
    plan, tol = _plan(even, axes, dtype), 4 * float(np.finfo(dtype).eps)
    out, kept = np.zeros(shape, np.result_type(dtype, np.complex64)), (slice(size),) * axes

    def invert(at: tuple[int, ...]) -> None:
        # Conjugate gradients square their numbers, which must not overflow.
        scale = max(float(np.abs(side).max()) for side in given[at]) or 1.0
        parts = [plan.weighted_adjoint(given[at], scale, phase) for phase in (1, -1j)]
        whole = math.hypot(*map(krylov.norm, parts))
        for right, target in zip(parts, (out[at].real, out[at].imag), strict=True):
            if krylov.norm(right) > tol * whole:
                target[:] = _solve(call, plan, right, tol * whole / krylov.norm(right))[kept]
        out[at] *= scale

    _each(invert, batch, out.size, workers)
    return out


def _solve(call: str, plan: PseudoPolar, right: Array, tol: float) -> Array:
    for image, residual in itertools.islice(krylov.cg(plan.gram, right), _MOST_STEPS):
        if residual <= tol:
            return image
    errors.warn(f"{call} stopped at a residual of {residual:.1e}", ConvergenceWarning)
    return image
