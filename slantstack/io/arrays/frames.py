"""Some frames of a stored array: a scan's views, or its flat or dark fields."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.io.arrays.stored import Part, Stored
from slantstack.picks import runs

AXES = ("views", "rows", "bins")


class Frames(NamedTuple):
    name: str
    stored: Stored
    axes: tuple[str, ...]
    """Those of `AXES` that the array has, in its order."""
    picks: Array | None = None
    """The places of the frames in the array, rising, unless they are all of them."""
    files: tuple[Path, ...] = ()
    """Those that it comes from, if the caller named them."""
    exposure: float = 1.0
    """Of a flat field, over that of the views."""

    @classmethod
    def level(cls, name: str, value: float, rows: int, bins: int) -> "Frames":
        """One frame with the same value throughout."""

        def read(part: Part) -> Array:
            return np.broadcast_to(value, (rows, bins))[part]

        return cls(name, Stored((rows, bins), read), AXES[1:])

    def size(self, axis: str) -> int:
        if axis == "views" and self.picks is not None:
            return len(self.picks)
        return self.stored.shape[self.axes.index(axis)] if axis in self.axes else 1

    def unit(self, axis: str) -> int:
        """How many along this axis are decoded at once."""
        has_unit = self.stored.unit is not None and axis in self.axes
        return (self.stored.unit or ())[self.axes.index(axis)] if has_unit else 1

    @property
    def places(self) -> Array:
        return np.arange(self.size("views")) if self.picks is None else self.picks

    def only(self, picks: Array | list[int]) -> "Frames":
        return self._replace(picks=self.places[picks])

    def box(self, rows: range) -> Part:
        """The part of the array that holds these rows of all the frames."""
        places = self.places
        cuts = {"views": slice(places[0], places[-1] + 1), "rows": slice(rows.start, rows.stop)}
        return tuple(cuts.get(axis, slice(None)) for axis in self.axes)

    def read(self, rows: range) -> Array:
        """`(views, rows, bins)`, in the file's own type."""
        parts = []
        # Flat fields at both ends of a scan must not cost the views between them.
        for run in runs(self.places, self.unit("views")):
            values = self._in_order(self.stored.read(self._replace(picks=run).box(rows)))
            parts.append(values if len(values) == len(run) else values[run - run[0]])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def sample(self, rows: Array) -> Array:
        """Rising rows that lie apart, as `read` gives a run of them. Nothing is decoded twice."""
        if self.unit("rows") <= np.diff(rows).min(initial=self.size("rows")) or len(self.axes) < 3:
            return np.concatenate([self.read(range(row, row + 1)) for row in rows], axis=1)
        found, wanted = None, (self.places, rows, np.arange(self.size("bins")))
        for part, values in self.stored.pieces(self.box(range(rows[0], rows[-1] + 1))):
            if found is None:
                found = np.empty([*map(len, wanted)], values.dtype)
            values, starts = self._in_order(values), [part[self.axes.index(a)].start for a in AXES]
            inner = [at - (start or 0) for at, start in zip(wanted, starts, strict=True)]
            held = [(at >= 0) & (at < n) for at, n in zip(inner, values.shape, strict=True)]
            picked = (at[is_held] for at, is_held in zip(inner, held, strict=True))
            found[np.ix_(*held)] = values[np.ix_(*picked)]
        assert found is not None
        return found

    def _in_order(self, values: Array) -> Array:
        values = values.transpose([self.axes.index(axis) for axis in AXES if axis in self.axes])
        return np.expand_dims(values, [k for k, axis in enumerate(AXES) if axis not in self.axes])
