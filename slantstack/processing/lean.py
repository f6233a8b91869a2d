"""Views resampled so that a leaning axis of rotation stands upright in them."""

import math
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array

# Of Lanczos's kernel, along a row and along a column. Each lobe of the second costs two more rows.
_LOBES_ACROSS, _LOBES_UP = 4, 2


class Lean(NamedTuple):
    """Two shears, which for small angles are a turn about the detector's middle row.

    The axis moves by `slope` bins for each row. A slice moves by `rise` rows for each bin.
    """

    slope: float
    rise: float
    middle: float
    """The row that stays."""
    column: float
    """Of the axis in that row."""
    lit: range
    """The rows whose values may go into others."""

    def reach(self, bins: int) -> int:
        """How many rows on either side go into a slice."""
        arm = max(self.column, bins - 1 - self.column)
        return math.ceil(abs(self.rise) * arm) + _LOBES_UP if self.rise else 0

    def upright(self, frames: Array, held: range, wanted: range) -> Array:
        """From `(views, rows, bins)` of the rows `held`. Beyond the lit rows, the last goes on."""
        sheared = np.empty_like(frames)
        for k, row in enumerate(held):
            shift(frames[:, k], self.slope * (row - self.middle), sheared[:, k])
        places = np.asarray(wanted)
        at = places - held.start
        if not self.rise:
            return sheared[:, at]
        first = np.minimum(max(self.lit.start, held.start), places) - held.start
        last = np.maximum(min(self.lit.stop, held.stop) - 1, places) - held.start
        wholes, parts = np.divmod(self.rise * (np.arange(frames.shape[2]) - self.column), 1)
        taps, weights = _lanczos(parts, _LOBES_UP, frames)
        found = np.zeros((len(frames), len(at), frames.shape[2]), frames.dtype)
        for whole in np.unique(wholes):
            columns = slice(*np.flatnonzero(wholes == whole)[[0, -1]] + [0, 1])
            for tap, weight in zip(taps, weights, strict=True):
                rows = np.clip(at + int(whole) + tap, first, last)
                found[:, :, columns] += weight[columns] * sheared[:, rows, columns]
        return found


def _lanczos(parts: Array, lobes: int, like: Array) -> tuple[Array, Array]:
    """The places around a whole number, and their weights for each of these fractions beyond it."""
    taps = np.arange(1 - lobes, lobes + 1)
    apart = np.subtract.outer(taps, parts)
    weights = np.sinc(apart) * np.sinc(apart / lobes)
    return taps, (weights / weights.sum(axis=0)).astype(like.dtype)


def shift(rows: Array, bins: float, out: Array) -> None:
    """`out[:, j] = rows[:, j + bins]`, where the end bins go on."""
    from scipy.ndimage import correlate1d

    whole, part = divmod(bins, 1)
    taps, weights = _lanczos(np.array(part), _LOBES_ACROSS, rows)
    count = rows.shape[1]
    padded = rows[:, np.clip(np.arange(taps[0], count + taps[-1]) + int(whole), 0, count - 1)]
    out[...] = correlate1d(padded, weights, axis=1)[:, _LOBES_ACROSS:][:, :count]
