"""The bins of a detector that measure anything."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.measures import crystal
from slantstack.io.study import Notes

# No gamma camera records more values, and the search for its crystal reads all of them.
_LARGEST_SCAN = 1 << 24


def dead_ends(
    read: Callable[[slice], Array],
    shape: tuple[int, int, int],
    step: int,
    heads: int,
    field: tuple[float, float] | None,
) -> Array:
    """As `crystal.dead_ends`, for each head. All rows have a say, whichever are wanted.

    `read` is asked for `step` rows at a time, of data of this shape. `field` is the crystal's size
    in rows and bins, if the header tells.
    """
    found = np.zeros((heads, 2, 2), int)
    if math.prod(shape) > _LARGEST_SCAN:
        return found

    def by_head(first: int, count: int) -> list[Array]:
        return np.split(read(slice(first, min(first + count, shape[0]))), heads, axis=1)

    if all(crystal.fills(own[0]) for k in (0, shape[0] - 1) for own in by_head(k, 1)):
        # Most simulations are like this, and their other rows need not be read.
        return found
    parts = [list(map(crystal.Tally.of, by_head(k, step))) for k in range(0, shape[0], step)]
    for head, own in enumerate(zip(*parts, strict=True)):
        tally = crystal.Tally(*map(np.concatenate, zip(*own, strict=True)))
        dead = crystal.dead_ends(tally, lambda k, head=head: by_head(k, 1)[head][0])  # type: ignore[misc]
        # A crystal lies about in the middle, so one edge tells of the other if no header does.
        lengths = field or np.subtract(tally.sums.shape, 2 * dead.max(axis=1))
        # The data know better, since a header rounds, and gives no offset.
        found[head] = np.where(dead > 0, dead, _beyond_field(tally.sums, lengths))
    return found


def _beyond_field(sums: Array, field: Iterable[float]) -> Array:
    """The lines that reach beyond a field in the middle of the matrix, and are empty."""
    dead = np.zeros((2, 2), int)
    for axis, length in enumerate(field):
        profile = sums.sum(axis=1 - axis)
        beyond = math.ceil(round((len(profile) - length) / 2, 2))
        if 0 < beyond < len(profile) / 2:
            is_empty = profile <= crystal.STRAY * profile[beyond:-beyond].mean()
            dead[axis] = [np.cumprod(is_empty[::step][:beyond]).sum() for step in (1, -1)]
    return dead


def mask(dead: Array, shape: tuple[int, int, int], notes: Notes) -> Array:
    """Booleans that broadcast to data of this shape, from each head's dead ends."""
    (rows, views, bins), is_shared = shape, bool((dead == dead[0]).all())
    heads = dead[:1] if is_shared else dead
    live = np.zeros((rows, len(heads), bins), bool)
    for head, ((top, bottom), (low, high)) in enumerate(heads):
        live[top : rows - bottom, head, low : bins - high] = True
        if heads[head].any():
            whose = "" if is_shared else f" of head {head + 1}"
            notes.assumptions.append(
                f"Only rows {top}:{rows - bottom} and bins {low}:{bins - high}{whose} are on the "
                "crystal, and the others measure nothing. --live-rows names other rows."
            )
    return live if is_shared else np.repeat(live, views // len(heads), axis=1)
