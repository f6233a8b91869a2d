"""Trials of the tau-p transform. A scene's n is the traces, and its views the slopes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

import slantstack as ss
from benchmarks.accuracy.scenes import error
from benchmarks.speed.contests import Contest
from benchmarks.speed.measure import Contender
from benchmarks.speed.scene import Call, Scene, Trial
from slantstack.checks import Array

_TRACES, _SLOPES, _SAMPLES = 240, 301, 2000
_STEP, _SPACING, _STEEPEST, _EVENT_SLOPE = 0.002, 12.5, 5e-4, 2e-4


def _ricker(times: Array) -> Array:
    square = (np.pi * 25 * times) ** 2
    return np.asarray((1 - 2 * square) * np.exp(-square))


def _problem(scene: Scene) -> tuple[tuple[Array, Array, Array], Array, Callable[..., float]]:
    """The times, offsets and slopes; a gather of one event; and the error of a transform.

    The error may be given other slopes, and the offset at which the lines have their intercepts.
    """
    times = _STEP * np.arange(_SAMPLES * scene.n // _TRACES)
    jitter = scene.jitter * np.random.default_rng(0).uniform(-0.4, 0.4, scene.n)
    offsets = _SPACING * (np.arange(scene.n) - (scene.n - 1) / 2 + jitter)
    slopes = np.linspace(-_STEEPEST, _STEEPEST, scene.views or _SLOPES)
    lags = times - times.mean()

    def miss(found: Array, slopes: Array = slopes, pivot: float = 0.0) -> float:
        exact = sum(
            _ricker(lags + slopes[:, None] * (x - pivot) - _EVENT_SLOPE * x) for x in offsets
        )
        return error(found, np.asarray(exact))

    return (times, offsets, slopes), _ricker(lags - _EVENT_SLOPE * offsets[:, None]), miss


def ours(scene: Scene, dtype: type = np.float64) -> Trial:
    axes, gather, miss = _problem(scene)
    gather = gather.astype(dtype)
    return Trial(
        lambda: partial(ss.SlantStack(*axes, dtype=dtype, workers=1).forward, gather), miss
    )


def pylops(scene: Scene) -> Trial:
    """The adjoint of `Radon2D`, with numba, linear interpolation and tables made ahead."""
    from pylops.signalprocessing import Radon2D

    (times, offsets, slopes), gather, miss = _problem(scene)

    def prepare() -> Call:
        # Centring would put even offsets in the place of these.
        op = Radon2D(times, offsets, slopes, kind="linear", centeredh=False, engine="numba")
        return lambda: op.H @ gather

    return Trial(prepare, miss)


def pylops_chirp(scene: Scene) -> Trial:
    """`ChirpRadon2D` over the same range of slopes. It has only one slope for each trace."""
    from pylops.signalprocessing import ChirpRadon2D

    (times, offsets, _), gather, miss = _problem(scene)
    middle, samples = scene.n // 2, len(times)
    slopes = _STEEPEST * (np.arange(scene.n) - middle) / middle
    # Time is periodic, so zeros as long as the greatest shift keep every line from wrapping round.
    length = next_fast_len(samples + int(np.ceil(_STEEPEST * middle * _SPACING / _STEP)))
    padded = np.pad(gather, ((0, 0), (0, length - samples)))

    def prepare() -> Call:
        op = ChirpRadon2D(_STEP * np.arange(length), offsets, pmax=_STEEPEST * _SPACING / _STEP)
        return lambda: op @ padded

    return Trial(prepare, lambda found: miss(found[:, :samples], slopes, offsets[middle]))


def _contest(scene: Scene, *others: Contender) -> Contest:
    contenders = [
        Contender("`SlantStack`", ours, scene),
        Contender("`SlantStack`, float32", ours, scene, {"dtype": np.float32}),
        *others,
        Contender("PyLops `Radon2D`", pylops, scene, peer="pylops"),
    ]
    return Contest(contenders)


_EVEN = Scene(_TRACES, _SLOPES)
JOBS = {
    "gather": _contest(
        _EVEN, Contender("PyLops `ChirpRadon2D`", pylops_chirp, _EVEN, peer="pylops")
    ),
    "uneven-gather": _contest(_EVEN.but(jitter=True)),
}
