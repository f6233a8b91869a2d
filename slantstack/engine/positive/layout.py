"""The arrays on which the projector for counts works.

A sheet is an image whose rows have a margin of zeros in front, and below it. Rays of the first turn
cross the rows of its transpose, and those of the second its own, so a pair of sheets holds both.
Either way a ray is `height = slope x + t`, where x counts the rows from the middle.
"""

from typing import NamedTuple

from slantstack.checks import Array

PROJECT, INTERPOLATE, TRANSPOSE, UPDATE = range(4)
"""The tasks. All project the image. The next two spread the weights back, and the last is OSEM."""

PHASES = 2
"""Rays for each pixel of height, which the kernels rely on. With one, the blur would double."""

MARGIN = 16
"""The widest vector, which may overhang the end of the row before."""

LEAST_MODEL = 1e-30
"""OSEM takes no ratio to a smaller one."""

Sheets = tuple[Array, Array]


class Tents(NamedTuple):
    """Rays and their weights, `[view, tap, bin]`."""

    rays: Array
    weights: Array


class Rays(NamedTuple):
    """What depends on the lines alone."""

    views: Array
    """Rows of a turn, a slope, the photons' direction along x, and the rate of `exp(rate x)`."""
    sides: Array
    """For each turn, the rows that hold pixels and the pixels in a row."""
    thin: Tents
    """From the rays to the bins."""
    wide: Tents
    """The transpose of an interpolation between the bins."""


class Body(NamedTuple):
    """One slice. Only the second sheet of each pair is given, and the first is made from it."""

    image: Sheets
    depths: Sheets
    """The map, per pixel."""
    floor: Array
    """A sheet, below which OSEM lowers no pixel."""


class Bins(NamedTuple):
    """Arrays `[view, bin]`."""

    model: Array
    counts: Array
    weights: Array
    background: Array


class Subsets(NamedTuple):
    views: Array
    ends: Array
    """Subset k has the views from `ends[k]` up to `ends[k + 1]`."""
    sums: Array
    """A sheet for each: its weights, spread back. It holds only where the image is not zero."""
    least: Array
    """The least factor of each one's update. If it is NaN, the subset changes nothing."""


class Scratch(NamedTuple):
    rays: Array
    """`[phase, height]`: a view's sums, and later what is spread back along its rays."""
    ahead: Array
    """`[phase, height]`: the transmission from the present row to the detector."""
    escaping: Array
    """`[row, phase, height]`: the transmissions of a view, over the heights that cross each row."""
    sums: Sheets
    total: Array
    """Of those two, in the second's layout."""
    spans: Array
    """`[turn, row]`: where the image begins and ends, and where it and the map together do."""
    starts: Sheets
    """The offsets of a tile's rows in either sheet."""
