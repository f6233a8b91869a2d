"""Where voxels lie in the patient, and resampling from one grid to another.

Points are in cm towards the patient's left, back and head (DICOM's LPS).
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from slantstack import memory
from slantstack.checks import Array
from slantstack.io.study import Study

# Voxels this many times finer than the target's are averaged; interpolation would skip some.
_MUCH_FINER = 1.4


@dataclass(frozen=True, eq=False)
class Grid:
    """Voxel `index` lies at `origin + index @ steps`."""

    shape: tuple[int, ...]
    steps: Array
    origin: Array

    @classmethod
    def axial(cls, shape: tuple[int, ...], rise: float, height: float, width: float) -> "Grid":
        """Slices seen from the feet, each `rise` nearer the head than the last, around zero."""
        steps = np.array([[0, 0, rise], [0, height, 0], [width, 0, 0]], dtype=float)
        return cls(shape, steps, np.zeros(3)).centred_on(np.zeros(3))

    @property
    def spacings(self) -> Array:
        return np.asarray(np.linalg.norm(self.steps, axis=1))

    @property
    def centre(self) -> Array:
        return np.asarray(self.origin + (np.array(self.shape) - 1) / 2 @ self.steps)

    @property
    def long_axis(self) -> int:
        """The index that runs most nearly from the feet to the head."""
        return int(np.argmax(abs(self.steps[:, 2]) / self.spacings))

    def centred_on(self, point: Array) -> "Grid":
        return replace(self, origin=self.origin + point - self.centre)

    def cut(self, first: int, count: int) -> "Grid":
        """Some of the slices."""
        return Grid((count, *self.shape[1:]), self.steps, self.origin + first * self.steps[0])

    def reversed(self) -> "Grid":
        """With the slices in the opposite order."""
        last = self.cut(self.shape[0] - 1, 1).origin
        return Grid(self.shape, self.steps * np.array([[-1], [1], [1]]), last)

    def indices(self, points: Array) -> Array:
        """The fractional indices of points `(..., 3)`."""
        # Rounded, so that a header's few digits do not blur a grid that is meant to be the same.
        return np.asarray((points - self.origin) @ np.linalg.inv(self.steps)).round(4)


@dataclass(frozen=True, eq=False)
class Image:
    """What an image's reader answers."""

    values: Array
    grid: Grid
    name: str
    files: tuple[Path, ...]
    oriented: bool = False
    """Whether the file tells head from feet. If not, the slices follow the scan's."""
    placed: bool = False
    """Whether the grid's origin is a place in the patient."""
    on_grid: bool = False
    """Whether the grid is already a part of the study's."""
    unit: str | None = None
    """One of `units.UNITS`, if the file tells."""
    padding: Array | None = None
    """True where a value only fills the grid, and stands for air."""
    places: Array | None = None
    """The fractional index in the grid of each slice of `values`, if they are unevenly spaced."""
    kvp: float | None = None
    identity: tuple[tuple[str, str], ...] = ()
    """DICOM's patient, study and frame of reference."""


def study_grid(study: Study) -> Grid:
    """The voxels of the whole reconstruction.

    Unless the study says otherwise they are cubes, run from head to feet, and surround zero.
    """
    pixel = study.geometry.pixel_size
    rise = (study.slice_spacing or pixel) * (1 if study.head_first is False else -1)
    grid = Grid.axial((len(study.data), *study.geometry.image_shape), rise, pixel, pixel)
    if study.position is None:
        return grid
    return grid.centred_on(np.array(study.position) + (len(study.data) - 1) / 2 * grid.steps[0])


def between(values: Array, at: Array) -> Array:
    """The slices at fractional indices, linearly. Beyond the ends they are the end slices."""
    at = np.clip(at, 0, len(values) - 1)
    found = np.empty((len(at), *values.shape[1:]), np.result_type(values, np.float32))
    for out, index, share in zip(found, *np.divmod(at, 1), strict=True):
        below, above = values[int(index)], values[math.ceil(index + share)]
        out[...] = (1 - share) * below + share * above
    return found


def resample(values: Array, source: Grid, target: Grid) -> Array:
    """Linear interpolation: zero beside the source, and its end slices beyond its ends."""
    from scipy import ndimage

    memory.require(8 * math.prod(target.shape) + 2 * values.nbytes, "resampling the map")
    along = source.long_axis
    widths = np.linalg.norm(target.steps @ np.linalg.inv(source.steps), axis=0)
    for axis, width in enumerate(np.minimum(widths, values.shape)):
        if width > _MUCH_FINER:
            reach = np.ceil((width - 1) / 2)
            box = np.clip((width + 1) / 2 - abs(np.arange(-reach, reach + 1)), 0, 1)
            mode = "nearest" if axis == along else "constant"
            values = ndimage.correlate1d(values, box / box.sum(), axis, mode=mode)
    plane = target.origin + np.moveaxis(np.indices(target.shape[1:]), 0, -1) @ target.steps[1:]
    result = np.empty(target.shape)
    for k, out in enumerate(result):
        at = np.moveaxis(source.indices(plane + k * target.steps[0]), -1, 0)
        at[along] = at[along].clip(0, source.shape[along] - 1)
        ndimage.map_coordinates(values, at, out, order=1, mode="grid-constant")
    return result
