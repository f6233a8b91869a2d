"""One call of `reconstruct`, with all the checks that need no look at a dask array's values."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.inversion import arrays
from slantstack.inversion.arrays import Arrays
from slantstack.inversion.families import inverter_of
from slantstack.inversion.solvers.priors import Prior, RelativeDifference
from slantstack.inversion.solvers.problem import Options
from slantstack.operators import algebra, solvable_core
from slantstack.operators.core import Core, Shape

Method = Literal["auto", "cg", "gmres", "bal", "least-squares", "osem"]
METHODS = get_args(Method)


class Request(NamedTuple):
    core: Core
    data: Array
    """A numpy or a dask array."""
    arrays: Arrays
    asked: Options
    is_weighted: bool
    """Whether there are weights, or the data are a masked array."""
    callback: Callable[[Array], object] | None

    @classmethod
    def of(cls, op: Any, data: Any, **keywords: Any) -> "Request":
        """From every keyword of `reconstruct`."""
        core, is_lazy, weights = solvable_core(op), checks.is_chunked(data), keywords["weights"]
        is_masked = isinstance(getattr(data, "_meta", data), np.ma.MaskedArray)
        if not is_lazy:
            data, weights = arrays.unmasked(data, weights)
        values = core.checked_input(data, to_data=False)
        asked = _checked(Options(**{name: keywords[name] for name in Options._fields}), core)
        _check_together(asked, core.result_type(values))
        if (callback := keywords["callback"]) is not None and not callable(callback):
            raise TypeError(f"callback is {callback!r}, but must be a function of the image")
        if callback is not None and is_lazy:
            raise ValueError("callback is given, but must be None when data is a dask array")
        batch = core.batch(values, to_data=False)

        def spread(name: str, given: Any, shape: Shape) -> Array | None:
            return arrays.spread(
                name, given, (*batch, *shape), is_lazy and checks.is_chunked(given)
            )

        given = Arrays(
            arrays.checked_support(inverter_of(core), keywords["support"], batch),
            None if asked.noise is None else arrays.for_each_item("noise", asked.noise, batch),
            spread("start", keywords["start"], core.image_shape),
            spread("weights", weights, core.data_shape),
            spread("background", keywords["background"], core.data_shape),
            prior_weight=None,
        )
        if isinstance(given.weights, np.ndarray) and values.size and not given.weights.any():
            raise ValueError("weights and masks leave out every bin, but must keep some")
        if asked.method in ("gmres", "bal"):
            inverter_of(core).require_formula(f"method={asked.method!r}")
            arrays.require_seen(inverter_of(core), given.support)
        request = cls(core, values, given, asked, is_masked or weights is not None, callback)
        solved, _ = request.to_solve()
        memory.require(2 * solved.bytes, f"reconstruct of images {solved.image_shape}")
        return request

    def to_solve(self) -> tuple[Core, Arrays]:
        """The core and the arrays that the solver gets.

        A prior couples slices that have a map each into one item. It has no use for `noise`, once
        that has set its weight.
        """
        core, prior = self.core, self.asked.prior
        if prior is None:
            return core, self.arrays
        if core.least_batch:
            core = algebra.Stacked(core, core.least_batch)
        each = None
        if isinstance(prior.weight, tuple):
            batch = core.batch(self.data, to_data=False)
            each = arrays.for_each_item("the prior's weight", prior.weight, batch)
        return core, self.arrays._replace(noise=None, prior_weight=each)


def _checked(asked: Options, core: Core) -> Options:
    """Each option by itself, as a plain value."""
    checks.choice("method", asked.method, METHODS)
    if not isinstance(asked.nonnegative, bool | np.bool_):
        raise TypeError(f"nonnegative must be True or False, but is {asked.nonnegative!r}")
    if not isinstance(asked.counts, bool | np.bool_ | None):
        raise TypeError(f"counts must be True, False or None, but is {asked.counts!r}")
    if not isinstance(asked.prior, Prior | None):
        raise TypeError(f"prior is {asked.prior!r}, but must be one such as TotalVariation()")
    plain: dict[str, Callable[[str, Any], Any]] = {
        "counts": lambda _, value: bool(value),
        "subsets": checks.count,
        "maxiter": checks.count,
        "smoothing": _one_width,
        "tol": checks.positive,
        "noise": _fractions,
        "gamma": checks.positive,
    }
    changes = {
        name: check(name, value)
        for name, check in plain.items()
        if (value := getattr(asked, name)) is not None
    }
    tikhonov = _not_negative("tikhonov", asked.tikhonov)
    asked = asked._replace(**changes, tikhonov=tikhonov, nonnegative=bool(asked.nonnegative))
    if asked.subsets is not None and asked.subsets > core.views:
        raise ValueError(f"subsets is {asked.subsets}, but must be at most the {core.views} views")
    if asked.smoothing and len(core.image_shape) < 2:
        raise ValueError(f"smoothing needs rows and columns, but the image is {core.image_shape}")
    if asked.smoothing and asked.smoothing > (side := max(core.image_shape[-2:])) * (1 + 1e-9):
        raise ValueError(f"smoothing is {asked.smoothing:g}, but must be at most {side} pixels")
    return asked


def _not_negative(name: str, value: float) -> float:
    if checks.number(name, value) < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return float(value)


def _one_width(name: str, value: Any) -> float:
    """`Result.smoothing` repeats one number for each item, and may come back as it is."""
    is_repeated = isinstance(value, np.ndarray) and value.size and np.all(value == value.flat[0])
    return _not_negative(name, value.item(0) if is_repeated else value)


def _fractions(name: str, values: Any) -> float | Array:
    levels = checks.real_array(name, values)
    if np.any((levels < 0) | (levels > 1)):
        raise ValueError(
            f"{name} runs from {levels.min():g} to {levels.max():g}, but must be a fraction of the "
            "data's norm, from 0 to 1"
        )
    return np.array(levels, float) if levels.ndim else float(levels)


def _check_together(asked: Options, dtype: np.dtype[Any]) -> None:
    method, prior = asked.method, asked.prior
    if asked.gamma is not None and method != "bal":
        raise ValueError(f"gamma is for method='bal', but method is {method!r}")
    if asked.subsets is not None and method not in ("auto", "osem"):
        raise ValueError(f"subsets is for method='osem', but method is {method!r}")
    if asked.subsets is not None and method == "auto" and asked.counts is False:
        raise ValueError("subsets is for OSEM, which is for counts, but counts is False")
    if asked.tikhonov and (method == "osem" or asked.subsets is not None):
        raise ValueError("tikhonov is not for method='osem' and its subsets: give smoothing")
    if prior is not None and asked.tikhonov:
        raise ValueError("tikhonov and prior are both given, but are two penalties: take one")
    if dtype.kind == "c" and (asked.nonnegative or isinstance(prior, RelativeDifference)):
        raise TypeError("the image is complex, but must be real to be nonnegative")
    if dtype.kind == "c" and (method == "osem" or asked.counts or asked.subsets is not None):
        raise TypeError("the operator or the data are complex, but OSEM needs real counts")
    if method in ("gmres", "bal") and (asked.nonnegative or prior is not None):
        given = "nonnegative" if asked.nonnegative else "prior"
        raise ValueError(f"{given} is not for method={method!r}: use the default method")
