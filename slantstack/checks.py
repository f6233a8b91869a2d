"""Checks of arguments, made once at the public boundary.

Every message names the argument, what was found and what was expected.
"""

import itertools
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fractional_fft.checks import count, finite_array, has_masked_values, precision_of, real_array

__all__ = [
    "Array",
    "angles",
    "choice",
    "count",
    "finite_array",
    "has_masked_values",
    "in_parts",
    "indices",
    "is_chunked",
    "last_axes",
    "number",
    "positive",
    "precision",
    "precision_of",
    "real_array",
    "shape",
    "sheets",
    "stack",
]

Array = NDArray[Any]


def is_chunked(values: object) -> bool:
    """Whether these are a dask array. It imports nothing: whoever made one has imported Dask."""
    # Another thread may be halfway through importing it.
    return isinstance(values, getattr(sys.modules.get("dask.array"), "Array", ()))


def in_parts(values: Any) -> Iterator[Array]:
    """A dask array one chunk of its first axis after another, or a numpy array whole."""
    lengths = values.chunks[0] if is_chunked(values) else [len(values)]
    for start, stop in itertools.pairwise(np.cumsum([0, *lengths])):
        if start < stop:
            yield np.asarray(values[start:stop])


def number(name: str, value: float) -> float:
    """One finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, but is {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, but is {value}")
    return float(value)


def positive(name: str, value: float) -> float:
    """One finite number above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, but is {value}")
    return float(value)


def choice(name: str, value: object, choices: Collection[object]) -> None:
    """One of a few named options."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(map(repr, choices))}")


def precision(dtype: DTypeLike) -> np.dtype[Any]:
    """The real type in which an operator computes; a complex type stands for its parts."""
    found = np.dtype(dtype)
    if found not in (np.float32, np.float64, np.complex64, np.complex128):
        raise TypeError(f"dtype is {found}, but must be float32 or float64")
    return np.empty(0, found).real.dtype


def shape(name: str, lengths: Iterable[int]) -> tuple[int, ...]:
    """One or more lengths."""
    found = tuple(lengths) if isinstance(lengths, Iterable) else (lengths,)
    if not found:
        raise ValueError(f"{name} is (), but must have at least one axis")
    return tuple(count(f"each length of {name}", length) for length in found)


def indices(name: str, picks: ArrayLike | slice, length: int) -> NDArray[np.intp]:
    """One or more places along an axis, from a list of them, a mask or a slice."""
    given = picks if isinstance(picks, slice) else np.asarray(picks)
    try:
        found = np.arange(length)[given]
    except IndexError as error:
        raise ValueError(f"{name} must pick among {length}, but {error}") from None
    if found.ndim != 1 or found.size == 0:
        raise ValueError(f"{name} picks shape {found.shape}, but must pick a list of one or more")
    return found


def stack(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Finite numbers whose last axes have the given shape."""
    array = finite_array(name, values)
    last_axes(name, array.shape, shape)
    return array


def last_axes(name: str, found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Refuses an array's shape unless it ends in the given one."""
    if found[-len(shape) :] != shape:
        expected = ", ".join(map(str, shape))
        raise ValueError(f"{name} has shape {found}, but must have shape (..., {expected})")


def sheets(name: str, values: ArrayLike, shape: tuple[int, int]) -> Array:
    """One real array of this shape, or one for each slice."""
    array = real_array(name, values)
    if array.shape[-2:] != shape or array.ndim > 3 or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape}, but must have shape {shape} or "
            f"(slices, {shape[0]}, {shape[1]})"
        )
    return array


def angles(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A read-only copy of a list of angles in radians."""
    array = np.array(real_array(name, values), dtype=np.float64)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}, but must be a list of one or more")
    if (largest := np.abs(array).max()) > 4 * np.pi * (1 + 1e-6) and not _step_is_radians(array):
        raise ValueError(
            f"{name} reach {largest:g}, which looks like degrees, but must be radians: "
            "use numpy.radians or, if they are radians, take them modulo 2 pi"
        )
    array.flags.writeable = False
    return array


def _step_is_radians(angles: Array) -> bool:
    """Whether angles of many turns rise by a step that no one would choose in degrees.

    That is a golden angle, a whole fraction of a turn, or a round number of degrees, in radians.
    """
    steps = np.diff(np.unique(angles))
    if len(steps) < 2 or np.ptp(steps) > 1e-6 * np.abs(angles).max():
        return False
    step, golden = steps.mean(), (1 + math.sqrt(5)) / 2
    golden_steps = np.outer([np.pi, 2 * np.pi], 1 / (golden + np.arange(20)))
    # Single precision holds this much, and 2.4 degrees differs from a golden angle by 1.5e-5.
    is_golden = np.abs(golden_steps / step - 1).min() < 1e-6
    counts = np.array([2 * np.pi / step, 1000 * np.degrees(step)])
    is_round = (np.abs(counts - counts.round()) < 1e-11 * counts).any()
    return bool(step < 2 * np.pi and (is_golden or is_round))
