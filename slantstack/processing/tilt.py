"""How an axis of rotation leans, from the line about which whole opposite frames mirror each other.

Rows cannot tell that one by one. If the detector is turned, each row cuts the object aslant, and an
outline that narrows with height then looks like a lean the other way.
"""

import math
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.processing.axis import LEAST_LEAN, Axis

LEAST_ROWS = 8
STEEPEST = 0.25
"""In bins for each row. Two shears make a turn only while it is small."""
# Frames are binned to at most so many pixels along a side, and smoothed by so many of those.
_SIDE, _SMOOTHING = 256, 1.5
# One explanation is clearly better than another if it leaves at most this share of the mismatch.
_CLEARLY_LESS = 0.75
# A close match leaves less than this share of what an upright axis does.
_CLOSE = 0.05
# In standard deviations.
_BEYOND_CHANCE = 5


class Tilt(NamedTuple):
    """In row k the axis lies `offset + slope * k` bins from the detector's middle."""

    offset: float
    slope: float
    has_level_rows: bool
    """A detector that is turned has none. Rows that were scanned one after another are level."""
    is_close: bool
    """Whether the frames match so well that no doubt of the rows remains."""


class _Frames:
    def __init__(self, frames: Array, is_lit: Array) -> None:
        from scipy.ndimage import gaussian_filter, spline_filter

        self.bins = frames.shape[-1]
        self.steps = np.array([math.ceil(length / _SIDE) for length in frames.shape[2:]])
        lit = self._binned(np.broadcast_to(is_lit[:, None], frames.shape[2:]))
        smooth = [_SMOOTHING] * 2
        seen = gaussian_filter(lit, smooth, mode="constant")
        values = gaussian_filter(
            self._binned(frames * is_lit[:, None]), [0, 0, *smooth], mode="constant"
        )
        self.own, opposite = values / np.maximum(seen, 1e-3)
        self.opposite = [spline_filter(frame, mode="nearest") for frame in opposite]
        # A pixel counts if its smoothing has met neither an unlit row nor the frame's edge.
        self.weights = np.clip(20 * (seen - 0.95), 0, 1)
        self.places = (np.indices(seen.shape) + 0.5) * self.steps[:, None, None] - 0.5

    def _binned(self, values: Array) -> Array:
        tall, wide = self.steps
        rows, bins = np.array(values.shape[-2:]) // self.steps
        whole = values[..., : rows * tall, : bins * wide]
        return np.asarray(whole.reshape(*values.shape[:-2], rows, tall, bins, wide).mean((-3, -1)))

    def misses(self, offset: float, slope: float, rise: float) -> Array:
        """What the frames differ by from their opposites, mirrored in that axis."""
        from scipy.ndimage import map_coordinates

        row, column = self.places
        across = (column - (self.bins - 1) / 2 - offset - slope * row) / (1 - slope * rise)
        at = np.array([row - 2 * rise * across, column - 2 * across])
        at = (at + 0.5) / self.steps[:, None, None] - 0.5
        weights = self.weights * map_coordinates(self.weights, at, order=1)
        total = weights.sum() or 1
        found = self.own - [
            map_coordinates(frame, at, mode="nearest", prefilter=False) for frame in self.opposite
        ]
        # The flux may differ between the two.
        found -= (weights * found).sum(axis=(1, 2), keepdims=True) / total
        return np.ravel(found * np.sqrt(weights / total))


def find(frames: Array, is_lit: Array, aspect: float, by_rows: Axis) -> Tilt | None:
    """From pairs `(2, pairs, rows, bins)`, whose bins are `aspect` times as wide as their rows."""
    from scipy.optimize import least_squares

    both, lit = _Frames(frames, is_lit), np.flatnonzero(is_lit)
    if not both.weights.any():
        return None
    middle = float(np.median(by_rows.rows if len(by_rows.rows) else lit))

    def fitted(slope: float | None, turn: float) -> tuple[float, float, float]:
        """The mismatch, and the axis. Its place is fitted in the object's middle row."""

        def misses(x: Array) -> Array:
            own = x[1] / len(lit) if len(x) > 1 else 0.0
            return both.misses(x[0] - own * middle, own, -turn * own) / (both.own.std() or 1)

        start = [by_rows.at(middle)] + ([] if slope is None else [slope * len(lit)])
        found = least_squares(misses, start, xtol=1e-3, ftol=1e-4, gtol=None, max_nfev=15)
        own = float(found.x[1]) / len(lit) if slope is not None else 0.0
        return float(found.cost), float(found.x[0]) - own * middle, own

    upright = fitted(None, 0)[0]
    turned = min(fitted(start, aspect**2) for start in {0.0, by_rows.slope})
    if by_rows.slope and fitted(by_rows.slope, 0)[0] < _CLEARLY_LESS * min(turned[0], upright):
        return Tilt(by_rows.offset, by_rows.slope, has_level_rows=True, is_close=False)
    mismatch, offset, slope = turned
    independent = len(both.own) * both.weights.sum() / (4 * np.pi * _SMOOTHING**2)
    is_real = (upright - mismatch) * independent > _BEYOND_CHANCE**2 * mismatch
    # A slight gain may come from the views' extrapolation, unless the rows lean too.
    is_clear = mismatch < _CLEARLY_LESS * upright or bool(by_rows.slope)
    if is_real and is_clear and abs(slope) * np.ptp(lit) > LEAST_LEAN:
        return Tilt(offset, slope, False, is_close=mismatch < _CLOSE * upright)
    return None
