"""The linear and parabolic Radon transforms of seismic gathers."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.engine.gathers.stack import Stack, footprint
from slantstack.numerics.linear import LinearMap
from slantstack.operators.core import Core
from slantstack.transforms.stored import State, Stored, common

_POWERS = {"linear": 1, "parabolic": 2}
# In samples. From here on every shift is a whole number, which leaves nothing on the record.
_FARTHEST = 2.0**53


def _axis(name: str, values: ArrayLike) -> Array:
    array = np.array(checks.real_array(name, values), dtype=np.float64)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}, but must be a list of one or more")
    array.flags.writeable = False
    return array


def _step(times: Array) -> float:
    return float(times[-1] - times[0]) / max(len(times) - 1, 1)


def _checked_times(values: ArrayLike) -> Array:
    times = _axis("times", values)
    if not (step := _step(times)):
        raise ValueError(
            f"times start and end at {times[0]:g}, but must be two or more, evenly spaced"
        )
    # Headers hold times in single precision. A missing sample must show all the same.
    allowed = np.clip(4e-7 * np.abs(times).max(), 1e-6 * abs(step), 0.05 * abs(step))
    if not np.abs(times - times[0] - step * np.arange(len(times))).max() <= allowed:
        steps = np.diff(times)
        raise ValueError(
            f"times have steps from {steps.min():g} to {steps.max():g}, but must be evenly spaced"
        )
    return times


class GatherCore(Core):
    name = "SlantStack"

    def __init__(
        self,
        times: ArrayLike,
        offsets: ArrayLike,
        slopes: ArrayLike,
        curve: str,
        dtype: DTypeLike,
        workers: int | None,
    ) -> None:
        checks.choice("curve", curve, _POWERS)
        self.times, self.curve = _checked_times(times), curve
        self.offsets, self.slopes = _axis("offsets", offsets), _axis("slopes", slopes)
        rows, traces, samples = len(self.slopes), len(self.offsets), len(self.times)
        super().__init__((traces, samples), (rows, samples), dtype, workers)
        with np.errstate(over="ignore"):
            self._rates = self.offsets ** _POWERS[curve] / _step(self.times)
        if not np.isfinite(self._rates).all():
            raise ValueError(
                f"offsets reach {np.abs(self.offsets).max():g}, but their moveout must lie within "
                "the range of float64: change their unit"
            )
        job = f"a slant stack of {traces} traces of {samples} samples on {rows} slopes"
        self.reserve(footprint(rows, traces, samples), job)
        with np.errstate(over="ignore"):
            lost = np.count_nonzero(np.abs(self.slopes) * np.median(np.abs(self._rates)) > samples)
        if lost > rows / 2:
            self.doubt = (
                f"{lost} of the {rows} slopes move most traces off the record, so check that their "
                "unit is that of the times over that of the offsets"
            ) + (" squared" if curve == "parabolic" else "")

    def item(self, index: int) -> LinearMap:
        return self.typed(self.cache.get("stack", self._make_stack))

    def details(self) -> list[str]:
        sizes = [f"<{len(getattr(self, name))} {name}>" for name in ("times", "offsets", "slopes")]
        return [*sizes, f"curve={self.curve!r}"]

    def subset(self, views: Array) -> "GatherCore":
        slopes = self.slopes[views]
        return GatherCore(self.times, self.offsets, slopes, self.curve, self.dtype, self.workers)

    def _make_stack(self) -> Stack:
        with np.errstate(over="ignore"):
            shifts = np.outer(self.slopes, self._rates).clip(-_FARTHEST, _FARTHEST)
        return Stack(shifts, len(self.times), self.dtype)


class SlantStack(Stored):
    r"""The linear (tau-p) or parabolic Radon transform of a seismic gather.

    With :math:`f(x, t)` the trace at the offset :math:`x`, the linear transform is

    .. math::

        g(p, \tau) = \sum_x f(x, \tau + p \, x),

    and the parabolic transform has :math:`p \, x^2` in place of :math:`p \, x`. This is a plain sum
    over the traces, which is not multiplied by any length. Gathers have the shape
    `(..., offsets, times)` and their transforms the shape `(..., slopes, times)`.

    The adjoint `op.H` makes a gather from events. So `reconstruct(op.H, gather)` computes the
    least-squares transform, and adding `prior=Sparsity()` gives the high-resolution transform. The
    method `subset` keeps some of the slopes.

    Parameters
    ----------
    times : array_like
        The times of the samples. There must be two or more, evenly spaced. They are also the values
        of :math:`\tau`.
    offsets : array_like
        The offset :math:`x` of each trace. These may be any numbers, in any order.
    slopes : array_like
        The slopes :math:`p`, which may be any numbers. Their unit is that of `times` divided by
        that of `offsets`, or by its square for parabolas.
    curve : {"linear", "parabolic"}, optional
        The kind of curve to sum along. The default is "linear".
    dtype : dtype, optional
        The precision of the computation and of its results: float64 (the default) or float32.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.Sparsity : A prior that favours a few bright pixels.
    slantstack.Operator : The base class of all transforms, with the methods that they share.

    Notes
    -----
    Between its samples, a trace is their sinc interpolant, with zeros outside the record, so
    nothing wraps around. The transform meets this definition to 1e-11 on any traces, or to 1e-6 in
    float32.

    With :math:`X` traces and :math:`P` slopes, each frequency costs :math:`O((X + P) \log(X + P))`
    if the offsets and the slopes are evenly spaced. That case uses the fractional FFT,
    equation (31) of [1]_. Otherwise each frequency costs :math:`O(X P)`.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

    Examples
    --------
    >>> op = SlantStack(times=[0, 1, 2], offsets=[0, 10, 20], slopes=[0, 0.1])
    >>> abs(op.forward(np.eye(3))).round(9)
    array([[1., 1., 1.],
           [3., 0., 0.]])
    """

    _core: GatherCore

    def __init__(
        self,
        times: ArrayLike,
        offsets: ArrayLike,
        slopes: ArrayLike,
        *,
        curve: Literal["linear", "parabolic"] = "linear",
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        super().__init__(GatherCore(times, offsets, slopes, curve, dtype, workers))

    @property
    def times(self) -> Array:
        """The times of the samples, both in a gather and in its transform."""
        return self._core.times

    @property
    def offsets(self) -> Array:
        """The offset of each trace, one for each row of a gather."""
        return self._core.offsets

    @property
    def slopes(self) -> Array:
        """The slopes, one for each row of the transform."""
        return self._core.slopes

    @property
    def curve(self) -> str:
        """The kind of curve that is summed along, "linear" or "parabolic"."""
        return self._core.curve

    def _values(self) -> State:
        axes = {"_times": self.times, "_offsets": self.offsets, "_slopes": self.slopes}
        return {**axes, "_curve": self.curve}

    def _make_core(self, state: State) -> GatherCore:
        times, offsets, slopes = (state.pop(key) for key in ("_times", "_offsets", "_slopes"))
        return GatherCore(times, offsets, slopes, state.pop("_curve"), *common(state))
