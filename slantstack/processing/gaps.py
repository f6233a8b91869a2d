"""Views for the narrow gaps of a transmission scan, so that filtered backprojection still serves.

An iteration needs none, but takes far longer, and goes astray if the object is cut off.
"""

import numpy as np

from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.geometry.base import at_angles
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.numerics import circle
from slantstack.processing.lean import shift

WIDEST = np.radians(20)


def bridged(geometry: ParallelBeam) -> ParallelBeam:
    """With more angles after its own, if it has gaps, and none is too wide."""
    if (half_turn := Circle(geometry.angles, np.pi)).is_whole or half_turn.widest_gap > WIDEST:
        return geometry
    nodes = circle.distinct(geometry.angles, np.pi)[0]
    gaps = np.diff(nodes, append=nodes[0] + np.pi)
    counts = np.round(gaps / np.quantile(gaps, 0.75)).astype(int)
    added = [
        node + gap * np.arange(1, n) / n for node, gap, n in zip(nodes, gaps, counts, strict=True)
    ]
    # Each goes to that side of the circle on which the scan's own views lie nearer.
    both = np.add.outer(np.concatenate(added), [0, np.pi])
    nearness = np.cos(both[..., None] - geometry.angles).max(axis=-1)
    chosen = np.take_along_axis(both, nearness.argmax(axis=1)[:, None], 1)[:, 0]
    return at_angles(geometry, np.concatenate([geometry.angles, chosen % (2 * np.pi)]))


def filled(geometry: ParallelBeam, data: Array) -> Array:
    """From data `(slices, views, bins)` at its first angles. The rest are linear between them."""
    known = geometry.angles[: data.shape[1]]
    found = np.pad(data, [(0, 0), (0, geometry.views - len(known)), (0, 0)])
    for view, angle in enumerate(geometry.angles[len(known) :], len(known)):
        apart = (np.array([[1], [-1]]) * (known - angle)) % np.pi
        for near, share in zip(apart.argmin(axis=1), apart.min(axis=1)[::-1], strict=True):
            values = data[:, near].copy()
            if np.cos(known[near] - angle) < 0:  # A line is the same from its other end.
                shift(data[:, near, ::-1], -2 * geometry.axis_offset, values)
            found[:, view] += values * (share / apart.min(axis=1).sum())
    return found
