"""Places along an axis: some that stand for all, and those that lie together."""

from collections.abc import Sequence

import numpy as np

from slantstack.checks import Array


def evenly(places: Sequence[int] | Array, most: int) -> Array:
    """At most so many of these places, each in the middle of an equal part of them."""
    count = min(most, len(places))
    return np.asarray(np.take(places, ((np.arange(count) + 0.5) * len(places) / count).astype(int)))


def runs(places: Sequence[int] | Array, step: int = 1) -> list[Array]:
    """Rising places, cut wherever two neighbours are more than a step apart."""
    return np.split(np.asarray(places), np.flatnonzero(np.diff(places) > step) + 1)
