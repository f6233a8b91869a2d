"""Linear maps as plain functions of arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from slantstack.checks import Array

Linear = Callable[[Array], Array]


class LinearMap(Protocol):
    """A map and its conjugate transpose."""

    @property
    def forward(self) -> Linear: ...

    @property
    def adjoint(self) -> Linear: ...


class Pair(NamedTuple):
    """The simplest `LinearMap`."""

    forward: Linear
    adjoint: Linear


def by_parts(apply: Linear, values: Array, dtype: np.dtype[Any]) -> Array:
    """Applies a linear map that takes only real input of one type."""
    result = apply(values.real.astype(dtype, copy=False))
    if np.iscomplexobj(values):
        result = result + 1j * apply(values.imag.astype(dtype, copy=False))
    return result


def chain(dtype: np.dtype[Any], *maps: Linear) -> Linear:
    """One such map after another, for input of any type."""

    def apply(values: Array) -> Array:
        for linear in maps:
            values = by_parts(linear, values, dtype)
        return values

    return apply


def chain_pairs(dtype: np.dtype[Any], *pairs: Pair) -> Pair:
    """One map after another, and the conjugate transpose of that chain."""
    forwards, adjoints = zip(*pairs, strict=True)
    return Pair(chain(dtype, *forwards), chain(dtype, *reversed(adjoints)))


def symmetric(linear: Linear) -> Pair:
    """A map that is its own transpose."""
    return Pair(linear, linear)


def slicewise(linear: Linear) -> Linear:
    """A map of one slice, for a stack of them too."""
    return lambda values: np.stack([*map(linear, values)]) if values.ndim == 3 else linear(values)
