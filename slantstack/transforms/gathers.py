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
    """The linear (tau-p) or parabolic Radon transform of a gather.

        out(p, tau) = sum over traces of trace(tau + p x),    or p x^2 on a parabola

    Gathers are `(..., offsets, times)`, and their transforms `(..., slopes, times)`. The sum has no
    length in it. A trace is the sinc interpolant of its samples, with zeros outside its record, so
    nothing wraps round. That holds to 1e-11 on any traces, or 1e-6 in float32.

    `op.H` makes a gather from events. `reconstruct(op.H, gather)` is the least-squares transform,
    and with `prior=Sparsity()` the high-resolution one. A subset keeps some of the slopes.

    With X traces and P slopes, each frequency costs O((X + P) log(X + P)) on even offsets and
    slopes, by the fractional FFT, (31) of Bal and Moireau. Otherwise it costs O(X P).

    Parameters
    ----------
    times
        Two or more, evenly spaced. They are the values of tau too.
    offsets
        The x of each trace: any numbers, in any order.
    slopes
        Any numbers, in the unit of `times` over that of `offsets`, or over its square.
    curve
        "linear" or "parabolic".
    dtype
        float64 or float32.
    workers
        Threads; every core if not given. Results do not depend on it.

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
        """Of the samples, in a gather and in its transform."""
        return self._core.times

    @property
    def offsets(self) -> Array:
        """One for each row of a gather."""
        return self._core.offsets

    @property
    def slopes(self) -> Array:
        """One for each row of its transform."""
        return self._core.slopes

    @property
    def curve(self) -> str:
        """Along which it sums: "linear" or "parabolic"."""
        return self._core.curve

    def _values(self) -> State:
        axes = {"_times": self.times, "_offsets": self.offsets, "_slopes": self.slopes}
        return {**axes, "_curve": self.curve}

    def _make_core(self, state: State) -> GatherCore:
        times, offsets, slopes = (state.pop(key) for key in ("_times", "_offsets", "_slopes"))
        return GatherCore(times, offsets, slopes, state.pop("_curve"), *common(state))
