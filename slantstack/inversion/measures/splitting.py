"""Measures how far to take OSEM and how much to smooth, by splitting the counts.

If each count goes to one of two scans by the toss of a coin, the two are independent. With `x[k]`
and `y[k]` their images after k passes, S a Gaussian, and X and Y the sharpest of those images,

    risk(k, S) = |S x[k] - Y|^2 + |S y[k] - X|^2 - |S (x[k] - y[k])|^2 / 2

The first two terms are the halves' squared errors, plus a constant. The last allows for the lower
noise of the whole scan.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.inversion.formulas.smoothing import gaussian_within
from slantstack.inversion.measures.sample import Item, Sample
from slantstack.inversion.solvers import osem
from slantstack.numerics import krylov
from slantstack.numerics.cache import Cache

LEAST_WIDTH = 1.2
"""In pixels. OSEM overshoots at edges in both halves alike, which the risk cannot see."""

# The halves go on to each of these numbers of updates, until the best is in the first half of them.
_UPDATES = 40, 80, 160
# A model with a blur converges more slowly, and gets this many times the updates.
_DEBLURRING = 2
# The widths and the passes that are tried grow by this factor, the widths up to this share of n.
_GROWTH, _WIDEST = 1.2, 0.25


def horizons(subsets: int, deblurs: bool) -> list[int]:
    """The passes at which the halves are compared."""
    return [-(-updates * (_DEBLURRING if deblurs else 1) // subsets) for updates in _UPDATES]


def best_stop(
    sample: Sample, subsets: int, passes: int | None, width: float | None
) -> tuple[int, float]:
    """The passes and the Gaussian's width of least risk. Either may be given."""
    inverter = sample.items[0].inverter
    ends = horizons(subsets, inverter.deblurs)
    # More passes than the halves take are smoothed as their last.
    stops = _ladder(ends) if passes is None else [min(passes, ends[-1])]
    widths = _widths(max(inverter.core.image_shape[-2:])) if width is None else [width]
    rng, kept = np.random.default_rng(0), {*stops, *ends}
    pairs = [_Halves(item, sample, rng, subsets, kept) for item in sample.items]
    halves = [half for pair in pairs for half in pair.halves]
    for end in ends:
        if end < stops[0]:
            continue
        threads.each(lambda half: half.advance(end), halves, 10 * end * sample.sheets.size)  # noqa: B023
        tried = [stop for stop in stops if stop <= end]
        for pair in pairs:
            pair.refer_to(end)
        search = functools.partial(_least_risk, pairs, widths)
        _, stop, best = min(threads.each(search, tried, len(tried) * sample.sheets.size))
        if 2 * stop <= end:
            break
    return passes or stop, best


def _ladder(ends: list[int]) -> list[int]:
    stops = set(ends)
    for low, high in itertools.pairwise([1, *ends]):
        steps = int(np.ceil(np.log(high / low) / np.log(_GROWTH)))
        stops.update(np.rint(np.geomspace(low, high, steps + 1)).astype(int).tolist())
    return sorted(stops)


def _widths(n: int) -> list[float]:
    widths = (round(LEAST_WIDTH * _GROWTH**k, 2) for k in itertools.count(1))
    return [min(LEAST_WIDTH, n), *itertools.takewhile(lambda width: width <= _WIDEST * n, widths)]


def _least_risk(pairs: list["_Halves"], widths: list[float], stop: int) -> tuple[float, int, float]:
    """The risk has one minimum over the widths, so the search ends when it rises."""
    least, best = np.inf, widths[0]
    for width in widths:
        if not (risk := sum(pair.risk(stop, width) for pair in pairs)) < least:
            break
        least, best = risk, width
    return least, stop, best


class _Half:
    """OSEM on half the counts, which keeps its images after some passes."""

    def __init__(self, item: Item, counts: Array, subsets: int, kept: set[int]) -> None:
        background = item.problem.background
        problem = item.problem._replace(
            data=counts, background=None if background is None else background / 2
        )
        states = osem.passes(item.inverter, problem, subsets)
        self._steps: Iterator[tuple[int, Array]] = enumerate((s.image for s in states), start=1)
        self._kept = kept
        self.images: dict[int, Array] = {}

    def advance(self, end: int) -> None:
        while end not in self.images:
            done, image = next(self._steps)
            if done in self._kept:
                self.images[done] = image


class _Halves:
    def __init__(
        self, item: Item, sample: Sample, rng: np.random.Generator, subsets: int, kept: set[int]
    ) -> None:
        counts, size = np.maximum(item.problem.data, 0), sample.count_size
        normal = item.in_order(rng.standard_normal(counts.shape))
        if leak := sample.measured_count.leak:
            # The halves are independent only if their difference is as smooth as their noise.
            normal = normal + leak * (np.roll(normal, 1, -1) - 2 * normal + np.roll(normal, -1, -1))
        first = thinned(counts, size, normal)
        self.halves = [_Half(item, half, subsets, kept) for half in (first, counts - first)]
        self._item, self._references = item, [counts]
        self._blurs = Cache()
        # An item was the likelier to be picked the more signal it has.
        self._weight = item.share / max(abs(float(item.problem.signal.sum())), size, 1e-30)

    def refer_to(self, end: int) -> None:
        """Takes the images after so many passes for the sharpest."""
        self._references = self._smoothed(end, LEAST_WIDTH)

    def risk(self, stop: int, width: float) -> float:
        (x, y), (sharp_x, sharp_y) = self._smoothed(stop, width), self._references
        squares = [krylov.norm(gap) ** 2 for gap in (x - sharp_y, y - sharp_x, x - y)]
        return self._weight * (squares[0] + squares[1] - squares[2] / 2)

    def _smoothed(self, stop: int, width: float) -> list[Array]:
        judged, support = self._item.judged, self._item.problem.support
        width = width if support.ndim > 1 else 0
        blur = self._blurs.get(width, lambda: gaussian_within(width, support[judged]))
        return [blur(half.images[stop][judged]) for half in self.halves]


def thinned(counts: Array, size: float, normal: Array) -> Array:
    """The counts that fall to one side, if each tosses a coin. One is worth `size`.

    A standard `normal` number for each bin is rounded to a binomial one. A change to one bin then
    changes no other, as it would if the tosses were drawn one after another.
    """
    whole = np.maximum(np.rint(counts.astype(float) / max(size, 1e-15)), 1)
    heads = np.clip(np.rint((whole + np.sqrt(whole) * normal) / 2), 0, whole)
    return np.asarray(counts * (heads / whole), counts.dtype)
