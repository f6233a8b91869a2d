"""A scan's data before they are read: any run of its rows can be had by itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fractional_fft import threads
from slantstack import memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.arrays import intensities
from slantstack.io.arrays.frames import Frames
from slantstack.io.study import measured
from slantstack.picks import evenly, runs
from slantstack.processing.lean import Lean

# So many values are worked on at a time, which the cache holds.
_BATCH = 1 << 17
# A row's beam is strong if it has this share of the brightest row's.
_STRONG = 0.05
# Noise alone lifts half of a row above the dark field, and a beam more than this share.
_ABOVE_THE_DARK = 0.8


@dataclass(frozen=True, eq=False)
class Rows:
    """Like an array `(slices, views, bins)`, which reads what it is asked for.

    It holds no open file and nothing large, so it can be sent to another process.
    """

    source: str
    """What errors begin with."""
    views: Frames
    span: range
    """The detector's rows."""
    flat: Frames | None = None
    dark: Frames | None = None
    is_reversed: bool = False
    """Whether the file's columns run towards falling s."""
    may_be_raw: bool = False
    """Whether the values are taken for line integrals, although nobody vouches for that."""
    dtype: np.dtype[Any] = np.dtype(np.float64)  # noqa: RUF009
    gains: Array | None = None
    """Each view's beam over the flat field."""
    lean: Lean | None = None
    """In the file's own columns."""
    unlit: tuple[int, ...] = ()
    """Rows that are known to measure nothing, and so need no warning."""
    sound: range | None = None
    """The rows that can be read, if others of the detector cannot."""

    ndim = 3

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.span), self.views.size("views"), self.views.size("bins")

    @property
    def size(self) -> int:
        return len(self) * self.shape[1] * self.shape[2]

    @property
    def detector(self) -> range:
        return self.sound or range(self.views.size("rows"))

    def __len__(self) -> int:
        return len(self.span)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Array:
        first, *rest = key if isinstance(key, tuple) else (key,)
        picked = self.span[first]
        if isinstance(picked, int):
            return np.asarray(self._read(range(picked, picked + 1))[0, *rest])
        if not picked:
            return np.empty((0, *self.shape[1:]), self.dtype)[:, *rest]
        run = range(min(picked), max(picked) + 1)
        return self._read(run)[:: picked.step, *rest]

    def cut(self, rows: slice) -> "Rows":
        return replace(self, span=self.span[rows])

    def only(self, views: Array | list[int]) -> "Rows":
        gains = None if self.gains is None else self.gains[views]
        return replace(self, views=self.views.only(views), gains=gains)

    def held(self, rows: range) -> range:
        """The rows that go into these."""
        reach = self.lean.reach(self.shape[2]) if self.lean else 0
        limits = self.detector
        return range(max(rows.start - reach, limits.start), min(rows.stop + reach, limits.stop))

    def sample(self, rows: Array) -> Array:
        """Rising rows of the detector that lie apart, as `(rows, views, bins)`."""
        if self.lean:
            return np.concatenate([self._read(range(run[0], run[-1] + 1)) for run in runs(rows)])
        with files.naming(self.source):
            return self._converted(self.views.sample(rows), rows, None)

    def transmissions(self, rows: Array) -> Array:
        """The share of the beam that reaches such rows, as `(views, rows, bins)` in float32."""
        assert self.flat is not None
        with files.naming(self.source):
            ratios = measured(self.views.name, self.views.sample(rows), np.float32)
            intensities.transmit(ratios, *_levels(self.flat, self.dark, rows))
        return ratios

    def lighting(self) -> tuple[Array, Array]:
        """The detector's rows in which the beam is strong, and those in which there is any."""
        rows = np.asarray(self.detector)
        if self.flat is None:
            return rows, rows
        # Several flat fields, since one may have been taken with the beam off.
        beam = _levels(_some(self.flat, 3), self.dark and _some(self.dark, 1), self.detector)[1]
        means, shares = beam.mean(axis=1), (beam > 0).mean(axis=1)
        if shares.max() <= 0.5:
            raise ValueError(f"{self.flat.name} is mostly no brighter than the dark, but must be")
        is_strong = means > _STRONG * means.max()
        return rows[is_strong], rows[is_strong | (shares > _ABOVE_THE_DARK)]

    def _read(self, rows: range) -> Array:
        held = self.held(rows)
        with files.naming(self.source):
            return self._converted(self.views.read(held), held, rows)

    def _converted(self, raw: Array, held: range | Array, wanted: range | None) -> Array:
        """From the file's values `(views, rows, bins)`."""
        shape = len(held if wanted is None else wanted), *self.shape[1:]
        memory.require(int(np.prod(shape)) * self.dtype.itemsize, f"reading {self.views.name}")
        levels = _levels(self.flat, self.dark, held) if self.flat else None
        if levels and np.mean(levels[1] <= 0) > 0.5:
            self.lighting()  # These rows may lie outside the beam, so the whole detector decides.
        found, step = np.empty(shape, self.dtype), max(1, _BATCH // raw[0].size)

        def convert(first: int) -> int:
            views, lost = slice(first, first + step), 0
            frames = measured(self.views.name, raw[views], self.dtype)
            if levels:
                intensities.transmit(frames, *levels)
                if self.gains is not None:
                    frames /= self.gains[views, None, None]
                lost = int(intensities.take_logarithm(frames)[~np.isin(held, self.unlit)].sum())
            if self.lean and isinstance(held, range) and wanted:
                frames = self.lean.upright(frames, held, wanted)
            found[:, views] = frames.transpose(1, 0, 2)[..., :: -1 if self.is_reversed else 1]
            return lost

        lost = threads.each(convert, range(0, len(raw), step), raw.size)
        intensities.warn_of_lost(sum(lost), raw.size)
        return found


def _levels(flat: Frames, dark: Frames | None, rows: range | Array) -> tuple[Array, Array]:
    """The dark level, and the open beam above it."""

    def mean(field: Frames) -> Array:
        values = field.read(rows) if isinstance(rows, range) else field.sample(rows)
        return np.asarray(sum(measured(field.name, frame) for frame in values) / len(values))

    level = np.zeros(()) if dark is None else mean(dark)
    return level, (mean(flat) - level) / flat.exposure


def _some(field: Frames, count: int) -> Frames:
    return field.only(evenly(range(field.size("views")), count))
