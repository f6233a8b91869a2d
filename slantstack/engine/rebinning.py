"""Interpolation between the rays of a fan and those of parallel views.

A bin of either keeps its offset s from view to view. So one interpolation in s serves every angle,
and a second, in the angle, finishes the job.
"""

import math
from typing import Any

import numpy as np

from slantstack.checks import Array
from slantstack.geometry import FanBeam, ParallelBeam
from slantstack.geometry.base import centred, corner_radius
from slantstack.geometry.fan import Spread
from slantstack.numerics import circle, stencils
from slantstack.numerics.linear import LinearMap

# Sharp detail at the rim needs pi n views; the rest is room for the stencil.
_VIEWS_PER_PIXEL = 4
_BINS_PER_PIXEL = 2
_TAPS = 8
_TAPER = np.radians(20)

Stencil = tuple[Array, Array]


class _TwoPasses:
    """To other views and bins, by stencils for each `[new bin]` and each `[new view, new bin]`."""

    def __init__(
        self, shape: tuple[int, int], across: Stencil, around: Stencil, dtype: np.dtype[Any]
    ) -> None:
        (views, bins), (rows, weights), self._bins = shape, around, len(across[0])
        self._across = stencils.sparse(*across, bins, dtype)
        places = rows + views * np.arange(self._bins)[:, None]
        self._around = stencils.sparse(places, weights, self._bins * views, dtype)

    def apply(self, data: Array) -> Array:
        return np.asarray(self._around @ (self._across @ data.T).ravel()).reshape(-1, self._bins)

    def transpose(self, data: Array) -> Array:
        by_bin = (self._around.T @ data.ravel()).reshape(self._bins, -1)
        return np.ascontiguousarray((self._across.T @ by_bin).T)


class Rebinning(_TwoPasses):
    """From the data of a dense scan, `parallel`, to a fan. With two taps no weight is negative."""

    def __init__(self, fan: FanBeam, dtype: np.dtype[Any], taps: int = _TAPS) -> None:
        theta, s = fan.rays()
        turn, size = _VIEWS_PER_PIXEL * max(fan.n, 16), fan.pixel_size / _BINS_PER_PIXEL
        reach = min(np.abs(s).max(), corner_radius(fan))
        bins = 2 * math.ceil(reach / size) + taps + 1
        nodes, weights = stencils.stencil(theta * (turn / (2 * np.pi)), taps)
        used = np.zeros(turn, bool)
        used[nodes % turn] = True
        angles = np.flatnonzero(used) * (2 * np.pi / turn)
        self.parallel = ParallelBeam(
            fan.image_shape, angles, bins=bins, bin_size=size, pixel_size=fan.pixel_size
        )
        across = stencils.stencil(s[0] / size + (bins - 1) / 2, taps)
        around = (np.cumsum(used) - 1)[nodes % turn], weights
        super().__init__(self.parallel.data_shape, across, around, dtype)


class Straightening(_TwoPasses):
    """From a fan to a whole turn of `parallel`, with bins as fine and views evenly spaced.

    A short scan gives its `arc`: its first angle, and how far it runs. Then only the mean of each
    line and its opposite is right, which is all that plain filtered backprojection uses.
    """

    def __init__(
        self, fan: FanBeam, dtype: np.dtype[Any], arc: tuple[float, float] | None = None
    ) -> None:
        spread = Spread(fan)
        low, high = spread.edges[[0, -1]] if arc is None else (-spread.radius, spread.radius)
        bins = max(1, round((high - low) / spread.bin_size))
        given, _, self._group = circle.distinct(fan.angles)
        views = 2 * (len(given) if arc is None else math.ceil(len(given) * 2 * np.pi / arc[1]))
        angles, size = np.arange(views) * (2 * np.pi / views), (high - low) / bins
        offset = -(low + high) / 2 / size
        self.parallel = ParallelBeam(
            fan.image_shape,
            angles,
            bins=bins,
            bin_size=size,
            pixel_size=fan.pixel_size,
            axis_offset=offset,
        )
        sigma = np.arcsin((centred(bins) - offset) * size / fan.focal_length)
        nodes, weights = stencils.stencil(spread.positions(sigma) - spread.bins[0], _TAPS)
        wanted, shares = angles[:, None] - sigma, np.ones(1)
        if arc is not None:
            wanted, shares = _within_arc(wanted, *arc)
        rows, around = stencils.periodic_stencil(given, wanted, _TAPS, is_whole=arc is None)
        across = nodes.clip(0, fan.bins - 1), weights
        super().__init__((len(given), fan.bins), across, (rows, around * shares[..., None]), dtype)

    def apply(self, data: Array) -> Array:
        return super().apply(circle.group_means(self._group, data))

    def transpose(self, data: Array) -> Array:
        return circle.group_means_transpose(self._group, super().transpose(data))


def _within_arc(wanted: Array, start: float, length: float) -> tuple[Array, Array]:
    """The nearest angles that were measured, and weights whose mean over opposite rays is 1.

    As in Parker's weights, a line that is measured twice passes smoothly from one end to the other.
    """
    from_middle = (wanted - start - length / 2 + np.pi) % (2 * np.pi) - np.pi
    depth = length / 2 - np.abs(from_middle)
    # Where neither ray was measured, the one that is nearer to the arc takes all.
    claim = np.minimum(depth.clip(0), _TAPER) ** 2 + 1e-12 * np.exp(100 * np.minimum(depth, 0))
    opposite = np.roll(claim, len(claim) // 2, axis=0)[:, ::-1]
    nearest = start + length / 2 + from_middle.clip(-length / 2, length / 2)
    return nearest, 2 * claim / (claim + opposite)


class Rebinned:
    """One slice's physics on a fan."""

    def __init__(self, model: LinearMap, rebinning: Rebinning) -> None:
        self._model, self._rebinning = model, rebinning

    def forward(self, image: Array) -> Array:
        return self._rebinning.apply(self._model.forward(image))

    def adjoint(self, data: Array) -> Array:
        return self._model.adjoint(self._rebinning.transpose(data))
