"""Weights for the integral over directions, and which directions a scan covers."""

import itertools
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.numerics.cache import lazy
from slantstack.numerics.circle import SAME_ANGLE, distinct

# A gap stands out if it exceeds both this many ordinary gaps and this angle. No formula bridges a
# hole, and a notch leaves streaks.
_HOLES = (5, np.radians(5)), (2.5, np.radians(25))
_NOTCH = 2.5, np.radians(5)
# So many wide gaps are a coarser step, and no holes.
_A_PATTERN = 12
# Harmonics to integrate exactly, in periods over the widest gap. Positive weights always exist
# below 1/2, and never above 1.
_DEGREES = 0.9, 0.8, 0.7, 0.6, 0.45
_GREGORY_ORDER = 8
# Two ends act as one if they are less than so many steps apart, as when 0 and 180 are both views.
_ONE_END = 1.5


class End(NamedTuple):
    """Where views begin, as the angle rises. Where they stop, their opposites begin."""

    angle: float
    share: float
    """1/2, or 1 if views begin here and stop at the opposite angle."""


class Circle:
    """Views on a circle of directions. Each owns the arc half-way to its neighbours."""

    def __init__(self, angles: Array, period: float) -> None:
        self._period = period
        self._nodes, _, self._node_of = distinct(angles, period)

        self._gaps = gaps = np.diff(self._nodes, append=self._nodes[0] + period)
        rank = max(int(0.9 * (len(gaps) - 2)), len(gaps) - _A_PATTERN)
        usual = np.sort(gaps)[rank] if len(gaps) > 1 else 0
        widest = min(period / 2 - SAME_ANGLE, *(max(k * usual, least) for k, least in _HOLES))
        self.widest_bridged = widest
        self._holes = holes = gaps > widest
        self.is_whole = not holes.any()
        # Half of all directions lie in gaps no wider than this, however many views nearly repeat.
        ranked = np.sort(gaps)
        middling = ranked[np.searchsorted(np.cumsum(ranked), period / 2)]
        self.is_notched = self.widest_gap > max(_NOTCH[0] * middling, _NOTCH[1])
        self._ahead = np.where(holes, min(usual, period / 4) or period / 4, gaps) / 2
        self._behind = np.roll(self._ahead, 1)

    @property
    def widest_gap(self) -> float:
        return float(self._gaps.max())

    @property
    def typical_gap(self) -> float:
        """The mean, over all directions, of the gap in which each lies."""
        return float(np.sum(self._gaps**2) / self._period)

    @property
    def span(self) -> tuple[float, float]:
        """The first angle after the widest gap, and how far the angles run from there."""
        start = self._nodes[(self._gaps.argmax() + 1) % len(self._nodes)]
        return float(start), self._period - self.widest_gap

    def ends(self) -> list[End]:
        """Of the arcs that the views own. There are two to each hole, unless they coincide."""
        last = np.flatnonzero(self._holes)
        first, arcs = (last + 1) % len(self._nodes), self._ahead + self._behind
        angles = np.r_[
            (self._nodes - self._behind)[first], (self._nodes + self._ahead)[last] + np.pi
        ]
        ends: list[End] = []
        for angle, step in zip(angles, np.r_[arcs[first], arcs[last]], strict=True):
            for index, end in enumerate(ends):
                apart = (angle - end.angle + np.pi) % (2 * np.pi) - np.pi
                if abs(apart) < _ONE_END * step:
                    ends[index] = End(end.angle + apart / 2, 1.0)
                    break
            else:
                ends.append(End(angle, 0.5))
        return ends

    def _shared(self, weights: Array) -> Array:
        return np.asarray((weights / np.bincount(self._node_of))[self._node_of])

    def arcs(self) -> Array:
        """The trapezoid rule."""
        return self._shared(self._ahead + self._behind)

    def weights(self) -> Array:
        """The arcs, corrected to be exact for as many harmonics as leave them positive."""
        arcs = self._ahead + self._behind
        if self.is_whole and np.ptp(self._gaps) > 1e-12:
            for share in _DEGREES:
                degree = min(int(share * self._period / self.widest_gap), (len(arcs) - 1) // 2)
                if (factors := self._corrections(arcs, degree)).min() > 0:
                    return self._shared(arcs * factors)
        return self._shared(arcs)

    def _corrections(self, arcs: Array, degree: int) -> Array:
        """The factors nearest to 1 that make the rule exact up to a degree; zeros if none do."""
        from scipy.linalg import solve_toeplitz

        waves = np.exp(2j * np.pi / self._period * self._nodes)

        def moments(weights: Array, count: int) -> Array:
            terms = itertools.accumulate([waves] * (count - 1), np.multiply, initial=weights + 0j)
            return np.array([term.sum() for term in terms])

        wanted = self._period * (np.arange(-degree, degree + 1) == 0)
        try:
            series = solve_toeplitz(moments(arcs, 2 * degree + 1), wanted)
        except np.linalg.LinAlgError:
            return 0 * arcs
        factors = (np.polyval(series, waves) / waves**degree).real
        # Levinson's recursion fails silently where the nodes barely determine the series.
        is_exact = np.allclose(moments(arcs * factors, degree + 1), wanted[degree:], atol=1e-10)
        return np.asarray(factors * is_exact)

    def unopposed(self) -> Array:
        """How much of each view's arc has no view in the opposite direction."""
        starts, stops = self._nodes - self._behind, self._nodes + self._ahead
        edges = np.column_stack([starts, stops]).ravel() + self._period * np.arange(3)[:, None]
        lengths = np.column_stack([0 * starts, stops - starts]).ravel()
        covered = np.cumsum(np.tile(lengths, 3))
        low, high = (np.interp(ends + np.pi, edges.ravel(), covered) for ends in (starts, stops))
        return self._shared(np.maximum(stops - starts - (high - low), 0))


def gregory(intervals: int) -> Array:
    """The trapezoid rule on unit steps, with its ends corrected to a high order."""
    from scipy.special import bernoulli

    order = min(_GREGORY_ORDER, (intervals + 1) // 2)
    # Euler-Maclaurin: the corrections give t^p the sum B[p + 1] / (p + 1), for odd p.
    moments = bernoulli(order)[1:] / np.arange(1, order + 1)
    ends = np.linalg.solve(np.vander(np.arange(float(order)), increasing=True).T, moments)
    weights = np.ones(intervals + 1)
    weights[:order] += ends
    weights[-order:] += ends[::-1]
    return weights


class Quadrature:
    """The views of a scan as nodes of an integral over the whole turn."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines

    @lazy
    def turn(self) -> Circle:
        """Directions, for attenuated data."""
        return Circle(self._lines.angles, 2 * np.pi)

    @lazy
    def half_turn(self) -> Circle:
        """Lines, whichever way they are travelled."""
        return Circle(self._lines.angles, np.pi)

    def _on_slopes(self, high_order: bool) -> Array:
        grid = self._lines.grid or 0
        rule = gregory(grid) if high_order else np.r_[0.5, np.ones(grid - 1), 0.5]
        # A cone's closing slope is the next cone's first view.
        rule[0] += rule[-1]
        weights: Array = (
            np.resize(rule[:-1], len(self._lines)) * (2 / grid) / self._lines.secants**2
        )
        return weights

    def plain(self, high_order: bool) -> Array:
        """For an integrand that is the same in opposite directions."""
        if self._lines.grid is not None:
            return self._on_slopes(high_order) * (4 * self._lines.grid / len(self._lines))
        return 2 * (self.half_turn.weights() if high_order else self.half_turn.arcs())

    def directed(self, high_order: bool) -> tuple[Array, Array | None]:
        """The weights of the views, and of their opposites where those were not measured."""
        if self._lines.grid is not None:
            whole = len(self._lines) == 4 * self._lines.grid
            weights = self._on_slopes(high_order and whole)
            return weights, None if whole else weights
        weights = self.turn.weights() if high_order else self.turn.arcs()
        return weights, None if self.turn.is_whole else self.turn.unopposed()
