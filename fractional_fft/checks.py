"""Checks of arguments. Every message names the argument, what was found and what was expected."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOST_AXES = 64


class NotFiniteError(ValueError):
    """It keeps the array's name and the first bad index, for a caller that gave only a part."""

    name = ""
    index: tuple[int, ...] = ()


def count(name: str, value: int, least: int = 1) -> int:
    """A whole number, no smaller than `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but is {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)


def has_masked_values(values: object, depth: int = _MOST_AXES) -> bool:
    """numpy drops the masks of arrays that stand in a list, so this looks inside."""
    if isinstance(values, list | tuple):
        nested = (item for item in values if not isinstance(item, float | int))
        return depth > 0 and any(has_masked_values(item, depth - 1) for item in nested)
    return bool(np.ma.is_masked(values))


def finite_array(name: str, values: ArrayLike) -> NDArray[Any]:
    """Numbers of any shape, none of them NaN, infinite or masked. May be `values` itself."""
    if has_masked_values(values):
        raise ValueError(f"{name} has masked values, but must have none: fill them first")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} has dtype {array.dtype}, but must hold numbers")
    if array.dtype.kind in "fc" and not (finite := np.isfinite(array)).all():
        first = tuple(np.argwhere(~finite)[0].tolist())
        refusal = NotFiniteError(
            f"{name} has {finite.size - finite.sum()} NaN or infinite values, the first at "
            f"index {first}, but must be finite"
        )
        refusal.name, refusal.index = name, first
        raise refusal
    return array


def real_array(name: str, values: ArrayLike) -> NDArray[Any]:
    """Finite real numbers of any shape."""
    array = finite_array(name, values)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is {array.dtype}, but must be real")
    return array


def precision_of(array: NDArray[Any]) -> np.dtype[Any]:
    """The real type in which to transform an array: single precision stays single."""
    single = array.dtype.type in (np.float16, np.float32, np.complex64)
    return np.dtype(np.float32 if single else np.float64)
