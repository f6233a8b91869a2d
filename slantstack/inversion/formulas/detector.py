"""The region that a scan sees, and the lines along which filtered data are backprojected."""

import math

import numpy as np

from fractional_fft import backend
from slantstack import errors, memory
from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.geometry.base import centred
from slantstack.numerics import filters

# Filtered data fall off only as 1 / s^2. Cut short they would ring across the image, so they
# are faded out beyond its shadow, by the integral of a Kaiser window.
_FADE_SAMPLES, _FADE_BETA = 24, 24.0

# A detector is shifted on purpose if one side reaches this many times as far as the other.
_LOPSIDED = 1.15
# The bins over which such a view hands its lines over to the opposite one.
_BLEND = 16


def seen_radius(lines: Lines, lopsided: bool = False) -> float:
    """The radius, in pixels, that every view sees. A linogram sees the whole square.

    For a `lopsided` scan it is the radius that either a view or its opposite sees.
    """
    if lines.grid is not None:
        return math.inf
    sides = lines.centre, lines.bins - 1 - lines.centre
    return ((max(sides) if lopsided else min(sides)) + 0.5) * float(lines.spacings[0])


def is_lopsided(near: float, far: float, n: int) -> bool:
    """Whether a detector that reaches so many pixels to either side is shifted to see more."""
    return near > 0 and min(far, n / 2) > _LOPSIDED * near


def line_shares(lines: Lines) -> Array:
    """Each bin's share of its line, on a lopsided detector whose opposite view has the rest."""
    s = np.arange(lines.bins) - lines.centre
    near = min(lines.centre, lines.bins - 1 - lines.centre) + 0.5
    outwards = s if s[-1] > -s[0] else -s
    # The halves pass smoothly into nothing at the near edge, and into all opposite to it.
    width = min(near, _BLEND)
    rise = np.sin(np.pi / 2 * np.clip((np.abs(s) - near) / width + 1, 0, 1)) ** 2
    return np.asarray((1 + np.sign(outwards) * rise) / 2, lines.dtype)


def field_of_view(lines: Lines, lopsided: bool = False) -> Array:
    """The pixels within `seen_radius`."""
    y, x = map(centred, lines.shape)
    seen: Array = np.hypot(y[:, None], x) <= seen_radius(lines, lopsided) * (1 + 1e-12)
    if not seen.any():
        raise ValueError(
            f"axis_offset is {lines.centre - (lines.bins - 1) / 2:g} with {lines.bins} bins of "
            f"{lines.spacings[0]:g} pixels, so no pixel is seen by every view, but the detector "
            "must cover the axis and the pixels beside it"
        )
    return seen


class Fade:
    """Wider bins that reach past the field of view, and a factor on them that falls from 1 to 0.

    With `whole_shadow` they cover the data's own bins, and the whole square too: a map may be wider
    than the detector, and its Hilbert transform needs all of it.
    """

    def __init__(self, lines: Lines, whole_shadow: bool) -> None:
        steps = np.abs(lines.steps)
        width = math.ceil(_FADE_SAMPLES / min(1, steps.min()))
        square = lines.n / 2 * (1 + np.abs(lines.slopes)) / steps
        reach = np.ceil(np.minimum(square, seen_radius(lines) / lines.spacings))
        needed = np.maximum(reach + width, square if whole_shadow else 0)
        first, last = (
            math.floor(lines.centre - needed.max()),
            math.ceil(lines.centre + needed.max()),
        )
        if whole_shadow:
            first, last = min(first, 0), max(last, lines.bins - 1)
        bins, centre = last - first + 1, lines.centre - first

        # A weight is found along lines that start anywhere in the image, which takes 2n.
        period = max(2 * np.max(needed * steps), lines.n * (2 if whole_shadow else 1))
        memory.require(
            len(lines) * (period + bins) * lines.dtype.itemsize,
            f"filtering bins of {lines.spacings.max():g} pixels",
        )
        period = 2 * backend.fast_length(math.ceil(max(period, bins if lines.grid else 0) / 2))
        self.lines = lines.replace(bins=bins, centre=centre, period=period, band_limited=True)
        reaches, self._row = np.unique(reach, return_inverse=True)
        beyond = np.floor(np.abs(np.arange(bins) - centre)) - reaches[:, None]
        self._table = filters.fade(beyond, width, _FADE_BETA).astype(lines.dtype)

    def factors(self, views: slice) -> Array:
        return self._table[self._row[views]] if len(self._table) > 1 else self._table


def warn_if_few_views(lines: Lines, gap: float, cutoff: float) -> None:
    """Natterer's rule `p >= 2 bandwidth radius` for p views of a turn, put on the widest gap.

    The whole band is the default and no request: few scans meet the rule there, and most objects
    have little detail that fine.
    """
    radius = min(lines.n / 2, seen_radius(lines))
    supported = max(1.0, float(lines.spacings.max())) / (gap * radius)
    if supported * (1 + 1e-9) < cutoff < 1:
        errors.warn(
            f"cutoff is {cutoff:g}, but views up to {np.degrees(gap):.3g} degrees apart support "
            f"only {supported:.3g}, so fine detail streaks or blurs: lower it, or take views "
            f"{np.degrees(gap * supported / cutoff):.3g} degrees apart"
        )
