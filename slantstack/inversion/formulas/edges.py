"""What the outermost bins show: nothing but noise, a background, or an object that is cut off."""

import contextlib
import contextvars
import math
from collections.abc import Iterator

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.numerics.scaling import normalised

# The edge holds signal if it has this share of the peak, beyond its noise.
_CUT_OFF = 0.02
# The views are judged in so many sectors, of at least this many views each.
_SECTORS, _LEAST_VIEWS = (16, 4, 1), 4
# In standard deviations. A volume has thousands of sectors, and none may pass by chance.
_BEYOND_CHANCE = 6
# A background is level, to this share, at both edges and over so many bins inwards.
_LEVEL, _RIM = 0.1, 3

_peak_of_scan = contextvars.ContextVar("peak_of_scan", default=0.0)


@contextlib.contextmanager
def within_a_scan(peak: float) -> Iterator[None]:
    """For some slices of a scan with this peak. In those of air, the edge is the peak."""
    token = _peak_of_scan.set(peak)
    try:
        yield
    finally:
        _peak_of_scan.reset(token)


def warn_if_cut_off(lines: Lines, data: Array, lopsided: bool = False) -> None:
    """Warns if the outermost bins of any slice hold signal. A `lopsided` scan has one such edge."""
    if lines.grid is not None or data.size == 0:
        return
    sides = [0 if lines.centre > (lines.bins - 1) / 2 else -1] if lopsided else [0, -1]
    order = np.argsort(lines.angles)
    edges, unit = normalised(data[..., sides][..., order, :].reshape(-1, len(order), len(sides)))
    # A sample of the views is enough to find the peak.
    peak = float(np.abs(data[..., :: max(1, len(order) // 64), :]).max())
    least = _CUT_OFF * max(peak, _peak_of_scan.get()) / unit
    # Empty edges have a tiny unit, in which the limit may be beyond single precision.
    if float(np.abs(edges).max()) <= least:
        return
    # A faint level stands out of the noise sooner in both edges together.
    levels, excesses = _sector_means(np.dstack([edges, edges.mean(axis=2)]))
    if excesses.max() <= least:
        return
    sheets = data.reshape(-1, *data.shape[-2:])
    for worst in np.argsort(-excesses.max(axis=1))[: np.sum(excesses.max(axis=1) > least)]:
        sheet = sheets[worst][order] / unit
        profile = sheet.mean(axis=0)
        excess = excesses[worst] - _BEYOND_CHANCE * _pattern(profile, sheet)
        if np.isrealobj(sheet) and np.abs(sheets).sum() < 2 * sheets.sum():
            # No positive object leaves negative data, although a background that was taken off may.
            excess = excess * (levels[worst] > 0)
        if excess.max() > least:
            peak = max(float(np.abs(data).max()), _peak_of_scan.get())
            share = float(np.abs(levels[worst, excess.argmax()])) * unit / peak
            errors.warn(_message(share, _is_level(sheet, sides)))
            return


def _sector_means(edges: Array) -> tuple[Array, Array]:
    """For each slice, the mean of each edge in each sector, and how much of it is not noise."""
    views = edges.shape[1]
    # Second differences along the views cancel an edge that changes smoothly.
    grain = np.diff(edges, 2, axis=1) if views > 2 else np.zeros_like(edges[:, :1])
    squares = np.abs(grain) ** 2 / 6
    squares = squares[:, np.clip(np.arange(views) - 1, 0, squares.shape[1] - 1)]
    pooled, levels, excesses = squares.mean(axis=1, keepdims=True), [], []
    # Among many slices of few views, some look far quieter than they are.
    pooled = np.maximum(pooled, np.median(pooled, axis=0))
    for sectors in {max(1, min(count, views // _LEAST_VIEWS)) for count in _SECTORS}:
        starts = np.arange(sectors) * views // sectors
        lengths = np.diff(starts, append=views)[:, None]
        means, own = (np.add.reduceat(x, starts, axis=1) / lengths for x in (edges, squares))
        # A sector alone has too few views to know its noise, and may have more than the others.
        chance = _BEYOND_CHANCE * np.sqrt(np.maximum(own, pooled) / lengths)
        levels.append(means.reshape(len(edges), -1))
        excesses.append((np.abs(means) - chance).reshape(len(edges), -1))
    return np.concatenate(levels, axis=1), np.concatenate(excesses, axis=1)


def _pattern(profile: Array, sheet: Array) -> float:
    """The deviation of the offsets that bins keep in all views, as a flat field's noise leaves."""
    if min(sheet.shape) < 16:
        return 0.0
    # A fourth difference has 70 times the variance of white noise, and its median 0.455 times that.
    across, along = (np.median(np.abs(np.diff(x, 4, axis=0))) ** 2 for x in (profile, sheet))
    return math.sqrt(max(across - along / len(sheet), 0) / (70 * 0.455))


def _is_level(sheet: Array, sides: list[int]) -> bool:
    """Whether the rim holds one level in all views, above which the object clearly stands."""
    rim = np.concatenate([sheet[:, :_RIM] if side == 0 else sheet[:, -_RIM:] for side in sides], 1)
    level = rim.mean()
    if not abs(level) < np.abs(sheet).max() / 2:
        return False
    _, excesses = _sector_means((rim - level)[None])
    return bool(excesses.max() < _LEVEL * abs(level))


def _message(share: float, is_level: bool) -> str:
    finding = f"data reach {share:.0%} of their peak at the detector's edge"
    if is_level:
        return (
            f"{finding}. They lie on a level of that height, which makes the image's rim too "
            "bright: if they are counts, give it to reconstruct as the background, and else "
            "subtract it or check the flat field"
        )
    return (
        f"{finding}. Unless that is scatter or another background, the object is cut off, and the "
        "image is wrong, most of all near its rim: reconstruct does better with an image and a "
        "support that hold all of the object"
    )
