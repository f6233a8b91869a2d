"""The levels of a cascade: how wide their strips are, which slopes they hold, and the stencils.

A level is an array `[strip, slope, height]`. A line is named by its slope and by its height at
the middle of the strip. The leaves are single columns, and the last level is the whole image.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.numerics.stencils import lagrange

_RADICES = (4, 8, 16)
# Rows are whole vectors.
_LANES = 16
PAD = _LANES
"""The zeros at each end of a row that is to be shifted."""


class Stencils(NamedTuple):
    """What sets a cascade's accuracy."""

    taps: int
    """The points of the Lagrange stencils, in slope and in height."""
    slopes_per_column: float
    """A strip w columns wide holds so many times w slopes from -1 to 1. One is Nyquist's rate."""
    margin: int
    """Pixels above and below the image, over which its interpolant fades out."""
    order: int
    """Of the map's integral along a line: 4, or with six taps or more, 6."""
    density: int = 2
    """Heights for each pixel. At 1, short stencils erase the finest detail, and solvers stall."""


class Level(NamedTuple):
    """Makes strips from `shifts.shape[1]` children each. Arrays have a row for each slope."""

    nodes: Array
    """The first of the children's slopes that is blended."""
    blends: Array
    """As many as there are taps. The leaves have fewer rows, and use only the first."""
    map_blends: Array
    """The same as `blends`, but for the leaves, where the map is a polynomial in the slope."""
    starts: Array
    """The height in the strip at which each child begins."""
    shifts: Array
    secants: Array

    def rows(self, chosen: slice) -> "Level":
        return Level(*(values[chosen] for values in self))


class Stage(NamedTuple):
    """What every kernel needs to know of a level."""

    maps: Array
    """Of the children."""
    level: Level
    scratch: Array
    """Its rows hold the sum of the map, a spare one, two transmissions, and each child's map."""
    taps: tuple[int, ...]
    lanes: tuple[int, ...]
    """The lengths of these two are constants to the compiler."""
    are_thin: Array
    """For each slice, whether its strips absorb so little that an exponential needs no squaring.

    The strips of one slice follow those of another.
    """


def _whole_vectors(heights: float) -> int:
    return _LANES * math.ceil(heights / _LANES)


def cheapest_radices(n: int, views: int, stencils: Stencils) -> tuple[int, ...]:
    """The children to a strip on each level but the last. With few views there are none."""

    def cost(radices: tuple[int, ...]) -> float:
        widths = [1, *itertools.accumulate(radices, lambda a, b: a * b)]
        slopes = [stencils.slopes_per_column * width + 1.3 * stencils.taps for width in widths[1:]]
        return sum(
            math.ceil(n / width) * count * (n + width) * (0.75 if width == 1 else 1)
            for width, count in zip(widths, [*slopes, views], strict=True)
        )

    depths = range(max(1, math.ceil(math.log(n, _RADICES[0]))))
    plans = (p for d in depths for p in itertools.combinations_with_replacement(_RADICES[::-1], d))
    return min((plan for plan in plans if math.prod(plan) < n or not plan), key=cost)


class Plan:
    """The levels that end in the given slopes, with the heights and the strips of each."""

    def __init__(self, lines: Lines, stencils: Stencils) -> None:
        n, height, slopes, dtype = lines.width, lines.height, lines.slopes, lines.dtype
        self.stencils, taps = stencils, stencils.taps
        # Opposite views go through the last level together. If that spares a level, it is faster
        # and more accurate too.
        counts = len(slopes), len(slopes) // (1 + lines.is_opposed)
        radices = min((cheapest_radices(n, count, stencils) for count in counts), key=len)
        widths = [math.prod(radices[:depth]) for depth in range(len(radices) + 1)]
        self.strips = [*(math.ceil(n / width) for width in widths), 1]

        # From the top down, each level holds the slopes that the one above blends.
        grids = [slopes]
        blends: list[tuple[Array, Array]] = []
        for width in widths[:0:-1]:
            spacing = 2 / (stencils.slopes_per_column * width)
            below = np.floor(grids[0] / spacing).astype(int)
            blends.insert(0, (below - below.min(), lagrange(grids[0] / spacing - below, taps)))
            grids.insert(
                0, spacing * np.arange(below.min() - taps // 2 + 1, below.max() + taps // 2 + 1)
            )

        faded = height + 2 * stencils.margin
        self.heights = [_whole_vectors(stencils.density * faded + taps)]
        self.levels = []
        for depth, (width, grid) in enumerate(zip(widths, grids, strict=True)):
            is_last = depth == len(radices)
            radix = self.strips[depth] if is_last else radices[depth]
            centres = (np.arange(radix) + 0.5) * width - (n if is_last else radix * width) / 2
            rises = stencils.density * np.outer(grid, centres)
            self.heights.append(
                self.heights[-1] + _whole_vectors(2 * np.abs(rises).max() + taps + 2)
            )
            rises -= (self.heights[-1] - self.heights[-2]) // 2
            if depth:
                nodes, image_blends = blends[depth - 1]
                map_blends = image_blends
            else:
                nodes, image_blends = np.zeros(len(grid), int), np.eye(1, taps).repeat(len(grid), 0)
                map_blends = np.vander(grid, taps, increasing=True)
            whole = np.floor(rises)
            reals = image_blends, map_blends, lagrange(rises - whole, taps), np.hypot(1, grid)
            image_blends, map_blends, shifts, secants = (
                np.array(a, dtype, order="C") for a in reals
            )
            starts = -whole.astype(int)
            self.levels.append(Level(nodes, image_blends, map_blends, starts, shifts, secants))
