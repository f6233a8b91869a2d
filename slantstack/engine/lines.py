"""Reduces any parallel views to lines of slope at most 1, and back."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from fractional_fft import backend, threads
from slantstack.checks import Array
from slantstack.geometry import Linogram, ParallelBeam
from slantstack.numerics.cache import lazy

# Opposite views differ in slope by the rounding of their angles.
_ROUNDING = 4e-15
# Pixels between a strip's end and its next copy, into which a sharp edge may ring.
_CLEARANCE = 32
# A fixed number of partial sums keeps the rounding independent of the threads.
_SHARES = 4

Table = TypeVar("Table")


def _period(rows: int, columns: int) -> int:
    """One that holds the image's shadow at a slope of 1, in either cone."""
    if rows == columns:
        return 2 * backend.fast_length(rows)
    least = rows + columns + min(abs(rows - columns), _CLEARANCE)
    # The lane engine takes multiples of 32.
    return 16 * backend.fast_length(-(-least // 16))


@dataclasses.dataclass(frozen=True, eq=False)
class Lines:
    """Bin k of view v is the line `y = slopes[v] x + (k - centre) steps[v]`, in pixels.

    That holds once the image is turned clockwise by `turns[v]` quarters, 0 or 1. Photons travel
    towards rising x where the step is positive, and towards falling x where it is negative.
    """

    n: int
    """The image's longer side."""
    pixel_size: float
    dtype: np.dtype[Any]
    views: Array
    """The row of the data that each view fills."""
    turns: Array
    slopes: Array
    steps: Array
    bins: int
    centre: float
    period: int
    """Columns are interpolated with this period, a multiple of 4."""
    grid: int | None = None
    """N where the slopes are those of a linogram, `2 l / N`, and the steps are 1 or -1."""
    band_limited: bool = False
    """Drop what is finer than the bins, so that the transpose interpolates between them."""
    tol: float = 0.0
    """The relative error that interpolation between slopes may leave."""
    rectangle: tuple[int, int] | None = None
    """The rows and columns, unless both are n."""
    in_volume: bool = False
    """Whether so many slices share these lines that it pays to compile for them."""

    @classmethod
    def of(cls, geometry: Linogram | ParallelBeam, dtype: np.dtype[Any]) -> "Lines":
        """The views of a geometry."""
        views, centre = np.arange(geometry.views), (geometry.bins - 1) / 2
        if isinstance(geometry, Linogram):
            period, grid = geometry.bins, geometry.bins // 2
            quarters, slopes = views // grid, (2 * (views % grid) - grid) / grid
            steps = np.ones(geometry.views)
        else:
            period, grid = _period(*geometry.image_shape), None
            # Diagonal views all go to the next cone, so that even views leave the cones alike.
            quarters = np.floor(geometry.angles / (np.pi / 2) + (0.5 + _ROUNDING)).astype(int)
            slopes = np.tan(geometry.angles - quarters * (np.pi / 2))
            steps = np.hypot(1, slopes) * (geometry.bin_size / geometry.pixel_size)
            centre += geometry.axis_offset
        steps = np.where(quarters % 4 < 2, steps, -steps)
        shared = geometry.n, geometry.pixel_size, dtype, views, quarters % 2, slopes, steps
        rectangle = geometry.image_shape if min(geometry.image_shape) < geometry.n else None
        return cls(*shared, geometry.bins, centre, period, grid, rectangle=rectangle)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the image."""
        return self.rectangle or (self.n, self.n)

    def sides(self, turn: int) -> tuple[int, int]:
        """The turned image's pixels along x and along y: the shape of `columns_of`."""
        return self.shape if turn else self.shape[::-1]

    @property
    def width(self) -> int:
        """How many columns the lines of a cone cross."""
        return self.sides(self.turns[0])[0]

    @property
    def height(self) -> int:
        """The pixels in each of a cone's columns."""
        return self.sides(self.turns[0])[1]

    def for_each_cone(self, make: Callable[[int], Table]) -> dict[int, Table]:
        """`make(turn)`, for a table that depends on the sides. A square's cones share one."""
        if self.rectangle is None:
            return dict.fromkeys(self.cones, make(next(iter(self.cones))))
        return {turn: make(turn) for turn in self.cones}

    def __len__(self) -> int:
        return len(self.views)

    def replace(self, **changes: Any) -> "Lines":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def picked(self, picks: Array) -> "Lines":
        """Some of the views."""
        names = "views", "turns", "slopes", "steps"
        return self.replace(**{name: getattr(self, name)[picks] for name in names})

    @lazy
    def cones(self) -> dict[int, "Lines"]:
        """The views of each turn: those towards rising x and then the others, by rising slope."""
        order = np.lexsort((self.slopes, self.steps < 0))
        chosen = {turn: order[self.turns[order] == turn] for turn in (0, 1)}
        return {turn: self.picked(picks) for turn, picks in chosen.items() if len(picks)}

    @property
    def complex_dtype(self) -> np.dtype[Any]:
        return np.result_type(self.dtype, np.complex64)

    @property
    def angles(self) -> Array:
        angles: Array = np.arctan(self.slopes) + (self.turns + 2 * (self.steps < 0)) * (np.pi / 2)
        return angles

    @lazy
    def secants(self) -> Array:
        """The length of a line across one column, in pixels."""
        secants: Array = np.hypot(1, self.slopes)
        return secants

    @lazy
    def spacings(self) -> Array:
        """The distance between neighbouring lines, in pixels."""
        spacings: Array = np.abs(self.steps) / self.secants
        return spacings

    @property
    def heights(self) -> Array:
        """Where each line crosses `x = 0`, `(views, bins)`."""
        return np.outer(self.steps, np.arange(self.bins) - self.centre)

    @lazy
    def is_opposed(self) -> bool:
        """Whether the second half of a cone's views are the opposites of the first."""
        return _agree(self.slopes[self.steps > 0], self.slopes[self.steps < 0])

    def same_heights(self, other: "Lines") -> bool:
        """Whether two cones of one scan have their bins at the same heights, view for view."""
        return _agree(self.steps, other.steps)

    def same_slopes(self, other: "Lines") -> bool:
        return _agree(self.slopes, other.slopes)

    def blocks(self, size: int) -> list[slice]:
        """Cuts a cone into runs of at most `size` views of one direction."""
        forward = int(np.sum(self.steps > 0))
        return [
            slice(start, min(start + size, last))
            for first, last in ((0, forward), (forward, len(self)))
            for start in range(first, last, size)
        ]

    def shares_by_slope(self) -> list[list[Array]]:
        """The views of a cone in groups of one slope, dealt into shares for the threads."""
        order = np.argsort(self.slopes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.slopes[order]) > _ROUNDING) + 1)
        return [groups[share::_SHARES] for share in range(_SHARES)]


def _agree(first: Array, second: Array) -> bool:
    return len(first) == len(second) and bool(np.abs(first - second).max() < _ROUNDING)


def columns_of(image: Array, turn: int) -> Array:
    """A view of the turned image as `[..., x, y]`, both rising."""
    return image[..., ::-1, ::-1] if turn else image[..., ::-1, :].swapaxes(-1, -2)


def image_of(columns: Array, turn: int) -> Array:
    """The inverse of `columns_of`."""
    return columns[..., ::-1, ::-1] if turn else columns.swapaxes(-1, -2)[..., ::-1, :]


class Cone(Protocol):
    """Line integrals over one cone, of an image times one weight for each channel."""

    def project(self, columns: Array, out: Array) -> None:
        """Fills the cone's own rows of `out`, which is `(channels, all views, bins)`."""

    def backproject(self, data: Array) -> Array:
        """The transpose of `project`, as fresh columns."""


class Projector:
    """An algorithm over all the views, from one `Cone` for each turn."""

    def __init__(self, lines: Lines, make: Callable[[int], Cone], channels: int = 1) -> None:
        self.lines, self.channels = lines, channels
        self._size = lines.n * max(lines.n, len(lines))
        made = threads.each(make, list(lines.cones), self._size)
        self.cones = dict(zip(lines.cones, made, strict=True))

    def project(self, image: Array) -> Array:
        """An image to `(channels, views, bins)`. The axis of a stack comes second."""
        lines = self.lines
        out = np.empty((self.channels, *image.shape[:-2], len(lines), lines.bins), lines.dtype)

        def fill(turn: int) -> None:
            source = image
            if turn == 0 and image.ndim == 2:
                # It reads the image by columns, which is slow if rows are a power of two apart.
                source = backend.empty_rows(len(image), image.shape[1], image.dtype)
                source[:] = image
            self.cones[turn].project(columns_of(source, turn), out)

        threads.each(fill, list(self.cones), self._size)
        return out

    def backproject(self, data: Array) -> Array:
        """The transpose of `project`."""
        parts = threads.each(
            lambda cone: cone.backproject(data), list(self.cones.values()), self._size
        )
        image = np.zeros((*data.shape[1:-2], *self.lines.shape), self.lines.dtype)
        for turn, part in zip(self.cones, parts, strict=True):
            image += image_of(part, turn)
        return image
