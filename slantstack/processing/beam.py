"""What a sample of a transmission scan's rows shows of its beam: when it was off, and its flux."""

from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.formulas.quadrature import Circle

# A view is dark if its brightest part has less than this share of what the bright views have there,
# and if it fell so far within a few views. A plate that turns its edge to the beam takes longer.
_DARK = 0.1
# The brightest part is sought among so many pieces of each row.
_PIECES = 16
# The rim of a row is this share of it, and has at least so many bins.
_RIM, _LEAST_RIM = 1 / 16, 4
# A rim is air if it is level to this share of the object's height. Matter around the object rises
# inwards at both ends of a row, which may then be only the second share.
_LEVEL, _LEVEL_AT_BOTH_ENDS = 0.02, 0.003
# In standard deviations: for a finding, and for a doubt.
_BEYOND_CHANCE, _SUGGESTIVE = 4, 2
# Rims deeper than this share of the height are air only if noise could not hide a rise by the
# second share of their depth, which a cylinder has that is twice as wide as the detector.
_THICK, _RISE_OF_MATTER = 0.5, 0.02
# A flux below this is seldom an accident.
_IMPLAUSIBLE = 0.45
# Air that is off by less than this share of the object's height does no harm, and is left alone.
_HARMLESS = 0.005
# Where no air is seen, rims beyond this share of the height are told, as `fbp` tells them.
_SUSPECT = 0.02
# Below this share of the flat field, or of the usual view, there is no beam, however it faded.
_NO_BEAM = 2e-3
LEAST_TRANSMISSION = 1e-6
"""Less is not believed. Its logarithm is about -14."""


def dark_views(ratios: Array, angles: Array) -> tuple[Array, Array]:
    """The views in which the beam failed, and those of them that have none at all.

    The transmissions have the shape `(views, rows, bins)`.
    """
    pieces = np.array_split(ratios, min(_PIECES, ratios.shape[2]), axis=2)
    means = np.concatenate([piece.mean(axis=2) for piece in pieces], axis=1)
    bright, turn = np.quantile(means, 0.95, axis=1), Circle(angles, 2 * np.pi)
    # The circle of angles is cut where no run of dim views can lie.
    cut = angles[bright.argmax()] if turn.is_whole else turn.span[0] - turn.widest_gap / 2
    order = np.argsort((angles - cut) % (2 * np.pi), kind="stable")
    bright = bright[order]
    usual = np.quantile(bright, 0.9)
    is_dim, is_off = bright < _DARK * usual, means.mean(axis=1)[order] < _NO_BEAM * usual
    is_dark = np.zeros(len(order), bool)
    for start, stop in np.flatnonzero(np.diff(is_dim, prepend=False, append=False)).reshape(-1, 2):
        run, before, after = bright[start:stop], bright[:start][-2:], bright[stop:][:2]
        falls = run[:2].min() < _DARK * before.max(initial=0)
        rises = run[-2:].min() < _DARK * after.max(initial=0)
        is_dark[order[start:stop]] = falls or rises or is_off[start:stop].any()
    dark = np.flatnonzero(is_dark)
    return dark, np.intersect1d(dark, order[is_off])


class Flux(NamedTuple):
    gains: Array | None = None
    """Each view's beam over the flat field, if air shows that they differ."""
    doubt: str = ""
    """What the user should know of it."""


def flux(ratios: Array, numbers: Array) -> Flux:
    """From transmissions `(views, rows, bins)`, in the order of their taking, and numbered so."""
    views, _, bins = ratios.shape
    width = max(_LEAST_RIM, round(_RIM * bins))
    if bins < 4 * width or views < 3:
        return Flux()
    depths = -np.log(np.maximum(ratios, LEAST_TRANSMISSION))
    # The mean comes first, since at low counts a few logarithms are huge.
    profiles = -np.log(np.maximum(ratios.mean(axis=0, dtype=float), LEAST_TRANSMISSION))
    # Both rims of each row, from the outside inwards: (views, rows, 2, width).
    rims = np.stack([ratios[..., :width], ratios[..., : -width - 1 : -1]], axis=2)
    is_air, height, spread = _air(profiles, width)
    if is_air.any():
        levels, noise = _levels(rims[:, is_air])
        offset = _BEYOND_CHANCE * spread / np.sqrt(width * is_air.sum())
        if np.sqrt(np.mean(levels**2)) < max(_HARMLESS * height, offset) and not _jumps(
            levels, noise, height
        ):
            return Flux()
        if levels.std() < 1.5 * noise and not _jumps(levels, noise, height):
            # Each view's own measure would only add its noise.
            levels = np.full(views, levels.mean())
        # Every view of a whole object has the same total. A bar across both rims does not pass.
        totals = depths[:, is_air.any(axis=1)].mean(axis=(1, 2), dtype=float)
        if (totals - levels).std() <= totals.std() + 2 * noise + _HARMLESS * height / 10:
            doubt = (
                f"the rows' ends have only {(usual := np.exp(-np.median(levels))):.0%} of the flat "
                "field's brightness, but are level, and so are taken for air. If the object is "
                "wider than the detector, give --no-correct-flux"
            )
            return Flux(np.exp(-levels), doubt if usual < _IMPLAUSIBLE else "")
    cause = _doubt(rims, depths, height, numbers)
    return Flux(None, cause and f"{cause}. No air is clearly seen, so the flux is not corrected")


def _air(profiles: Array, width: int) -> tuple[Array, float, float]:
    """Which rims `(rows, 2)` are air, the object's height, and the deviation of a single bin."""
    from scipy.ndimage import uniform_filter1d

    spread = float(np.median(np.abs(np.diff(profiles, 2, axis=1)))) / (0.6745 * np.sqrt(6))
    half = width // 2
    chance = _BEYOND_CHANCE * spread * np.sqrt(2 / half)
    rims = np.stack([profiles[:, :width], profiles[:, : -width - 1 : -1]], axis=1)
    levels, rises = rims.mean(axis=2), rims[..., -half:].mean(axis=2) - rims[..., :half].mean(2)
    smooth = uniform_filter1d(profiles, half, axis=1, mode="nearest")
    lowest = np.median(np.sort(levels.ravel())[: len(levels)])
    height = float(smooth.max() - lowest)
    slack = _LEVEL * height + chance
    is_lowest = levels < min(lowest, smooth.min() + 2 * slack) + slack
    is_air = is_lowest & (abs(rises) < slack / 2)
    if not is_air.any() or height < max(3 * chance, 0.05 * abs(lowest)):
        # With no object to see, a plate would look the same.
        return np.zeros_like(is_air), height, spread
    # Over all rows that might be air, since those that look level were picked by their noise.
    rows = is_lowest.any(axis=1)
    inwards = rises[rows].mean(axis=0).min()
    error = _SUGGESTIVE * spread * np.sqrt(2 / half / rows.sum())
    is_matter = inwards > _LEVEL_AT_BOTH_ENDS * max(height, lowest) + error
    is_too_noisy = lowest > _THICK * height and error > _RISE_OF_MATTER * lowest
    return is_air & ~(is_matter or is_too_noisy), height, spread


def _levels(rims: Array) -> tuple[Array, float]:
    """The depth of air in each view, from `(views, rims, bins)`, and the deviation of its noise."""
    each = -np.log(np.maximum(rims.mean(axis=2, dtype=float), LEAST_TRANSMISSION))
    usual = each.mean(axis=0)
    # A corner of the object that passes through a rim only ever darkens it.
    noise = float(np.diff(rims[..., :2], axis=2).std() / rims.mean()) / np.sqrt(2 * rims.shape[2])
    changes = each - usual
    is_clear = changes <= changes.min(axis=1, keepdims=True) + 2 * _BEYOND_CHANCE * noise
    levels = changes.mean(axis=1, where=is_clear) + usual.mean()
    return levels, noise / np.sqrt(each.shape[1])


def _jumps(levels: Array, noise: float, height: float) -> bool:
    """Whether single views are far off."""
    return bool(abs(levels - np.median(levels)).max() > max(_SUSPECT * height, 6 * noise))


def _doubt(rims: Array, depths: Array, height: float, numbers: Array) -> str:
    ends = np.median(rims.mean(axis=(0, 3), dtype=float), axis=0)
    level = -np.log(max(ends.max(), LEAST_TRANSMISSION))
    if level < -_SUSPECT * max(height, 1):
        return (
            f"the rows' ends are {ends.max():.3g} times as bright as the flat field, so that is "
            "dimmer than the scan's beam"
        )
    if ends.max() < _NO_BEAM:
        return "the views are hardly brighter than the dark field, so the beam was probably off"
    steps = np.diff(depths.mean(axis=(1, 2), dtype=float))
    view = int(abs(steps).argmax())
    if abs(steps[view]) > max(_SUSPECT, 10 * np.quantile(abs(steps), 0.8)):
        return (
            f"the views' brightness jumps by {abs(np.expm1(-steps[view])):.0%} at view "
            f"{numbers[view + 1]}, so the flux probably changed"
        )
    if level > _SUSPECT * max(height, 1):
        return (
            f"the rows' ends have {ends.max():.0%} of the flat field's brightness, so either the "
            "object is wider than the detector, or the flat field is brighter than the scan's beam"
        )
    return ""
