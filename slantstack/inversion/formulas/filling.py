"""Fills in views, so that the formula's sum over them is accurate.

That sum has the angular bandwidth of the data plus that of the backprojection, so it fails long
before the data themselves are undersampled. The physical data are interpolated in the angle first.
Plain data of a half turn continue to a whole one, since a line is the same from either end.
"""

import itertools
import math

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lanes import runner
from slantstack.engine.lanes.rows import LaneConvolver, LanePadding
from slantstack.engine.lines import Lines
from slantstack.geometry import ParallelBeam
from slantstack.inversion.formulas import detector
from slantstack.numerics import circle, filters, stencils

_TURN = 2 * np.pi
# A scan that falls this little short of Natterer's rule gains nothing.
_SLACK = 1.1
# The sum must outnumber the data's harmonics, half the views, and the backprojection's together.
# Those are half of Natterer's number, and more at the edges of a map.
_BACKPROJECTION = 0.7
# Uneven views are interpolated from at least this many neighbours.
_TAPS = 16
# Angles within this share of a step from even ones are first moved there.
_NEARLY_EVEN = 0.1
# Bins for the tails that a shift by part of a bin leaves.
_MARGIN = 4


class AngularResampler:
    """From views at any angles round the turn to `count` even ones from `start` on.

    The views are the first axis, and any others may follow.
    """

    def __init__(
        self, angles: Array, least: float, dtype: np.dtype[np.floating], compiles: bool = False
    ) -> None:
        nodes, _, self._group = circle.distinct(angles)
        step = _TURN / len(nodes)
        lags = nodes - step * np.arange(len(nodes))
        self.start, stray = float(lags.mean()), float(np.ptp(lags)) / step
        is_even = stray < _NEARLY_EVEN
        # Uneven views need finer ones, or those that crowd together would go unused.
        self.count = 8 * math.ceil(max(least, len(nodes) * (1 if is_even else 2)) / 8)
        self._stencil, size = None, len(nodes)
        if stray > 1e-11:
            size = len(nodes) if is_even else self.count
            wanted = self.start + np.arange(size) * (_TURN / size)
            stencil = stencils.periodic_stencil(nodes, wanted, _TAPS)
            self._stencil = stencils.sparse(*stencil, len(nodes), dtype)
        self._padding: circle.Padding | LanePadding | None = None
        if size < self.count and compiles and runner.takes(size, self.count):
            self._padding = LanePadding(size, self.count, dtype)
        elif size < self.count:
            self._padding = circle.Padding(size, self.count)

    def apply(self, data: Array) -> Array:
        even = circle.group_means(self._group, data.reshape(len(data), -1))
        if self._stencil is not None:
            even = self._stencil @ even
        even = even.reshape(-1, *data.shape[1:])
        return even if self._padding is None else self._padding.apply(even)

    def transpose(self, turn: Array) -> Array:
        even = turn if self._padding is None else self._padding.transpose(turn)
        even = even.reshape(len(even), -1)
        if self._stencil is not None:
            even = self._stencil.T @ even
        return circle.group_means_transpose(self._group, even).reshape(-1, *turn.shape[1:])


class _Centring:
    """Onto bins of the same size that are symmetric about the axis, and cover those given."""

    def __init__(self, geometry: ParallelBeam, lines: Lines) -> None:
        offset = geometry.axis_offset
        added = round(2 * abs(offset))
        self._pads = (added, 0) if offset < 0 else (0, added)
        self.bins, self._shift = geometry.bins + added, None
        if fraction := offset - math.copysign(added / 2, offset):
            kind = LaneConvolver if runner.is_wanted(lines) else filters.Convolver
            convolver = kind(self.bins, self.bins + 2 * _MARGIN, -_MARGIN, lines.dtype)
            self._shift = convolver, convolver.response(np.sinc(convolver.lags + fraction))
            self.bins += 2 * _MARGIN

    def apply(self, data: Array) -> Array:
        if any(self._pads):
            data = np.pad(data, [(0, 0)] * (data.ndim - 1) + [self._pads])
        if self._shift is None:
            return data
        convolver, response = self._shift
        (rows,) = convolver.apply(data.reshape(-1, data.shape[-1]), response)
        return rows.reshape(*data.shape[:-1], -1)

    def transpose(self, centred: Array) -> Array:
        if self._shift is not None:
            convolver, response = self._shift
            rows = convolver.transpose(centred.reshape(-1, self.bins), response)
            centred = rows.reshape(*centred.shape[:-1], -1)
        return centred[..., self._pads[0] : centred.shape[-1] - self._pads[1]]


class Filling:
    """Data on `geometry` from those of a scan with too few views, or with half a detector."""

    def __init__(self, scan: ParallelBeam, lines: Lines, directed: bool, lopsided: bool) -> None:
        self._centring = None if directed else _Centring(scan, lines)
        self._shares = detector.line_shares(lines) if lopsided else None
        is_mirrored = not (directed or lopsided)
        angles = np.r_[scan.angles, scan.angles + np.pi] if is_mirrored else scan.angles
        least = len(circle.distinct(angles).angles) / 2 + _BACKPROJECTION * _needed(lines, lopsided)
        # An FFT of a length with a large factor would cost more than all the rest.
        least = next(filter(runner.takes, itertools.count(8 * math.ceil(least / 8), 8)))
        self._resampler = resampler = AngularResampler(
            angles, least, lines.dtype, runner.is_wanted(lines)
        )
        views = np.arange(resampler.count if directed else resampler.count // 2)
        # A half turn from -45 degrees has two cones that are alike, and share their tables.
        before_start = resampler.count * (resampler.start / _TURN + 1 / 8)
        self._earlier = math.floor(before_start + 1e-9) % len(views) if is_mirrored else 0
        views -= self._earlier
        self.geometry = ParallelBeam(
            scan.image_shape,
            (resampler.start + views * (_TURN / resampler.count)) % _TURN,
            bins=scan.bins if self._centring is None else self._centring.bins,
            bin_size=scan.bin_size,
            pixel_size=scan.pixel_size,
            axis_offset=scan.axis_offset if directed else 0.0,
        )
        self.keeps_bins = self.geometry.axis_offset == scan.axis_offset

    def apply(self, data: Array) -> Array:
        """Of one slice, or a stack."""
        return self._apply(data.swapaxes(0, -2)).swapaxes(0, -2)

    def transpose(self, filled: Array) -> Array:
        return self._transpose(filled.swapaxes(0, -2)).swapaxes(0, -2)

    def _apply(self, data: Array) -> Array:
        if self._centring is None:
            return self._resampler.apply(data)
        if self._shares is None:
            turn = self._resampler.apply(_unrolled(self._centring.apply(data)))
            return _rolled(turn, self._centring.bins, self._earlier)
        turn = self._resampler.apply(self._centring.apply(data * self._shares))
        own, opposite = np.split(turn, 2)
        return np.asarray(own + opposite[..., ::-1])

    def _transpose(self, filled: Array) -> Array:
        if self._centring is None:
            return self._resampler.transpose(filled)
        if self._shares is None:
            turn = self._resampler.transpose(np.roll(_unrolled(filled), -self._earlier, axis=0))
            return self._centring.transpose(_rolled(turn, self._centring.bins))
        centred = self._resampler.transpose(np.concatenate([filled, filled[..., ::-1]]))
        return np.asarray(self._centring.transpose(centred) * self._shares)


def _unrolled(data: Array) -> Array:
    """The first half of the bins over a whole turn: the other half is the opposite views'."""
    half = (data.shape[-1] + 1) // 2
    turn = np.empty((2 * len(data), *data.shape[1:-1], half), data.dtype)
    turn[: len(data)], turn[len(data) :] = data[..., :half], data[..., ::-1][..., :half]
    return turn


def _rolled(turn: Array, bins: int, earlier: int = 0) -> Array:
    """The inverse of `_unrolled`, from so many views `earlier`. A middle bin takes its mean."""
    views, half = len(turn) // 2, turn.shape[-1]
    data = np.empty((views, *turn.shape[1:-1], bins), turn.dtype)
    data[:earlier, ..., :half] = turn[len(turn) - earlier :]
    data[earlier:, ..., :half] = turn[: views - earlier]
    opposite = turn[views - earlier :][:views]
    data[..., half:] = opposite[..., : bins - half][..., ::-1]
    if bins % 2:
        data[..., half - 1] = (data[..., half - 1] + opposite[..., -1]) / 2
    return data


def _needed(lines: Lines, lopsided: bool) -> float:
    """Natterer's number of views in a turn, for the whole band."""
    radius = min(lines.n / 2, detector.seen_radius(lines, lopsided))
    return _TURN * radius / max(1.0, float(lines.spacings.max()))


def has_enough_views(lines: Lines, typical_gap: float) -> bool:
    return typical_gap * _needed(lines, lopsided=False) <= _SLACK * _TURN
