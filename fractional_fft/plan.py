"""The public transform: checks, batches, axes and precision."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

from fractional_fft import checks, memory, threads
from fractional_fft.backend import Array
from fractional_fft.chirp import Chirp


class FractionalFFT:
    r"""A reusable plan for the fractional Fourier transform.

    Calling the plan on an array :math:`x` of length :math:`n` computes

    .. math::

        y_k = \sum_{j=0}^{n-1} x_j \, e^{-2 \pi i \alpha j k}, \qquad k = 0, \ldots, m - 1.

    With :math:`\alpha = 1 / n` this is the DFT. Input in single precision gives complex64, and all
    other input gives complex128. A plan can be pickled, and threads may share it.

    Parameters
    ----------
    n : int
        The length of the input.
    alpha : float or array_like
        The step in frequency, in cycles per sample. Give a real number, or an array that broadcasts
        against the other axes of the input.
    m : int, optional
        The length of the output. The default is `n`.
    centered : bool, optional
        If True, :math:`j` starts at `-(n // 2)` and :math:`k` at `-(m // 2)`. By default both start
        at 0.
    workers : int, optional
        The number of threads. By default all cores are used.

    See Also
    --------
    fractional_fft.fracfft : Compute one transform without keeping a plan.

    Notes
    -----
    Each row costs two FFTs of length about :math:`n + m`. The transform is equation (31) of [1]_.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

    Examples
    --------
    >>> plan = FractionalFFT(8, 1 / 8)
    >>> x = np.arange(8.0)
    >>> np.allclose(plan(x), np.fft.fft(x)), np.allclose(plan.adjoint(plan(x)), 8 * x)
    (True, True)
    """

    def __init__(
        self,
        n: int,
        alpha: ArrayLike,
        m: int | None = None,
        *,
        centered: bool = False,
        workers: int | None = None,
    ) -> None:
        n = checks.count("n", n)
        m = n if m is None else checks.count("m", m)
        self._alpha = np.array(checks.real_array("alpha", alpha), dtype=np.float64)
        memory.require(40 * (self._alpha.size + 4) * (n + m), f"a plan from {n} to {m} points")
        self._inputs = range(-(n // 2), n - n // 2) if centered else range(n)
        self._outputs = range(-(m // 2), m - m // 2) if centered else range(m)
        self._workers = threads.checked(workers)
        self._chirps: dict[tuple[object, ...], Chirp] = {}

    @property
    def n(self) -> int:
        """The length of the input."""
        return len(self._inputs)

    @property
    def m(self) -> int:
        """The length of the output."""
        return len(self._outputs)

    def __call__(self, x: ArrayLike, *, axis: int = -1) -> Array:
        """Transform an array along one axis.

        Parameters
        ----------
        x : array_like
            The input, which must have `n` points along `axis`.
        axis : int, optional
            The axis to transform. The default is the last.

        Returns
        -------
        ndarray
            The complex transform, with `m` points along `axis`.
        """
        return self._run("x", x, axis, adjoint=False)

    def adjoint(self, y: ArrayLike, *, axis: int = -1) -> Array:
        r"""Apply the conjugate transpose of the transform along one axis.

        .. math::

            x_j = \sum_k y_k \, e^{+2 \pi i \alpha j k}

        Parameters
        ----------
        y : array_like
            The input, which must have `m` points along `axis`.
        axis : int, optional
            The axis to transform. The default is the last.

        Returns
        -------
        ndarray
            The complex result, with `n` points along `axis`.
        """
        return self._run("y", y, axis, adjoint=True)

    def __repr__(self) -> str:
        alpha = f"<{self._alpha.size} alphas>" if self._alpha.ndim else f"{self._alpha:g}"
        centered = self._inputs.start < 0 or self._outputs.start < 0
        return f"FractionalFFT({self.n}, {alpha}, {self.m}, centered={centered})"

    def _run(self, name: str, values: ArrayLike, axis: int, adjoint: bool) -> Array:
        given, made = (self.m, self.n) if adjoint else (self.n, self.m)
        array = checks.finite_array(name, values)
        if _length(name, array, axis) != given:
            raise ValueError(
                f"{name} has {array.shape[axis]} points along axis {axis}, but must have {given}"
            )
        axis = normalize_axis_index(axis, array.ndim) - array.ndim
        array = np.moveaxis(array, axis, -1)
        try:
            batch = np.broadcast_shapes(array.shape[:-1], self._alpha.shape)
        except ValueError:
            raise ValueError(
                f"alpha has shape {self._alpha.shape}, but must be one number, or one for each "
                f"row of {name}: {array.shape[:-1]}"
            ) from None
        dtype = np.result_type(checks.precision_of(array), np.complex64)
        memory.require(math.prod(batch) * made * dtype.itemsize, f"a result of shape {batch}")
        out = np.empty((*batch, made), dtype)
        if out.size:
            self._fill(np.broadcast_to(array, (*batch, given)), out, adjoint)
        return np.moveaxis(out, -1, axis)

    def _fill(self, array: Array, out: Array, adjoint: bool) -> None:
        # A sheet is the rows that meet each alpha once.
        batch = out.shape[:-1]
        sheet = batch[len(batch) - self._alpha.ndim :] if self._alpha.size > 1 else ()
        chirp = self._chirp(sheet, out.dtype)
        rows = math.prod(sheet or batch)
        sheets, results = (a.reshape(-1, rows, a.shape[-1]) for a in (array, out))

        def transform(place: tuple[int, slice]) -> None:
            block, result = sheets[place].astype(out.dtype, copy=False), results[place]
            if adjoint:
                chirp.transpose(place[1], block.conj(), result)
                np.conjugate(result, out=result)
            else:
                chirp.apply(place[1], block, result)

        places = [(index, block) for index in range(len(sheets)) for block in chirp.blocks(rows)]
        with threads.budget(self._workers):
            threads.each(transform, places, array.size + out.size)

    def _chirp(self, sheet: tuple[int, ...], dtype: np.dtype[Any]) -> Chirp:
        if (sheet, dtype) not in self._chirps:
            alpha = np.broadcast_to(self._alpha, sheet) if sheet else self._alpha
            self._chirps[sheet, dtype] = Chirp(alpha.ravel(), self._inputs, self._outputs, dtype)
        return self._chirps[sheet, dtype]


def fracfft(
    x: ArrayLike,
    alpha: ArrayLike,
    m: int | None = None,
    *,
    axis: int = -1,
    centered: bool = False,
    workers: int | None = None,
) -> Array:
    r"""Compute the fractional Fourier transform along one axis.

    For an input of length :math:`n`, the transform is

    .. math::

        y_k = \sum_{j=0}^{n-1} x_j \, e^{-2 \pi i \alpha j k}, \qquad k = 0, \ldots, m - 1.

    Parameters
    ----------
    x : array_like
        The input, real or complex.
    alpha : float or array_like
        The step in frequency, in cycles per sample. Give a real number, or an array that broadcasts
        against the other axes of `x`.
    m : int, optional
        The length of the output. By default it is that of the input.
    axis : int, optional
        The axis to transform. The default is the last.
    centered : bool, optional
        If True, :math:`j` starts at `-(n // 2)` and :math:`k` at `-(m // 2)`. By default both start
        at 0.
    workers : int, optional
        The number of threads. By default all cores are used.

    Returns
    -------
    ndarray
        The transform, with `m` points along `axis`. It is complex64 for input in single precision,
        and complex128 otherwise.

    See Also
    --------
    fractional_fft.FractionalFFT : A plan that saves the set-up when there are many calls.

    Notes
    -----
    Each row costs :math:`O((n + m) \log(n + m))`. The transform is equation (31) of [1]_.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

    Examples
    --------
    Zoom in on a tone that lies between two bins of the DFT:

    >>> tone = np.exp(2j * np.pi * 0.0123 * np.arange(100))
    >>> int(abs(fracfft(tone, 1e-4, 500)).argmax())
    123
    """
    array = checks.finite_array("x", x)
    plan = FractionalFFT(_length("x", array, axis), alpha, m, centered=centered, workers=workers)
    return plan(array, axis=axis)


def _length(name: str, array: Array, axis: int) -> int:
    if not -array.ndim <= axis < array.ndim or array.shape[axis] == 0:
        raise ValueError(f"{name} has shape {array.shape}, but must have points along axis {axis}")
    return int(array.shape[axis])
