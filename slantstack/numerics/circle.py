"""Angles on a circle, of which some may repeat."""

from typing import NamedTuple

import numpy as np

from slantstack.checks import Array

SAME_ANGLE = 1e-6
# Repeats whose logged angles jitter stand in bunches: no wider than this, with steps so many times
# shorter than any between bunches, and with at least this share of all the steps.
_WIDEST_BUNCH, _CONTRAST, _SHARE = np.radians(0.1), 10, 0.1


class Distinct(NamedTuple):
    """The different angles among some."""

    angles: Array
    """Rising, within one period. Each is the mean of its repeats."""
    first: Array
    """For each of them, the index of one of its repeats."""
    group: Array
    """For each given angle, the index of the one that it repeats."""


def distinct(angles: Array, period: float = 2 * np.pi, start: float = 0.0) -> Distinct:
    """Folds angles into the period from `start` on, and merges those that repeat."""
    reach = _jitter(np.sort(angles % period), period)
    # A bunch that lies across the start must not be cut in two.
    folded = start + (angles - start + reach) % period - reach
    order = np.argsort(folded, kind="stable")
    is_new = np.r_[True, np.diff(folded[order]) > reach]
    group = np.empty(len(angles), int)
    group[order] = np.cumsum(is_new) - 1
    means = np.bincount(group, folded) / np.bincount(group)
    return Distinct(means, order[is_new], group)


def _jitter(rising: Array, period: float) -> float:
    """A distance that no repeats exceed, and all other neighbours do."""
    steps = np.diff(rising, append=rising[0] + period)
    ranked = np.sort(steps)
    leaps = np.flatnonzero(ranked[1:] > _CONTRAST * np.maximum(ranked[:-1], SAME_ANGLE))
    for last in leaps[::-1]:
        within = steps <= ranked[last]
        widest = np.bincount(np.cumsum(~within), steps * within).max()
        if within.mean() >= _SHARE and widest <= min(_WIDEST_BUNCH, ranked[last + 1] / 4):
            return float(max(2 * widest, SAME_ANGLE))
    return SAME_ANGLE


def group_means(group: Array, rows: Array) -> Array:
    """The mean of the rows in each group, in the groups' order. It may be `rows` itself."""
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    if len(sizes) == len(group):
        return rows if np.all(order[1:] > order[:-1]) else np.asarray(rows[order])
    if np.all(sizes == sizes[0]):
        # Several times as fast as the general way.
        return np.asarray(rows[order.reshape(len(sizes), -1).T].sum(axis=0) / int(sizes[0]))
    sums = np.add.reduceat(rows[order], np.cumsum(sizes) - sizes)
    return np.asarray(sums / sizes[:, None].astype(rows.dtype))


def group_means_transpose(group: Array, means: Array) -> Array:
    return np.asarray((means / np.bincount(group)[:, None].astype(means.dtype))[group])


class Padding:
    """Along the first axis, from samples of a turn to more, by their Fourier series."""

    def __init__(self, given: int, wanted: int) -> None:
        self._given, self._wanted = given, wanted

    def apply(self, even: Array) -> Array:
        harmonics = np.fft.rfft(even, axis=0, norm="forward")
        if self._given % 2 == 0:
            # The highest is shared between its two signs.
            harmonics[-1] /= 2
        return np.fft.irfft(harmonics, self._wanted, axis=0, norm="forward")

    def transpose(self, turn: Array) -> Array:
        # Of the highest harmonic `irfft` takes the real part once, which is the halving.
        return np.fft.irfft(np.fft.rfft(turn, axis=0)[: self._given // 2 + 1], self._given, axis=0)
