"""The arrays that come with the data of `reconstruct`: their checks, and each item's share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.solvers.problem import Problem
from slantstack.numerics import krylov
from slantstack.numerics.scaling import normalised
from slantstack.operators.core import Core, Shape

# Rounding and ringing leave simulated data a little negative; more than this is no count.
_NEGATIVE_SHARE = 0.05


class Arrays(NamedTuple):
    """Each starts with the batch's axes, or broadcasts to them."""

    support: Array | None
    noise: Array | None
    start: Array | None
    weights: Array | None
    background: Array | None
    prior_weight: Array | None


def checked_support(inverter: Inverter, support: ArrayLike | None, batch: Shape) -> Array | None:
    if support is None:
        return None
    shape = (*batch, *inverter.core.image_shape)
    mask = checks.stack("support", support, inverter.core.image_shape[-2:])
    if not np.isin(mask, (0, 1)).all():
        raise TypeError(f"support holds {mask.dtype} other than 0 and 1, but must be boolean")
    if mask.shape != shape[-mask.ndim :]:
        raise ValueError(f"support has shape {mask.shape}, but the image has shape {shape}")
    if not mask.any():
        raise ValueError("support is empty, but must hold a pixel")
    return np.broadcast_to(mask.astype(bool), shape)


def unknowns(inverter: Inverter, support: Array | None, uses_formula: bool) -> Array:
    """The pixels to solve for. A formula holds only where every view sees."""
    if support is None:
        return inverter.seen() if uses_formula else inverter.field()
    return support & inverter.seen() if uses_formula else support


def require_seen(inverter: Inverter, support: Array | None) -> None:
    if not unknowns(inverter, support, uses_formula=True).any():
        raise ValueError("support is empty, but must hold a pixel that every view sees")


def for_each_item(name: str, values: ArrayLike, batch: Shape) -> Array:
    numbers = checks.real_array(name, values)
    if numbers.shape not in ((), batch):
        each = f", or one for each slice in the shape {batch}" if batch else ""
        raise ValueError(f"{name} has shape {numbers.shape}, but must be one number{each}")
    return np.broadcast_to(numbers, batch)


def spread(name: str, values: Any, shape: Shape, lazy: bool = False) -> Array | None:
    """An array, repeated to fill a shape. The values of a `lazy` one are checked later."""
    if values is None:
        return None
    array = values if lazy else checks.finite_array(name, values)
    try:
        repeated: Array = np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but must broadcast to {shape}") from None
    return repeated


def unmasked(data: Any, weights: Any) -> tuple[Any, Array | None]:
    """Turns masks into weights of zero, and clears such bins, which may hold anything."""
    weights = spread("weights", weights, np.shape(data)) if weights is not None else None
    if weights is not None and checks.real_array("weights", weights).min(initial=0) < 0:
        raise ValueError(f"weights must not be negative, but reach {weights.min():g}")
    if checks.has_masked_values(data):
        data = _joined(data)
        weights = ~np.ma.getmaskarray(data) * (1.0 if weights is None else weights)
    if weights is not None:
        data = np.where(weights > 0, np.ma.getdata(data), 0)
    return data, weights


def _joined(data: Any) -> Any:
    return np.ma.stack([_joined(item) for item in data]) if isinstance(data, list | tuple) else data


def checked_values(core: Core, data: Any, arrays: Arrays) -> tuple[Array, Arrays]:
    """For numpy arrays, such as the chunks of dask arrays. All come back in their full shapes."""
    data, weights = unmasked(data, arrays.weights)
    data = core.checked("data", data, core.data_shape)
    batch = core.batch(data, to_data=False)
    images = (*batch, *core.image_shape)
    start = spread("start", arrays.start, images)
    background = spread("background", arrays.background, data.shape)
    for name, values in ("start", start), ("background", background):
        if values is not None and core.result_type(data).kind != "c":
            checks.real_array(name, values)
    support, noise, prior_weight = (
        None if values is None else np.broadcast_to(values, shape)
        for values, shape in (
            (arrays.support, images),
            (arrays.noise, batch),
            (arrays.prior_weight, batch),
        )
    )
    return data, Arrays(support, noise, start, weights, background, prior_weight)


def check_counts(data: Array, background: Array | None) -> None:
    if np.iscomplexobj(data):
        raise TypeError("data is complex, but OSEM needs real counts")
    if (negative := _negative_share(data)) > _NEGATIVE_SHARE:
        raise ValueError(
            f"{negative:.0%} of the data's norm is negative, but OSEM needs counts: give what was "
            "subtracted from them as the background, or use another method"
        )
    if background is not None and background.min(initial=0) < 0:
        raise ValueError(
            f"background reaches {background.min():g}, but counts must not be negative"
        )


def could_be_counts(data: Array) -> bool:
    """Whether `check_counts` would let them pass."""
    return np.isrealobj(data) and _negative_share(data) <= _NEGATIVE_SHARE


def _negative_share(data: Array) -> float:
    if data.min(initial=0) >= 0:
        return 0.0
    data, _ = normalised(data)
    return krylov.norm(np.minimum(data, 0)) / krylov.norm(data)


def problem_at(index: int, at: Shape, data: Array, arrays: Arrays) -> Problem:
    """One item, in a unit near its peak. The support must be that of `unknowns`."""
    assert arrays.support is not None
    values, unit = normalised(data[at]) if data[at].any() else (data[at] * 1.0, 1.0)
    support = arrays.support[at]
    return Problem(
        index,
        values,
        unit,
        support,
        noise=None if arrays.noise is None else float(arrays.noise[at]),
        start=None if arrays.start is None else support * arrays.start[at] / unit,
        weights=None if arrays.weights is None else arrays.weights[at].astype(values.real.dtype),
        background=None if arrays.background is None else arrays.background[at] / unit,
        prior_weight=None if arrays.prior_weight is None else float(arrays.prior_weight[at]),
    )
