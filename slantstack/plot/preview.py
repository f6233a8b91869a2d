"""The picture of `reconstruct`: three planes of the volume, and what it leaves of the data."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.io import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches: a picture, its cell with the labels, the room around all cells, and a colour bar.
_SIDE, _CELL, _BORDER, _BAR = 2.9, 3.7, 0.8, 0.15
# In percent of the data's peak. The scale is no finer, so that a good fit looks blank.
_LEAST_RANGE = 10.0
_MOST_VOXELS = 1 << 24


class Sums(NamedTuple):
    """Some rows' data and what a model leaves of them, as a pair along the first axis."""

    over_rows: Array
    over_bins: Array

    @classmethod
    def of(cls, data: Array, residual: Array) -> "Sums":
        return cls(*(np.stack([data.sum(axis), residual.sum(axis)]) for axis in (0, 2)))


class Misfit:
    """One bed's data less their model, gathered as its rows are solved."""

    def __init__(self, name: str, study: Study) -> None:
        self.name, self.first_row = name, study.first_row
        rows, views, bins = study.data.shape
        self._sums = Sums(np.zeros((2, views, bins)), np.zeros((2, rows, views)))
        angles = study.geometry.angles % (2 * np.pi)
        order = np.argsort(angles, kind="stable")
        # They begin after the widest gap, or a half scan would seem to jump.
        gaps = np.diff(angles[order], prepend=angles.max() - 2 * np.pi)
        self._order = np.roll(order, -gaps.round(6).argmax())

    def add(self, rows: slice, sums: Sums) -> None:
        self._sums.over_rows[...] += sums.over_rows
        self._sums.over_bins[:, rows] = sums.over_bins

    @property
    def sinogram(self) -> Array:
        """The data, summed over the rows, with the views in order of angle."""
        return np.asarray(self._sums.over_rows[0, self._order].T)

    @property
    def across(self) -> Array:
        """The residual as a sinogram, in percent of the data's peak. A cut map shows here."""
        return _percent(*self._sums.over_rows[:, self._order]).T

    @property
    def along(self) -> Array:
        """The residual summed over the bins, in percent too. Motion along the table shows here."""
        return _percent(*self._sums.over_bins[..., self._order])


def _percent(data: Array, residual: Array) -> Array:
    return np.asarray(100 * residual / (np.abs(data).max() or 1))


class Miniature:
    """Every so many voxels of a volume along each axis, gathered as its slices are solved."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.step = math.ceil((math.prod(shape) / _MOST_VOXELS) ** (1 / 3))
        self.values = np.zeros([-(-length // self.step) for length in shape], np.float32)

    def add(self, first: int, part: Array) -> None:
        """`part` is what `thinned` makes of the slices from `first` on."""
        self.values[-(-first // self.step) :][: len(part)] = part


def thinned(first: int, images: Array, step: int) -> Array:
    return np.array(images[-first % step :: step, ::step, ::step], np.float32)


def draw(
    figure: "Figure",
    volume: Miniature,
    study: Study,
    first: int,
    unit: str,
    misfits: Sequence[Misfit],
) -> None:
    """The volume begins at the study's slice `first`. Each bed gets a row below its planes."""
    # A fixed layout, since finding one takes seconds.
    width, height = 3 * _CELL + 2 * _BORDER, (1 + len(misfits)) * _CELL + _BORDER
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)

    def cells(row: int) -> list["Axes"]:
        """Three pictures and a colour bar."""
        bottom = height - (row + 1) * _CELL - 0.1
        places = [(_BORDER + k * _CELL, _SIDE) for k in range(3)]
        places.append((_BORDER + 2 * _CELL + _SIDE + 2 * _BAR, _BAR))
        return [
            figure.add_axes((left / width, bottom / height, wide / width, _SIDE / height))
            for left, wide in places
        ]

    _planes(cells(0), volume, study, first, unit)
    for row, misfit in enumerate(misfits, start=1):
        _residual(cells(row), misfit)


def _planes(axes: list["Axes"], small: Miniature, study: Study, first: int, unit: str) -> None:
    """Through the brightest region, as a radiologist has them."""
    from scipy.ndimage import gaussian_filter

    volume, every = small.values, small.step
    smooth = gaussian_filter(volume, 1.5, output=np.float32, radius=3)
    k, row, column = np.unravel_index(smooth.argmax(), volume.shape)
    up = -1 if study.head_first is False else 1
    pixel = every * study.geometry.pixel_size
    spacing, ends = every * (study.slice_spacing or study.geometry.pixel_size), ("head", "feet")
    if study.head_first is None:
        ends = "head?", "feet?"
    planes = (
        (
            f"transverse, slice {first + every * k}",
            volume[k],
            pixel,
            ("R", "L", "anterior", "posterior"),
        ),
        (f"coronal, row {every * row}", volume[::up, row], spacing, ("R", "L", *ends)),
        (f"sagittal, column {every * column}", volume[::up, :, column], spacing, ("A", "P", *ends)),
    )
    # A few noisy pixels must not darken all the rest.
    shown = np.concatenate([plane[1].ravel() for plane in planes])
    white = next(each for each in (np.quantile(shown, 0.999), shown.max(), 1.0) if each > 0)
    for ax, (title, values, step, sides) in zip(axes, planes, strict=False):
        drawn = ax.imshow(values, "gray", vmin=0, vmax=float(white), aspect=step / pixel)
        wide, tall = values.shape[1] * pixel, len(values) * step
        # Without a height, the title would search for a free one.
        ax.set_title(f"{title}\n{wide:.3g} by {tall:.3g} cm", y=1, pad=16, fontsize="medium")
        ax.set_axis_off()
        if study.kind == "emission":
            _name_sides(ax, sides)
    axes[0].figure.colorbar(drawn, cax=axes[3], label=unit)


def _name_sides(ax: "Axes", sides: Sequence[str]) -> None:
    """Left, right, top and bottom."""
    places = (-0.01, 0.5, "right", "center"), (1.01, 0.5, "left", "center")
    ends = (0.5, 1.0, "center", "bottom"), (0.5, -0.01, "center", "top")
    for name, (x, y, across, up) in zip(sides, (*places, *ends), strict=True):
        ax.text(x, y, name, transform=ax.transAxes, ha=across, va=up)


def _residual(axes: list["Axes"], misfit: Misfit) -> None:
    largest = (float(np.quantile(abs(x), 0.99)) for x in (misfit.across, misfit.along))
    limit = max(_LEAST_RANGE, *largest)
    axes[0].imshow(misfit.sinogram, "gray", aspect="auto")
    for ax, values, top in (axes[1], misfit.across, 0), (axes[2], misfit.along, misfit.first_row):
        extent = -0.5, values.shape[1] - 0.5, top + len(values) - 0.5, top - 0.5
        drawn = ax.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    titles = f"{misfit.name[-24:]}, all rows", "unexplained, all rows", "unexplained, all bins"
    for ax, title, name in zip(axes, titles, ("bin", "bin", "row"), strict=False):
        ax.set_title(title, y=1, fontsize="medium", parse_math=False)
        ax.set(xlabel="view, by angle", ylabel=name)
        ax.locator_params(nbins=4, integer=True, min_n_ticks=1)
    axes[0].figure.colorbar(drawn, cax=axes[3], label="data less model, % of the peak")
