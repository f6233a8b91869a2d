"""Bins that no object can have filled, such as one that saturated in a single view."""

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families import Inverter

# A spike is this many times the usual peak of a view, which this share of the views stays under.
_TALLER, _USUAL = 5, 0.8
_LEAST_VIEWS = 8
# More than this share of a view's bins is a brighter view, as a gain would make it.
_FEW = 0.1


def find(inverter: Inverter, data: Array) -> tuple[Array, float]:
    """Booleans like a batch of data, and the usual peak. Bins that are left out must be zero."""
    none, axis = np.broadcast_to(False, data.shape), inverter.core.view_axis
    # The views of an unknown operator need not be alike.
    if not inverter.is_preconditioned or np.iscomplexobj(data) or not data.size:
        return none, 0.0
    rows = np.moveaxis(data, axis, -2)
    peaks = rows.max(axis=-1).reshape(-1, rows.shape[-2]).max(axis=0)
    if np.count_nonzero(peaks > 0) < _LEAST_VIEWS:
        return none, 0.0
    usual = float(np.quantile(peaks[peaks > 0], _USUAL))
    if peaks.max() <= _TALLER * usual:
        return none, usual
    tall = rows > _TALLER * usual
    # A line source that is seen from its end is as tall, but adds nothing to the view's total.
    totals = rows.sum(axis=-1, keepdims=True)
    excess = totals - np.quantile(totals, _USUAL, axis=-2, keepdims=True)
    is_added = excess > (tall * rows).sum(axis=-1, keepdims=True) / 2
    is_few = tall.mean(axis=-1, keepdims=True) <= _FEW
    return np.moveaxis(tall & is_added & is_few, -2, axis), usual
