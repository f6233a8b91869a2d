"""Scatter in the photopeak, estimated from the energy windows beside it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.geometry.collimator import FWHM
from slantstack.io.spect.windows import Window

# Narrow windows hold few counts, and scatter has no finer detail than this.
_FWHM_MM = 20.0
_SIGMA_MM = _FWHM_MM / FWHM
# In standard deviations: where the smoothing ends.
_REACH = 3


class Flank(NamedTuple):
    """A window beside the photopeak."""

    label: str
    window: Window
    read: Callable[[slice], Array]
    """Gives some of its rows, laid out as a study's data."""


def estimate(
    peak: Window, flanks: Sequence[Flank], live: Array, wanted: slice, pixel_mm: tuple[float, float]
) -> tuple[Array, str]:
    """The scattered counts in the `wanted` rows, and a sentence on how they were found.

    `live` has all the detector's rows. `pixel_mm` is between rows, then between bins.
    """
    # The area of a trapezium under the peak. Without an upper window it is a triangle.
    weights = [peak.width / flank.window.width / 2 for flank in flanks]
    # Rows beyond those wanted are read too, so that no row depends on which are wanted.
    margin = _reach(pixel_mm[0], len(live))
    run = slice(max(wanted.start - margin, 0), min(wanted.stop + margin, len(live)))
    counts = live[run] * sum(w * flank.read(run) for w, flank in zip(weights, flanks, strict=True))

    def smoothed(values: Array) -> Array:
        values = _smoothed(values, 0, pixel_mm[0], margin)
        values = values[wanted.start - run.start : wanted.stop - run.start]
        return _smoothed(values, 2, pixel_mm[1], _reach(pixel_mm[1], values.shape[2]))

    # A mean over the live bins alone, or those at the crystal's edge would lose half.
    shares = np.where(live[wanted], smoothed(1.0 * live[run]), np.inf)
    scatter = np.maximum(smoothed(counts), 0) / shares
    terms = (f"{w:.3g} times {flank.label}" for w, flank in zip(weights, flanks, strict=True))
    return scatter, (
        f"The {'dual' if len(flanks) == 1 else 'triple'} window estimate of scatter is "
        f"{scatter.sum():.6g} counts: {' plus '.join(terms)}, smoothed to {_FWHM_MM:g} mm FWHM. "
        "It is not subtracted"
    )


def _reach(pixel_mm: float, pixels: int) -> int:
    return min(math.ceil(_REACH * _SIGMA_MM / pixel_mm), pixels)


def _smoothed(values: Array, axis: int, pixel_mm: float, reach: int) -> Array:
    from scipy import ndimage

    # Reflection at the detector's edges keeps the counts.
    smooth: Array = ndimage.gaussian_filter1d(
        values, _SIGMA_MM / pixel_mm, axis, mode="reflect", radius=reach
    )
    return smooth
