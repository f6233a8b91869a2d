"""The work of the custom operators, on numpy arrays.

A node of PyTorch's graphs names an operator by its tag's number. All that is the same for operators
of one kind is in a `Form`, which it names by a string. So one graph serves all of a kind.
"""

import json
import uuid
import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion import analytic
from slantstack.inversion.formulas.settings import Settings
from slantstack.operators import Operator
from slantstack.operators.core import Shape
from slantstack.operators.operator import tag_of
from slantstack.operators.tags import Tag
from slantstack.transforms.attenuated import AttenuatedRadon, with_map

TO_DATA = "forward", "fbp transpose"
"""The jobs that take images. The rest are "adjoint", "fbp" and "fbp tangent" (no warnings)."""


class Form(NamedTuple):
    image_shape: Shape
    data_shape: Shape
    dtype: np.dtype[np.generic]
    """It is complex if real images have complex data."""
    settings: Settings


_keys: dict[tuple[str, Settings], str] = {}
_forms: dict[str, Form] = {}
# The backward pass comes with the map of the forward one, and shares its set-up.
_latest: weakref.WeakKeyDictionary[Tag, tuple[Array, AttenuatedRadon]] = weakref.WeakKeyDictionary()


def key_of(kind: str, settings: Settings) -> str:
    if (kind, settings) not in _keys:
        # Compiled graphs are cached on disk, so no other process may use the same name.
        key, (image_shape, data_shape, dtype) = uuid.uuid4().hex, json.loads(kind)
        _forms[key] = Form(tuple(image_shape), tuple(data_shape), np.dtype(dtype), settings)
        _keys[kind, settings] = key
    return _keys[kind, settings]


def form_of(key: str) -> Form:
    if key not in _forms:
        raise ReferenceError(
            "this graph was traced in another process, and holds no operator: trace it again"
        )
    return _forms[key]


def linear(op: Operator, key: str, job: str, values: Array, attenuation: Array | None) -> Array:
    """An item that is not finite gives NaN throughout, as every pixel meets most rays."""
    settings = form_of(key).settings
    jobs: dict[str, Callable[[Operator, Array], Array]] = {
        "forward": lambda op, image: op.forward(image),
        "adjoint": lambda op, data: op.adjoint(data),
        "fbp": lambda op, data: analytic.fbp(op, data, **settings._asdict()),
        "fbp tangent": lambda op, data: analytic.fbp_linear(op, data, settings, transpose=False),
        "fbp transpose": lambda op, image: analytic.fbp_linear(op, image, settings, transpose=True),
    }
    values, spoilt = _finite(values, len(op.image_shape if job in TO_DATA else op.data_shape))
    if attenuation is not None:
        attenuation, spoilt_maps = _finite(attenuation, 2)
        op = _with_map(op, attenuation)
    with np.errstate(over="ignore", invalid="ignore"):
        result = jobs[job](op, values)
    if attenuation is not None and spoilt_maps.any():
        spoilt = spoilt | (spoilt_maps if spoilt_maps.size > 1 else True)
    return _with_nan(result, spoilt)


def derivative(
    op: Operator, values: Array, image: Array, attenuation: Array, to_data: bool
) -> Array:
    """From a change of the map to that of a batch's data, or the transpose."""
    batch = image.shape[: image.ndim - attenuation.ndim]
    shape = (*image.shape[:-2], *op.data_shape) if to_data else attenuation.shape
    if not all(np.isfinite(array).all() for array in (values, image, attenuation)):
        return np.full(shape, np.nan, op.dtype)
    out, attenuated = np.zeros(shape, op.dtype), _with_map(op, attenuation)
    with np.errstate(over="ignore", invalid="ignore"):
        for place in np.ndindex(batch):
            tangent = attenuated.derivative(image[place])
            if to_data:
                out[place] = tangent.forward(values)
            else:
                out += tangent.adjoint(values[place])
    return out


def _finite(values: Array, axes: int) -> tuple[Array, Array]:
    """With zeros for each item of so many axes that is not finite, and which those are."""
    own = tuple(range(max(values.ndim - axes, 0), values.ndim))
    spoilt = np.asarray(~np.isfinite(values).all(axis=own))
    return np.where(np.expand_dims(spoilt, own), 0, values) if spoilt.any() else values, spoilt


def _with_nan(result: Array, spoilt: Array) -> Array:
    if not spoilt.any():
        return result
    # A subclass may hand out an array that it keeps.
    return np.where(np.expand_dims(spoilt, tuple(range(spoilt.ndim, result.ndim))), np.nan, result)


def _with_map(op: Operator, attenuation: Array) -> AttenuatedRadon:
    assert isinstance(op, AttenuatedRadon)
    if attenuation.shape != op.attenuation.shape:
        raise ValueError(
            f"attenuation has shape {attenuation.shape}, but must have that of the operator's "
            f"map, {op.attenuation.shape}"
        )
    latest = _latest.get(tag := tag_of(op))
    if latest is None or not np.array_equal(latest[0], attenuation):
        own = attenuation.copy()
        latest = _latest[tag] = own, with_map(op, own)
    return latest[1]
