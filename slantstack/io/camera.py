"""From a gamma camera's conventions to the library's, and back.

A camera's angle is in degrees, counter-clockwise as seen from the feet. Its frames are
`(views, rows, columns)` as seen from the detector, and its lengths are in mm.
"""

import numpy as np

from slantstack.checks import Array
from slantstack.geometry import ParallelBeam

# The photons' direction, in degrees from the x axis, when the camera's angle is zero.
ANGLE_ZEROS = {"top": 90.0, "bottom": -90.0}
SENSES = {"cw": -1, "ccw": 1}
MM_PER_CM = 10.0


def mm(cm: float | None) -> float | None:
    """A length that may be unknown, in mm."""
    return None if cm is None else cm * MM_PER_CM


def shifted(frames: Array, columns: float) -> Array:
    """Frames moved towards higher columns. Linearly, so that counts are kept and stay positive."""
    if not columns:
        return frames
    at = np.arange(frames.shape[-1])
    moved: Array = frames @ np.maximum(1 - np.abs(at - at[:, None] - columns), 0)
    return moved


def by_slice(frames: Array) -> Array:
    """Frames as `(slices, views, bins)`. Columns run towards falling s, so they are reversed."""
    return np.ascontiguousarray(frames.transpose(1, 0, 2)[..., ::-1], dtype=np.float64)


def sinograms(
    frames: Array, degrees: Array, *, angle_zero: str, bin_mm: float, axis_mm: float
) -> tuple[Array, ParallelBeam]:
    """Data `(slices, views, bins)` and their geometry in cm.

    The axis of rotation lies `axis_mm` from a row's middle, towards higher columns.
    """
    return by_slice(frames), rays(frames.shape[-1], degrees, angle_zero, bin_mm, axis_mm)


def rays(bins: int, degrees: Array, angle_zero: str, bin_mm: float, axis_mm: float) -> ParallelBeam:
    """The geometry of `sinograms` alone."""
    return ParallelBeam(
        bins,
        np.radians((degrees + ANGLE_ZEROS[angle_zero]) % 360),
        pixel_size=bin_mm / MM_PER_CM,
        axis_offset=0.0 - axis_mm / bin_mm,  # reversed with the columns
    )


def counts_per_view(image: Array, geometry: ParallelBeam) -> Array:
    """An image reconstructed from counts, rescaled so that its sum is what one view would count.

    The inversions take data for line integrals, so their images are counts per unit of length.
    """
    return image * (geometry.pixel_size**2 / geometry.bin_size)
