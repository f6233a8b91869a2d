"""Where a camera's crystal ends within its matrix, as the counts show it.

A body's counts fade out over several rows, since the collimator blurs them and they scatter. At the
crystal's edge they stop from one row to the next, and only a few strays lie beyond.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.solvers import noise

# A dead line has at most this share of the counts of one just inside the edge, in at most this
# share of its bins. Scatter beyond a body fills more.
STRAY, _OCCUPIED = 0.05, 0.15
# Strays that are spread evenly may have this share. No line of them has more than so many means.
_EVEN_STRAY, _EVEN = 0.15, 3
# No blur or scatter leaves as little as this share, however it is spread.
_NOTHING = 0.007
# With fewer counts in a line, a step may be chance.
_LEAST_COUNTS = 100
# Inside an abrupt edge the counts grow by less than this from one line to the next.
_GROWTH = 0.2
# A line with less than this share of its due lies only in part on the crystal.
_WHOLE = 0.95
# The most of the rows and of the columns that may be dead at one end.
_MOST_DEAD = 0.4, 0.3
# A line is level with those further in if it has this share of their counts, and matters if it has
# this share of the fullest one's.
_LEVEL, _NOTABLE = 0.9, 0.1
# In standard deviations of the counts.
_BEYOND_CHANCE = 3


class Tally(NamedTuple):
    """One head's counts over all its views, `(rows, bins)`."""

    sums: Array
    filled: Array
    """The share of the views that have any."""

    @classmethod
    def of(cls, counts: Array) -> "Tally":
        return cls(counts.sum(axis=1), (counts > 0).mean(axis=1))


def fills(row: Array) -> bool:
    """Whether a row, `(views, bins)`, has more than strays even at both of its ends."""
    return bool((row[:, [0, -1]] > 0).mean(axis=0).min() > 2 * _OCCUPIED)


def dead_ends(tally: Tally, row: Callable[[int], Array]) -> Array:
    """How many lines are dead at each end: `[[first rows, last rows], [first bins, last bins]]`.

    `row` gives a row's counts, `(views, bins)`, which tell what one count is worth.
    """
    size = cache(lambda: noise.count_size(row(int(tally.sums.sum(axis=1).argmax()))[None]).size)
    found = np.zeros((2, 2), int)
    for axis, most in enumerate(_MOST_DEAD):
        sums, filled = (np.moveaxis(values, axis, 0) for values in tally)
        for end, step in enumerate((1, -1)):
            lines = Tally(sums[::step], filled[::step])
            found[axis, end] = _dead(lines, size, most, is_across=axis == 1)
    return found


def goes_on(counts: Array, signal: Array, blur: float) -> bool:
    """Whether a body goes on before the first row, under a blur of so many rows.

    One that ended there would have lost a fifth to a half of that row's counts to the blur.
    `signal` is the counts less their background.
    """
    profile, inside = signal.sum(axis=(1, 2)), math.ceil(2 * blur)
    if len(profile) <= inside or not profile[0] > _NOTABLE * profile.max() > 0:
        return False
    if profile[0] < _LEVEL * profile[1 : inside + 1].max():
        return False
    chance = _BEYOND_CHANCE * math.sqrt(2 * np.abs(counts[0]).sum() * noise.count_size(counts).size)
    return bool(profile[0] - chance >= _LEVEL * profile[inside])


def _dead(lines: Tally, count_size: Callable[[], float], most: float, *, is_across: bool) -> int:
    """Those at the start of the tally's first axis."""
    profile = lines.sums.sum(axis=1)
    # In this one a hot organ counts for little beside the rest of the body.
    broad = np.sqrt(np.maximum(lines.sums, 0)).sum(axis=1)
    for first in range(1, min(int(most * len(profile)) + 1, len(profile) - 4)):
        edge, level, *inner = profile[first : first + 5]
        floor = max(profile[first - 1], np.median(profile[:first]))
        if not 0 <= floor <= _EVEN_STRAY * level or edge - floor <= STRAY * level:
            continue
        if level < _LEAST_COUNTS * count_size():
            continue
        is_blank = floor <= _NOTHING * level
        if not (is_blank or _are_strays(lines, first, floor / level, count_size())):
            continue
        chance = _BEYOND_CHANCE * math.sqrt(2 * level * count_size())
        growth = inner[0] / level
        if is_blank:
            growth = min(growth, broad[first + 2] / broad[first + 1])
        if growth > 1 + _GROWTH:
            return 0
        if is_across and not _is_cut_across(edge, level, inner, chance):
            return 0
        # The crystal takes the same share of every bin. The body's shape takes from some.
        is_partial = _falls_short(profile[first:], chance) and _falls_short(broad[first:] ** 2, 0)
        return 0 if is_partial and _has_tail(profile[:first], count_size()) else first + is_partial
    return 0


def _are_strays(lines: Tally, count: int, share: float, count_size: float) -> bool:
    """Whether the first lines, which have this share of a live one's counts, hold no body."""
    if lines.filled[:count].mean() > _OCCUPIED:
        return False
    across = lines.sums[:count].sum(axis=0)
    chance = _BEYOND_CHANCE * math.sqrt(max(across.max(), 0) * count_size)
    return bool(share <= STRAY or across.max() - chance <= _EVEN * across.mean())


def _has_tail(outside: Array, count_size: float) -> bool:
    """Whether the last line stands out. An edge cuts a single line, and a blur spreads further."""
    if len(outside) == 1:
        return False
    excess = outside[-1] - np.median(outside[:-1])
    return bool(excess > 2 * _BEYOND_CHANCE * math.sqrt(max(outside[-1], 0) * count_size))


def _falls_short(profile: Array, chance: float) -> bool:
    """Whether the first line has less than the next two lead one to expect."""
    due = min(profile[1], 2 * profile[1] - profile[2])
    return bool(profile[0] < _WHOLE * due - chance)


def _is_cut_across(edge: float, level: float, inner: list[float], chance: float) -> bool:
    """A sharp cylinder on the axis also ends abruptly in every view, but on a concave curve.

    A hollow one is highest at its edge.
    """
    if inner[2] < _WHOLE * level - chance:
        return False
    is_level = level >= _LEVEL * inner[2] or edge >= _LEVEL * level
    return is_level or (inner[2] - inner[1]) - (inner[0] - level) > chance
