"""Bins that no object can have filled: one that saturated in a view, or is stuck in them all."""

from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter
from slantstack.inversion.solvers import noise

# A spike is this many times the usual peak of a view, which this share of the views stays under.
_TALLER, _USUAL = 5, 0.8
_LEAST_VIEWS, _LEAST_BINS = 8, 16
# More than this share of a view's bins is a brighter view, as a gain would make it.
_FEW = 0.1
# So many stuck bins of a slice are found, if they are this many times the mean of the next tallest.
# The two edges of a thin ring around the axis stand 2.4 times as tall as their neighbours.
_MOST_STUCK, _STEADILY_TALLER = 3, 3
# Counts with at least this mean do not repeat one value by chance.
_LEAST_FROZEN = 20
# Nor do they equal the view before in this share of the views.
_STRETCH = 0.3
# A source stays in a bin if it does so in all but one of so many parts of the scan.
_PARTS = 5


class Faults(NamedTuple):
    """Booleans that broadcast to a batch of data."""

    stuck: Array
    spikes: Array
    height: float
    """Of the tallest spike, over the usual peak of a view."""


def find(inverter: Inverter, data: Array, background: Array | None) -> Faults:
    """Bins that are left out must be zero."""
    core = inverter.core
    # The views of an unknown operator need not be alike.
    is_scan = inverter.is_preconditioned and core.views >= _LEAST_VIEWS
    if not is_scan or np.iscomplexobj(data) or not data.size:
        return Faults(np.array(False), np.array(False), 0.0)
    signal = inverter.without_high_gains(data if background is None else data - background)
    raw, rows = (np.moveaxis(values, core.view_axis, -2) for values in (data, signal))
    frozen = _frozen(inverter, raw)
    # A bin may repeat its own background.
    frozen[frozen] = np.median(np.swapaxes(rows, -1, -2)[frozen], axis=-1) != 0
    stuck = (frozen | _steadily_tall(inverter, rows))[..., None, :]
    spikes, height = _spikes(np.where(stuck, 0, rows) if stuck.any() else rows)
    return Faults(
        np.moveaxis(stuck, -2, core.view_axis), np.moveaxis(spikes, -2, core.view_axis), height
    )


def _frozen(inverter: Inverter, rows: Array) -> Array:
    """From `(..., views, bins)`, the bins that repeat one value where the others hold counts."""
    # Such a bin repeats the view before in most views, which is far quicker to see than its median.
    repeats = (rows[..., 1:, :] == rows[..., :-1, :]) & (rows[..., 1:, :] > 0)
    if 2 * repeats.sum(axis=-2, dtype=np.int32).max() < repeats.shape[-2]:
        return np.zeros((*rows.shape[:-2], rows.shape[-1]), bool)
    middle = np.quantile(rows, 0.5, axis=-2, method="lower")
    share = (rows == middle[..., None, :]).mean(axis=-2)
    # Rays through air repeat any level that was added to all bins. One bin alone sets no level.
    lowest = np.sort(rows.min(axis=-2, where=rows > 0, initial=rows.max()), axis=-1)
    level = lowest[..., :2].max(axis=-1, keepdims=True)
    frozen = (share >= _USUAL) & (middle > 0) & (middle != level)
    # Without noise a round object on the axis repeats its values too, but in most of its bins.
    frozen &= 2 * frozen.sum(axis=-1, keepdims=True) < rows.any(axis=-2).sum(axis=-1, keepdims=True)
    if not frozen.any():
        return np.asarray(frozen)
    others = (rows * ~frozen[..., None, :])[..., inverter.view_order(), :]
    count = noise.count_size(others.reshape(-1, *rows.shape[-2:]))
    least = _LEAST_FROZEN * count.size
    # Or, where other parts pass over it, more bins repeat theirs for a stretch of the scan.
    is_high = others[..., 1:, :] > np.maximum(level, least)[..., None]
    stretch = (is_high & (np.diff(others, axis=-2) == 0)).mean(axis=-2).max(axis=-1, keepdims=True)
    # A small source on the axis is passed over in few views, so on weaker evidence none may differ.
    is_counted = count.is_step and count.is_confirmed
    is_white = count.is_confirmed or count.is_rounded
    is_sure = is_counted | (is_white & (share == 1))
    return np.asarray(frozen & is_sure & (stretch < _STRETCH) & (middle >= least))


def _steadily_tall(inverter: Inverter, rows: Array) -> Array:
    """From `(..., views, bins)`, the bins that stand far above the rest where no source could."""
    means = rows.mean(axis=-2)
    stuck = np.zeros(means.shape, bool)
    if rows.shape[-1] >= _LEAST_BINS:
        limits = _STEADILY_TALLER * np.sort(np.abs(means))[..., -1 - _MOST_STUCK]
        places = np.nonzero(means > limits[..., None])
        is_tall = np.swapaxes(rows, -1, -2)[places] > limits[places[:-1]][..., None]
        stuck[places] = is_tall.mean(axis=-1) >= _USUAL
    held = np.zeros_like(stuck)
    for column in np.unique(np.nonzero(stuck)[-1]):
        if _can_hold_a_source(inverter, column):
            # Such a source spills into the bins beside it.
            held[..., max(column - 1, 0) : column + 2] |= stuck[..., column, None]
    return np.asarray(stuck & ~held)


def _can_hold_a_source(inverter: Inverter, column: int) -> bool:
    """Whether some pixel, such as one on the axis, stays within a bin of it in nearly all views."""
    core, back = inverter.core, inverter.for_counts(0).adjoint
    is_near = np.abs(np.arange(core.data_shape[-1]) - column) <= 1
    stays = np.zeros(core.image_shape, int)
    # Over the whole scan at once, attenuation would let a pixel's brightest views speak for all.
    for views in np.array_split(inverter.view_order(), _PARTS):
        part = np.zeros(core.data_shape, core.dtype)
        part[core.on_views(views)] = 1
        stays += np.abs(back(part * is_near)) > _USUAL * np.abs(back(part))
    return bool(np.any((stays >= _PARTS - 1) & inverter.seen()))


def _spikes(rows: Array) -> tuple[Array, float]:
    none = np.broadcast_to(False, rows.shape)
    peaks = rows.max(axis=-1).reshape(-1, rows.shape[-2]).max(axis=0)
    if np.count_nonzero(peaks > 0) < _LEAST_VIEWS:
        return none, 0.0
    usual = float(np.quantile(peaks[peaks > 0], _USUAL))
    if peaks.max() <= _TALLER * usual:
        return none, 0.0
    tall = rows > _TALLER * usual
    # A line source that is seen from its end is as tall, but adds nothing to the view's total.
    totals = rows.sum(axis=-1, keepdims=True)
    excess = totals - np.quantile(totals, _USUAL, axis=-2, keepdims=True)
    is_added = excess > (tall * rows).sum(axis=-1, keepdims=True) / 2
    is_few = tall.mean(axis=-1, keepdims=True) <= _FEW
    spikes = tall & is_added & is_few
    return spikes, float(rows[spikes].max(initial=0)) / usual
