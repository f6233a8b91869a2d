"""What a reader is asked: the caller's answers to what a file may leave open."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks
from slantstack.io import camera

KINDS = ("emission", "transmission")
NO_FLAT = "none"
# These apply to emission data in any format.
EMISSION_OPTIONS = ("scatter_files", "live_rows", "view_duration", "nuclide")
# These are no matter for the reader of a format.
_AFTER_READING = (
    *("slices", "size", "dtype", "finds_axis", "axis_lean", "row_lean"),
    *("skip_views", "skip_dark_views", "correct_flux"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Choices:
    """The keywords of `read`, checked. None leaves a matter to the file."""

    energy_window: int | None = None
    axis_offset: float | None = None
    finds_axis: bool = False
    """For `axis_offset="auto"`, which the readers take for 0."""
    angle_zero: str | None = None
    start_sense: str | None = None
    start_angle: float | Sequence[float] | None = None
    mirrored: bool | None = None
    extent: float | None = None
    direction: str | None = None
    angles: ArrayLike | os.PathLike[str] | None = None
    bin_size: float | None = None
    slice_spacing: float | None = None
    axes: str | None = None
    variable: str | None = None
    kind: str | None = None
    flat: ArrayLike | os.PathLike[str] | None = None
    dark: ArrayLike | os.PathLike[str] | None = None
    slices: slice | None = None
    size: int | None = None
    gate: int | None = None
    scatter_files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None
    live_rows: slice | None = None
    view_duration: float | None = None
    nuclide: str | None = None
    image_key: str | None = None
    skip_views: ArrayLike | None = None
    skip_dark_views: bool = False
    correct_flux: bool = False
    axis_lean: float | None = None
    row_lean: float | None = None
    dtype: DTypeLike = np.float64

    @classmethod
    def of(cls, **keywords: Any) -> "Choices":
        if isinstance(offset := keywords["axis_offset"], str) and offset == "auto":
            keywords |= {"axis_offset": 0.0, "finds_axis": True}
        return cls(**keywords)

    def __post_init__(self) -> None:
        checks.choice("angle_zero", self.angle_zero, (None, *camera.ANGLE_ZEROS))
        checks.choice("start_sense", self.start_sense, (None, *camera.SENSES))
        checks.choice("direction", self.direction, (None, *camera.SENSES))
        checks.choice("kind", self.kind, (None, *KINDS))
        for name, check in (
            ("energy_window", checks.count),
            ("axis_offset", checks.number),
            ("start_angle", checks.real_array),
            ("extent", checks.positive),
            ("bin_size", checks.positive),
            ("slice_spacing", checks.positive),
            ("size", checks.count),
            ("gate", checks.count),
            ("view_duration", checks.positive),
            ("axis_lean", checks.number),
            ("row_lean", checks.number),
        ):
            if (value := getattr(self, name)) is not None:
                check(name, value)
        types: dict[str, type] = {"mirrored": bool, "slices": slice, "live_rows": slice}
        types |= dict.fromkeys(("axes", "variable", "nuclide", "image_key"), str)
        types |= dict.fromkeys(("skip_dark_views", "correct_flux"), bool)
        for name, expected in types.items():
            if not isinstance(value := getattr(self, name), expected | None):
                raise TypeError(f"{name} must be a {expected.__name__}, but is {value!r}")
        if np.dtype(self.dtype) not in (np.float32, np.float64):
            raise TypeError(f"dtype is {np.dtype(self.dtype)}, but must be float32 or float64")
        skipped = np.asarray(() if self.skip_views is None else self.skip_views)
        if skipped.ndim > 1 or (skipped.size and skipped.dtype.kind not in "iu"):
            raise TypeError(f"skip_views must be a list of whole numbers, but is {skipped!r}")
        if self.kind == "emission" and (self.flat is not None or self.dark is not None):
            raise ValueError("kind is 'emission', but flat and dark fields are for transmission")
        if self.as_they_stand and self.dark is not None:
            raise ValueError(f"{option('dark')} is given, but has no effect with --flat {NO_FLAT}")

    @property
    def as_they_stand(self) -> bool:
        """Whether the caller vouches that the values are line integrals."""
        return isinstance(self.flat, str) and self.flat == NO_FLAT

    def starts(self, heads: int) -> list[float] | None:
        """The start angle of each head, if they are given."""
        if self.start_angle is None:
            return None
        found = [float(angle) for angle in np.ravel(self.start_angle)]
        if len(found) != heads:
            raise ValueError(
                f"{option('start_angle')} has {len(found)} values, "
                f"but must have {heads}: one for each head"
            )
        return found

    def rows(self, count: int, name: str = "slices") -> slice:
        """The detector rows that a keyword names, of so many, with both ends stated."""
        wanted = getattr(self, name) or slice(None)
        start, stop = wanted.start or 0, count if wanted.stop is None else wanted.stop
        if wanted.step not in (None, 1) or not 0 <= start < stop <= count:
            raise ValueError(
                f"--{name.replace('_', '-')} is '{start}:{stop}', but must be A:B with "
                f"0 <= A < B <= {count} ({name}= in Python, without a step)"
            )
        return slice(start, stop)

    def refuse_others(self, used: Collection[str], source: str) -> None:
        """An option without effect would let its user believe in a correction that was not made."""
        used = (*used, *_AFTER_READING, *EMISSION_OPTIONS)
        self.refuse([field.name for field in fields(self) if field.name not in used], source)

    def refuse(self, names: Collection[str], source: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{option(name)} is given, but does not apply to {source}")


def option(name: str) -> str:
    """A keyword of `read` as a message names it, for users of the command and of the library."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"
